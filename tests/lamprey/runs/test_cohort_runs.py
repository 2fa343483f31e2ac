"""A run of the cohort engine is saved, resumed and reported like any other, and says what it cannot do."""

from pathlib import Path

import numpy as np
import pytest

import abm
import lamprey
from lamprey import InputError
from lamprey.runs.engines import start_engine, study_engine
from tests.lakes import birds, cohorts, quietly, real_lake, warmth

BUDGET = {"control.programme": {"on": True, "first_year": 1941, "budget": 900_000}, "spawning.lake_variation": 0.3}


class Hardy(abm.Prey):
    death_chance = 0.0


NEEDS_INDIVIDUALS = {
    "genes.on": {"values": {"genes.on": True}},
    "competitor.on": {"values": {"competitor.on": True}},
    "traits.keen": {"values": {"traits.keen": {"key": "lamprey.attack", "effect": 0.01}}},
    "habitat.map": {"values": {"habitat.map": ["~...", "...."]}},
    "control.fishing.rows": {"values": {"control.fishing.rows": [0, 5]}},
    "larvae.sex_age": {"values": {"larvae.sex_age": 600}},
    "larvae.variation": {"values": {"change.even": {"key": "larvae.variation", "value": 0}}},
    "adults.starve above": {"values": {"adults.starve": 0.06}},
    "streams.spread below": {"values": {"streams.spread": 0.1}},
    "parasites.spread above": {"values": {"change.plague": {"key": "parasites.spread", "value": 0.9, "first": 9}}},
    "prey.death below": {"values": {"uncertain.prey.death": [0.0001, 0.003]}},
    "the rule birds": {"rules": [birds]},
    "the rule warmth": {"rules": [warmth]},
    "Hardy": {"agents": [Hardy]},
}


@pytest.mark.parametrize("name", NEEDS_INDIVIDUALS)
def test_what_needs_individuals_is_refused_by_name(name):
    more = dict(NEEDS_INDIVIDUALS[name])
    lake = real_lake(more.pop("values", {}), **more)
    for ask in (cohorts, lambda lake: lamprey.ensemble(lake, 2, engine="cohort")):
        with pytest.raises(InputError, match=f"the cohort engine .*{name}"):
            ask(lake)


def test_what_the_cohorts_misjudge_does_not_matter_in_a_stirred_lake_or_where_it_is_off():
    stirred = real_lake({"adults.starve": 0.06, "streams.spread": 0.1, "grid.mixing": True})
    assert study_engine([stirred, real_lake({"parasites": {"on": False, "spread": 1}})]) == "cohort"


@pytest.mark.parametrize("ask", [lambda lake: lamprey.forecast(lake, 5), lambda lake: lamprey.advise(lake)])
def test_a_lake_that_the_cohorts_misjudge_has_no_forecast(ask):
    with pytest.raises(InputError, match=r"cannot run adults\.starve above"):
        ask(real_lake({"adults.starve": 0.06, "uncertain": False}))


def test_only_a_lake_has_cohorts():
    with pytest.raises(InputError, match="cannot run great-lakes, which is not a lake"):
        cohorts("great-lakes")


def test_a_result_says_that_it_has_no_individuals(tmp_path):
    result = cohorts(real_lake(years=1))
    asks = result.individuals, result.length_at_age, lambda: result.grid, lambda: result.animate(tmp_path / "run.gif")
    for ask in (*asks, lambda: next(result.snapshots([0]))):
        with pytest.raises(InputError, match="the cohort engine follows no individuals"):
            ask()


def test_the_command_saves_a_run_that_opens_and_repeats(cli):
    lake = real_lake(BUDGET, {"steps": 52 * 6 + 33})
    Path("bay.toml").write_text(lake.to_toml())
    assert cli("run", "bay.toml", "--engine", "cohort", "--out", "out").code == 0
    assert not {"run.gif", "individuals.csv"} & {file.name for file in Path("out").iterdir()}
    assert "--engine cohort" in Path("out/report.html").read_text()
    saved = lamprey.load_result("out")
    assert saved.engine == "cohort"
    for again in (cohorts(lake), cohorts("out/scenario.toml")):
        assert saved.counts.equals(again.counts) and saved.streams.equals(again.streams)
        assert saved.finding() == again.finding() and saved.next_year().equals(again.next_year())


def test_a_checkpoint_goes_on_to_the_same_run(tmp_path):
    lake, file = real_lake(BUDGET), tmp_path / "run.npz"
    cohorts(quietly(lake, {"steps": 130}), checkpoint=file)
    resumed, unbroken = cohorts(lake, checkpoint=file), cohorts(lake)
    assert np.array_equal(resumed.record, unbroken.record) and resumed.streams.equals(unbroken.streams)


@pytest.mark.parametrize(("first", "second"), [("cohort", "kernel"), ("kernel", "cohort")])
def test_the_checkpoint_of_another_engine_is_refused(first, second, tmp_path):
    lake, file = real_lake({"steps": 2}), tmp_path / "run.npz"
    lamprey.run(lake, engine=first, checkpoint=file)
    with pytest.raises(InputError, match="engine"):
        lamprey.run(lake, engine=second, checkpoint=file)


def test_the_engine_does_not_go_past_its_last_step(monkeypatch):
    """The compiled loop would write beyond its record."""
    engine = start_engine(real_lake(years=1), "cohort")
    monkeypatch.setattr("aggregate.cohorts.engine.live_steps", lambda *_: pytest.fail("it went on"))
    with pytest.raises(ValueError, match="52 steps"):
        engine.advance(53)
