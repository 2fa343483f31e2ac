"""Fitting equations to counts over time, and larval growth to lengths at age: from a user's table to a `Fit`."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from math import nan
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import f as fisher

from aggregate.fitting.equations import ObservedModel, propose
from aggregate.fitting.problem import GROWTH, Choices, Limits, Problem, growth_problem
from aggregate.fitting.search import Optimum, around_the_guess, search
from aggregate.fitting.uncertainty import Scatter, Uncertainty, assess
from aggregate.ode.model import Array, Model
from aggregate.ode.solver import time_grid
from aggregate.published import find_model
from ca.errors import InputError
from ca.progress import Progress, silent
from lamprey.arguments import confidence_level, names_of, whole_number
from lamprey.papers.fitted import Fit, GrowthFit
from lamprey.tables.headings import MILLIMETRES, YEARS, multiple_in, name_key, split_unit, unit_among
from lamprey.tables.observations import Extraction, Observed, columns_for, refuse_repeats
from lamprey.tables.reading import open_table
from lamprey.tables.table import Table, TableSource, Where
from lamprey.tables.times import read_times, time_column

CURVE_POINTS, GROWTH_POINTS = 401, 101
MOST_STARTS = 1000
USUAL_COLUMNS = {"age": ("age",), "length": ("length", "total length", "tl")}
SAMPLES = {"stream": ("stream", "stream name", "river", "tributary", "site"), "year": ("year", "date")}
"""The columns that tell which larvae have grown up together."""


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
    starts: int = 12,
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
    indices, free = names_of(indices), None if free is None else names_of(free)
    columns = columns_for(table, list(model.states), columns, indices)

    extraction = Extraction(table, time, times.values, residuals, offset, value, intervals or {}, _in_its_own_unit)
    observed = extraction.take(columns)
    if not repeats:
        refuse_repeats(table, time, observed)
    origin = float(min(one.series.times[0] for one in observed))
    observed = [replace(one, series=replace(one.series, times=one.series.times - origin)) for one in observed]

    choices = Choices(free, dict(fixed or {}), dict(guesses or {}), dict(bounds or {}))
    observed_model = ObservedModel(model, [one.series for one in observed], choices, indices)
    problem = observed_model.problem()
    _check_request(problem, level, starts, seed)
    grid = _curve_times(model, problem.times, f"{table.source}, column '{time}'")
    optimum = search(problem, propose(observed_model, problem, seed), starts, progress)
    return Fit(
        **_summarise(optimum, assess(problem, optimum.position, level), observed, grid, origin, model.states),
        model=model.name,
        time_label=f"{time} (years)" if times.dated else time,
        seed=int(seed),
    )


def _in_its_own_unit(table: Table, column: str) -> Array:
    if multiple_in(unit := table.unit(column)) != 1:
        table.note(f"The estimates count {column} in its own unit, '{unit}'.")
    return table.numbers(column)


def _curve_times(model: Model, times: Array, column: str) -> Array:
    if len(times) < 2:
        raise InputError(f"{column}: every count is from one time, so they show no change to fit.")
    if model.discrete and np.any(times % 1):
        raise InputError(f"{column}: {model.name} counts generations, so times must be whole steps apart.")
    return time_grid(model, times[-1], min(max(CURVE_POINTS, 4 * len(times)), 10 * CURVE_POINTS))


def fit_growth(
    data: TableSource,
    *,
    age: str | None = None,
    length: str | None = None,
    stream: str | None = None,
    year: str | None = None,
    where: Where | None = None,
    fixed: Mapping[str, float] | None = None,
    guesses: Mapping[str, float] | None = None,
    bounds: Mapping[str, Limits] | None = None,
    residuals: str = "plain",
    starts: int = 4,
    seed: int = 1,
    level: float = 0.95,
) -> GrowthFit:
    """Fit length = L_inf (1 - exp(-K (age - t0))) to one row per larva, in years and mm.

    A unit in a header, as in "Length (cm)", is converted.

    Args:
        data: A CSV, TSV or xlsx file, or a DataFrame such as `read_table` gives.
        age: The column of ages, if it is not called age.
        length: The column of lengths, if it is not called length, total length or TL.
        stream: The column of where each larva was caught, if it is not called stream, river, tributary or site.
        year: The column of when, if it is not called year or date. The intervals allow for larvae that share either.
        where: Column -> the value to keep.
        fixed: Values to hold, among "L_inf", "K" and "t0".
        guesses: Where the first search begins.
        bounds: Name -> (low, high); None leaves an end as it is.
        residuals: "plain" or "log".
        starts: How many searches to run.
        seed: The seed of the random starts.
        level: The confidence level of the intervals and bands.

    Returns:
        The estimates with their intervals, and the values that make a scenario's larvae grow so.

    Examples:
        >>> import pandas as pd
        >>> larvae = pd.DataFrame({"age": [1, 1, 2, 2, 3, 4, 5], "length": [47, 52, 80, 85, 106, 121, 130]})
        >>> growth = lamprey.fit_growth(larvae, fixed={"t0": 0})
        >>> round(growth.larvae["max_length"])
        152
    """
    table = open_table(data, where)
    age, length = _column(table, "age", age), _column(table, "length", length)
    ages = table.measures(age, YEARS, "years")
    table.refuse(age, ages < 0, "is negative, which an age cannot be.")
    table.refuse(length, table.numbers(length) <= 0, "is not a length. Leave the cell empty.")
    in_mm = partial(Table.measures, sizes=MILLIMETRES, usual="mm")
    observed = Extraction(table, age, ages, residuals, numbers=in_mm).take({"length": length})
    observed = [replace(observed[0], label=_relabelled(table, length, MILLIMETRES, "mm"))]
    lengths = observed[0].series
    if len(np.unique(lengths.times)) < 2:
        raise InputError(f"{table.source}: every larva has the same {age}, so they show no growth.")

    choices = Choices(None, dict(fixed or {}), dict(guesses or {}), dict(bounds or {}))
    problem = growth_problem(lengths, choices)
    _check_request(problem, level, starts, seed)
    optimum = search(problem, around_the_guess(problem, seed), starts)
    groupings = list(_samples(observed[0].table, {"stream": stream, "year": year}, taken=(age, length)))
    uncertainty = assess(problem, optimum.position, level, independent=True, groupings=groupings)
    grid = np.linspace(lengths.times[0], lengths.times[-1], GROWTH_POINTS)
    summary = _summarise(optimum, uncertainty, observed, grid)
    return GrowthFit(**summary, model=GROWTH, time_label=_relabelled(table, age, YEARS, "years"), seed=int(seed))


def _samples(table: Table, given: Mapping[str, str | None], taken: Collection[str]) -> Iterator[list[str]]:
    """Yield each larva's stream, and each one's year, if the table has several."""
    for role, names in SAMPLES.items():
        usual = (column for name in names for column in table.named(name) if column not in taken)
        column = table.find(named) if (named := given[role]) else next(usual, None)
        labels = [name_key(text) for text in table.texts(column)] if column else []
        if (count := len(set(labels))) > 1:
            table.note(f"The intervals allow for larvae being alike within each {column}, of which there are {count}.")
            yield labels


def _relabelled(table: Table, column: str, sizes: Mapping[str, float], usual: str) -> str:
    """Return the header for a column that has been converted to the `usual` unit."""
    stated = unit_among(table.unit(column, sizes), sizes) or usual
    return column if sizes[stated] == sizes[usual] else f"{split_unit(column)[0]} ({usual})"


def _column(table: Table, role: str, given: str | None) -> str:
    if column := table.find(given) if given else table.match(*USUAL_COLUMNS[role]):
        return column
    raise InputError(
        f"{table.source}: name the column of {role}s with --map {role}=COLUMN. Columns: {', '.join(table.columns)}."
    )


def _check_request(problem: Problem, level: float, starts: int, seed: int) -> None:
    confidence_level(level)
    whole_number("starts", starts, 1, MOST_STARTS)
    whole_number("seed", seed, 0)
    if len(problem.observed) <= len(problem.unknowns):
        raise InputError(
            f"{len(problem.observed)} observations cannot give {len(problem.unknowns)} values and their "
            f"intervals ({', '.join(unknown.name for unknown in problem.unknowns)}). Fix some with --set, or "
            "name those to fit with --free."
        )


def _summarise(
    optimum: Optimum,
    uncertainty: Uncertainty,
    observed: Sequence[Observed],
    grid: Array,
    origin: float = 0.0,
    states: Collection[str] = (),
) -> dict[str, Any]:
    """Return the fields of a Fit that every kind of model fills alike. `origin` is the model's time 0."""
    problem, table = uncertainty.problem, observed[0].table
    estimates = pd.DataFrame.from_dict(uncertainty.estimates(optimum.equals), "index").rename_axis("parameter")
    points = list(map(_points, observed, problem.modelled(optimum.position)))
    bands = {one.name: band for one, band in zip(problem.series, uncertainty.bands(grid), strict=True)}
    solved = problem.curves(optimum.position, grid)
    bands |= {state: {"fitted": solved[state]} for state in states if state not in bands}
    curves = (pd.DataFrame({"series": name, "time": grid + origin, **band}) for name, band in bands.items())
    quality = map(partial(_quality, problem), observed, points, problem.parts, uncertainty.scatter)
    return {
        "source": table.source,
        "notes": table.notes,
        "parameters": estimates.assign(status=estimates["status"].map(str)),
        "fixed": problem.held,
        "quality": pd.DataFrame(quality).set_index("series"),
        "observations": pd.concat(points, ignore_index=True).assign(time=lambda rows: rows["time"] + origin),
        "curves": pd.concat(curves, ignore_index=True),
        "level": uncertainty.level,
        "residuals": "log" if problem.series[0].logged else "plain",
        "time_origin": origin,
        "starts": int(optimum.starts),
        "agreeing_starts": len(optimum.equals),
        "converged": bool(optimum.converged),
    }


def _points(observed: Observed, fitted: Array) -> pd.DataFrame:
    series = observed.series
    return pd.DataFrame(
        {
            "series": series.name,
            "row": observed.rows if observed.rows.dtype.kind in "iu" else list(map(str, observed.rows)),
            "time": series.times,
            "observed": series.values,
            "fitted": fitted,
            "residual": series.compared(series.values) - series.compared(fitted),
            **dict(zip(("stated_low", "stated_high"), observed.limits or (nan, nan), strict=True)),
        }
    )


def _quality(problem: Problem, observed: Observed, points: pd.DataFrame, part: slice, scatter: Scatter) -> dict:
    series, misses = observed.series, points["residual"].to_numpy()
    compared, weights = problem.observed[part], problem.weights[part] ** 2
    spread = compared - np.average(compared, weights=weights)
    stated = nan if series.errors is None else (problem.weights[part] * series.errors)[0]
    return {
        "series": series.name,
        "column": observed.label,
        "observations": len(misses),
        "rms": np.sqrt(np.mean(misses**2)),
        "r_squared": 1 - (weights @ misses**2) / (weights @ spread**2) if np.ptp(compared) else nan,
        "lack_of_fit_p": _lack_of_fit(series.times, misses, weights, len(problem.unknowns)),
        "autocorrelation": scatter.persistence,
        "offset": float(series.offset),
        "scatter_ratio": scatter.deviation / stated,
    }


def _lack_of_fit(times: Array, misses: Array, weights: Array, unknowns: int) -> float:
    """Test the mean miss at each time against the scatter among that time's replicates (an F test)."""
    _, group = np.unique(times, return_inverse=True)
    means = (np.bincount(group, weights * misses) / np.bincount(group, weights))[group]
    between, within = group.max() + 1 - unknowns, len(times) - group.max() - 1
    scatter = weights @ (misses - means) ** 2
    if min(between, within) < 1 or scatter == 0:
        return nan
    return float(fisher.sf(weights @ means**2 / between / (scatter / within), between, within))
