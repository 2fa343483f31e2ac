"""Reading a series of field counts, and lining it up with the steps of a run."""

from collections.abc import Collection, Mapping
from numbers import Real

import numpy as np
from numpy.typing import NDArray

from aggregate.ode.model import Array
from ca.errors import InputError, unknown_name
from ca.parameters.declaring import STEPS_PER_YEAR
from lamprey.scenarios.scenario import Scenario
from lamprey.studies.calibration.counts import Counts
from lamprey.studies.checks import whole_number
from lamprey.systems.lake import whole_years
from lamprey.tables.headings import name_key
from lamprey.tables.observations import Extraction, labels_in, refuse_repeats
from lamprey.tables.table import Table, TableSource, open_table
from lamprey.tables.times import Times, read_times, time_column
from lamprey.words import names_of

WEEKS_PER_YEAR = 365.25 / 7
MOST_OBSERVATIONS = 1000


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
        return WEEKS_PER_YEAR * clock.years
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
