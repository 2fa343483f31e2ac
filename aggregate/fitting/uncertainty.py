"""How well the data pin each estimate: sandwich intervals, and the directions that they leave free."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import StrEnum
from functools import partial
from math import log, nan

import numpy as np
from scipy.stats import t as student

from aggregate.fitting.noise import Scatter, noises_of
from aggregate.fitting.problem import Problem, Unknown
from aggregate.fitting.search import INSIDE, STEP
from aggregate.ode.differences import slopes
from aggregate.ode.model import Array

FLAT = 1e-5
"""A direction is free if the misses change this little along it, relative to the steepest one."""
INVOLVED = 0.02
DISTINCT = 0.05
WEAK_REACH, USELESS_REACH = log(10), log(1000)


class Status(StrEnum):
    ESTIMATED = "estimated"
    AT_BOUND = "at a bound"
    AMBIGUOUS = "ambiguous"
    WEAK = "weakly identified"
    UNIDENTIFIED = "not identified"


@dataclass(frozen=True)
class ParameterEstimate:
    """`low` and `high` are NaN where the data give no interval."""

    estimate: float
    low: float
    high: float
    status: Status


@dataclass(frozen=True)
class Uncertainty:
    problem: Problem
    position: Array
    level: float
    covariance: Array
    """Of the position, within the directions that the data constrain."""
    freedom: Array
    """Each unknown's degrees of freedom."""
    free_directions: Array
    """[direction, unknown]: moves that leave the fit unchanged."""
    scatter: list[Scatter]

    def estimates(self, equals: Sequence[Array] = ()) -> dict[str, ParameterEstimate]:
        """`equals` are other positions that fit as well; one outside an interval makes it ambiguous."""
        reaches = self.quantile(self.freedom) * np.sqrt(np.diag(self.covariance))
        reaches[np.linalg.norm(self.free_directions, axis=0) > INVOLVED] = np.inf
        apart = np.abs(np.array([self.position, *equals]) - self.position).max(axis=0)
        each = zip(self.problem.unknowns, self.position, reaches, apart, strict=True)
        return {unknown.name: _estimate(unknown, *where) for unknown, *where in each}

    def quantile(self, freedom: Array | float) -> Array:
        return student.ppf((1 + self.level) / 2, freedom)

    def variance_of(self, function: Callable[[Array], Array]) -> Array:
        """Carry the uncertainty over to a function of the position, to first order."""
        gradient = slopes(function, self.position, STEP, self.problem.bounds)
        return np.maximum(np.einsum("ij,jk,ik->i", gradient, self.covariance, gradient), 0.0)


def assess(problem: Problem, position: Array, level: float, *, independent: bool = False) -> Uncertainty:
    """Linearise the fit at its optimum.

    Each series has its own variance, and neighbours in time may be correlated. With `independent`, the
    observations are separate animals instead: uncorrelated, and each with its own variance (HC3).
    """
    precise = partial(problem.residuals, precise=True)
    residuals = precise(position)
    left, steepness, directions = np.linalg.svd(slopes(precise, position, STEP, problem.bounds), full_matrices=False)
    held = steepness > FLAT * max(steepness[0], 1.0)
    basis = left[:, held]
    influence = basis / steepness[held] @ directions[held]  # [observation, unknown]
    noises = noises_of(residuals, basis, problem.parts, independent=independent)
    scatter = [noise.scatter for noise in noises]
    if independent:
        leverage = np.minimum(np.square(basis).sum(axis=1), 0.99)
        pulls = influence * (residuals / (1 - leverage))[:, None]
        carried = [
            (pulls[part].T @ pulls[part], np.full(len(position), one.freedom))
            for part, one in zip(problem.parts, scatter, strict=True)
        ]
    else:
        carried = [noise.carried(influence[part]) for part, noise in zip(problem.parts, noises, strict=True)]
    shares, freedoms = map(np.array, zip(*carried, strict=True))
    freedom = _satterthwaite(np.einsum("sii->si", shares), freedoms)
    return Uncertainty(problem, position, level, shares.sum(axis=0), freedom, directions[~held], scatter)


def _satterthwaite(variances: Array, freedoms: Array) -> Array:
    """Return the degrees of freedom of each sum of variances [series, unknown]."""
    variances = np.maximum(variances, 1e-100)
    return variances.sum(axis=0) ** 2 / (variances**2 / freedoms).sum(axis=0)


def _estimate(unknown: Unknown, position: float, reach: float, apart: float) -> ParameterEstimate:
    value = unknown.value(position)
    relative_reach = reach if unknown.logged else reach / max(abs(position), 1.0)
    if not relative_reach < USELESS_REACH:
        return ParameterEstimate(value, nan, nan, Status.UNIDENTIFIED)
    room = min(position - unknown.position(unknown.low), unknown.position(unknown.high) - position)
    flaws = {
        Status.AT_BOUND: room < INSIDE / 10,
        Status.AMBIGUOUS: apart > max(reach, DISTINCT),
        Status.WEAK: relative_reach > WEAK_REACH,
    }
    status = next((flaw for flaw, found in flaws.items() if found), Status.ESTIMATED)
    return ParameterEstimate(value, unknown.value(position - reach), unknown.value(position + reach), status)
