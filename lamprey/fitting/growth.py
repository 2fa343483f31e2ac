"""Fitting larval growth to lengths at age."""

from collections.abc import Iterator, Mapping
from itertools import count

import numpy as np
import pandas as pd

from aggregate.estimation.choices import Choices, Limits
from aggregate.estimation.growth import NAME, growth_problem
from aggregate.estimation.problem import Problem
from aggregate.estimation.search import search
from aggregate.estimation.uncertainty import assess
from aggregate.ode.model import Array
from ca.errors import InputError
from lamprey.fitting.observations import Extraction, guess_column
from lamprey.fitting.result import GrowthFit
from lamprey.fitting.summary import check_request, summarise
from lamprey.output.folder import StrPath
from lamprey.reading.columns import find_column, number_column, place, source_of
from lamprey.reading.filters import Where
from lamprey.reading.tables import read_table

USUAL_COLUMNS = {"age": ("age", "age years"), "length": ("length", "length mm", "total length", "tl")}
CURVE_POINTS = 101


def fit_growth(
    data: StrPath | pd.DataFrame,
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
    """Fit length = L_inf (1 - exp(-K (age - t0))) to one row per larva, ages in years and lengths in mm.

    `age` and `length` name the columns, if they are called something else. The rest is as in `fit`.
    """
    table = read_table(data, where)
    age, length = _column(table, "age", age), _column(table, "length", length)
    for row in table.index[number_column(table, age) < 0][:1]:
        raise InputError(f"{place(table, row, age)}: an age cannot be negative.")
    for row in table.index[number_column(table, length) <= 0][:1]:
        raise InputError(f"{place(table, row, length)}: 0 or less is not a length. Leave the cell empty.")
    extraction = Extraction(table, age, residuals)
    observed = extraction.take({"length": length})
    lengths = observed[0].series
    if len(np.unique(lengths.times)) < 2:
        raise InputError(f"{source_of(table)}: every larva has the same {age}, so they show no growth.")

    choices = Choices(None, dict(fixed or {}), dict(guesses or {}), dict(bounds or {}))
    problem = growth_problem(lengths, choices)
    check_request(problem, level, starts, seed)
    optimum = search(problem, _around_the_guess(problem, seed), starts)
    uncertainty = assess(problem, optimum.position, level, independent=True)
    grid = np.linspace(lengths.times[0], lengths.times[-1], CURVE_POINTS)
    return GrowthFit(
        **summarise(optimum, uncertainty, observed, grid),
        model=NAME,
        source=source_of(table),
        time_label=age,
        fixed={name: float(value) for name, value in choices.fixed.items()},
        seed=int(seed),
        notes=[*table.attrs["notes"], *extraction.notes],
    )


def _column(table: pd.DataFrame, role: str, given: str | None) -> str:
    if column := find_column(table, given) if given else guess_column(table, USUAL_COLUMNS[role]):
        return column
    raise InputError(
        f"{source_of(table)}: name the column of {role}s with --map {role}=COLUMN. Columns: {', '.join(table.columns)}."
    )


def _around_the_guess(problem: Problem, seed: int) -> Iterator[Array]:
    dice = np.random.default_rng(seed)
    return (problem.guess + bool(number) * dice.normal(0, 0.5, len(problem.unknowns)) for number in count())
