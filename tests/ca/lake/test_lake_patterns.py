"""The preset shows what real lakes do. The levels are calibrated; `experiments/lake_patterns.py` measures them."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lamprey
from experiments.lake_ranges import UNTREATED, believable, with_prey_left
from tests.lakes import quietly, small_lake
from tests.sampling import assert_near

BEFORE, UNDER_CONTROL = slice(1975, 1984), slice(2020, 2039)


def means(runs, period):
    years = pd.concat(run.loc[period] for run in runs)
    return years.assign(male_share=np.average(years.male_share, weights=years.adults)).mean()


def test_lampreys_halve_the_fish_and_control_brings_them_back():
    lake = quietly("lake")
    runs = [lamprey.run(lake, seed, "cohort").years.set_index("year") for seed in range(20)]
    before, after = means(runs, BEFORE), means(runs, UNDER_CONTROL)
    without = lamprey.run(quietly(lake, {"spawning.invaders": 0}), engine="cohort").years
    assert without.adults.max() == 0
    assert before.prey < 0.5 * without.prey.mean() < 0.7 * without.prey.mean() < after.prey
    assert after.male_share < 0.5 < 0.56 < before.male_share < 0.78
    assert 0.05 < after.adults / before.adults < 0.25
    assert 2 < after.marks < 20 < before.marks < 60


def test_as_many_live_to_spawn_as_in_the_field():
    result = lamprey.run(quietly("lake", {"spawning.lake_variation": 0}), engine="cohort")
    assert 0.25 < result.years.adults[10:].sum() / result.streams.query("1948 <= year < 2038").transformed.sum() < 0.32


def test_most_draws_are_believable_lakes():
    lake = quietly("lake", UNTREATED | {"spawning.lake_variation": 0})
    runs = with_prey_left(lamprey.ensemble(lake, 150, workers=1).runs, lake)
    assert stats.binomtest(believable(runs).sum(), len(runs), 0.7, "greater").pvalue < 0.01


def test_unfound_habitat_gives_as_many_adults_as_it_would_in_twenty_creeks():
    lake = quietly("lake", {"control.programme.budget": 3e6, "spawning.lake_variation": 0})
    known, unfound = [row.model_dump() for row in lake.streams.known], lake.streams.table[-1].larvae
    creeks = [{"name": f"Creek {number}", "larvae": unfound / 20, "treat": "never"} for number in range(20)]
    split = quietly(lake, {"streams.unfound": 0, "streams.table": known + creeks, "control.programme.on": True})
    one, many = (lamprey.ensemble(each, 100, uncertain=False, workers=1).runs["adults"] for each in (lake, split))
    assert_near((one - many) / many.mean(), 0, but_not=0.2)


def test_five_small_streams_keep_their_lampreys():
    table = [{"name": name, "larvae": size} for name, size in zip("ABCDE", (900, 2500, 400, 1500, 3000), strict=True)]
    lake = small_lake({"streams.table": table}, years=60, scale=1)
    assert all(lamprey.run(lake, seed=seed).years.adults.iloc[-10:].min() > 0 for seed in range(10))


def first_year(invaders, seed, **settings):
    """Return the streams after one spawning, with yearlings in place of the larvae that hatched."""
    table = [{"name": f"S{number}", "larvae": 2e8} for number in range(200)]
    lake = small_lake({"streams.table": table, "spawning.invaders": invaders} | settings, years=1, scale=400_000)
    streams = lamprey.run(lake, seed=seed).streams
    return streams.assign(yearlings=streams.hatched * (1 - lake.larvae.death) ** 52)


def test_yearlings_per_female_agree_with_the_stock_recruit_data(field_data):
    data = pd.read_csv(field_data / "dawson_jones_stock_recruit.csv").query("stock > 0 and recruits > 0")
    logs = np.log(data.recruits / data.stock)
    (slope, intercept), covariance = np.polyfit(data.stock, logs, 1, cov=True)
    residual = np.var(logs - intercept - slope * data.stock, ddof=2)

    streams = pd.concat([first_year(300, seed) for seed in range(3)])
    # Quantiles, since the best years fill a stream, and the worst give less than one agent.
    low, median, high = np.log(np.quantile(streams.yearlings / streams.fertile_females, [0.25, 0.5, 0.75]))
    error_of_median = 1.2533 * np.sqrt(residual / len(streams))
    assert abs(median - intercept) < 2 * np.sqrt(covariance[1, 1] + error_of_median**2)
    assert ((high - low) / 1.349) ** 2 == pytest.approx(residual, rel=2 * np.sqrt(2 / len(data) + 5.4 / len(streams)))


def test_half_the_females_leave_half_the_young():
    many, few = (first_year(invaders, 1, **{"spawning.variance": 0}).hatched.sum() / 400_000 for invaders in (400, 200))
    # In agents, whose number is all but Poisson. Each stream is 4% and 2% full, which levels them off a little.
    expected = np.expm1(-200e-6 / 2 * 195) / np.expm1(-400e-6 / 2 * 195)
    assert expected == pytest.approx(0.5, abs=0.005)
    assert abs(few - expected * many) < 4 * np.sqrt(many / 4)
