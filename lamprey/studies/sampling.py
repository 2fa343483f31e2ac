"""The designs of Morris's and Sobol's methods, as [point, factor] in the unit cube.

They are laid out as SALib's analyses expect, but drawn here, since SALib's own change from version to version.
"""

import numpy as np
import scipy

from aggregate.ode.model import Array

LEVELS = np.arange(4) / 3


def morris_design(factors: int, trajectories: int, seed: int, *, last_is_seed: bool = False) -> Array:
    """Start each trajectory anywhere on a grid of four levels, and move each factor once, by two levels.

    A seed has no levels: every trajectory draws its own, and another for the move.
    """
    starts, order, lucks = np.random.default_rng(seed).random((3, trajectories, factors + 1))
    level = (starts[:, :factors] * len(LEVELS)).astype(int)
    before, after = LEVELS[level], LEVELS[(level + 2) % len(LEVELS)]
    if last_is_seed:
        before[:, -1], after[:, -1] = lucks[:, :2].T
    turn = order[:, :factors].argsort(axis=1)
    moved = turn[:, np.newaxis] < np.arange(factors + 1)[:, np.newaxis]
    return np.where(moved, after[:, np.newaxis], before[:, np.newaxis]).reshape(-1, factors)


def sobol_design(factors: int, samples: int, seed: int) -> Array:
    """For each sample: a point, that point with each factor taken from a second point, and the second (Saltelli)."""
    points = scipy.stats.qmc.Sobol(2 * factors, rng=np.random.default_rng(seed)).random(samples)[:, np.newaxis]
    from_second = np.vstack([np.zeros(factors), np.eye(factors), np.ones(factors)])
    return np.where(from_second, points[..., factors:], points[..., :factors]).reshape(-1, factors)
