"""Fitting larval growth to lengths at age."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from itertools import count

import numpy as np

from aggregate.fitting.choices import Choices, Limits
from aggregate.fitting.growth import NAME, growth_problem
from aggregate.fitting.problem import Problem
from aggregate.fitting.search import search
from aggregate.fitting.uncertainty import assess
from aggregate.ode.model import Array
from ca.errors import InputError
from lamprey.papers.fitting.result import GrowthFit
from lamprey.papers.fitting.summary import check_request, summarise
from lamprey.tables.columns import Table
from lamprey.tables.filters import Where
from lamprey.tables.names import MILLIMETRES, YEARS, split_unit, unit_among
from lamprey.tables.observations import Extraction
from lamprey.tables.tables import TableSource, open_table

USUAL_COLUMNS = {"age": ("age",), "length": ("length", "total length", "tl")}
CURVE_POINTS = 101


def fit_growth(
    data: TableSource,
    *,
    age: str | None = None,
    length: str | None = None,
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
    check_request(problem, level, starts, seed)
    optimum = search(problem, _around_the_guess(problem, seed), starts)
    uncertainty = assess(problem, optimum.position, level, independent=True)
    grid = np.linspace(lengths.times[0], lengths.times[-1], CURVE_POINTS)
    return GrowthFit(
        **summarise(optimum, uncertainty, observed, grid),
        model=NAME,
        source=table.source,
        time_label=_relabelled(table, age, YEARS, "years"),
        fixed={name: float(value) for name, value in choices.fixed.items()},
        seed=int(seed),
        notes=table.notes,
    )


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


def _around_the_guess(problem: Problem, seed: int) -> Iterator[Array]:
    dice = np.random.default_rng(seed)
    return (problem.guess + bool(number) * dice.normal(0, 0.5, len(problem.unknowns)) for number in count())
