"""What must not change the cohorts' results, and what they must come to on average."""

import numpy as np
import pandas as pd
import pytest

import lamprey
from aggregate.cohorts.engine import CohortModel, Stirred
from lamprey.runs.engines import start_engine
from tests.lakes import annual_lake, cohorts, quietly, real_lake, small_lake
from tests.sampling import assert_near

BUDGET = {"control.programme": {"on": True, "first_year": 1942, "budget": 900_000}}
RARE = {"spawning.variance": 0, "spawning.hatchlings": 30}
"""Too few young to fill the streams, so that an error in any rate shows."""


def rows_of(lake):
    return [row.model_dump(exclude_none=True) for row in lake.streams.known]


def outcome(lake, name, runs=40):
    return lamprey.ensemble(lake, runs, engine="cohort", uncertain=False, workers=1).runs[name].to_numpy()


@pytest.mark.parametrize("more", [{}, {"today.on": True, "streams.unfound": 0.05, "spawning.lake_variation": 0.5}])
def test_the_order_of_the_table_changes_nothing(more):
    lake = lamprey.load("lake", {"steps": 52 * 55, "control.trapping.streams": ["Elm"]} | more)
    shuffled = [rows_of(lake)[row] for row in np.random.default_rng(0).permutation(24)]
    one, other = cohorts(lake), cohorts(lamprey.load(lake, {"streams.table": shuffled}))
    assert np.array_equal(one.record, other.record)
    pd.testing.assert_frame_equal(one.years, other.years, check_exact=True)
    by_name = [result.streams.set_index(["year", "stream"]).sort_index() for result in (one, other)]
    pd.testing.assert_frame_equal(*by_name, check_exact=True)


@pytest.mark.parametrize("name", ["Aa", "Fir", "Zz"])
def test_an_empty_stream_changes_nothing(name):
    lake = real_lake(BUDGET, {"spawning.lake_variation": 0.5})
    longer = lamprey.load(lake, {"streams.table": [{"name": name, "larvae": 0}, *rows_of(lake)]})
    assert np.array_equal(cohorts(lake).record, cohorts(longer).record)


def test_two_halves_of_a_stream_give_what_the_whole_gives():
    halves = [{"name": name, "larvae": 1e7} for name in ("Left", "Right")]
    whole, split = (
        real_lake(RARE, {"streams.table": rows, "grid.mixing": True})
        for rows in ([{"name": "Whole", "larvae": 2e7}], halves)
    )
    columns = ["adults", "larvae", "prey", "male_share"]
    expected, found = (lamprey.mean_field(lake, by="year")[columns] for lake in (whole, split))
    pd.testing.assert_frame_equal(expected, found, rtol=1e-9)
    adults = expected["adults"].mean()
    assert_near(outcome(split, "adults"), adults, but_not=1.005 * adults)


@pytest.mark.parametrize("scale", [50, 1000, 30_000, 10**7])
def test_the_scale_of_the_agents_changes_nothing(scale):
    assert np.array_equal(
        cohorts(real_lake(BUDGET, {"streams.scale": scale})).record, cohorts(real_lake(BUDGET)).record
    )


def test_without_good_years_the_mean_run_is_the_mean_field():
    cycle = {"control.cycle": {"method": "lampricide", "variation": 0, "strength": 0.5}, "control.trapping": {}}
    lake = real_lake(RARE, cycle, {"grid.mixing": True})
    runs, means = (
        lamprey.ensemble(lake, 40, engine="cohort", uncertain=False, workers=1).runs,
        lamprey.mean_field(lake, by="year").mean(),
    )
    # `mean_field` allows for the shore of the agents' grid, beside which prey have fewer neighbours.
    shoreless = CohortModel(lake, Stirred(lake.streams.room * lake.streams.capacity, 8))
    shoreless.advance(run := shoreless.start(0), 0, lake.steps)
    books = dict(zip(shoreless.entries, shoreless.record_of(run), strict=True))
    means["prey"] = books["prey"][1:].mean()
    means["marks"] = (
        100 * 52 * np.divide(*(books[name][1:].reshape(-1, 52).mean(1) for name in ("wounds", "prey")))
    ).mean()
    for name in ("adults", "larvae", "prey", "marks"):
        assert_near(runs[name], means[name], but_not=1.01 * means[name])


def test_a_cohort_dies_with_the_scatter_of_real_animals():
    lake = annual_lake({"lamprey.death": 0.02, "spawning.hatchlings": 1e6}, years=400, larvae=1000)
    years = cohorts(lake).years
    assert (years["transformed"] == 1000).all()
    survival = 0.98 ** (52 - 45 + 19)
    adults, variance = years["adults"][1:], 1000 * survival * (1 - survival)
    assert_near(adults, 1000 * survival, but_not=1000 * survival * 0.98)
    assert_near((adults - 1000 * survival) ** 2, variance, but_not=2 * variance)


@pytest.mark.parametrize("pieces", [[1] * 160, [19, 1, 9, 1, 22, 0, 45, 63]], ids=["weeks", "at events"])
@pytest.mark.parametrize("substeps", [1, 2])
def test_advancing_in_pieces_is_advancing_at_once(pieces, substeps):
    lake = real_lake(BUDGET, {"steps": 160, "substeps": substeps, "calendar.growth_weeks": 5})
    engine, whole = start_engine(lake, "cohort"), cohorts(lake)
    assert np.array_equal(np.vstack([engine.census(), *map(engine.advance, pieces)]), whole.record)
    assert engine.world.annual_log.as_array().tobytes() == whole.annual_log.tobytes()


def test_a_longer_run_begins_as_the_shorter_one():
    short, long = (cohorts(real_lake(BUDGET, {"steps": steps})) for steps in (52 * 4 + 46, 52 * 9))
    assert np.array_equal(short.record, long.record[: len(short.record)])


def test_strategies_share_their_good_years_and_seeds_do_not():
    lake = real_lake({"spawning.lake_variation": 0.5})
    none, treated = (cohorts(each).annual_log for each in (lake, quietly(lake, BUDGET | {"control.trapping": {}})))
    for name in ("good_year", "anomaly"):
        assert np.array_equal(none[name], treated[name])
        assert (none[name] != cohorts(lake, seed=99).annual_log[name]).all()


@pytest.mark.parametrize("name", ["counts", "ledger", "years", "streams"])
def test_the_tables_have_the_columns_and_types_of_the_kernel(name):
    lake = small_lake({"today.on": True, "control.trapping": {}, "control.fishing": {}} | BUDGET, years=3, scale=10)
    ours, theirs = getattr(cohorts(lake), name), getattr(lamprey.run(lake), name)
    assert list(ours.dtypes.items()) == list(theirs.dtypes.items()) and len(ours) == len(theirs)
