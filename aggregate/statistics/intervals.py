"""Means, shares and paired differences with their intervals.

Replicates lie along the last axis. NaN marks a replicate without a value, which is left out.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special


class Estimate(NamedTuple):
    value: Any
    low: Any
    high: Any
    n: Any
    """The replicates that have a value."""


def mean_interval(samples: ArrayLike, level: float = 0.95) -> Estimate:
    """Return the mean with Student's interval, which needs two replicates."""
    mean, error, n = _mean_and_error(np.asarray(samples, float))
    reach = special.stdtrit(n - 1, (1 + level) / 2) * error
    return Estimate(mean, mean - reach, mean + reach, n)


def share_interval(events: ArrayLike, level: float = 0.95) -> Estimate:
    """Return the share of ones with Wilson's interval, which stays honest when none or all are ones."""
    share, _, n = _mean_and_error(np.asarray(events, float))
    z = special.ndtri((1 + level) / 2)
    centre = (n * share + z**2 / 2) / (n + z**2)
    reach = z * np.sqrt(n * share * (1 - share) + z**2 / 4) / (n + z**2)
    return Estimate(share, (centre - reach) * (share > 0), np.where(share == 1, 1.0, centre + reach)[()], n)


def paired_interval(after: ArrayLike, before: ArrayLike, level: float = 0.95) -> tuple[Estimate, float]:
    """Return the mean of after - before with Student's interval, and the p-value of no difference."""
    differences = np.subtract(after, before, dtype=float)
    mean, error, n = _mean_and_error(differences)
    with np.errstate(divide="ignore", invalid="ignore"):
        p = 1.0 if mean == 0 else float(2 * special.stdtr(n - 1, -abs(mean) / error))
    return mean_interval(differences, level), p


def paired_share_interval(after: ArrayLike, before: ArrayLike, level: float = 0.95) -> tuple[Estimate, float]:
    """Return the change in the share of ones with Bonett and Price's interval, and McNemar's exact p-value."""
    differences = np.subtract(after, before, dtype=float)
    mean, _, n = _mean_and_error(differences)
    gained, lost = int((differences > 0).sum()), int((differences < 0).sum())
    up, down = (gained + 1) / (n + 2), (lost + 1) / (n + 2)
    reach = special.ndtri((1 + level) / 2) * np.sqrt((up + down - (up - down) ** 2) / (n + 2))
    p = min(1.0, 2 * float(special.bdtr(min(gained, lost), gained + lost, 0.5)))
    return Estimate(mean, max(up - down - reach, -1.0), min(up - down + reach, 1.0), n), p


def holm(p_values: ArrayLike) -> NDArray[np.float64]:
    """Adjust p-values for being many, by Holm's method."""
    p = np.asarray(p_values, float)
    order = np.argsort(p)[: np.isfinite(p).sum()]
    adjusted = np.full(len(p), np.nan)
    adjusted[order] = np.minimum(np.maximum.accumulate(p[order] * np.arange(len(order), 0, -1)), 1.0)
    return adjusted


def _mean_and_error(samples: NDArray[np.float64]) -> tuple[Any, Any, Any]:
    n = (~np.isnan(samples)).sum(axis=-1)
    with np.errstate(divide="ignore", invalid="ignore"):
        mean = np.nansum(samples, axis=-1) / n
        squares = np.nansum((samples - mean[..., np.newaxis]) ** 2, axis=-1)
        return mean, np.sqrt(squares / (n - 1) / n), n
