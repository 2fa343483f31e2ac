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
REGULAR = 0.7
"""The autocorrelation, one period on, of a cycle that keeps its beat."""
SMOOTH = 0.95
"""Above this autocorrelation from row to row, no error of counting hides a cycle, and a low peak is only chance."""
LEAST_REBOUND = 0.25
"""The share of a swing that an irregular cycle carries over to the other side."""
LEAST_ERRORS, LEAST_IRREGULAR_CYCLES, IRREGULAR_BAND = 3, 4, 1.7


def period(times: Array, series: Array) -> float:
    """Return the length of a cycle; NaN unless two regular cycles show, or four irregular ones.

    For a regular cycle it is the lag of the first peak of the autocorrelation. A straight trend is taken out first.
    """
    rows = len(series)
    if rows < 8:
        return nan
    gap = (times[-1] - times[0]) / (rows - 1)
    if np.ptp(np.diff(times)) > 1e-6 * gap:
        series = np.interp(np.linspace(times[0], times[-1], rows), times, series)
    ramp = np.arange(rows) - (rows - 1) / 2
    swings = series - series.mean() - ramp * (ramp @ series) / (ramp @ ramp)
    if (extent := swings.max() - swings.min()) <= LEAST_SWING * np.abs(series).max():
        return nan
    swings /= extent
    lags = rows // 2 + 2
    spectrum = np.fft.rfft(swings, 1 << (rows + lags).bit_length())
    power = spectrum.real**2 + spectrum.imag**2
    likeness = _autocorrelation(swings, power, lags)
    lag = _first_peak(likeness, _least_contrast(likeness, rows))
    if lag is not None and not _beats_drift(swings, power, lag):
        lag = None
    is_regular = lag is not None and likeness[lag] >= REGULAR
    if not is_regular and (rough := _rebound_period(likeness, rows)):
        return float(gap * _spectral_period(power, rough))
    if lag is None or (not is_regular and likeness[1] > SMOOTH):
        return nan
    before, peak, after = likeness[lag - 1 : lag + 2]
    return float(gap * (lag + (before - after) / (2 * (before - 2 * peak + after))))


def _autocorrelation(swings: Array, power: Array, lags: int) -> Array:
    """Scale each lag by the energy of its two overlapping parts, so that damping does not shift the peaks."""
    products = np.fft.irfft(power)[:lags]
    squares = swings**2
    early, late = np.cumsum(squares)[::-1][:lags], np.cumsum(squares[::-1])[::-1][:lags]
    return products / np.sqrt(np.maximum(early * late, np.finfo(float).tiny))


def _rebound_period(likeness: Array, rows: int) -> float | None:
    """Return the period of a damped oscillator driven by noise (second-order autoregression), if one clearly fits.

    Such a cycle soon loses its phase, so that in one run the autocorrelation's first peak is often missing.
    """
    stride = int((likeness < 0).argmax()) // 2
    if not stride:
        return None
    near, far = likeness[stride], likeness[2 * stride]
    pull = (near**2 - far) / max(1 - near**2, np.finfo(float).eps)
    push = near * (1 + pull)
    if pull * np.sqrt(rows / stride) < LEAST_ERRORS or push**2 >= 4 * pull:
        return None
    half_cycle = np.pi / np.arccos(push / 2 / np.sqrt(pull))  # in strides
    lag = 2 * half_cycle * stride
    return lag if min(pull, 1) ** (half_cycle / 2) > LEAST_REBOUND and lag * LEAST_IRREGULAR_CYCLES < rows else None


def _spectral_period(power: Array, rough: float) -> float:
    """Return the centre of the spectrum's peak near a rough period. Weighing by frequency offsets slow drift."""
    frequencies = np.linspace(0, 0.5, len(power))
    near = (frequencies > 1 / rough / IRREGULAR_BAND) & (frequencies < IRREGULAR_BAND / rough)
    return 1 / np.average(frequencies[near], weights=(power[near] * frequencies[near]) ** 2)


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
