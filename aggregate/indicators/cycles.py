"""The length of a population cycle, in smooth solutions and in noisy counts alike."""

from math import nan

import numpy as np

from aggregate.ode.model import Array

LEAST_SWING = 1e-7
"""A range below this share of the series' size is solver error, not a cycle."""
LEAST_CONTRAST = 0.25
"""How far the autocorrelation must climb from its trough to its peak."""


def period(times: Array, series: Array) -> float:
    """Return the lag of the first peak of the autocorrelation; NaN unless two cycles show.

    A straight trend is taken out first.
    """
    rows = len(series)
    if rows < 8:
        return nan
    gap = (times[-1] - times[0]) / (rows - 1)
    if np.ptp(np.diff(times)) > 1e-6 * gap:
        series = np.interp(np.linspace(times[0], times[-1], rows), times, series)
    ramp = np.arange(rows) - (rows - 1) / 2
    swings = series - series.mean() - ramp * (ramp @ series) / (ramp @ ramp)
    if np.ptp(swings) <= LEAST_SWING * np.abs(series).max():
        return nan
    likeness = _autocorrelation(swings / np.ptp(swings), rows // 2 + 2)
    lag = _first_peak(likeness, least_contrast=max(LEAST_CONTRAST, 5 / rows**0.5))
    if lag is None:
        return nan
    before, peak, after = likeness[lag - 1 : lag + 2]
    return float(gap * (lag + (before - after) / (2 * (before - 2 * peak + after))))


def _autocorrelation(swings: Array, lags: int) -> Array:
    """Scale each lag by the energy of its two overlapping parts, so that damping does not shift the peaks."""
    padded = 1 << (len(swings) + lags).bit_length()
    spectrum = np.fft.rfft(swings, padded)
    products = np.fft.irfft(spectrum.real**2 + spectrum.imag**2, padded)[:lags]
    squares = swings**2
    early, late = np.cumsum(squares)[::-1][:lags], np.cumsum(squares[::-1])[::-1][:lags]
    return products / np.sqrt(np.maximum(early * late, np.finfo(float).tiny))


def _first_peak(likeness: Array, least_contrast: float) -> int | None:
    """Return the top of the first positive stretch after a negative one that stands clear of noise."""
    trough = np.minimum.accumulate(likeness)
    risen = (trough < 0) & (likeness > np.maximum(trough + least_contrast, least_contrast / 2))
    if not risen.any():
        return None
    start = int(risen.argmax())
    fallen = likeness[start:] < 0
    end = start + int(fallen.argmax()) if fallen.any() else len(likeness)
    lag = start + int(likeness[start:end].argmax())
    return lag if lag < len(likeness) - 1 else None
