"""Morris's and Sobol's designs, as [point, factor] in the unit cube, and their indices, from SALib.

The designs are laid out as SALib's analyses expect, but drawn here, since SALib's own change from version to version.
"""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import scipy

from aggregate.ode.model import Array
from lamprey.studies.checks import known_outcomes
from lamprey.studies.replicates import Replicates
from lamprey.words import counted

LEVELS = np.arange(4) / 3


def morris_design(factors: int, trajectories: int, seed: int, *, last_is_seed: bool = False) -> Array:
    """Start each trajectory anywhere on a grid of four levels, and move each factor once, by two levels.

    A seed has no levels: every trajectory draws its own, and another for the move.
    """
    starts, order, uniforms = np.random.default_rng(seed).random((3, trajectories, factors + 1))
    level = (starts[:, :factors] * len(LEVELS)).astype(int)
    before, after = LEVELS[level], LEVELS[(level + 2) % len(LEVELS)]
    if last_is_seed:
        before[:, -1], after[:, -1] = uniforms[:, :2].T
    turn = order[:, :factors].argsort(axis=1)
    moved = turn[:, np.newaxis] < np.arange(factors + 1)[:, np.newaxis]
    return np.where(moved, after[:, np.newaxis], before[:, np.newaxis]).reshape(-1, factors)


def sobol_design(factors: int, samples: int, seed: int) -> Array:
    """For each sample: a point, that point with each factor taken from a second point, and the second (Saltelli)."""
    points = scipy.stats.qmc.Sobol(2 * factors, rng=np.random.default_rng(seed)).random(samples)[:, np.newaxis]
    from_second = np.vstack([np.zeros(factors), np.eye(factors), np.ones(factors)])
    return np.where(from_second, points[..., factors:], points[..., :factors]).reshape(-1, factors)


MAIN_INDEX = {"morris": "mu_star", "sobol": "total"}
CHANCE = "(chance)"
"""The seed, treated as one more key: the floor that noise puts under the others' indices."""
RESAMPLES = 200
COLUMNS = ["outcome", "key", "index", "value", "low", "high"]


def indices_of(study: Replicates, outcomes: Sequence[str]) -> pd.DataFrame:
    inputs = study.points
    if "seed" in study.runs:
        inputs[CHANCE] = study.runs["seed"].to_numpy()[:: study.setup["replicates"]] - study.runs["seed"].min()
    method = _sobol if study.setup["method"] == "sobol" else _morris
    rows = [
        (outcome, *row)
        for outcome in known_outcomes(outcomes, study.outcomes)
        if not obstacle_to(study, outcome)
        for row in method(inputs, study.values(outcome).mean(axis=1), study.setup["level"])
    ]
    return pd.DataFrame(rows, columns=COLUMNS)


def obstacle_to(study: Replicates, outcome: str) -> str:
    """Say why an outcome has no indices, if it has none."""
    values = study.values(outcome)
    if missing := int((~np.isfinite(values)).sum()):
        return f"has no value in {counted(missing, 'run')}; narrow the ranges, or choose another outcome"
    return "is the same at every point" if np.ptp(values.mean(axis=1)) == 0 else ""


def _problem(factors: int) -> dict[str, Any]:
    return {"num_vars": factors, "names": [f"x{at}" for at in range(factors)], "bounds": [[0.0, 1.0]] * factors}


def _sobol(inputs: pd.DataFrame, outputs: Array, level: float) -> list[tuple[Any, ...]]:
    from SALib.analyze import sobol

    with warnings.catch_warnings(action="ignore"):  # a resample of a rare event can be constant
        found = sobol.analyze(_problem(inputs.shape[1]), outputs, False, RESAMPLES, level, seed=1)
    return [
        *_rows(inputs, "first", found["S1"], found["S1_conf"]),
        *_rows(inputs, "total", found["ST"], found["ST_conf"]),
    ]


def _morris(inputs: pd.DataFrame, outputs: Array, level: float) -> list[tuple[Any, ...]]:
    from SALib.analyze import morris

    problem, points = _problem(inputs.shape[1]), inputs.to_numpy(float)
    found = morris.analyze(problem, points, outputs, num_resamples=RESAMPLES, conf_level=level, seed=1)
    return [
        *_rows(inputs, "mu_star", found["mu_star"], found["mu_star_conf"]),
        *_rows(inputs, "mu", found["mu"], np.nan),
        *_rows(inputs, "sigma", found["sigma"], np.nan),
    ]


def _rows(inputs: pd.DataFrame, index: str, values: Any, reach: Any) -> list[tuple[Any, ...]]:
    values, reach = np.asarray(values, float), np.asarray(reach, float)
    low = np.maximum(values - reach, 0) if index in MAIN_INDEX.values() else values - reach  # these cannot be negative
    return [(key, index, *row) for key, *row in zip(inputs, values, low, values + reach, strict=True)]
