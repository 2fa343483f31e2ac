"""The length of a population cycle, in smooth solutions and in noisy counts alike."""

from math import nan

import numpy as np

from aggregate.ode.model import Array

LEAST_SWING = 1e-7
"""A range below this share of the series' size is solver error, not a cycle."""
BAND = 1.3
LEAST_ROWS_FOR_DRIFT = 200
"""A shorter series has too few frequencies to tell any cycle from drift; its autocorrelation must do."""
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
    swings /= np.ptp(swings)
    lags = rows // 2 + 2
    spectrum = np.fft.rfft(swings, 1 << (rows + lags).bit_length())
    power = spectrum.real**2 + spectrum.imag**2
    likeness = _autocorrelation(swings, power, lags)
    lag = _first_peak(likeness, _least_contrast(likeness, rows))
    if lag is None or not _beats_drift(swings, power, lag):
        return nan
    before, peak, after = likeness[lag - 1 : lag + 2]
    return float(gap * (lag + (before - after) / (2 * (before - 2 * peak + after))))


def _autocorrelation(swings: Array, power: Array, lags: int) -> Array:
    """Scale each lag by the energy of its two overlapping parts, so that damping does not shift the peaks."""
    products = np.fft.irfft(power)[:lags]
    squares = swings**2
    early, late = np.cumsum(squares)[::-1][:lags], np.cumsum(squares[::-1])[::-1][:lags]
    return products / np.sqrt(np.maximum(early * late, np.finfo(float).tiny))


def _beats_drift(swings: Array, power: Array, lag: int) -> bool:
    """Check for more power near the period than a random drift (first-order autoregression) would have."""
    memory = swings[1:] @ swings[:-1] / (swings @ swings)
    shocks = swings[1:] - memory * swings[:-1]
    padded = 2 * (len(power) - 1)
    band = np.arange(int(padded / lag / BAND), min(int(padded / lag * BAND) + 1, len(power)))
    drift = (shocks @ shocks) / (1 + memory**2 - 2 * memory * np.cos(2 * np.pi * band / padded))
    independent = max(len(band) * len(swings) / padded, 1.0)
    # The mean of exponential variates, four standard deviations up by Wilson and Hilferty's cube root.
    limit = (1 - 1 / (9 * independent) + 4 / (3 * independent**0.5)) ** 3
    return bool((power[band] / drift).mean() > limit) or len(swings) < LEAST_ROWS_FOR_DRIFT


def _least_contrast(likeness: Array, rows: int) -> Array:
    """Return the climb at each lag that noise with the same memory seldom makes, by Bartlett's formula.

    A sine wave peaks at four times the lag of its first zero. Far beyond that, noise has had many more tries.
    """
    memory = int((likeness < 0).argmax())
    lags = np.arange(len(likeness))
    error = np.sqrt((1 + 2 * (likeness[1:memory] ** 2).sum()) / rows)
    return np.maximum(LEAST_CONTRAST, error * np.where(lags <= 6 * memory, 4, 9))


def _first_peak(likeness: Array, least_contrast: Array) -> int | None:
    """Return the top of the first positive stretch after a negative one that stands clear of noise."""
    trough = np.minimum.accumulate(likeness)
    risen = (trough < 0) & (likeness > np.maximum(trough + least_contrast, least_contrast / 4))
    if not risen.any():
        return None
    start = int(risen.argmax())
    fallen = likeness[start:] < 0
    end = start + int(fallen.argmax()) if fallen.any() else len(likeness)
    lag = start + int(likeness[start:end].argmax())
    return lag if lag < len(likeness) - 1 else None
