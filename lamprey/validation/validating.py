"""A scenario's equations, and the check of the automaton against them."""

from numbers import Real
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from aggregate.mean_field.approximations import approximations
from aggregate.mean_field.solving import solve
from aggregate.mean_field.streams import Given
from aggregate.mean_field.system import MeanField
from aggregate.validation.evidence import Inquiry
from ca.books import counts_of
from ca.errors import InputError, unknown_name
from ca.lake.tables import streams_of, years_of
from ca.progress import Progress, silent
from lamprey.scenarios.loading import Source, load
from lamprey.scenarios.scenario import Scenario
from lamprey.validation.result import Validation

LEAST_EFFORT, MOST_EFFORT = 0.01, 100
TABLES = ("step", "year", "stream")


def mean_field(
    scenario: Source,
    *,
    by: Literal["step", "year", "stream"] = "step",
    treatments: NDArray[np.void] | None = None,
    good_years: NDArray[np.void] | None = None,
    progress: Progress = silent,
) -> pd.DataFrame:
    """Solve the equations that a scenario follows when it is stirred.

    A lake's solution has only average years, and so is not the mean of its runs. For that, use `ensemble` with
    `engine="cohort"`.

    Args:
        scenario: A preset's name, a file or a Scenario.
        by: "step", or for a lake "year" or "stream".
        treatments: For a lake, a run's `annual_log`, whose treatments are then repeated.
        good_years: For a lake, a run's `annual_log`, whose good and bad years are then repeated.
        progress: A function that is called with the work done so far and the total.

    Returns:
        A table with the columns and units of `result.counts`, `result.years` or `result.streams`. Its
        `attrs["approximations"]` lists whatever has no exact counterpart in the equations.

    Examples:
        >>> lamprey.mean_field(lamprey.load("classic", {"steps": 10})).prey.iloc[0].item()
        2000.0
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


def _check(scenario: Scenario, by: str, given: Given) -> None:
    if by not in TABLES:
        raise InputError(f"by: {unknown_name('table', by, TABLES)}")
    annual_logs = {name: annual_log for name, annual_log in given._asdict().items() if annual_log is not None}
    if annual_logs or by != "step":
        scenario.system.require("years")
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

    For a lake, also compare the cohort engine with the individuals: before control, under it and after a pause.

    Args:
        scenario: A preset's name, a file or a Scenario.
        seed: Replaces the scenario's seed.
        effort: Scales the work. Four times as much halves the standard errors.
        progress: A function that is called with the work done so far and the total.

    Returns:
        The validation, with `passed`, its tables and its report.

    Examples:
        >>> small = lamprey.load("classic", {"grid.width": 20, "grid.height": 20, "steps": 50})
        >>> lamprey.validate(small, effort=0.01).passed
        True
    """
    scenario = load(scenario, None if seed is None else {"seed": seed})
    scenario.check_usual_agents("a validation")
    if isinstance(effort, bool) or not (isinstance(effort, Real) and LEAST_EFFORT <= effort <= MOST_EFFORT):
        raise InputError(f"effort must be a number from {LEAST_EFFORT} to {MOST_EFFORT}, not {effort!r}.")
    return Validation(scenario, float(effort), Inquiry(scenario, float(effort), progress).evidence())
