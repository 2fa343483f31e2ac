"""The classic preset against an independent implementation: 100 seeds, steps 200-5000.

A rare run loses its lampreys, or nearly does. Every check allows for that, so that it holds on any block of seeds.
"""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lamprey

SEEDS = REFERENCE_SEEDS = 100
ERRORS = 3.5
MEDIAN_INEFFICIENCY = np.sqrt(np.pi / 2)
MEANS = [("prey", 343.5, 4.0), ("males", 867, 20), ("females", 306, 11)]
QUANTILES = {0: 548, 0.025: 667, 0.975: 1636, 1: 1783}


def summary(seed):
    books = lamprey.run("classic", seed).books
    counts = {name: books[name][200:] for name in ("prey", "males", "females")}
    lampreys = np.quantile(counts["males"] + counts["females"], list(QUANTILES))
    survives = all(series.min() > 0 for series in counts.values())
    means = {name: series.mean() for name, series in counts.items()}
    return {"survives": survives, **means, **dict(zip(QUANTILES, lampreys, strict=True))}


@pytest.fixture(scope="module")
def runs():
    return pd.DataFrame(map(summary, range(SEEDS)))


def test_runs_survive_as_often_as_the_references_which_all_did(runs):
    kept = runs["survives"].sum()
    assert stats.fisher_exact([[kept, SEEDS - kept], [REFERENCE_SEEDS, 0]], "less").pvalue > 0.05  # up to 4 lost


@pytest.mark.parametrize(("name", "mean", "sd"), MEANS)
def test_means_and_their_spread_between_seeds(runs, name, mean, sd):
    means = runs.loc[runs["survives"], name]
    assert abs(means.mean() - mean) < ERRORS * np.hypot(means.sem(), sd / np.sqrt(REFERENCE_SEEDS))
    # Long tails make a standard deviation less sure than it is for normal samples, whose kurtosis is 3.
    error = np.sqrt((stats.kurtosis(means, fisher=False) - 1) / 4 * (1 / len(means) + 1 / REFERENCE_SEEDS))
    assert abs(np.log(means.std() / sd)) < ERRORS * error


@pytest.mark.parametrize(("quantile", "reference"), QUANTILES.items())
def test_range_of_lampreys(runs, quantile, reference):
    values = runs.loc[runs["survives"], quantile]
    error = MEDIAN_INEFFICIENCY * values.std() * np.sqrt(1 / len(values) + 1 / REFERENCE_SEEDS)
    assert abs(values.median() - reference) < ERRORS * error


def test_with_an_even_fixed_ratio_the_prey_die_out():
    scenario = lamprey.load("classic", {"sex.curve": "fixed", "steps": 600})
    prey = np.array([lamprey.run(scenario, seed).books["prey"] for seed in range(SEEDS)])
    assert not prey[:, -1].any()
    # The reference's range of 20 runs, 190-275, should hold 19/21 of all runs (a beta variable with SD 0.063).
    gone = (prey > 0).sum(axis=1)
    assert np.mean((gone >= 190) & (gone <= 275)) > 19 / 21 - ERRORS * np.hypot(0.063, 0.03)
