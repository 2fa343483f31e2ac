"""Fitting a system of equations to counts over time."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from aggregate.fitting.choices import Choices, Limits
from aggregate.fitting.equations import ObservedModel, check_observable, observables
from aggregate.fitting.proposals import propose
from aggregate.fitting.search import search
from aggregate.fitting.uncertainty import assess
from aggregate.ode.model import Array, Model
from aggregate.ode.solver import time_grid
from aggregate.published import find_model
from ca.errors import InputError, unknown_name
from ca.progress import Progress, silent
from lamprey.papers.fitting.result import Fit
from lamprey.papers.fitting.summary import check_request, summarise
from lamprey.tables.columns import Table
from lamprey.tables.filters import Where
from lamprey.tables.names import multiple_in, name_key
from lamprey.tables.observations import Extraction, labels_in, refuse_repeats
from lamprey.tables.tables import TableSource, open_table
from lamprey.tables.times import read_times, time_column
from lamprey.words import names_of

STARTS = 12
CURVE_POINTS = 401


def fit(
    model: str | Model,
    data: TableSource,
    *,
    time: str | None = None,
    columns: Mapping[str, str] | None = None,
    where: Where | None = None,
    value: str | None = None,
    repeats: bool = False,
    free: Collection[str] | None = None,
    fixed: Mapping[str, float] | None = None,
    guesses: Mapping[str, float] | None = None,
    bounds: Mapping[str, Limits] | None = None,
    residuals: str = "log",
    offset: float | None = None,
    intervals: Mapping[str, Sequence[str]] | None = None,
    indices: Collection[str] = (),
    starts: int = STARTS,
    seed: int = 1,
    level: float = 0.95,
    progress: Progress = silent,
) -> Fit:
    """Estimate a model's parameters and start values by least squares. Time 0 is the first observation.

    Args:
        model: A published model's name, or any Model.
        data: A CSV, TSV or xlsx file, or a DataFrame such as `read_table` gives.
        time: The column of times or dates; by default the one named time, year, day or the like.
        columns: State -> its column, or its label in a long table. A key may be a sum, "males+females".
            By default, the columns or labels named after states. Other states are unobserved.
        where: Column -> the value to keep.
        value: The column of counts in a long table, if more than one could be.
        repeats: Allow several counts at one time.
        free: The parameters to fit; by default all. Start values are free unless fixed.
        fixed: Values to hold, start values as "start.STATE".
        guesses: Where the first search begins.
        bounds: Name -> (low, high); None leaves an end as it is.
        residuals: "log" or "plain".
        offset: Added before taking logarithms; by default half the smallest count of a series with zeros.
        intervals: State -> the (low, high) columns of its 95% interval, which weigh its counts.
        indices: The series that are an unknown multiple of the state, estimated as "scale.STATE".
        starts: How many searches to run.
        seed: The seed of the random starts.
        level: The confidence level of the intervals and bands.
        progress: Called with the searches done and their total.

    Returns:
        The estimates with their intervals, the fitted curves and any warnings.

    Examples:
        >>> import pandas as pd
        >>> counts = pd.DataFrame({"year": range(2000, 2008), "lampreys": [10, 21, 38, 61, 78, 91, 95, 99]})
        >>> fitted = lamprey.fit("verhulst", counts, fixed={"saturation": 0}, starts=2)
        >>> fitted.parameters.loc["capacity", ["estimate", "low", "high"]].map(round).to_dict()
        {'estimate': 101, 'low': 99, 'high': 103}
    """
    model = model if isinstance(model, Model) else find_model(model)
    table = open_table(data, where)
    time = time_column(table, time)
    times = read_times(table, time)
    columns = columns or _named_after_states(model, table)
    for name in columns:
        check_observable(model, name)
    indices, free = names_of(indices), None if free is None else names_of(free)
    for name in set(indices) - set(columns):
        raise InputError(f"--index: {unknown_name('observed series', name, columns)}")

    extraction = Extraction(table, time, times.values, residuals, offset, value, intervals or {}, _in_its_own_unit)
    observed = extraction.take(columns)
    if not repeats:
        refuse_repeats(table, time, observed)
    origin = float(min(one.series.times[0] for one in observed))
    observed = [replace(one, series=replace(one.series, times=one.series.times - origin)) for one in observed]

    choices = Choices(free, dict(fixed or {}), dict(guesses or {}), dict(bounds or {}))
    observed_model = ObservedModel(model, [one.series for one in observed], choices, indices)
    problem = observed_model.problem()
    check_request(problem, level, starts, seed)
    grid = _curve_times(model, problem.times, f"{table.source}, column '{time}'")
    optimum = search(problem, propose(observed_model, problem, seed), starts, progress)

    summary = summarise(optimum, assess(problem, optimum.position, level), observed, grid, origin)
    drawn = summary["curves"]["series"].isin([*columns, *model.states])
    return Fit(
        **summary | {"curves": summary["curves"][drawn].reset_index(drop=True)},
        model=model.name,
        source=table.source,
        time_label=f"{time} (years)" if times.dated else time,
        fixed=observed_model.held(problem),
        seed=int(seed),
        notes=table.notes,
    )


def _in_its_own_unit(table: Table, column: str) -> Array:
    if multiple_in(unit := table.unit(column)) != 1:
        table.note(f"The estimates count {column} in its own unit, '{unit}'.")
    return table.numbers(column)


def _named_after_states(model: Model, table: Table) -> dict[str, str]:
    labels = {name_key(label): label for _, label in labels_in(table)}
    found = {state: table.match(state) or labels.get(name_key(state)) for state in model.states}
    if not any(found.values()):
        raise InputError(
            f"{table.source}: say what was counted, with --map STATE=COLUMN. States of {model.name}: "
            f"{', '.join(observables(model))}. Columns: {', '.join(table.columns)}."
        )
    return {state: column for state, column in found.items() if column}


def _curve_times(model: Model, times: Array, column: str) -> Array:
    if len(times) < 2:
        raise InputError(f"{column}: every count is from one time, so they show no change to fit.")
    if model.discrete and np.any(times % 1):
        raise InputError(f"{column}: {model.name} counts generations, so times must be whole steps apart.")
    return time_grid(model, times[-1], min(max(CURVE_POINTS, 4 * len(times)), 10 * CURVE_POINTS))
