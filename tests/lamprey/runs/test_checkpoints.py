import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lamprey
from abm import Ecosystem, Prey
from tests.lakes import small_lake
from tests.own_code import modules_in
from tests.worlds import EVERY_RULE


def interrupted(scenario, path, at, **options):
    def stop(done, total):
        if done >= at:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        lamprey.run(scenario, checkpoint=path, checkpoint_seconds=0, progress=stop, **options)


def assert_same(resumed, whole):
    assert resumed.counts.equals(whole.counts) and resumed.ledger.equals(whole.ledger)
    assert resumed.individuals().equals(whole.individuals())


@pytest.mark.parametrize("preset", lamprey.presets())
def test_a_resumed_run_equals_the_unbroken_one(tmp_path, preset):
    scenario = lamprey.load(preset, {"steps": 4000, "substeps": 2})
    interrupted(scenario, tmp_path / "run.npz", 1000)
    seen = []
    resumed = lamprey.run(scenario, checkpoint=tmp_path / "run.npz", progress=lambda done, _: seen.append(done))
    assert 1000 <= seen[0] < 4000
    assert_same(resumed, lamprey.run(scenario))


def test_a_finished_run_can_be_extended_on_either_engine(tmp_path):
    scenario = lamprey.load(EVERY_RULE, {"grid.width": 12})
    for steps, engine in [(100, "kernel"), (110, "mesa"), (200, "kernel")]:
        resumed = lamprey.run(lamprey.load(scenario, {"steps": steps}), engine=engine, checkpoint=tmp_path / "run.npz")
    assert_same(resumed, lamprey.run(lamprey.load(scenario, {"steps": 200})))


@pytest.mark.parametrize(
    ("change", "message"),
    [({"seed": 2}, "differs in seed"), ({"genes.on": True}, "differs in genes.on"), ({"steps": 5}, "past this run's")],
)
def test_another_runs_checkpoint_is_refused_and_kept(tmp_path, change, message):
    scenario, path = lamprey.load("classic", {"steps": 10}), tmp_path / "run.npz"
    lamprey.run(scenario, checkpoint=path)
    before = path.read_bytes()
    with pytest.raises(lamprey.InputError, match=message):
        lamprey.run(lamprey.load(scenario, change), checkpoint=path)
    assert path.read_bytes() == before


def test_a_file_that_is_no_checkpoint_is_refused_and_kept(tmp_path):
    lamprey.run("classic", checkpoint=tmp_path / "whole.npz")
    np.savez(tmp_path / "later.npz", format=99)
    np.save(tmp_path / "array.npy", np.zeros(3))
    cut, later, array = ((tmp_path / name).read_bytes() for name in ("whole.npz", "later.npz", "array.npy"))
    for content, message in [
        (b"", "damaged"),
        (b"notes", "damaged"),
        (cut[:5000], "damaged"),
        (array, "damaged"),
        (later, "format 99"),
    ]:
        (tmp_path / "file").write_bytes(content)
        with pytest.raises(lamprey.InputError, match=message):
            lamprey.run("classic", checkpoint=tmp_path / "file")
        assert (tmp_path / "file").read_bytes() == content


@pytest.fixture
def modules(tmp_path, monkeypatch):
    yield from modules_in(tmp_path, monkeypatch)


def lake_treated_by(read, years=1):
    @lamprey.rule.policy
    def choice(survey, budget):
        return survey.stream if read() > 0.3 else []

    return small_lake({"steps": 52 * years, "control.programme": PROGRAMME, "today.on": True}, rules=[choice])


PROGRAMME = {"on": True, "budget": 1e9, "first_year": 1940}


@pytest.mark.parametrize("way", ["a constant", "a module's attribute", "an import in the function", "a query"])
def test_a_checkpoint_is_refused_once_a_value_has_changed(modules, tmp_path, way):
    for _ in range(2):
        lamprey.run(lake_treated_by(modules.reading(way, 0.25)), checkpoint=tmp_path / "run.npz")
    with pytest.raises(lamprey.InputError, match="differs in the rule choice"):
        lamprey.run(lake_treated_by(modules.reading(way, 0.5)), checkpoint=tmp_path / "run.npz")


def test_a_cohort_run_does_not_replace_the_checkpoint_of_another_policy(tmp_path):
    for years in (2, 3):
        lamprey.run(lake_treated_by(lambda: 0.5, years), engine="cohort", checkpoint=tmp_path / "run.npz")
    with pytest.raises(lamprey.InputError, match="differs in the rule choice"):
        lamprey.run(lake_treated_by(lambda: 0.25, 3), engine="cohort", checkpoint=tmp_path / "run.npz")


def saved_in_stages(scenario, path, *stages):
    for steps in stages:
        lamprey.run(lamprey.load(scenario, {"steps": steps}), checkpoint=path)


def with_prey(body, **names):
    """Return a small world whose prey do this before each step."""
    scope = {"Prey": Prey, "__name__": "__main__", **names}
    exec(f"class Mine(Prey):\n def step(self):\n  {body}\n  super().step()", scope)
    small = {"grid.width": 8, "grid.height": 8, "steps": 30, "lamprey.attack": 0, "start.prey": 0.5}
    return lamprey.load("classic", small, agents=[scope["Mine"]])


def test_unchanged_code_repeats_only_a_little(tmp_path, monkeypatch):
    scenario, ticks, live = with_prey("pass"), [], Ecosystem.live
    saved_in_stages(scenario, tmp_path / "run.npz", 22, 25)
    monkeypatch.setattr(Ecosystem, "live", lambda model: ticks.append(model.tick) or live(model))
    resumed = lamprey.run(scenario, checkpoint=tmp_path / "run.npz")
    assert ticks == [0, 1, 2, *range(22, 30)]
    assert_same(resumed, lamprey.run(scenario))


def test_an_edit_that_shows_only_in_the_middle_of_a_run_is_noticed(tmp_path):
    body = "self.model.tick == WHEN and self.remove()"
    saved_in_stages(with_prey(body, WHEN=-1), tmp_path / "run.npz", 22, 25)
    with pytest.raises(lamprey.InputError, match="differs in the agent class Mine"):
        lamprey.run(with_prey(body, WHEN=12), checkpoint=tmp_path / "run.npz")


@pytest.mark.parametrize(
    "chance", ["pd.Timestamp('now').microsecond % 5 == 0", "np.random.default_rng().random() < 0.2"]
)
def test_agents_that_follow_the_clock_or_chance_of_their_own_never_resume(tmp_path, chance):
    scenario = with_prey(f"{chance} and self.remove()", np=np, pd=pd)
    saved_in_stages(scenario, tmp_path / "run.npz", 5)
    with pytest.raises(lamprey.InputError, match="differs in the agent class Mine"):
        lamprey.run(scenario, checkpoint=tmp_path / "run.npz")


def test_agents_with_attributes_of_their_own_resume_with_them(tmp_path):
    scenario = with_prey("self.days = getattr(self, 'days', 0) + 1; self.days == 15 and self.remove()")
    saved_in_stages(scenario, tmp_path / "run.npz", 12, 16)
    assert_same(lamprey.run(scenario, checkpoint=tmp_path / "run.npz"), lamprey.run(scenario))


def test_a_value_that_is_changed_after_loading_is_noticed(modules, tmp_path):
    settings = modules("settings", "X = 0.25")
    lake = lake_treated_by(lambda: settings.X)
    for made, resumed in [(0.25, 0.5), (0.5, 0.25)]:
        settings.X = made
        lamprey.run(lake, checkpoint=tmp_path / f"{made}.npz")
        settings.X = resumed
        with pytest.raises(lamprey.InputError, match="differs in the rule choice"):
            lamprey.run(lake, checkpoint=tmp_path / f"{made}.npz")


def test_a_checkpoint_of_a_policy_that_reads_a_file_is_checked(tmp_path):
    def lake(years):
        return lake_treated_by(lambda: float((tmp_path / "value").read_text()), years)

    (tmp_path / "value").write_text("0.5")
    lamprey.run(lake(1), checkpoint=tmp_path / "run.npz")
    assert_same(lamprey.run(lake(2), checkpoint=tmp_path / "run.npz"), lamprey.run(lake(2)))
    (tmp_path / "value").write_text("0.25")
    with pytest.raises(lamprey.InputError, match="differs in the rule choice, or in something read there"):
        lamprey.run(lake(3), checkpoint=tmp_path / "run.npz")


@pytest.mark.parametrize(
    "state",
    [
        ("SEEN = []", "SEEN.append(1) or len(SEEN) % 2"),
        ("N = 0\ndef count():\n global N\n N += 1\n return N", "count() % 2"),
    ],
)
def test_a_policy_that_keeps_notes_resumes_with_them(modules, tmp_path, state):
    lamprey.run(lake_treated_by(modules.reading(state, 0)), checkpoint=tmp_path / "run.npz")
    resumed = lamprey.run(lake_treated_by(modules.reading(state, 0), 3), checkpoint=tmp_path / "run.npz")
    assert resumed.streams.equals(lamprey.run(lake_treated_by(modules.reading(state, 0), 3)).streams)


def test_a_stored_run_with_fingerprints_opens_and_is_checked(tmp_path):
    stored = Path(shutil.copytree(Path(__file__).parents[2] / "stored/run-with-own-code", tmp_path / "stored"))
    path, rules = stored / "run.npz", stored / "mine.py"
    assert "fingerprint" in (stored / "scenario.toml").read_text()
    opened = lamprey.load_result(path, rules=rules)
    assert opened.ledger["prey_nets"].sum() == (opened.lives()["cause"] == "nets").sum() > 0
    longer = lamprey.load(stored / "scenario.toml", {"steps": 8}, rules=rules)
    rules.write_text(rules.read_text().replace("0.1", "0.3"))
    with pytest.raises(lamprey.InputError, match="differs in the rule nets, the agent class Listless"):
        lamprey.run(lamprey.load(longer, rules=rules), checkpoint=path)
    assert_same(lamprey.run(longer, checkpoint=path), lamprey.run(longer))
