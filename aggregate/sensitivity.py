"""Morris's and Sobol's designs, as [point, factor] in the unit cube, and their indices, from SALib.

The designs are laid out as SALib's analyses expect, but drawn here, since SALib's own change from version to version.
"""

import warnings
from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike

from aggregate.ode.model import Array

_LEVELS = np.arange(4) / 3
_RESAMPLES = 200

Index = tuple[Array, Array, Array]
"""Each factor's value of one kind of index, and the low and high ends of its bootstrap interval."""


def morris_design(factors: int, trajectories: int, seed: int, *, seeds: int = 0) -> Array:
    """Start each trajectory anywhere on a grid of four levels, and move each factor once, by two levels.

    The last factors may be `seeds`, which have no levels: every trajectory draws its own, and another for the move.
    """
    starts, order, uniforms = np.random.default_rng(seed).random((3, trajectories, factors + 1))
    level = (starts[:, :factors] * len(_LEVELS)).astype(int)
    before, after = _LEVELS[level], _LEVELS[(level + 2) % len(_LEVELS)]
    for at in range(seeds):
        before[:, -1 - at], after[:, -1 - at] = uniforms[:, 2 * at : 2 * at + 2].T
    turn = order[:, :factors].argsort(axis=1)
    moved = turn[:, np.newaxis] < np.arange(factors + 1)[:, np.newaxis]
    return np.where(moved, after[:, np.newaxis], before[:, np.newaxis]).reshape(-1, factors)


def sobol_design(factors: int, samples: int, seed: int) -> Array:
    """For each sample: a point, that point with each factor taken from a second point, and the second (Saltelli)."""
    points = scipy.stats.qmc.Sobol(2 * factors, rng=np.random.default_rng(seed)).random(samples)[:, np.newaxis]
    from_second = np.vstack([np.zeros(factors), np.eye(factors), np.ones(factors)])
    return np.where(from_second, points[..., factors:], points[..., :factors]).reshape(-1, factors)


def morris_indices(points: Array, outputs: Array, level: float) -> dict[str, Index]:
    """Return `mu_star`, the mean size of a factor's effect, `mu`, which keeps its sign, and their spread `sigma`."""
    from SALib.analyze import morris

    found = morris.analyze(_problem(points), points, outputs, num_resamples=_RESAMPLES, conf_level=level, seed=1)
    return {
        "mu_star": _index(found["mu_star"], found["mu_star_conf"], least=0),
        "mu": _index(found["mu"], np.nan),
        "sigma": _index(found["sigma"], np.nan),
    }


def sobol_indices(points: Array, outputs: Array, level: float) -> dict[str, Index]:
    """Return each factor's share of the variance: `first` by itself, and `total` with its interactions."""
    from SALib.analyze import sobol

    with warnings.catch_warnings(action="ignore"):  # a resample of a rare event can be constant
        found = sobol.analyze(_problem(points), outputs, False, _RESAMPLES, level, seed=1)
    return {"first": _index(found["S1"], found["S1_conf"]), "total": _index(found["ST"], found["ST_conf"], least=0)}


def _problem(points: Array) -> dict[str, Any]:
    factors = points.shape[1]
    return {"num_vars": factors, "names": [f"x{at}" for at in range(factors)], "bounds": [[0.0, 1.0]] * factors}


def _index(values: ArrayLike, reach: ArrayLike, least: float = -np.inf) -> Index:
    values, reach = np.asarray(values, float), np.asarray(reach, float)
    return values, np.maximum(values - reach, least), values + reach
