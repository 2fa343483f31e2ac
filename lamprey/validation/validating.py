"""A scenario's equations, and the check of the automaton against them."""

from numbers import Real
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from aggregate.mean_field.approximations import approximations
from aggregate.mean_field.solving import solve
from aggregate.mean_field.streams import Given
from aggregate.mean_field.system import MeanField
from aggregate.validation.evidence import Inquiry
from ca.counts import counts_of
from ca.errors import InputError, unknown_name
from ca.lake.tables import streams_of, years_of
from ca.parameters import Parameters
from ca.progress import Progress, silent
from lamprey.scenarios.loading import Source, load
from lamprey.validation.result import Validation

LEAST_EFFORT, MOST_EFFORT = 0.01, 100
TABLES = ("step", "year", "stream")


def mean_field(
    scenario: Source,
    *,
    by: Literal["step", "year", "stream"] = "step",
    treatments: NDArray[Any] | None = None,
    good_years: NDArray[Any] | None = None,
    progress: Progress = silent,
) -> pd.DataFrame:
    """Return the solution of the scenario's mean-field equations, with the columns and units of `result.counts`.

    For a lake, `by` "year" or "stream" gives those of `result.years` or `result.streams`, and a run's
    `result.annual_log` can be given for its `treatments` or its `good_years`.
    `attrs["approximations"]` lists whatever has no exact counterpart in the equations.
    """
    scenario, given = load(scenario), Given(treatments, good_years)
    scenario.check_usual_agents("the mean field")
    _check(scenario, by, given)
    field = MeanField(scenario)
    books, _, annual_log = solve(field, progress=progress, given=given)
    columns = counts_of(scenario, books)
    if annual_log is not None and by == "year":
        columns = years_of(scenario, columns, books["wounds"], annual_log)
    elif annual_log is not None and by == "stream":
        columns = streams_of(scenario, annual_log, scenario.steps)
    table = pd.DataFrame(columns)
    table.attrs["approximations"] = approximations(field, given)
    return table


def _check(scenario: Parameters, by: str, given: Given) -> None:
    if by not in TABLES:
        raise InputError(f"by: {unknown_name('table', by, TABLES)}")
    annual_logs = {name: annual_log for name, annual_log in given._asdict().items() if annual_log is not None}
    if not scenario.is_lake and (annual_logs or by != "step"):
        raise InputError('this scenario is not a lake, so it has no years or streams. See base = "lake".')
    for name, annual_log in annual_logs.items():
        if not (isinstance(annual_log, np.ndarray) and "good_year" in (annual_log.dtype.names or ())):
            raise InputError(f"{name} must be a run's result.annual_log, not a {type(annual_log).__name__}.")
        years, streams = annual_log["good_year"].shape
        if years < len(scenario.years) or streams != len(scenario.streams.table):
            raise InputError(
                f"{name} has {years} years of {streams} streams, but the scenario has {len(scenario.years)} "
                f"years of {len(scenario.streams.table)}."
            )


def validate(
    scenario: Source, seed: int | None = None, *, effort: float = 1.0, progress: Progress = silent
) -> Validation:
    """Test the automaton against the scenario's mean field, and explain where the two differ.

    `seed` replaces the scenario's. `effort` scales the work: four times as much halves the standard errors.
    """
    scenario = load(scenario, None if seed is None else {"seed": seed})
    scenario.check_usual_agents("a validation")
    if isinstance(effort, bool) or not (isinstance(effort, Real) and LEAST_EFFORT <= effort <= MOST_EFFORT):
        raise InputError(f"effort must be a number from {LEAST_EFFORT} to {MOST_EFFORT}, not {effort!r}.")
    return Validation(scenario, float(effort), Inquiry(scenario, float(effort), progress).evidence())
