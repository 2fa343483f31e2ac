"""Summaries of weighted draws."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]
RESAMPLES = 120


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


def quantiles_with_error(values: Array, weights: Array, shares: ArrayLike, resamples: Array) -> tuple[Array, float]:
    """Also return the largest of their Monte Carlo standard errors."""
    return quantiles(values, weights, shares), float(quantiles(values, resamples, shares).std(axis=0).max())
