"""The classic preset against an independent implementation: 100 seeds, steps 200-5000."""

import numpy as np
import pytest

import lamprey

SEEDS = REFERENCE_SEEDS = 100
MEDIAN_INEFFICIENCY = np.sqrt(np.pi / 2)


@pytest.fixture(scope="module")
def runs():
    books = [lamprey.run("classic", seed).books for seed in range(SEEDS)]
    return {name: np.array([run[name][200:] for run in books]) for name in ("prey", "males", "females")}


def test_everyone_survives(runs):
    assert all(counts.min() > 0 for counts in runs.values())


@pytest.mark.parametrize(("name", "mean", "sd"), [("prey", 343.5, 4.0), ("males", 867, 20), ("females", 306, 11)])
def test_means_and_their_spread_between_seeds(runs, name, mean, sd):
    means = runs[name].mean(axis=1)
    assert abs(means.mean() - mean) < 3.5 * sd * np.sqrt(1 / SEEDS + 1 / REFERENCE_SEEDS)
    assert abs(np.log(means.std(ddof=1) / sd)) < 3.5 * np.sqrt(0.5 / SEEDS + 0.5 / REFERENCE_SEEDS)


@pytest.mark.parametrize(("quantile", "reference"), [(0, 548), (0.025, 667), (0.975, 1636), (1, 1783)])
def test_range_of_lampreys(runs, quantile, reference):
    values = np.quantile(runs["males"] + runs["females"], quantile, axis=1)
    error = MEDIAN_INEFFICIENCY * values.std(ddof=1) * np.sqrt(1 / SEEDS + 1 / REFERENCE_SEEDS)
    assert abs(np.median(values) - reference) < 3.5 * error


def test_with_an_even_fixed_ratio_the_prey_die_out():
    scenario = lamprey.load("classic", {"sex.curve": "fixed", "steps": 600})
    prey = np.array([lamprey.run(scenario, seed).books["prey"] for seed in range(SEEDS)])
    assert not prey[:, -1].any()
    # The reference's range of 20 runs, 190-275, should hold 19/21 of all runs (a beta variable with SD 0.063).
    gone = (prey > 0).sum(axis=1)
    assert np.mean((gone >= 190) & (gone <= 275)) > 19 / 21 - 3.5 * np.hypot(0.063, 0.03)
