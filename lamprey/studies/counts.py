"""Field counts for a calibration: the step of a run on which each falls, and how far runs are from them."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from aggregate.ode.model import Array
from ca.errors import InputError
from ca.parameters.declaring import STEPS_PER_YEAR
from lamprey.arguments import is_number, known_names, names_of, whole_number
from lamprey.runs.result import Result
from lamprey.scenarios.scenario import Scenario
from lamprey.tables.observations import Extraction, columns_for, refuse_repeats
from lamprey.tables.reading import open_table
from lamprey.tables.table import Table, TableSource
from lamprey.tables.times import Times, read_times, time_column

MOST_OBSERVATIONS = 1000
AT = "@"
"""Parts a population from a step, in the name of an outcome."""
_FLOOR = 0.5
"""What a count of 0 stands for, since it has no logarithm."""
_WEEKS_PER_YEAR = 365.25 / 7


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
    if steps_per_time is not None and not (is_number(steps_per_time) and steps_per_time > 0):
        raise InputError(f"steps_per_time is {steps_per_time!r}, but must be a number above 0, such as 52 for years.")
    whole_number("first_step", first_step, 0, scenario.steps)
    if scenario.is_lake and (first_step or steps_per_time):
        raise InputError(
            "a lake's counts go by calendar year, without --first-step or --steps-per-time. "
            "To line the run up with them, set calendar.first_year."
        )
    table, populations, indices = open_table(data), scenario.system.outcomes.counted, names_of(indices)
    time, columns = time_column(table, time), columns_for(table, populations, columns, indices)
    known_names("population", columns, populations)
    clock = read_times(table, time)
    taken = Extraction(table, time, clock.values, "plain", value=value, numbers=Table.amounts).take(columns)
    if not repeats:
        refuse_repeats(table, time, taken)
    if (size := sum(len(one.rows) for one in taken)) > MOST_OBSERVATIONS:
        raise InputError(f"{table.source} has {size:,} counts, past a calibration's limit of {MOST_OBSERVATIONS:,}.")

    times = [one.series.times for one in taken]
    if scenario.is_lake:
        steps = [_ends_of_years(its, scenario, table.source) for its in times]
    else:
        spans = [its - min(map(min, times)) for its in times]
        if (pace := _pace(scenario, clock, steps_per_time, spans)) != steps_per_time:
            unit = "A year" if clock.dated else f"One unit of {time}"
            table.note(f"{unit} is taken as {pace:.4g} step{'s' * (pace != 1)}; --steps-per-time sets that.")
        steps = [_steps(first_step + span * pace, pace, scenario, table.source) for span in spans]
    observed = []
    for name, one, its_steps in zip(columns, taken, steps, strict=True):
        if len(values := one.series.values) < 3 or not values.any():
            raise InputError(f"{table.source}: {one.label} needs at least three counts, and one above 0.")
        observed.append(Counts(name, one.series.times.tolist(), its_steps.tolist(), values.tolist(), name in indices))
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
    years, run = np.floor(times).astype(np.int64), lake.whole_years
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
