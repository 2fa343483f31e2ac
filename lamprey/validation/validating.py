"""A scenario's equations, and the check of the automaton against them."""

from numbers import Real

import pandas as pd

from aggregate.mean_field.approximations import approximations
from aggregate.mean_field.solving import solve
from aggregate.mean_field.system import MeanField
from aggregate.validation.evidence import Inquiry
from ca.counts import counts_of
from ca.errors import InputError
from ca.progress import Progress, silent
from lamprey.scenarios.loading import Source, load
from lamprey.validation.result import Validation

LEAST_EFFORT, MOST_EFFORT = 0.01, 100


def mean_field(scenario: Source, *, progress: Progress = silent) -> pd.DataFrame:
    """Return the solution of the scenario's mean-field equations, with the columns and units of `result.counts`.

    `attrs["approximations"]` lists whatever has no exact counterpart in them.
    """
    field = MeanField(load(scenario))
    counts = pd.DataFrame(counts_of(field.parameters, solve(field, progress=progress).books))
    counts.attrs["approximations"] = approximations(field)
    return counts


def validate(
    scenario: Source, seed: int | None = None, *, effort: float = 1.0, progress: Progress = silent
) -> Validation:
    """Test the automaton against the scenario's mean field, and explain where the two differ.

    `seed` replaces the scenario's. `effort` scales the work: four times as much halves the standard errors.
    """
    scenario = load(scenario, None if seed is None else {"seed": seed})
    if isinstance(effort, bool) or not (isinstance(effort, Real) and LEAST_EFFORT <= effort <= MOST_EFFORT):
        raise InputError(f"effort must be a number from {LEAST_EFFORT} to {MOST_EFFORT}, not {effort!r}.")
    return Validation(scenario, float(effort), Inquiry(scenario, float(effort), progress).evidence())
