"""Each method of control among the cohorts, mostly in lakes so simple that the answer is known."""

import numpy as np
import pytest

import lamprey
from aggregate.cohorts.state import STRETCHES
from lamprey import InputError, rule
from tests.lakes import annual_lake, cohorts, quietly, real_lake
from tests.sampling import assert_near

LARVAE = 100_000
FULL = {"spawning.hatchlings": 1e6}
EVERY_YEAR = {"method": "lampricide", "every_years": 1, "variation": 0}
BUDGET = {"control.programme": {"on": True, "first_year": 1941, "budget": 1_000_000}}
STILL = {
    "today.on": False,
    "larvae": {"start": 1, "death": 0},
    "metamorphosis.length": 10_000,
    "spawning.invaders": 0,
    "streams.table": [{"name": "Only", "larvae": 1e6, "cost": 1000, "reach": 0.8}],
}
"""A full stream, in which nothing happens but control."""


def annual(*settings, years=30):
    return cohorts(annual_lake(FULL, *settings, years=years, larvae=LARVAE))


def test_lampricide_kills_its_strength_of_those_in_reach_that_do_not_resist():
    cycle = {"control.cycle": EVERY_YEAR | {"strength": 0.9}, "streams.reach": 0.8, "larvae.resistance": 0.25}
    killed = LARVAE * 0.9 * 0.8 * 0.75
    assert_near(annual(cycle).years["killed"], killed, but_not=1.01 * killed)


def test_lampricide_misses_the_young_of_its_own_week():
    assert not annual({"control.cycle": EVERY_YEAR, "calendar.treatment_week": 20}).years["killed"].any()


def test_lampricide_in_the_week_of_hatching_kills_all_older_larvae():
    lake = real_lake(
        {"control.cycle": EVERY_YEAR | {"strength": 1}, "calendar.treatment_week": 20, "streams.reach": 1}, years=1
    )
    counts = lamprey.mean_field(lake)
    assert counts["removed_by_lampricide"][20] == pytest.approx(counts["larvae"][19])


def test_refuges_stay_in_place():
    lake = real_lake(STILL, {"control.cycle": EVERY_YEAR | {"strength": 0.5}}, years=15)
    expected = 1e6 * (0.2 + 0.8 * 0.5 ** np.arange(1, 16))
    assert lamprey.mean_field(lake, by="year")["larvae"].to_numpy() == pytest.approx(expected)
    assert cohorts(lake).years["larvae"].to_numpy() == pytest.approx(expected, abs=4 * 500)  # the binomial's widest SD


@pytest.mark.parametrize("parts", [3, STRETCHES, 3 * STRETCHES])
def test_a_dear_stream_is_treated_part_after_part(parts):
    budget = {"on": True, "first_year": 1940, "budget": 1000 / parts + 1e-9, "strength": 1, "variation": 0}
    lake = real_lake(STILL, {"control.programme": budget | {"large_length": 0}}, years=parts)
    streams = lamprey.mean_field(lake, by="stream")
    assert streams["treated_share"].to_numpy() == pytest.approx(1 / parts)
    assert streams["killed"].to_numpy() == pytest.approx(8e5 / parts)
    assert cohorts(lake).years["larvae"].iloc[-1] == pytest.approx(2e5, abs=4 * 500)


def test_a_history_treats_what_it_lists():
    history = [("Elm", 1941), ("Oak", 1941), ("Elm", 1947)]
    streams = cohorts(real_lake({"control.history": {"method": "lampricide", "treatments": history}})).streams
    treated = streams[streams["treated"]]
    assert list(zip(treated["stream"], treated["year"], strict=True)) == history
    assert streams["treated"].equals(streams["killed"] > 0) and streams["treated"].equals(streams["cost"] > 0)


def test_a_cycle_goes_on_from_the_last_treatment():
    rows = [{"name": "Only", "larvae": 1e6, "last_treated": 1938}]
    streams = cohorts(real_lake({"streams.table": rows, "control.lampricide": {"paused": 1946}}, years=12)).streams
    assert list(streams.query("treated")["year"]) == [1942, 1947, 1951]


@pytest.mark.parametrize("budget", [0, 30_000, 1_400_000])
def test_a_budget_is_never_overspent(budget):
    programme = {"budget": budget, "first_year": 1940, "paused": [1950, 1951]}
    years = cohorts(quietly("lake", {"today.on": True, "control.programme": programme})).years
    granted = budget * (~years["year"].isin(programme["paused"])).cumsum()
    assert (years["spent"].cumsum() <= granted + 1e-3).all()
    assert years["spent"].sum() >= granted.iloc[-1] - budget
    assert not years["spent"][10:12].any()


def test_traps_take_their_share():
    streams = annual({"control.trapping": {"strength": 0.4, "cost": 7}}).streams
    assert_near(streams["trapped"] / streams["spawners"], 0.4, but_not=0.404)
    assert (streams["cost"] == 7).all()


@pytest.mark.parametrize("strength", [0.25, 1])
def test_a_barrier_leaves_the_young_the_room_below_it(strength):
    hatched = annual({"control.barrier": {"strength": strength, "first_year": 1943}}, years=6).streams["hatched"]
    assert list(hatched) == [LARVAE] * 3 + [LARVAE * (1 - strength)] * 3


def test_sterile_males_take_their_share_of_the_females():
    log = annual({"control.sterile_males": {"males": 80_000, "strength": 0.5}}, years=4).annual_log
    assert log["fertile_females"][:, 0] == pytest.approx(log["females"] * log["males"] / (log["males"] + 40_000))


def test_a_campaign_of_fishing_takes_its_strength():
    result = annual({"control.fishing": {"strength": 0.3, "first": 54, "duration": 5}})
    assert_near(result.years["adults"][1:], 0.7 * LARVAE, but_not=0.705 * LARVAE)
    assert result.ledger.filter(like="_fished").to_numpy().sum() == (LARVAE - result.years["adults"][1:]).sum()


def test_a_change_holds_for_its_steps():
    plague = {"change.plague": {"key": "larvae.death", "value": 0.1, "first": 60, "last": 62}}
    lake = real_lake(STILL, plague, years=3)
    expected = 1e6 * 0.9 ** np.clip(np.arange(157) - 59, 0, 3)
    assert lamprey.mean_field(lake)["larvae"].to_numpy() == pytest.approx(expected)
    assert cohorts(lake).counts["larvae"].to_numpy() == pytest.approx(expected, abs=4 * 500)


def test_a_programme_changes_over_time():
    cut = {"change.cut": {"key": "control.programme.budget", "value": 0, "first": 52 * 5 + 1}}
    spent = cohorts(real_lake(BUDGET, cut, years=9)).years["spent"]
    assert spent[:5].any() and not spent[5:].any()


def test_todays_lake_has_its_larvae_and_its_run():
    rows = [{"name": "Elm", "larvae": 2e7, "larvae_now": 3e6}, {"name": "Ash", "larvae": 1e7, "larvae_now": 0}]
    lake = real_lake({"streams.table": rows, "today.adults": 50_000, "parasites.on": False}, years=1)
    result = cohorts(lake)
    assert result.counts["larvae"][0] == 3e6 and not result.streams["transformed"][1]
    assert lamprey.mean_field(lake, by="year")["adults"][0] == pytest.approx(50_000)
    assert result.years["adults"][0] == pytest.approx(50_000, abs=4 * 50_000**0.5)


def test_long_females_have_more_young():
    """All transform at 60 mm, which is twice the length at which half would."""
    few = {"spawning.hatchlings": 1e-3, "larvae": {"hatch_length": 60, "growth": 1e-9}, "spawning.reference_length": 30}
    lakes = (annual_lake(few, {"spawning.length_exponent": power}, years=2, larvae=1e5) for power in (0, 2))
    plain, steep = (lamprey.mean_field(lake, by="stream")["hatched"] for lake in lakes)
    assert (steep / plain).to_numpy() == pytest.approx([1, 4], rel=1e-4)


@rule.policy()
def as_ranked(survey, budget):
    return survey.query("kill_per_cost > 0")["stream"]


@rule.policy()
def only_oak(survey, budget):
    return ["Oak"]


@rule.policy()
def mistaken(survey, budget):
    return survey["larvea"]


@pytest.mark.parametrize("week", [30, 1, 46, 52, 20])
@pytest.mark.parametrize("substeps", [1, 2])
def test_a_policy_that_keeps_the_ranking_gives_the_same_run(week, substeps):
    more = {"control.trapping": {}, "control.lampricide.streams": ["Elm"], "control.programme.first_year": 1940}
    lake = quietly(
        "lake", more | {"today.on": True, "steps": 520, "calendar.treatment_week": week, "substeps": substeps}
    )
    usual, asked = cohorts(lake), cohorts(lamprey.load(lake, rules=[as_ranked]))
    assert np.array_equal(usual.record, asked.record)
    assert usual.annual_log["surveyed"] == pytest.approx(asked.annual_log["surveyed"], nan_ok=True)


def test_a_policy_is_followed():
    assert set(cohorts(real_lake(BUDGET, rules=[only_oak])).streams.query("treated")["stream"]) == {"Oak"}


def test_a_failing_policy_is_named_with_its_year():
    with pytest.raises(InputError, match=r"mistaken.*in 1941.*The survey has: year, stream"):
        cohorts(real_lake(BUDGET, rules=[mistaken]))
