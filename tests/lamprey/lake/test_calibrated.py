"""Simulation-based calibration, on small lakes. `experiments/conditioned_truths.py` has the full one."""

import numpy as np
import pandas as pd
import pytest

import lamprey
from ca.parameters.priors import drawn_values
from lamprey.scenarios.uncertain import priors_of
from tests.lakes import cohorts
from tests.sampling import assert_near

LAKES, SIZE = 20, "streams.capacity_factor"


@pytest.mark.slow
def test_the_truth_falls_evenly_among_the_draws(lake):
    lake = lamprey.load(lake, {"steps": 52 * 8, "streams.fixed_cost": 2e4})
    ranks, widths = [], []
    for seed in range(LAKES):
        values = drawn_values(priors_of(lake, lake.uncertain), seed)
        years = cohorts(lamprey.load(lake, values), seed).years
        seen = years["adults"] * np.random.default_rng(seed).lognormal(0, 0.1, len(years))
        record = pd.DataFrame({"year": years["year"], "adults": seen, "cv": 0.1})
        fitted = lamprey.condition(lake, record.head(7), draws=20, seed=seed, workers=1)
        runs, ahead = fitted.runs, lamprey.forecast(fitted, 1, draws=20, workers=1).runs
        found = [runs["weight"] @ (runs[key] < value) for key, value in values.items()]
        found += [runs["weight"] @ (runs["last_adults"] < years["adults"][6])]
        ranks.append([*found, (ahead["adults"] < years["adults"][7]).mean()])
        widths.append(fitted.parameters["width"][SIZE])
    ranks = np.array(ranks)
    assert_near(ranks.mean(axis=1), 0.5, but_not=0.75)
    # Draws that were half as wide as they should be would put the truth 0.35 from the middle, on average.
    assert_near(abs(ranks - 0.5).mean(axis=1), 0.25, but_not=0.35)
    assert np.mean(widths) < 0.4  # so the ranges alone would not pass
