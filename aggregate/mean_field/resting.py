"""Where the mean field would come to rest without control, and whether it stays there."""

from contextlib import suppress
from dataclasses import replace
from itertools import count, product
from typing import Any

import numpy as np
import pandas as pd

from aggregate.mean_field.community import Parts
from aggregate.mean_field.solving import solve
from aggregate.mean_field.system import MeanField
from aggregate.ode.model import Array, Model
from aggregate.ode.stability import Equilibrium, equilibria, equilibrium
from ca.errors import InputError
from ca.parameters import Parameters

CLASSIC_STATES = 3
SETTLING_STEPS = 1560
MOST_JACOBIANS = 5
PREY_GUESSES, LAMPREY_GUESSES = (0.05, 0.2, 0.4, 0.7), (0.01, 0.04, 0.12)


def can_rest(field: MeanField) -> bool:
    """A lake's year, and rules that read the time, leave no equilibrium. Neutral alleles leave no single one."""
    return not (field.parameters.is_lake or field.reads_time or field.setting.genotypes.carried)


def equilibria_of(parameters: Parameters) -> pd.DataFrame:
    """Return a row per equilibrium found: its counts, stability, leading eigenvalue, and times in steps.

    The classic rules are searched throughout. With the life cycle, only the equilibrium nearest to where the
    solution goes is looked for, and the table is empty if there is none. Values are the usual ones.
    """
    field = MeanField(parameters.model_copy(update={"control": {}, "change": {}, "steps": SETTLING_STEPS}))
    if not can_rest(field):
        return pd.DataFrame()
    found = _all_found(field.model()) if field.setting.size == CLASSIC_STATES else _nearest(field)
    rows = [
        {name: float(stock) for name, stock in field.stocks(point.state.to_numpy()).items()}
        | {
            "stability": point.stability,
            "leading_eigenvalue": point.eigenvalues[0].real,
            "return_time": point.return_time,
            "period": point.period,
        }
        for point in found
        if _fits_in_the_water(Parts(field.setting, point.state.to_numpy()))
    ]
    return pd.DataFrame(rows)


def _all_found(model: Model) -> list[Equilibrium]:
    """Add guesses at coexistence, which a solution that collapses never comes near. The most lampreys come first."""
    found = equilibria(model)
    for prey, each_sex in product(PREY_GUESSES, LAMPREY_GUESSES):
        with suppress(InputError):
            point = equilibrium(model, guess=[prey, each_sex, each_sex])
            known = any(np.allclose(point.state, other.state, rtol=1e-5) for other in found)
            if point.state.all() and point.stability != "neutral" and not known:
                found.append(point)
    return sorted(found, key=lambda point: (-np.count_nonzero(point.state), -point.state["females"]))


def _nearest(field: MeanField) -> list[Equilibrium]:
    model, calls = field.model(), count()

    def limited(time: float, state: Array, parameters: Any) -> Any:
        if next(calls) > 2 * len(state) * MOST_JACOBIANS:
            raise InputError("the search for an equilibrium does not converge.")
        return model.rates(time, state, parameters)

    try:
        return [equilibrium(replace(model, rates=limited), guess=solve(field).late_state)]
    except InputError:
        return []


def _fits_in_the_water(state: Parts) -> bool:
    return bool(state.prey.sum() + state.adults.sum() + state.competitors.sum() <= 1 + 1e-9)
