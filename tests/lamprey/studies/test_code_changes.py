"""Results from different code never mix, and none is lost on the way."""

import pickle
from pathlib import Path

import numpy as np
import pytest

import lamprey
from aggregate.ode.model import Model, Quantity
from lamprey import InputError
from lamprey.jobs import workers
from lamprey.jobs.workers import Job, remote_call
from lamprey.studies import subjects
from tests.own_code import WAYS, modules_in


@pytest.fixture
def modules(tmp_path, monkeypatch):
    yield from modules_in(tmp_path, monkeypatch)


def decay(rates):
    return Model("decay", "", {"x": Quantity(1, "", "")}, {"r": Quantity(1, "", "")}, rates, duration=1)


def finals(rates, folder, **options):
    return lamprey.sweep(decay(rates), {"r": [1, 2, 3]}, folder=folder, **options).runs["final_x"].to_numpy()


def plain(t, y, p):
    return [-p.r * y[0]]


def test_changed_equations_are_refused_and_with_overwrite_give_their_own_numbers(tmp_path):
    def faster(t, y, p):
        return [-2 * p.r * y[0]]

    finals(plain, tmp_path)
    with pytest.raises(InputError, match="whose equations gave other numbers"):
        finals(faster, tmp_path)
    assert finals(faster, tmp_path, overwrite=True) == pytest.approx(np.exp([-2, -4, -6]), rel=1e-5)
    assert lamprey.load_study(tmp_path).runs["final_x"][0] == pytest.approx(np.exp(-2), rel=1e-5)


def test_a_change_that_shows_in_few_runs_is_found_and_the_earlier_study_is_kept(tmp_path, caplog):
    finals(plain, tmp_path)
    now = finals(lambda t, y, p: [0 if p.r == 2 else -p.r * y[0]], tmp_path)
    assert now == pytest.approx(np.exp([-1, 0, -3]), rel=1e-5)
    assert lamprey.load_study(tmp_path / "earlier-1").runs["final_x"][1] == pytest.approx(np.exp(-2), rel=1e-5)
    assert f"kept in {tmp_path / 'earlier-1'}" in caplog.text


def test_a_change_in_a_file_that_the_equations_read_is_found(tmp_path):
    def reading(t, y, p):
        return [-float((tmp_path / "rate.txt").read_text()) * y[0]]

    for rate in (1, 2):
        (tmp_path / "rate.txt").write_text(str(rate))
        assert finals(reading, tmp_path / "out", overwrite=True) == pytest.approx(np.exp(-rate), rel=1e-5)


def test_an_unfinished_study_of_another_lamprey_is_not_continued(small, tmp_path, monkeypatch):
    def interrupt(done, total):
        if done:
            raise KeyboardInterrupt

    with monkeypatch.context() as earlier:
        earlier.setattr(workers, "LAMPREY", "0.1.0+earlier")
        earlier.setattr("lamprey.systems.grid.GridOutcomes.of", lambda *_: {"mean_prey": -1})
        with pytest.raises(KeyboardInterrupt):
            lamprey.ensemble(small, 20, folder=tmp_path, workers=1, progress=interrupt)
    assert lamprey.ensemble(small, 20, folder=tmp_path).runs.equals(lamprey.ensemble(small, 20).runs)


def test_another_lamprey_that_gives_the_same_numbers_leaves_the_report(small, tmp_path, monkeypatch):
    lamprey.ensemble(small, 2, folder=tmp_path).save(tmp_path, pictures=False)
    before = set(tmp_path.iterdir())
    monkeypatch.setattr(workers, "LAMPREY", "0.1.0+later")
    lamprey.ensemble(small, 2, folder=tmp_path)
    assert set(tmp_path.iterdir()) == before
    assert lamprey.load_study(tmp_path).origin.code["lamprey"] == "0.1.0+later"


def test_a_worker_with_another_copy_of_the_users_module_is_refused(modules):
    source = "calls = 0\ndef rates(t, y, p):\n    global calls; calls += 1\n    return [-p.r * y[0]]"
    subject = subjects.subject_of(decay(modules("mine", source).rates))
    here = subject.read(subject.case({}), 0, False)  # what running changes is no difference
    work, errand = remote_call(subject)([Job(0, subject.case({}), 0, False)])
    modules("mine", source.replace("-", "+"))
    with pytest.raises(InputError, match=r"a worker's copy of mine\.rates differs"):
        work(errand)
    modules("mine", source)
    assert work(errand) == [(0, here)]


@pytest.mark.parametrize("way", ["a module's attribute", "a long array", "a dataclass", "a closure", "a table"])
def test_a_worker_with_other_values_than_a_policy_has_here_is_refused(modules, way):
    read = modules.reading(way, 0.25)

    @lamprey.rule.policy
    def choice(survey, budget):
        return survey.stream[survey.cost > read()]

    plain_lake = subjects.subject_of("lake", {"steps": 52})
    work, errand = remote_call(plain_lake)([Job(0, lamprey.load(plain_lake.scenario, rules=[choice]), 0, False)])
    modules.reading(way, 0.5)
    with pytest.raises(InputError, match=r"a worker's copy of (mine|settings)\.\w+ differs"):
        work(errand)


def test_a_study_tells_apart_each_way_in_which_its_measure_reads_a_value(modules, small):
    for way in WAYS:
        first, changed, again = (
            workers.code_of(subjects.subject_of(small, measure=modules.reading(way, value)))
            for value in (0.25, 0.5, 0.25)
        )
        assert first == again != changed, way


def test_stored_runs_are_not_reused_if_a_value_that_cannot_be_seen_may_have_changed(tmp_path, monkeypatch, caplog):
    def rates(t, y, p):
        import os

        return [-(float(os.environ["RATE"]) if p.r == 2 else p.r) * y[0]]

    for rate in (2, 5):  # which neither the first run nor the last one shows
        monkeypatch.setenv("RATE", str(rate))
        assert finals(rates, tmp_path) == pytest.approx(np.exp([-1, -rate, -3]), rel=1e-5)
    assert "reads what cannot be checked (os)" in caplog.text


HUNGRY = """
import abm, settings

class Hungry(abm.Lamprey):
    keenness = 1

    def attack_chance(self):
        return self.keenness * settings.X
"""


def test_a_value_that_is_changed_after_loading_makes_the_runs_again(modules, tmp_path):
    settings = modules("settings", "X = 0.0")
    scenario = lamprey.load("classic", {"steps": 4, "grid.width": 8}, agents=[modules("mine", HUNGRY).Hungry])
    prey = []
    for settings.X in (0.0, 1.0):
        prey.append(lamprey.ensemble(scenario, 1, workers=1, folder=tmp_path / "study").runs.mean_prey[0])
    assert prey[1] < prey[0]


@pytest.mark.parametrize("values", [(1, 2), (Path("one/x"), Path("other/x"))])
def test_a_worker_does_not_keep_a_class_whose_values_have_changed(modules, values):
    modules("settings", "X = 0.0")
    kind = modules("mine", HUNGRY).Hungry
    scenario, packed = lamprey.load("classic", agents=[kind]), []
    for kind.keenness in values:
        packed.append(pickle.dumps(scenario))
    assert [pickle.loads(packed[at]).agent_classes()[0].keenness for at in (0, 1, 0)] == [*values, values[0]]


def test_what_running_has_noted_here_is_no_difference_from_a_worker(modules):
    source = """
        import functools
        MEMO, LOG = {}, []
        class Curve:
            calls = 0
            @functools.cached_property
            def slope(self): return 1.0
            def __call__(self, r):
                self.calls += 1
                LOG.append(r)
                MEMO[r] = r * self.slope
                return MEMO[r]
        CURVES = {"one": Curve()}
        def rates(t, y, p): return [-CURVES["one"](p.r) * y[0]]
    """
    subject = subjects.subject_of(decay(modules("mine", source).rates))
    here = subject.read(subject.case({}), 0, False)
    work, errand = remote_call(subject)([Job(0, subject.case({}), 0, False)])
    modules("mine", source)
    assert work(errand) == [(0, here)]


def test_a_changed_value_is_noticed_in_any_scenario_of_a_comparison(modules, tmp_path):
    settings, usual = modules("settings", "X = 0.0"), lamprey.load("classic", {"steps": 4, "grid.width": 8})
    both = {"usual": usual, "hungry": lamprey.load(usual, agents=[modules("mine", HUNGRY).Hungry])}
    prey = []
    for settings.X in (0.0, 1.0):
        prey.append(lamprey.compare(both, replicates=2, workers=1, folder=tmp_path / "study").runs.mean_prey.iloc[-1])
    assert prey[1] < prey[0]
