"""The preset shows what real lakes do. The levels are calibrated; `experiments/lake_patterns.py` measures them."""

import numpy as np
import pandas as pd
import pytest

import lamprey
from tests.lakes import quietly, small_lake

BEFORE, UNDER_CONTROL = slice(1975, 1984), slice(2005, 2024)


def years_of(settings, seeds):
    lake = quietly("lake", {"steps": 85 * 52} | settings)
    return [lamprey.run(lake, seed=seed).years.set_index("year") for seed in seeds]


def means(runs, period):
    """Return a row for each run."""
    rows = [run.loc[period].mean() for run in runs]
    shares = [(run.adults * run.male_share).loc[period].sum() / run.adults.loc[period].sum() for run in runs]
    return pd.DataFrame(rows).assign(male_share=shares)


@pytest.fixture(scope="module")
def coarse():
    return years_of({"streams.scale": 2748}, range(12))


@pytest.fixture(scope="module")
def usual():
    return years_of({}, range(3))


def test_lampreys_halve_the_fish_and_control_brings_them_back(usual):
    before, after = means(usual, BEFORE).mean(), means(usual, UNDER_CONTROL).mean()
    without = lamprey.run(quietly("lake", {"spawning.invaders": 0, "steps": 20 * 52})).years
    assert without.adults.max() == 0
    assert before.prey < 0.5 * without.prey.mean() < 0.7 * without.prey.mean() < after.prey
    assert 0.56 < before.male_share < 0.78
    assert 0.05 < after.adults / before.adults < 0.25
    assert after.male_share < 0.5
    assert after.marks < before.marks / 3
    assert all(run.larvae.iloc[-1] > 0 for run in usual)


@pytest.mark.parametrize("column", ["adults", "male_share", "prey"])
def test_four_times_the_agents_give_the_same_lake(usual, coarse, column):
    assert means(usual, BEFORE)[column].mean() == pytest.approx(means(coarse, BEFORE)[column].mean(), rel=0.15)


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
