"""The cohort engine against the individuals: the periods, the verdicts, and faults that are planted on either side."""

from functools import cache

import numpy as np
import pytest

import lamprey
from aggregate.validation.cohort_check import (
    AFTER,
    AGREES,
    BEFORE,
    DIFFERS,
    OUTCOMES,
    TOO_FEW_AGENTS,
    TOO_FEW_RUNS,
    UNDER,
    WITHOUT,
    CohortCheck,
    PairedRuns,
    pause_in,
    periods_of,
    run_cohorts,
    run_individuals,
    verdict_on,
    with_pause,
)
from aggregate.validation.replicates import changed
from lamprey.validation.figures import cohort_picture
from tests.lakes import PLAIN, quietly, small_lake

SEEDS = range(1, 9)


@cache
def sound():
    today = {"today.on": True, "start.prey": 0.24, "steps": 52 * 25, "control.programme.first_year": 1952}
    return PairedRuns.of(with_pause(lamprey.load("lake", PLAIN | today)), SEEDS)


def differing(runs):
    table = CohortCheck(runs).table
    return set(table.loc[table["verdict"] == DIFFERS, "outcome"])


def test_the_sound_engines_pass_and_agree_before_control():
    check = CohortCheck(sound())
    assert check.passed
    assert list(check.periods) == [BEFORE, UNDER, AFTER]
    assert set(check.table.query("period == @BEFORE and outcome != 'prey'")["verdict"]) == {AGREES}
    assert [label.get_text() for label in cohort_picture(check).figure.axes[4].get_yticklabels()] == [*check.periods]


@pytest.mark.parametrize(
    ("side", "key", "factor", "missed"),
    [
        ("individuals", "larvae.death", 1.1, "adults"),
        ("cohorts", "larvae.death", 1.1, "adults"),
        ("cohorts", "larvae.death", 0.9, "adults"),
        ("cohorts", "lamprey.attack", 1.1, "prey"),
        ("cohorts", "lamprey.attack", 0.9, "prey"),
    ],
)
def test_a_fault_of_a_tenth_on_either_side_fails(side, key, factor, missed):
    run = {"individuals": run_individuals, "cohorts": run_cohorts}[side]
    lake = sound().lake
    faulty = run(changed(lake, {key: factor * lake.value(key)}), SEEDS)
    assert missed in differing(sound()._replace(**{side: faulty}))


@pytest.mark.parametrize("changes", [{"parasites": {"spread": 0.3, "harm": 0.03}}, {"streams.spread": 10}])
def test_the_adults_agree_with_a_contagious_parasite_and_with_lampreys_that_start_anywhere(changes):
    crowded = {"today.on": True, "steps": 52 * 12, "control.programme.on": False, "streams.scale": 1500}
    runs = PairedRuns.of(quietly("lake", crowded | changes), range(32), workers=1)
    assert CohortCheck(runs).table.set_index("outcome").at["adults", "verdict"] == AGREES


@pytest.mark.parametrize(
    ("low", "high", "verdict"),
    [
        (-0.04, 0.05, AGREES),
        (0.01, 0.04, AGREES),
        (0.051, 0.3, DIFFERS),
        (-0.3, -0.06, DIFFERS),
        (0.04, 0.3, TOO_FEW_RUNS),
        (-0.2, 0.2, TOO_FEW_RUNS),
        (np.nan, np.nan, TOO_FEW_RUNS),
    ],
)
def test_only_an_interval_on_one_side_of_the_tolerance_decides(low, high, verdict):
    assert verdict_on(low, high, 0.05) == verdict


@pytest.mark.parametrize(("agents", "verdict"), [(0, TOO_FEW_AGENTS), (2, TOO_FEW_AGENTS), (50, DIFFERS)])
def test_individuals_that_died_out_count_only_against_many_animals(agents, verdict):
    lake = small_lake(years=2)
    nobody, some = ({name: np.full((4, 2), n) for name in OUTCOMES} for n in (0.0, 1.0 * agents * lake.scale))
    assert CohortCheck(PairedRuns(lake, nobody, some)).table.set_index("outcome").at["adults", "verdict"] == verdict


HISTORY = {"method": "lampricide", "treatments": [("Elm", 1950), ("Elm", 1979)]}


@pytest.mark.parametrize(
    ("changes", "spans"),
    [
        ({}, {BEFORE: (1965, 1984), UNDER: (2011, 2030), AFTER: (2032, 2039)}),
        ({"control.programme.paused": [2000]}, {BEFORE: (1965, 1984), UNDER: (2020, 2039), AFTER: (2001, 2008)}),
        ({"control.programme.first_year": 2030}, {BEFORE: (2010, 2029), UNDER: (2035, 2039)}),
        ({"control.programme.on": False}, {WITHOUT: (2020, 2039)}),
        (
            {"control.programme.on": False, "control.history": HISTORY},
            {BEFORE: (1945, 1949), UNDER: (1960, 1970), AFTER: (1972, 1979)},
        ),
        ({"steps": 51}, {}),
    ],
)
def test_the_periods_follow_the_control(changes, spans):
    periods = periods_of(with_pause(quietly("lake", changes)))
    assert {name: (years[0], years[-1]) for name, years in periods.items()} == spans


@pytest.mark.parametrize("engine", ["kernel", "cohort"])
def test_a_pause_stops_every_method_for_two_years(engine):
    control = {"control.fishing": {}, "control.trapping": {}}
    lake = with_pause(small_lake(control | {"today.on": True}, years=14, scale=1))
    result = lamprey.run(lake, engine=engine)
    fished = result.counts["removed_by_fishing"].to_numpy()[1:].reshape(14, 52).sum(axis=1)
    assert pause_in(lake) == 1945
    assert np.flatnonzero(fished == 0).tolist() == np.flatnonzero(result.years["spent"] == 0).tolist() == [5, 6]
