"""What a calibration aims at: ranges for the means of outcomes, and field counts lined up with the steps of a run."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from math import isfinite
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from aggregate.ode.model import Array
from ca.errors import InputError, unknown_name
from ca.parameters.declaring import STEPS_PER_YEAR
from lamprey.jobs.runner import (
    whole_number,
)
from lamprey.runs.result import Result
from lamprey.scenarios.scenario import Scenario
from lamprey.studies.study import known_outcomes
from lamprey.systems.lake import whole_years
from lamprey.tables.headings import name_key
from lamprey.tables.observations import Extraction, labels_in, refuse_repeats
from lamprey.tables.table import Table, TableSource, open_table
from lamprey.tables.times import Times, read_times, time_column
from lamprey.words import names_of

MOST_OBSERVATIONS = 1000
AT = "@"
"""Parts a population from a step, in the name of an outcome."""
_TOLERANCE = 0.05
"""Around a single number: this share of it, or this much around 0."""
_POPULATIONS_WITH_A_RANGE = ("lampreys", "prey")
_NO_VALUE = 100.0
"""The miss, in tolerances, of an outcome that no run has, such as the period of a dead population."""
_FLOOR = 0.5
"""What a count of 0 stands for, since it has no logarithm."""
_WEEKS_PER_YEAR = 365.25 / 7

Targets = dict[str, tuple[float, float]]


def read_targets(given: Mapping[str, Any], outcomes: Iterable[str]) -> Targets:
    """Read outcome -> a number or a range. A population's range stands for its two ends, each with a tolerance."""
    if not isinstance(given, Mapping):
        raise InputError(f'targets must map outcomes to values, as in {{"male_share": 0.7}}, not be {given!r}.')
    outcomes = list(outcomes)
    known_outcomes(given, dict.fromkeys([*_POPULATIONS_WITH_A_RANGE, *outcomes]))
    targets = {}
    for name, wanted in given.items():
        ends = _numbers(name, wanted)
        if name in outcomes or name not in _POPULATIONS_WITH_A_RANGE:
            targets[name] = _around(*ends) if len(ends) == 1 else (ends[0], ends[1])
        elif len(ends) == 1:
            targets[f"mean_{name}"] = _around(*ends)
        else:
            targets |= {f"low_{name}": _around(ends[0]), f"high_{name}": _around(ends[1])}
    return targets


def misses(values: NDArray[np.float64], target: tuple[float, float]) -> NDArray[np.float64]:
    """Turn [point, replicate] into each point's squared distance from the target's middle, with 1 at its ends."""
    low, high = target
    present = np.isfinite(values)
    mean = np.where(present, values, 0).sum(axis=1) / np.maximum(present.sum(axis=1), 1)
    share = present.mean(axis=1)
    return share * ((2 * mean - low - high) / (high - low)) ** 2 + (1 - share) * _NO_VALUE**2


def _around(value: float) -> tuple[float, float]:
    reach = _TOLERANCE * (abs(value) or 1)
    return float(f"{value - reach:.10g}"), float(f"{value + reach:.10g}")


def _numbers(name: str, wanted: Any) -> list[float]:
    try:
        parts = wanted.split("..") if isinstance(wanted, str) else [wanted] if isinstance(wanted, Real) else wanted
        ends = [float(part) for part in parts]
    except (TypeError, ValueError, OverflowError):
        ends = []
    if not (all(map(isfinite, ends)) and (len(ends) == 1 or (len(ends) == 2 and ends[0] < ends[1]))):
        raise InputError(f"the target of {name} is {wanted!r}, but must be a number, or a rising range LOW..HIGH.")
    return ends


@dataclass(frozen=True)
class Counts:
    """The observations of one population."""

    population: str
    times: list[float]
    steps: list[int]
    values: list[float]
    is_index: bool
    """Whether the values are an unknown multiple of the population."""

    @property
    def outcomes(self) -> list[str]:
        return [f"{self.population}{AT}{step}" for step in self.steps]

    @property
    def logs(self) -> Array:
        values = np.array(self.values)
        return np.log(np.where(values > 0, values, values[values > 0].min() / 2 if self.is_index else _FLOOR))

    def fit(self, simulated: Array) -> tuple[Array, Array]:
        """Turn mean counts [..., observation] into the root mean square of the log residuals, and the scale."""
        residuals = self.logs - np.log(np.maximum(simulated, _FLOOR))
        offset = residuals.mean(axis=-1, keepdims=True) * self.is_index
        return np.sqrt(((residuals - offset) ** 2).mean(axis=-1)), np.exp(offset[..., 0])


def counts_at(result: Result, observed: list[Counts]) -> dict[str, float]:
    """Read a run at the steps of the observations, or a lake in the years that end with them."""
    found: dict[str, float] = {}
    for counts in observed:
        series = result.scenario.system.outcomes.series_at(result.history, np.array(counts.steps))
        found |= zip(counts.outcomes, np.nan_to_num(series[counts.population]), strict=True)
    return found


def read_counts(
    scenario: Scenario,
    data: TableSource,
    time: str | None,
    columns: Mapping[str, str] | None,
    indices: Collection[str],
    repeats: bool,
    steps_per_time: float | None,
    first_step: int,
    value: str | None = None,
) -> tuple[list[Counts], list[str]]:
    """Return the observed series, and notes on the rows that were left out."""
    table = open_table(data)
    source, populations = table.source, scenario.system.outcomes.counted
    by_calendar = scenario.system.time_axis.unit == "year"
    time = time_column(table, time)
    if not columns:
        labels = {name_key(label): label for _, label in labels_in(table)}
        columns = {name: found for name in populations if (found := table.match(name))}
        columns = columns or {name: labels[name_key(name)] for name in populations if name_key(name) in labels}
    if not columns:
        raise InputError(
            f"{source}: say what was counted, with --map POPULATION=COLUMN. "
            f"Populations: {', '.join(populations)}. Columns: {', '.join(table.columns)}."
        )
    indices = names_of(indices)
    for what, names, known in (("population", columns, populations), ("observed series", indices, list(columns))):
        for name in set(names) - set(known):
            raise InputError(unknown_name(what, name, known))
    if steps_per_time is not None and not (isinstance(steps_per_time, Real) and 0 < steps_per_time < np.inf):
        raise InputError(f"steps_per_time is {steps_per_time!r}, but must be a number above 0, such as 52 for years.")
    first_step = whole_number("first_step", first_step, 0, scenario.steps)
    if by_calendar and (first_step or steps_per_time):
        raise InputError(
            "a lake's counts go by calendar year, without --first-step or --steps-per-time. "
            "To line the run up with them, set calendar.first_year."
        )

    clock = read_times(table, time)
    taken = Extraction(table, time, clock.values, "plain", value=value, numbers=Table.amounts).take(columns)
    if not repeats:
        refuse_repeats(table, time, taken)
    if (size := sum(len(one.rows) for one in taken)) > MOST_OBSERVATIONS:
        raise InputError(f"{source} has {size:,} observations, past a calibration's limit of {MOST_OBSERVATIONS:,}.")
    origin, observed = min(one.series.times[0] for one in taken), []
    pace = _pace(scenario, clock, steps_per_time, [one.series.times - origin for one in taken])
    if not by_calendar and pace != steps_per_time:
        unit = "A year" if clock.dated else f"One unit of {time}"
        table.note(f"{unit} is taken as {pace:.4g} step{'s' * (pace != 1)}; --steps-per-time sets that.")
    for name, one in zip(columns, taken, strict=True):
        times, values = one.series.times, one.series.values
        if by_calendar:
            steps = _ends_of_years(times, scenario, source)
        else:
            steps = _steps(first_step + (times - origin) * pace, pace, scenario, source)
        if len(values) < 3 or not values.any():
            raise InputError(f"{source}: {one.label} needs at least three counts, and one above 0.")
        observed.append(Counts(name, times.tolist(), steps.tolist(), values.tolist(), name in indices))
    return observed, table.notes


def _pace(scenario: Scenario, clock: Times, given: float | None, spans: list[Array]) -> float:
    """Return the steps in a unit of the data's time. A step is a week where lampreys have stages."""
    weekly = scenario.larvae.on or scenario.adults.on
    pace = given or (STEPS_PER_YEAR * clock.years if weekly and clock.years else 1.0)
    # A calendar year is longer than 52 weeks, so weekly dates would now and then share a step.
    if clock.years and np.isclose(pace, STEPS_PER_YEAR * clock.years) and any(_collide(s * pace) for s in spans):
        return _WEEKS_PER_YEAR * clock.years
    return pace


def _ends_of_years(times: Array, lake: Scenario, source: str) -> NDArray[np.int64]:
    years, run = np.floor(times).astype(np.int64), whole_years(lake)
    if years[0] < run.start or years[-1] >= run.stop:
        raise InputError(
            f"{source} has counts from {years[0]} to {years[-1]}, but the run's whole years are {run.start} to "
            f"{run.stop - 1}. Change calendar.first_year or steps, or keep fewer rows with --where."
        )
    if ((np.diff(years) == 0) & (np.diff(times) > 0)).any():
        raise InputError(f"{source}: a lake is counted once a year. Give one year's counts one time, and --repeats.")
    return (years - run.start + 1) * STEPS_PER_YEAR


def _collide(exact: Array) -> bool:
    return bool(((np.diff(exact.round()) == 0) & (np.diff(exact) > 0)).any())


def _steps(exact: Array, pace: float, scenario: Scenario, source: str) -> NDArray[np.int64]:
    if exact[-1].round() > scenario.steps:
        raise InputError(
            f"{source}: the last observation falls on step {exact[-1]:,.0f}, past the run's {scenario.steps:,} steps. "
            f"Raise steps, or check --steps-per-time ({pace:.4g}) and --first-step."
        )
    if _collide(exact):
        gaps = np.diff(exact)
        raise InputError(
            f"{source}: two observations fall on one step. Raise --steps-per-time from {pace:.4g} to "
            f"{pace / gaps[gaps > 0].min():.4g}, or give counts that are closer than a step one time, and --repeats."
        )
    return exact.round().astype(np.int64)
