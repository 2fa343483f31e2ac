"""Stability indicators of any trajectory, from equations or from the automaton.

A world that has lost a species is often calm, so it gets the worst value of each indicator in place of the measured
one. That value is a number and not NaN, since a mean that left such runs out would reward a collapse too.
"""

from collections.abc import Iterable, Mapping, Sequence
from math import nan
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from aggregate.ode.model import Array
from ca.errors import InputError, unknown_name

LAMPREYS = ("males", "females", "larvae")
KNOWN_BY_NAME = ("prey", *LAMPREYS, "parasites", "competitors")
NO_SPECIES = ("sterile_males", "plankton", "heterozygosity", "effective_size", "recruits")
"""These stand among the species in a run's counts."""
EXTINCT_BELOW = {"step": 1.0, "time": 1e-6}
"""By clock column: a `step` table counts individuals, a `time` table may hold densities."""

WORST_CV = 2.0
"""That of a population which is absent for four fifths of the time. No CV is given as more, so none is worse."""

MEANINGS = {
    "mean_biomass": "mean over time of all populations together",
    "cv": "standard deviation of that total over its mean, at most 2; 2 if a species was lost",
    "shannon": "Shannon-Wiener index of the species' means; 0 if one was lost",
    "pielou": "Pielou's evenness; none for a single species, and 0 if one was lost",
    "richness": "species alive at the end",
    "period": "length of the total's cycle; none unless two regular cycles show, or four irregular ones",
    "amplitude": "half the range of the total; if a species was lost, half the highest total of the whole run",
    "extinction_time": "when the first species was lost for good; none if all survive",
    "persistence": "time for which all species lasted, at most the whole span",
    "resistance": "1 if the shock moved nothing; 0 if the total at least doubled, or a species was lost",
    "recovery_time": "time from the shock until the total is back; all the time left if it never is, or after a loss",
}

Populations = str | Sequence[str] | Mapping[str, Sequence[str]]

NEAR = 0.05
USUAL_DEVIATIONS = 3.0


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


def indicators(
    trajectory: pd.DataFrame,
    populations: Populations | None = None,
    *,
    burn_in: float = 0.0,
    shock: float | None = None,
    extinct_below: float | None = None,
) -> dict[str, float]:
    """Measure the stability of populations over time.

    Args:
        trajectory: A table with a `time` or `step` column, such as `result.counts` or what `solve` gives.
        populations: The columns to count, or species -> its columns. In a list, males, females and larvae are one
            species. By default, all the table's populations.
        burn_in: The length of time at the start that counts only for extinction.
        shock: A time from which resistance and recovery are measured too.
        extinct_below: The size below which a species is lost; by default 1 in a table of steps, and 1e-6 in one of
            times, which may hold densities.

    Returns:
        The mean_biomass, cv, shannon, pielou, richness, period, amplitude, extinction_time and persistence and, with
        a shock, the resistance and recovery_time. NaN stands for "there is none", as of a period. If a species is lost,
        the cv, shannon, pielou, amplitude, resistance and recovery_time have their worst values. To measure the
        survivors alone, name them as the `populations`.

    Examples:
        >>> found = lamprey.indicators(lamprey.solve("lotka-volterra"))
        >>> round(found["period"], 1), found["richness"]
        (11.1, 2.0)
    """
    if not isinstance(trajectory, pd.DataFrame):
        raise InputError(f"indicators need a table such as result.counts, not a {type(trajectory).__name__}.")
    clock = next((name for name in EXTINCT_BELOW if name in trajectory), None)
    if clock is None:
        raise InputError(f"the table needs a 'time' or 'step' column; it has {list(trajectory.columns)}.")
    times = _numbers(trajectory, clock)
    if not len(times) or (np.diff(times) <= 0).any():
        raise InputError(f"'{clock}' must rise from row to row: give one run at a time, with at least one row.")
    if populations is None:
        populations = _default_populations(trajectory, clock)
    groups = species_columns(populations)
    species = np.array([sum(_sizes(trajectory, name) for name in columns) for columns in groups.values()])
    if extinct_below is None:
        extinct_below = EXTINCT_BELOW[clock]
    _check_options(times, burn_in, shock, extinct_below)
    return community_indicators(times, species, burn_in=burn_in, shock=shock, extinct_below=extinct_below)


def species_columns(populations: Populations) -> dict[str, list[str]]:
    """Group population columns by species."""
    groups: dict[str, list[str]] = {}
    if isinstance(populations, Mapping):
        groups = {species: _listed(columns) for species, columns in populations.items()}
    else:
        for column in _listed(populations):
            groups.setdefault("lampreys" if column in LAMPREYS else column, []).append(column)
    if not groups or not all(groups.values()):
        raise InputError("name at least one population column, and one for each species.")
    return groups


def _listed(columns: Iterable[str]) -> list[str]:
    return [columns] if isinstance(columns, str) else list(dict.fromkeys(columns))


def _default_populations(trajectory: pd.DataFrame, clock: str) -> list[str]:
    if "populations" in trajectory.attrs:
        return [name for name in trajectory.attrs["populations"] if name in trajectory]
    if clock == "step" and (known := [name for name in KNOWN_BY_NAME if name in trajectory]):
        # Counts that were read from a file: any declared species stand between the females and the recruits.
        between = trajectory.loc[:, "females":"recruits"] if {"females", "recruits"} <= set(trajectory) else []
        return [*known, *(name for name in between if name not in NO_SPECIES)]
    return [name for name in trajectory.select_dtypes("number") if name not in EXTINCT_BELOW]


def _numbers(trajectory: pd.DataFrame, name: str) -> Array:
    if name not in trajectory:
        raise InputError(unknown_name("column", str(name), map(str, trajectory.columns)))
    column = trajectory[name]
    if column.ndim != 1 or column.dtype.kind not in "iuf":
        raise InputError(f"'{name}' must be one column of numbers.")
    numbers = column.to_numpy(dtype=float, na_value=np.nan)
    if not np.isfinite(numbers).all():
        raise InputError(f"'{name}' is empty or infinite in row {np.isfinite(numbers).argmin() + 1}.")
    return numbers


def _sizes(trajectory: pd.DataFrame, name: str) -> Array:
    sizes = _numbers(trajectory, name)
    if sizes.min() < 0:
        raise InputError(f"'{name}' is negative in row {(sizes < 0).argmax() + 1}, which no population can be.")
    return sizes


def _check_options(times: Array, burn_in: float, shock: float | None, extinct_below: float) -> None:
    span = times[-1] - times[0]
    if not (isinstance(burn_in, Real) and 0 <= burn_in <= span):
        raise InputError(f"burn_in must be from 0 to the table's span of {span:g}, not {burn_in!r}.")
    first = times[np.searchsorted(times, times[0] + burn_in)]
    if shock is not None and not (isinstance(shock, Real) and first < shock <= times[-1]):
        raise InputError(f"shock must be a time after {first:g} and up to {times[-1]:g}, not {shock!r}.")
    if not (isinstance(extinct_below, Real) and extinct_below > 0):
        raise InputError(f"extinct_below must be above 0, not {extinct_below!r}.")


def community_indicators(
    times: Array,
    species: Array,
    *,
    burn_in: float = 0.0,
    shock: float | None = None,
    extinct_below: float = 1.0,
) -> dict[str, Any]:
    """Measure `species` [species, time] at rising `times`, or several runs as [species, run, time].

    The input is taken on trust. Times before `times[0] + burn_in` count only for extinction.
    """
    runs = species.reshape(len(species), -1, len(times))
    first = int(np.searchsorted(times, times[0] + burn_in))
    kept_times, kept = times[first:], runs[..., first:]
    weights = time_weights(kept_times)
    means, biomass = np.vecdot(kept, weights), kept.sum(axis=0)
    mean_biomass, alive = means.sum(axis=0), runs >= extinct_below
    extinction = np.array([_extinction_time(times, each) for each in alive.transpose(1, 0, 2)])
    collapsed, kinds = ~np.isnan(extinction), alive.any(axis=-1).sum(axis=0)
    diversity = np.where(collapsed, 0.0, shannon(means))
    found = {
        "mean_biomass": mean_biomass,
        "cv": variation(biomass, weights, collapsed),
        "shannon": diversity,
        "pielou": np.where(collapsed, 0.0, np.minimum(diversity / np.log(np.where(kinds > 1, kinds, nan)), 1.0)),
        "richness": alive[..., -1].sum(axis=0).astype(float),
        "period": _periods(kept_times, biomass),
        "amplitude": np.where(collapsed, runs.sum(axis=0).max(axis=-1), np.ptp(biomass, axis=-1)) / 2,
        "extinction_time": extinction,
        "persistence": (np.fmin(extinction, times[-1]) - times[0]) * (kinds > 0),
    }
    if shock is not None:
        resistance, recovery_time = np.transpose([_shock_response(kept_times, each, shock) for each in biomass])
        found["resistance"] = np.where(collapsed, 0.0, resistance)
        found["recovery_time"] = np.where(collapsed, times[-1] - shock, recovery_time)
    return found if species.ndim > 2 else {name: values.item() for name, values in found.items()}


def variation(sizes: Array, weights: Array, collapsed: Any) -> Array:
    """Return the coefficient of variation of `sizes` [..., time], or the worst for a run that has `collapsed`."""
    mean = np.vecdot(sizes, weights)
    swings = sizes / np.where(mean > 0, mean, nan)[..., None] - 1
    return np.where(collapsed, WORST_CV, np.minimum(np.sqrt(np.vecdot(swings**2, weights)), WORST_CV))


def time_weights(times: Array) -> Array:
    """Return the trapezoid rule's weights, which make a mean over time of unevenly spaced rows."""
    if len(times) == 1:
        return np.ones(1)
    gaps = np.diff(times)
    weights = np.append(gaps, 0.0)
    weights[1:] += gaps
    return weights / weights.sum()


def shannon(abundances: Array) -> Array:
    """Return the Shannon-Wiener index, in natural logarithms, over the first axis."""
    shares = abundances / np.maximum(abundances.sum(axis=0), np.finfo(float).tiny)
    return np.abs((shares * np.log(np.where(shares > 0, shares, 1.0))).sum(axis=0))


def _extinction_time(times: Array, alive: np.ndarray) -> float:
    """Return when the first species was lost for good; NaN if none was."""
    if alive[:, -1].all():
        return nan
    lost = alive[alive.any(axis=1) & ~alive[:, -1]]
    return float(times[len(times) - lost[:, ::-1].argmax(axis=1).max()]) if len(lost) else nan


def _shock_response(times: Array, biomass: Array, shock: float) -> tuple[float, float]:
    """Return the resistance and the time of recovery, from the biomass after time `shock` and its mean before.

    Resistance is (C - D) / (C + D), for the mean C and the largest displacement D: 1 if nothing moved, and 0
    from D = C on. The biomass has recovered once, after that displacement, it stays near C (within 5%, or three of
    its earlier standard deviations) for as long as it was watched before, or to the end.
    """
    hit = int(np.searchsorted(times, shock))
    before, later = biomass[:hit], times[hit:]
    usual = before.mean()
    if usual == 0:
        return nan, nan
    displacement = np.abs(biomass[hit:] - usual)
    worst = int(displacement.argmax())
    resistance = max(float((usual - displacement[worst]) / (usual + displacement[worst])), 0.0)
    away = np.flatnonzero(displacement > max(NEAR * usual, USUAL_DEVIATIONS * before.std()))
    if not len(away):
        return resistance, 0.0
    away = away[away >= worst]
    calm_follows = (np.diff(away, append=np.inf) > 1) & (np.diff(later[away], append=np.inf) > shock - times[0])
    back = away[calm_follows.argmax()] + 1
    return resistance, float(later[min(back, len(later) - 1)] - shock)


def _periods(times: Array, series: Array) -> Array:
    """Return the length of each run's cycle, from [run, time]. A straight trend is taken out first."""
    rows, periods = len(times), np.full(len(series), nan)
    if rows < 8:
        return periods
    gap = (times[-1] - times[0]) / (rows - 1)
    if np.ptp(np.diff(times)) > 1e-6 * gap:
        series = np.array([np.interp(np.linspace(times[0], times[-1], rows), times, each) for each in series])
    ramp = np.arange(rows) - (rows - 1) / 2
    swings = series - series.mean(axis=1, keepdims=True) - ramp * np.vecdot(ramp, series)[:, None] / (ramp @ ramp)
    extent = np.ptp(swings, axis=1)
    moves = extent > LEAST_SWING * np.abs(series).max(axis=1)
    swings, lags = swings[moves] / extent[moves, None], rows // 2 + 2
    spectrum = np.fft.rfft(swings, 1 << (rows + lags).bit_length())
    power = spectrum.real**2 + spectrum.imag**2
    periods[moves] = list(map(_period, swings, power, _autocorrelation(swings, power, lags)))
    return np.asarray(gap * periods)


def _period(swings: Array, power: Array, likeness: Array) -> float:
    """Return the rows that a cycle takes; NaN unless two regular cycles show, or four irregular ones.

    For a regular cycle it is the lag of the first peak of the autocorrelation.
    """
    lag = _first_peak(likeness, _least_contrast(likeness, len(swings)))
    if lag is not None and not _beats_drift(swings, power, lag):
        lag = None
    is_regular = lag is not None and likeness[lag] >= REGULAR
    if not is_regular and (rough := _rebound_period(likeness, len(swings))):
        return _spectral_period(power, rough)
    if lag is None or (not is_regular and likeness[1] > SMOOTH):
        return nan
    before, peak, after = likeness[lag - 1 : lag + 2]
    return float(lag + (before - after) / (2 * (before - 2 * peak + after)))


def _autocorrelation(swings: Array, power: Array, lags: int) -> Array:
    """Scale each lag by the energy of its two overlapping parts, so that damping does not shift the peaks."""
    squares = swings**2
    early, late = (np.cumsum(each, axis=1)[:, ::-1][:, :lags] for each in (squares, squares[:, ::-1]))
    return np.fft.irfft(power)[:, :lags] / np.sqrt(np.maximum(early * late, np.finfo(float).tiny))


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
