import numpy as np
import pytest
from scipy.stats import norm

import lamprey
from aggregate.mean_field.lake import Given
from aggregate.mean_field.solving import solve
from aggregate.mean_field.system import MeanField
from aggregate.validation.replicates import given_by, history_of, replicate
from ca.books import flows_of
from tests.lakes import HURRIED, STREAMS, quietly, real_lake, small_lake

EVERYTHING = {
    "today.on": True,
    "control.programme": {"on": True, "first_year": 1940, "budget": 45_000},
    "control.barrier": {"streams": ["Big", "Trickle"], "strength": 0.4, "last_year": 1941},
    "control.trapping": {"streams": ["Poor"]},
    "control.sterile_males": {"males": 100},
    "change.drought": {"key": "plankton.richness", "value": 0.4, "first": 9, "last": 30, "every": 52},
    "traits.resistance": {"key": "larvae.resistance", "effect": 0.8, "start": 0.3, "cost": 0.2},
    "spawning": {"hatchlings": 20, "length_exponent": 2},
}
STILL = {"larvae.start": 1.0, "larvae.death": 0, "metamorphosis.length": 1000, "spawning.invaders": 0}
"""Full streams in which only lampricide does anything."""


@pytest.mark.parametrize(("by", "table"), [("step", "counts"), ("year", "years"), ("stream", "streams")])
def test_it_has_the_tables_of_a_run(by, table):
    lake = small_lake(EVERYTHING | {"steps": 60})
    equations, run = lamprey.mean_field(lake, by=by), getattr(lamprey.run(lake), table)
    assert list(equations) == list(run)
    assert equations.iloc[:, 0].equals(run.iloc[:, 0])


def test_the_books_balance_in_all_and_for_each_stream():
    lake = small_lake(HURRIED | EVERYTHING, years=3)
    books, annual_log, *_ = solve(MeanField(lake))
    for name in ("prey", "males", "females", "larvae", "parasites"):
        net = sum(flow.sign * books[flow.name] for flow in flows_of(lake) if flow.population == name)
        assert np.diff(books[name]) == pytest.approx(net[1:], abs=1e-6)
    net = annual_log["hatched"] - annual_log["died"] - annual_log["killed"] - annual_log["transformed"]
    assert np.diff(annual_log["larvae"], axis=0) == pytest.approx(net[1:], abs=1e-6)


def test_each_stream_follows_the_runs_that_retrace_a_history():
    # With so many animals that each stream's spawners find mates, and with forty rills that share a block.
    table = [row | {"larvae": 1000 * row["larvae"]} for row in STREAMS]
    table += [{"name": f"Rill {number}", "larvae": 2000} for number in range(40)]
    more = {"streams.table": table, "grid.mixing": True, "control.programme.budget": 1_500_000}
    lake = small_lake(EVERYTHING | more, years=5, scale=2500)
    history = history_of(lake, lake.steps)
    assert (history.annual_log["unfinished"] > 0).any()
    runs = np.array(replicate(lake, lake.steps, 12, "test", history=history).annual_logs)
    equations = solve(MeanField(lake), given=given_by(history)).annual_log
    for name in ("larvae", "hatched", "killed", "transformed", "spawners"):
        each, expected = runs[name].sum(axis=1), equations[name].sum(axis=0)
        error = np.maximum(each.std(axis=0, ddof=1) / np.sqrt(len(each)), 1.0)
        assert (abs(each.mean(axis=0) - expected) <= 4.5 * error).all(), name


def test_neutral_genes_change_nothing_although_they_need_the_separate_equations():
    """Taking the weekly chances of death for hazards would give 0.9% too many adults."""
    lake = real_lake(years=12)
    cohorts, separate = (
        lamprey.mean_field(quietly(lake, {"genes.on": genes}), by="year")[["adults", "larvae"]].tail(5).mean()
        for genes in (False, True)
    )
    assert separate.to_numpy() == pytest.approx(cohorts.to_numpy(), rel=0.002)


def test_refuges_stay_where_they_are_and_a_treatment_in_parts_covers_a_stream_once():
    plans = {
        "control.twice": {"method": "lampricide", "streams": ["Poor"], "every_years": 1, "strength": 0.8},
        "control.programme": {"on": True, "first_year": 1940, "streams": ["Dear"], "budget": 45_000, "strength": 0.8},
    }
    left = lamprey.mean_field(small_lake(STILL | plans, years=2), by="stream").set_index(["stream", "year"])["larvae"]
    assert left["Poor"].to_numpy() == pytest.approx(6000 * (0.5 + 0.5 * np.array([0.2, 0.04])))
    assert left["Dear"].to_numpy() == pytest.approx(3000 * (1 - 0.93 * 0.8 * np.array([0.5, 1])))


def test_without_given_years_the_stocking_is_the_mean_over_good_and_bad_ones():
    lake = small_lake({"steps": 1, "calendar.spawning_week": 1, "spawning.invaders": 2000})
    field, years = MeanField(lake), 40
    averaged = solve(field).annual_log
    annual_log, each = averaged.copy(), []
    for quantile in (np.arange(years) + 0.5) / years:
        annual_log["good_year"] = np.exp(np.sqrt(lake.spawning.variance) * norm.ppf(quantile))
        each.append(solve(field, given=Given(good_years=annual_log)).annual_log["hatched"])
    assert averaged["hatched"] == pytest.approx(np.mean(each, axis=0), rel=0.002)


@pytest.mark.parametrize(("maturity", "year"), [(22, 1941), (27, 1942)])
def test_a_week_of_feeding_decides_the_year_of_the_run(maturity, year):
    settings = {"larvae.start": 0.5, "spawning.invaders": 0, "adults.maturity": maturity}
    years = lamprey.mean_field(lake := small_lake(settings, years=3), by="year")
    assert years.query("adults > 0")["year"].min() == year == lamprey.run(lake).years.query("adults > 0")["year"].min()


def test_it_takes_a_runs_treatments_and_says_what_it_averages_otherwise():
    lake = small_lake(EVERYTHING, years=2)
    run = lamprey.run(lake)
    given = lamprey.mean_field(lake, by="stream", treatments=run.annual_log, good_years=run.annual_log)
    same = ["treated", "treated_share", "cost", "good_year"]
    assert given[same].equals(run.streams[same])
    for table, averaged in ((given, False), (lamprey.mean_field(lake), True)):
        notes = " ".join(table.attrs["approximations"])
        assert ("good and bad years" in notes, "exact survey" in notes) == (averaged, averaged)


def test_what_does_not_fit_is_refused():
    lake, annual_log = small_lake(years=2), lamprey.run(small_lake(years=1)).annual_log
    for scenario, arguments, message in (
        ("classic", {"by": "year"}, "not a lake"),
        (lake, {"by": "years"}, "year"),
        (lake, {"treatments": annual_log}, "1 years of 6 streams"),
        (lake, {"good_years": [1.0]}, "result.annual_log"),
    ):
        with pytest.raises(lamprey.InputError, match=message):
            lamprey.mean_field(scenario, **arguments)
