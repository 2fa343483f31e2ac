"""A series of field counts, lined up with the steps of a run."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from math import isfinite
from numbers import Real

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from aggregate.ode.model import Array
from ca.books import stocks_of
from ca.errors import InputError, unknown_name
from lamprey.output.folder import StrPath
from lamprey.runs.result import Result
from lamprey.scenarios.scenario import Scenario
from lamprey.studies.checks import whole_number

MOST_OBSERVATIONS = 1000
FLOOR = 0.5
"""What a count of 0 stands for, since it has no logarithm."""
TOLERANCE = 0.05
"""The root mean square of log residuals that weighs as much as a summary target's tolerance."""
AT = "@"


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
        return np.log(np.where(values > 0, values, values[values > 0].min() / 2 if self.is_index else FLOOR))

    def fit(self, simulated: Array) -> tuple[Array, Array]:
        """Turn mean counts [..., observation] into the root mean square of the log residuals, and the scale."""
        residuals = self.logs - np.log(np.maximum(simulated, FLOOR))
        offset = residuals.mean(axis=-1, keepdims=True) * self.is_index
        return np.sqrt(((residuals - offset) ** 2).mean(axis=-1)), np.exp(offset[..., 0])


def counts_at(result: Result, observed: list[Counts]) -> dict[str, float]:
    """Read a run at the steps of the observations."""
    books = result.books | {"lampreys": result.books["males"] + result.books["females"]}
    return {
        outcome: books[counts.population][step]
        for counts in observed
        for outcome, step in zip(counts.outcomes, counts.steps, strict=True)
    }


def read_counts(
    scenario: Scenario,
    data: StrPath | pd.DataFrame,
    time: str | None,
    columns: Mapping[str, str] | None,
    indices: Collection[str],
    repeats: bool,
    steps_per_time: float,
    first_step: int,
) -> tuple[list[Counts], list[str]]:
    """Return the observed series, and notes on the rows that were left out."""
    from lamprey.fitting.equations import TIME_NAMES
    from lamprey.fitting.observations import Extraction, guess_column, refuse_repeats
    from lamprey.reading.columns import find_column, source_of
    from lamprey.reading.tables import read_table

    table = read_table(data)
    source, populations = source_of(table), ["lampreys", *stocks_of(scenario)]
    populations = [name for name in populations if name not in ("plankton", "heterozygosity")]
    time = find_column(table, time) if time else guess_column(table, TIME_NAMES)
    columns = columns or {name: found for name in populations if (found := guess_column(table, [name]))}
    if not (time and columns):
        raise InputError(
            f"{source}: name the column of times with --time, and what was counted with --map POPULATION=COLUMN. "
            f"Populations: {', '.join(populations)}. Columns: {', '.join(table.columns)}."
        )
    indices = [indices] if isinstance(indices, str) else list(indices)
    for what, names, known in (("population", columns, populations), ("observed series", indices, list(columns))):
        for name in set(names) - set(known):
            raise InputError(unknown_name(what, name, known))
    if not (isinstance(steps_per_time, Real) and isfinite(steps_per_time) and steps_per_time > 0):
        raise InputError(f"steps_per_time is {steps_per_time!r}, but must be a number above 0, such as 52 for years.")
    first_step = whole_number("first_step", first_step, 0, scenario.steps)

    extraction = Extraction(table, time, "plain")
    taken = extraction.take(columns)
    if not repeats:
        refuse_repeats(table, time, taken)
    if (size := sum(len(one.rows) for one in taken)) > MOST_OBSERVATIONS:
        raise InputError(f"{source} has {size:,} observations, past a calibration's limit of {MOST_OBSERVATIONS:,}.")
    origin, observed = min(one.series.times[0] for one in taken), []
    for name, one in zip(columns, taken, strict=True):
        times, values = one.series.times, one.series.values
        steps = _steps(first_step + (times - origin) * steps_per_time, scenario, source)
        if len(values) < 3 or not values.any():
            raise InputError(f"{source}: {one.label} needs at least three counts, and one above 0.")
        observed.append(Counts(name, times.tolist(), steps.tolist(), values.tolist(), name in indices))
    return observed, [*table.attrs["notes"], *extraction.notes]


def _steps(exact: Array, scenario: Scenario, source: str) -> NDArray[np.int64]:
    if exact[-1].round() > scenario.steps:
        raise InputError(
            f"{source}: the last observation falls on step {exact[-1]:,.0f}, past the run's {scenario.steps:,} steps. "
            "Raise steps, or check --steps-per-time and --first-step."
        )
    steps = exact.round().astype(np.int64)
    if ((np.diff(steps) == 0) & (np.diff(exact) > 0)).any():
        raise InputError(f"{source}: two observations fall on one step. Raise --steps-per-time.")
    return steps
