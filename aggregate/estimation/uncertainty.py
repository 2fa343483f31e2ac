"""How well the data pin each estimate: sandwich intervals, and the directions that they leave free."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import StrEnum
from functools import partial
from math import log, nan, sqrt

import numpy as np
from scipy.signal import lfilter
from scipy.stats import t as student

from aggregate.estimation.problem import Problem, Unknown
from aggregate.estimation.search import INSIDE, slopes
from aggregate.ode.model import Array

FLAT = 1e-5
"""A direction is free if the misses change this little along it, relative to the steepest one."""
INVOLVED = 0.02
DISTINCT = 0.05
WEAK_REACH, USELESS_REACH = log(10), log(1000)
STRONGEST_PERSISTENCE = 0.9
NOISE_ROUNDS = 20


class Status(StrEnum):
    ESTIMATED = "estimated"
    AT_BOUND = "at a bound"
    AMBIGUOUS = "ambiguous"
    WEAK = "weakly identified"
    UNIDENTIFIED = "not identified"


@dataclass(frozen=True)
class Estimate:
    """`low` and `high` are NaN where the data give no interval."""

    estimate: float
    low: float
    high: float
    status: Status


@dataclass(frozen=True)
class Scatter:
    """How one series strays from the fit."""

    deviation: float
    """The standard deviation of its weighted residuals."""
    freedom: float
    persistence: float
    """The correlation of neighbouring residuals; 0 unless it is beyond chance."""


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

    def estimates(self, equals: Sequence[Array] = ()) -> dict[str, Estimate]:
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
        gradient = slopes(function, self.position, self.problem.bounds, central=True)
        return np.maximum(np.einsum("ij,jk,ik->i", gradient, self.covariance, gradient), 0.0)


def assess(problem: Problem, position: Array, level: float, *, independent: bool = False) -> Uncertainty:
    """Linearise the fit at its optimum.

    Each series has its own variance, and neighbours in time may be correlated. With `independent`, the
    observations are separate animals instead: uncorrelated, and each with its own variance (HC3).
    """
    precise = partial(problem.residuals, precise=True)
    residuals = precise(position)
    left, steepness, directions = np.linalg.svd(
        slopes(precise, position, problem.bounds, central=True), full_matrices=False
    )
    held = steepness > FLAT * max(steepness[0], 1.0)
    basis = left[:, held]
    influence = basis / steepness[held] @ directions[held]  # [observation, unknown]
    pooled = Scatter(
        sqrt(residuals @ residuals / (len(residuals) - held.sum())), float(len(residuals) - held.sum()), 0.0
    )
    noise, scatter = _noise_levels(residuals, basis, problem.parts), []
    for part in problem.parts:
        # A noisier series pulls the curve off this one, whose plain residuals then overstate its own noise.
        misses, weighed = _refitted(residuals, basis, np.maximum(noise, noise[part.start]))
        scatter.append(_scatter(misses[part], weighed[part], independent) or pooled)
    if independent:
        leverage = np.minimum(np.square(basis).sum(axis=1), 0.99)
        pulls = influence * (residuals / (1 - leverage))[:, None]
        shares = [pulls[part].T @ pulls[part] for part in problem.parts]
    else:
        shares = [
            one.deviation**2 * influence[part].T @ _correlated(influence[part], one.persistence)
            for part, one in zip(problem.parts, scatter, strict=True)
        ]
    freedom = _satterthwaite(np.array([np.diag(share) for share in shares]), scatter)
    return Uncertainty(problem, position, level, np.sum(shares, axis=0), freedom, directions[~held], scatter)


def _refitted(residuals: Array, basis: Array, noise: Array) -> tuple[Array, Array]:
    """Return the residuals and the basis of the linearised fit, had each miss been divided by its `noise`."""
    weighed = np.linalg.qr(basis / noise[:, None]).Q
    return residuals - noise * (weighed @ (weighed.T @ (residuals / noise))), weighed


def _noise_levels(residuals: Array, basis: Array, parts: Sequence[slice]) -> Array:
    """Return each observation's noise, one level per series, by restricted maximum likelihood."""
    counts, noise = [part.stop - part.start for part in parts], np.ones(len(residuals))
    for _ in range(NOISE_ROUNDS):
        misses, weighed = _refitted(residuals, basis, noise)
        squares = np.array([misses[part] @ misses[part] for part in parts])
        freedoms = counts - np.array([np.square(weighed[part]).sum() for part in parts])
        if freedoms.min() < 1 or squares.min() == 0:
            break  # a series that the fit can follow exactly shows no noise of its own
        noise = np.repeat(np.sqrt(squares / freedoms), counts)
    return noise


def _scatter(residuals: Array, basis: Array, independent: bool) -> Scatter | None:
    """Return None for a series too short to show its own scatter."""
    count, squares = len(residuals), residuals @ residuals
    freedom = count - np.square(basis).sum()
    if freedom < 1:
        return None
    persistence = 0.0
    if squares > 0 and not independent:
        # Fitting alone makes neighbours disagree, by an amount that the basis gives.
        seen = residuals[1:] @ residuals[:-1] / squares + (basis[1:] * basis[:-1]).sum() / freedom
        if seen > 1.645 / sqrt(count):
            persistence = min(float(seen), STRONGEST_PERSISTENCE)
    unabsorbed = max(count - (basis * _correlated(basis, persistence)).sum(), 1.0)
    effective = max(freedom * (1 - persistence**2) / (1 + persistence**2), 1.0)
    return Scatter(sqrt(squares / unabsorbed), float(effective), persistence)


def _correlated(columns: Array, persistence: float) -> Array:
    """Multiply by the matrix persistence ** |i - j| without building it."""
    fade = partial(lfilter, [1.0], [1.0, -persistence], axis=0)
    return fade(columns) + fade(columns[::-1])[::-1] - columns if columns.size else columns


def _satterthwaite(variances: Array, scatter: list[Scatter]) -> Array:
    """Return the degrees of freedom of each sum of variances [series, unknown]."""
    variances = np.maximum(variances, 1e-100)
    freedoms = np.array([one.freedom for one in scatter])
    return variances.sum(axis=0) ** 2 / (variances**2 / freedoms[:, None]).sum(axis=0)


def _estimate(unknown: Unknown, position: float, reach: float, apart: float) -> Estimate:
    value = unknown.value(position)
    relative_reach = reach if unknown.logged else reach / max(abs(position), 1.0)
    if not relative_reach < USELESS_REACH:
        return Estimate(value, nan, nan, Status.UNIDENTIFIED)
    room = min(position - unknown.position(unknown.low), unknown.position(unknown.high) - position)
    flaws = {
        Status.AT_BOUND: room < INSIDE / 10,
        Status.AMBIGUOUS: apart > max(reach, DISTINCT),
        Status.WEAK: relative_reach > WEAK_REACH,
    }
    status = next((flaw for flaw, found in flaws.items() if found), Status.ESTIMATED)
    return Estimate(value, unknown.value(position - reach), unknown.value(position + reach), status)
