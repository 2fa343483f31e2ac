"""Means, shares and paired differences of replicates with their intervals, and summaries of weighted draws.

Replicates lie along the last axis. NaN marks a replicate without a value, which is left out.
"""

from collections.abc import Callable
from math import exp, log, nan
from typing import Any, NamedTuple

import numpy as np
import scipy
from numpy.typing import ArrayLike, NDArray

from aggregate.ode.model import Array

LEAST_P = 1e-12
RESAMPLES = 120


class Estimate(NamedTuple):
    """A mean or a share, with its confidence interval and the number of values behind it."""

    value: Any
    low: Any
    high: Any
    n: Any
    """The replicates that have a value."""


def mean_interval(samples: ArrayLike, level: float = 0.95) -> Estimate:
    """Return the mean with Student's interval, which needs two replicates."""
    mean, error, n = _mean_and_error(np.asarray(samples, float))
    below, above = (scipy.special.stdtrit(n - 1, share) for share in interval_shares(level)[::2])
    return Estimate(mean, mean + below * error, mean + above * error, n)


def share_interval(events: ArrayLike, level: float = 0.95) -> Estimate:
    """Return the share of ones with Wilson's interval, which stays honest when none or all are ones."""
    share, _, n = _mean_and_error(np.asarray(events, float))
    z = _normal_reach(level)
    centre, reach = 2 * n * share + z**2, z * np.sqrt(4 * n * share * (1 - share) + z**2)
    low, high = (end / (2 * (n + z**2)) for end in (centre - reach, centre + reach))
    return Estimate(share, np.clip(low, 0, share), np.clip(high, share, 1), n)


def bounded_interval(samples: ArrayLike, least: Any, most: Any, level: float = 0.95, doubt: float = 0.5) -> Estimate:
    """Return the mean of an outcome that piles up at a bound, as a time of survival does at the end of the run.

    Student's interval knows nothing of a rare value far away until it has seen one. So, as Agresti and Coull do for
    shares, this one adds `doubt` x z^2 imagined replicates at each bound.
    """
    samples = np.asarray(samples, float)
    mean, _, n = _mean_and_error(samples)
    z = _normal_reach(level)
    imagined = doubt * z**2
    total = n + 2 * imagined
    centre = (n * mean + imagined * (least + most)) / total
    squares = np.nansum((samples - centre[..., np.newaxis]) ** 2, axis=-1)
    reach = z * np.sqrt(squares + imagined * ((least - centre) ** 2 + (most - centre) ** 2)) / total
    return Estimate(mean, np.clip(centre - reach, least, mean), np.clip(centre + reach, mean, most), n)


def paired_interval(after: ArrayLike, before: ArrayLike, level: float = 0.95) -> tuple[Estimate, float]:
    """Return the mean of after - before with Student's interval, and the p-value of no difference."""
    differences = np.subtract(after, before, dtype=float)
    mean, error, n = _mean_and_error(differences)
    with np.errstate(divide="ignore", invalid="ignore"):
        p = 1.0 if mean == 0 else float(2 * scipy.stats.t.sf(abs(mean) / error, n - 1))
    return mean_interval(differences, level), p


def paired_bounded_interval(
    after: ArrayLike, before: ArrayLike, level: float = 0.95, *, span: float
) -> tuple[Estimate, float]:
    """Return the mean of after - before for an outcome from 0 to `span`, and the p-value of no difference."""
    differences = np.subtract(after, before, dtype=float)

    def at(level: float) -> Estimate:
        return bounded_interval(differences, -span, span, level, doubt=0.25)

    return at(level), p_value(at, lambda found: found.low > 0 or found.high < 0)


def paired_share_interval(after: ArrayLike, before: ArrayLike, level: float = 0.95) -> tuple[Estimate, float]:
    """Return the change in the share of ones with Bonett and Price's interval, and McNemar's exact p-value."""
    differences = np.subtract(after, before, dtype=float)
    mean, _, n = _mean_and_error(differences)
    gained, lost = int((differences > 0).sum()), int((differences < 0).sum())
    up, down = (gained + 1) / (n + 2), (lost + 1) / (n + 2)
    reach = _normal_reach(level) * np.sqrt((up + down - (up - down) ** 2) / (n + 2))
    p = min(1.0, 2 * float(scipy.stats.binom.cdf(min(gained, lost), gained + lost, 0.5)))
    return Estimate(mean, max(up - down - reach, -1.0), min(up - down + reach, 1.0), n), p


def ratio_interval(after: ArrayLike, before: ArrayLike, level: float = 0.95) -> Estimate:
    """Return the ratio of two paired means, with its interval by the delta method."""
    above, below = np.asarray(after, float), np.asarray(before, float)
    unpaired = np.isnan(above - below)
    above, below = np.where(unpaired, nan, above), np.where(unpaired, nan, below)
    top, bottom = (_mean_and_error(side)[0][..., np.newaxis] for side in (above, below))
    with np.errstate(divide="ignore", invalid="ignore"):
        return mean_interval(top / bottom + (above - top / bottom * below) / bottom, level)


def p_value(interval_at: Callable[[float], Estimate], shows: Callable[[Estimate], bool]) -> float:
    """Return 1 minus the highest level at which an interval still shows something."""
    fails, holds = log(LEAST_P), 0.0
    for _ in range(20):
        middle = (fails + holds) / 2
        fails, holds = (fails, middle) if shows(interval_at(1 - exp(middle))) else (middle, holds)
    return exp(holds)


def holm(p_values: ArrayLike) -> NDArray[np.float64]:
    """Adjust p-values for being many, by Holm's method."""
    p = np.asarray(p_values, float)
    order = np.argsort(p)[: np.isfinite(p).sum()]
    adjusted = np.full(len(p), np.nan)
    adjusted[order] = np.minimum(np.maximum.accumulate(p[order] * np.arange(len(order), 0, -1)), 1.0)
    return adjusted


def _normal_reach(level: float) -> float:
    """Like the other intervals of a mean, it spares an ensemble the half second that scipy.stats takes to import."""
    return float(-scipy.special.ndtri((1 - level) / 2))


def _mean_and_error(samples: NDArray[np.float64]) -> tuple[Any, Any, Any]:
    n = (~np.isnan(samples)).sum(axis=-1)
    with np.errstate(divide="ignore", invalid="ignore"):
        mean = np.nansum(samples, axis=-1) / n
        squares = np.nansum((samples - mean[..., np.newaxis]) ** 2, axis=-1)
        return mean, np.sqrt(squares / (n - 1) / n), n


def weights_from(log_weights: Array) -> Array:
    """Return weights that add up to 1, or that are all 0."""
    if not np.isfinite(log_weights).any():
        return np.zeros(len(log_weights))
    weights = np.exp(log_weights - log_weights.max())
    return np.asarray(weights / weights.sum())


def truncated(weights: Array) -> Array:
    """Cap weights at their mean times the root of their number (Ionides 2008), which trades noise for a small bias."""
    return np.asarray(np.minimum(weights, weights.sum() / np.sqrt(max(len(weights), 1))))


def effective_size(weights: Array) -> float:
    """Return the number of equal draws that would be as precise (Kish)."""
    return float(weights.sum() ** 2 / (weights**2).sum()) if weights.any() else 0.0


def systematic(weights: Array, count: int, uniform: float) -> NDArray[np.intp]:
    """Pick draws in proportion to their weights, at even steps."""
    up_to = np.cumsum(weights)
    return up_to.searchsorted((np.arange(count) + uniform) * (up_to[-1] / count), side="right").clip(max=len(up_to) - 1)


def quantiles(values: Array, weights: Array, shares: ArrayLike) -> Array:
    """Return the quantiles of one value's draws, as [..., share] for weights [..., draw]. NaN is left out."""
    order = np.argsort(values)[: np.count_nonzero(~np.isnan(values))]
    if not len(order):
        return np.full((*weights.shape[:-1], np.size(shares)), np.nan)
    up_to = np.cumsum(weights[..., order], axis=-1)
    below = (up_to[..., np.newaxis, :] < np.reshape(shares, (-1, 1)) * up_to[..., np.newaxis, -1:]).sum(axis=-1)
    return np.asarray(values[order][below.clip(max=len(order) - 1)])


def interval_shares(level: float) -> list[float]:
    return [(1 - level) / 2, 0.5, (1 + level) / 2]


def resampled(weights: Array, factors: Array | None = None, clusters: NDArray[np.intp] | None = None) -> Array:
    """Return [resample, draw]: the weights of a Bayesian bootstrap, whose scatter is the Monte Carlo error.

    Draws are independent, unless they have the same number in `clusters`. The rows of `factors` multiply the weights
    in turn, for an error that all draws share.
    """
    luck = np.random.default_rng(0).exponential(size=(RESAMPLES, len(weights)))
    found = weights * luck[:, slice(None) if clusters is None else clusters]
    found *= 1.0 if factors is None else np.resize(factors, found.shape)
    return np.asarray(found / found.sum(axis=1, keepdims=True))


def widened(estimate: Estimate, samples: Array, resamples: Array) -> Estimate:
    """Widen an interval that takes samples to be independent, by as much as `resampled` weights show they are not."""
    mean, error, _ = _mean_and_error(samples)
    real_error = (np.nan_to_num(samples - mean[..., np.newaxis]) @ resamples.T).std(axis=-1)
    factor, (value, low, high, n) = np.fmax(real_error / np.where(error > 0, error, np.inf), 1), estimate
    return Estimate(value, value + factor * (low - value), value + factor * (high - value), n)


def quantiles_with_error(values: Array, weights: Array, shares: ArrayLike, resamples: Array) -> tuple[Array, float]:
    """Also return the largest of their Monte Carlo standard errors."""
    return quantiles(values, weights, shares), float(quantiles(values, resamples, shares).std(axis=0).max())


class Spread(NamedTuple):
    """Where most runs lie, and the parts of their standard deviation. `ignorance` is a share of the variance."""

    median: float = nan
    low: float = nan
    high: float = nan
    sd: float = nan
    sd_chance: float = nan
    sd_ignorance: float = nan
    ignorance: float = nan
    ignorance_low: float = nan
    ignorance_high: float = nan


def split_of(runs: Array, twins: Array, level: float) -> dict[str, float]:
    """The first runs have twins, with the same values and other luck. Half their squared difference is chance.

    `ignorance` is the share of the variance that is left. Its interval is from a bootstrap of the pairs.
    """
    pairs, shares = np.column_stack([runs[: len(twins)], twins]), interval_shares(level)
    pairs, runs = pairs[~np.isnan(pairs).any(axis=1)], runs[~np.isnan(runs)]
    low, median, high = np.quantile(runs, shares) if len(runs) else (nan, nan, nan)
    if len(pairs) < 2:
        return Spread(median, low, high)._asdict()
    sd = runs.std(ddof=1)
    if not np.ptp(pairs):
        part = nan if np.ptp(runs) else 0.0
        return Spread(median, low, high, sd, part, part)._asdict()
    share = float(_ignorance(pairs))
    again = _ignorance(pairs[np.random.default_rng(0).integers(len(pairs), size=(RESAMPLES, len(pairs)))])
    parts = sd * np.sqrt(1 - share), sd * np.sqrt(share)
    return Spread(median, low, high, sd, *parts, share, *np.quantile(again, shares[::2]))._asdict()


def _ignorance(pairs: Array) -> Array:
    """The intraclass correlation of [..., pair, twin]."""
    chance = np.square(pairs[..., 0] - pairs[..., 1]).mean(axis=-1) / 2
    total = pairs.mean(axis=-1).var(axis=-1, ddof=1) + chance / 2
    return np.asarray(np.clip(1 - chance / np.where(total > 0, total, np.inf), 0, 1) * (total > 0))
