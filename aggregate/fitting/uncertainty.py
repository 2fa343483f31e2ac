"""How well the data pin each estimate: sandwich intervals, and the directions that they leave free.

A short series says little about how large its errors are or how long they persist, and intervals built on one best
guess are too narrow. So where errors seem to persist, every pair on a grid is weighed by its restricted likelihood,
which allows for what the fit absorbed.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import StrEnum
from functools import partial
from math import log, nan, sqrt
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.signal import lfilter
from scipy.stats import t as student

from aggregate.fitting.problem import Problem, Unknown
from aggregate.fitting.search import INSIDE, STEP
from aggregate.ode.model import Array
from aggregate.ode.stability import slopes
from ca.errors import InputError

FLAT = 1e-5
"""A direction is free if the misses change this little along it, relative to the steepest one."""
INVOLVED = 0.02
DISTINCT = 0.05
MOST_LEVERAGE = 0.99
WEAK_REACH, USELESS_REACH = log(10), log(1000)

PERSISTENCES = np.sin(np.linspace(-1.4, 1.4, 29))
"""Even in the arcsine, which is Jeffreys' prior for an autocorrelation."""
DEVIATIONS = np.linspace(-4, 4, 15)
"""In the logarithm of the shocks' size, and in units of 1 / sqrt(freedom)."""
LEVELLING_ROUNDS, WEIGHING_ROUNDS = 20, 2
SETTLED = 1e-6
FEWEST_FREEDOM = 2
"""Below this, the size of errors cannot be told from their persistence."""
LIKELY, CLEAR = 0.75, 0.95
"""How sure it must be that errors persist, for the intervals to allow for it and for the fit to report it."""


class Status(StrEnum):
    ESTIMATED = "estimated"
    AT_BOUND = "at a bound"
    AMBIGUOUS = "ambiguous"
    WEAK = "weakly identified"
    UNIDENTIFIED = "not identified"


class ParameterEstimate(NamedTuple):
    """`low` and `high` are NaN where the data give no interval."""

    estimate: float
    low: float
    high: float
    status: Status


class Scatter(NamedTuple):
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

    def estimates(self, equals: Sequence[Array] = ()) -> dict[str, ParameterEstimate]:
        """`equals` are other positions that fit as well; one outside an interval makes it ambiguous."""
        reaches = self.quantile(self.freedom) * np.sqrt(np.diag(self.covariance))
        reaches[np.linalg.norm(self.free_directions, axis=0) > INVOLVED] = np.inf
        apart = np.abs(np.array([self.position, *equals]) - self.position).max(axis=0)
        each = zip(self.problem.unknowns, self.position, reaches, apart, strict=True)
        return {unknown.name: _estimate(unknown, *where) for unknown, *where in each}

    def quantile(self, freedom: Array | float) -> Array:
        return student.ppf((1 + self.level) / 2, freedom)

    def bands(self, times: Array) -> Iterator[dict[str, Array]]:
        """Yield each series' fitted curve with its band, to first order, and the band of a new observation."""
        problem = self.problem

        def compared(position: Array) -> Array:
            try:
                curves = problem.curves(position, times)
            except InputError:
                return np.full(len(times) * len(problem.series), nan)
            return np.concatenate([series.compared(curves[series.name]) for series in problem.series])

        gradient = slopes(compared, self.position, STEP, problem.bounds)
        variances = np.maximum(np.einsum("ij,jk,ik->i", gradient, self.covariance, gradient), 0.0)
        curves = problem.curves(self.position, times)
        each = zip(problem.series, problem.parts, self.scatter, variances.reshape(-1, len(times)), strict=True)
        for series, part, scatter, variance in each:
            band, middle = {"fitted": curves[series.name]}, series.compared(curves[series.name])
            noise = (scatter.deviation / np.median(problem.weights[part])) ** 2
            for prefix, total in (("", variance), ("new_", variance + noise)):
                reach = self.quantile(scatter.freedom) * np.sqrt(total)
                band[f"{prefix}low"], band[f"{prefix}high"] = map(series.restored, (middle - reach, middle + reach))
            yield band


def assess(
    problem: Problem, position: Array, level: float, *, independent: bool = False, groupings: Sequence[ArrayLike] = ()
) -> Uncertainty:
    """Linearise the fit at its optimum.

    Each series has its own variance, and neighbours in time may be correlated. With `independent`, the
    observations are separate animals instead: uncorrelated, and each with its own variance (HC3). Animals that have
    the same label in one of the `groupings` may share their errors.
    """
    precise = partial(problem.residuals, precise=True)
    residuals = precise(position)
    left, steepness, directions = np.linalg.svd(slopes(precise, position, STEP, problem.bounds), full_matrices=False)
    held = steepness > FLAT * max(steepness[0], 1.0)
    basis = left[:, held]
    influence = basis / steepness[held] @ directions[held]  # [observation, unknown]
    noises = _noises_of(residuals, basis, problem.parts, independent=independent)
    scatter = [noise.scatter for noise in noises]
    if independent:
        by_label = (np.unique(labels, return_inverse=True)[1] for labels in groupings)
        carried = [_between_groups(residuals, basis, influence, groups) for groups in by_label]
        carried = carried or [_between_animals(residuals, basis, influence, scatter[0].freedom)]
    else:
        carried = [noise.carried(influence[part]) for part, noise in zip(problem.parts, noises, strict=True)]
    shares, freedoms = map(np.array, zip(*carried, strict=True))
    freedom = _satterthwaite(np.einsum("sii->si", shares), freedoms)
    return Uncertainty(problem, position, level, shares.sum(axis=0), freedom, directions[~held], scatter)


def _between_animals(residuals: Array, basis: Array, influence: Array, freedom: float) -> tuple[Array, Array]:
    leverage = np.minimum(np.square(basis).sum(axis=1), MOST_LEVERAGE)
    pulls = influence * (residuals / (1 - leverage))[:, None]
    return pulls.T @ pulls, np.full(influence.shape[1], freedom)


def _between_groups(residuals: Array, basis: Array, influence: Array, groups: NDArray[np.intp]) -> tuple[Array, Array]:
    """Return the covariance from leaving out each group in turn (CR3), and Bell and McCaffrey's degrees of freedom.

    With B the basis and W_g = inv(I - B_g B_g') times the influence, leaving out g moves the fit by W_g' e_g. For each
    unknown, those moves have the covariance diag(W_g' W_g) - P P', where the row P_g is W_g' B_g.
    """
    pulls, squares, projections = [], [], []
    for group in range(groups.max() + 1):
        its = groups == group
        left, lengths, _ = np.linalg.svd(basis[its], full_matrices=False)
        leverage = np.minimum(lengths**2, MOST_LEVERAGE)
        weights = influence[its] + left * (leverage / (1 - leverage)) @ (left.T @ influence[its])
        pulls.append(residuals[its] @ weights)
        squares.append(np.square(weights).sum(axis=0))
        projections.append(weights.T @ basis[its])
    own = np.square(projections).sum(axis=2)
    between = np.square(np.einsum("gui,guj->uij", projections, projections)).sum(axis=(1, 2)) - (own**2).sum(axis=0)
    within = np.array(squares) - own
    freedom = within.sum(axis=0) ** 2 / np.maximum((within**2).sum(axis=0) + between, 1e-200)
    return np.transpose(pulls) @ np.array(pulls), np.maximum(freedom, 1.0)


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


@dataclass(frozen=True)
class Noise:
    """What one series' errors may be: first-order autoregressions, on a grid [persistence, size]."""

    persistences: Array
    variances: Array
    weights: Array
    plain: Scatter
    """What the errors are if they are independent."""

    @classmethod
    def independent(cls, variance: float, freedom: float) -> "Noise":
        return cls(np.zeros(1), np.full((1, 1), variance), np.ones((1, 1)), Scatter(sqrt(variance), freedom, 0.0))

    @property
    def chance_of_persisting(self) -> float:
        return float(self.weights[self.persistences > 1e-9].sum())

    @property
    def scatter(self) -> Scatter:
        if self.chance_of_persisting < CLEAR:
            return self.plain
        (variance,), (freedom,) = self._as_student(self.variances[..., np.newaxis])
        return Scatter(sqrt(variance), float(freedom), float(self.weights.sum(axis=1) @ self.persistences))

    def carried(self, influence: Array) -> tuple[Array, Array]:
        """Return the covariance that these errors give the estimates, and each one's degrees of freedom."""
        shapes = np.array([influence.T @ _correlated(influence, one) for one in self.persistences])
        each = self.variances[..., np.newaxis] * np.einsum("pii->pi", shapes)[:, np.newaxis]
        variance, freedom = self._as_student(each)
        shape = np.tensordot(self.weights.sum(axis=1), shapes, 1)
        scale = np.sqrt(variance / np.maximum(np.diag(shape), 1e-100))
        return shape * np.outer(scale, scale), freedom

    def _as_student(self, variances: Array) -> tuple[Array, Array]:
        """Match the mean and spread of each precision with a chi-squared, as in Student's t."""
        precisions = 1 / np.maximum(variances, 1e-100)
        mean = np.tensordot(self.weights, precisions, 2)
        spread = np.tensordot(self.weights, (precisions / mean - 1) ** 2, 2)
        return 1 / mean, np.clip(2 / np.maximum(spread, 1e-100), 1, self.plain.freedom)


def _noises_of(residuals: Array, basis: Array, parts: Sequence[slice], *, independent: bool) -> list[Noise]:
    """Return each series' noise. One that is too short to show its own gets the variance of all together."""
    levels, spare = _levels(residuals, basis, parts), float(len(residuals) - basis.shape[1])
    misses, weighed = _refitted(residuals, basis, levels)
    freedoms = [float(len(misses[part]) - np.square(weighed[part]).sum()) for part in parts]
    plain = [
        Noise.independent(float(misses[part] @ misses[part]) / freedom, freedom)
        if freedom >= 1
        else Noise.independent(float(residuals @ residuals) / spare, spare)
        for part, freedom in zip(parts, freedoms, strict=True)
    ]
    if independent:
        return plain
    columns, noises = np.column_stack([weighed, misses / levels]), list(plain)
    grams = [columns[part].T @ columns[part] for part in parts]
    for _ in range(min(WEIGHING_ROUNDS, len(parts))):
        for at, part in enumerate(parts):
            if freedoms[at] >= FEWEST_FREEDOM and misses[part].any():
                others = sum(grams[:at] + grams[at + 1 :], np.zeros_like(grams[at]))
                variances, weights, grams[at] = _weighed(columns[part], others, freedoms[at])
                lasting = Noise(PERSISTENCES, variances * levels[part.start] ** 2, weights, plain[at].plain)
                noises[at] = lasting if lasting.chance_of_persisting > LIKELY else plain[at]
    return noises


def _weighed(columns: Array, others: Array, freedom: float) -> tuple[Array, Array, Array]:
    """Return the grid's variances, their weights, and what this series then tells the fit.

    `columns` holds the basis, then the misses. `others` is the matrix of their products in all other series.
    """
    fading = PERSISTENCES[:, np.newaxis, np.newaxis]
    across = columns[1:].T @ columns[:-1]
    shocks = columns.T @ columns - fading * (across + across.T) + fading**2 * (columns[1:-1].T @ columns[1:-1])
    sizes = shocks[:, -1, -1:] / freedom * np.exp(2 * DEVIATIONS / np.sqrt(freedom))
    own = shocks[:, np.newaxis] / sizes[..., np.newaxis, np.newaxis]
    whole, fitted = (np.linalg.slogdet((own + others)[..., :end, :end]).logabsdet for end in (None, -1))
    kept = 1 - PERSISTENCES[:, np.newaxis] ** 2
    deviance = len(columns) * np.log(sizes) - np.log(kept) + fitted + np.exp(whole - fitted)
    weights = np.exp((deviance.min() - deviance) / 2)
    weights /= weights.sum()
    return sizes / kept, weights, np.tensordot(weights, own, 2)


def _refitted(residuals: Array, basis: Array, noise: Array) -> tuple[Array, Array]:
    """Return the residuals and the basis of the linearised fit, had each miss been divided by its `noise`."""
    weighed = np.linalg.qr(basis / noise[:, None]).Q
    return residuals - noise * (weighed @ (weighed.T @ (residuals / noise))), weighed


def _levels(residuals: Array, basis: Array, parts: Sequence[slice]) -> Array:
    """Return each observation's noise, one level per series, were the errors independent."""
    counts, noise = [part.stop - part.start for part in parts], np.ones(len(residuals))
    for _ in range(LEVELLING_ROUNDS):
        misses, weighed = _refitted(residuals, basis, noise)
        squares = np.array([misses[part] @ misses[part] for part in parts])
        freedoms = counts - np.array([np.square(weighed[part]).sum() for part in parts])
        if freedoms.min() < 1 or squares.min() == 0:
            break  # a series that the fit can follow exactly shows no noise of its own
        before, noise = noise, np.repeat(np.sqrt(squares / freedoms), counts)
        if np.abs(noise / before - 1).max() < SETTLED:
            break
    return noise


def _correlated(columns: Array, persistence: float) -> Array:
    """Multiply by the matrix persistence ** |i - j| without building it."""
    fade = partial(lfilter, [1.0], [1.0, -persistence], axis=0)
    return fade(columns) + fade(columns[::-1])[::-1] - columns if columns.size else columns
