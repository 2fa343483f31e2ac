"""The indicators of a table of populations over time."""

from collections.abc import Iterable, Mapping, Sequence
from numbers import Real

import numpy as np
import pandas as pd

from aggregate.indicators.community import community_indicators
from aggregate.ode.model import Array
from ca.errors import InputError, unknown_name

LATTICE_POPULATIONS = ("prey", "males", "females", "larvae", "parasites", "competitors")
LAMPREYS = ("males", "females", "larvae")
EXTINCT_BELOW = {"step": 1.0, "time": 1e-6}
"""By clock column: a `step` table counts individuals, a `time` table may hold densities."""

MEANINGS = {
    "mean_biomass": "mean over time of all populations together",
    "cv": "standard deviation of that total over its mean",
    "shannon": "Shannon-Wiener index of the species' means",
    "pielou": "Pielou's evenness; none for a single species",
    "richness": "species alive at the end",
    "period": "length of the total's cycle; none unless two regular cycles show, or four irregular ones",
    "amplitude": "half the range of the total",
    "extinction_time": "when the first species was lost for good; none if all survive",
    "persistence": "time for which all species lasted, at most the whole span",
    "resistance": "1 if the shock moved nothing, 0 if it removed or doubled the total",
    "recovery_time": "time from the shock until the total is back; none if it never is",
}

Populations = str | Sequence[str] | Mapping[str, Sequence[str]]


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
        a shock, the resistance and recovery_time. NaN stands for "there is none", as of a period.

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
    on_lattice = [name for name in LATTICE_POPULATIONS if name in trajectory]
    if clock == "step" and on_lattice:
        return on_lattice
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
