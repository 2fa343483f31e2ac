"""A scenario's equations, and the check of the automaton against them."""

import pandas as pd

from aggregate.mean_field.approximations import approximations
from aggregate.mean_field.solving import solve
from aggregate.mean_field.system import MeanField
from ca.counts import counts_of
from ca.progress import Progress, silent
from lamprey.scenarios.loading import Source, load


def mean_field(scenario: Source, *, progress: Progress = silent) -> pd.DataFrame:
    """Return the solution of the scenario's mean-field equations, with the columns and units of `result.counts`.

    `attrs["approximations"]` lists whatever has no exact counterpart in them.
    """
    field = MeanField(load(scenario))
    counts = pd.DataFrame(counts_of(field.parameters, solve(field, progress=progress).books))
    counts.attrs["approximations"] = approximations(field)
    return counts
