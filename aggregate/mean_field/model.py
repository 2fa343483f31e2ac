"""A scenario's equations as a `Model`, which is solved, swept and searched for equilibria as a published one is.

Its states are the columns of a run's counts, in animals. The classes of age, hunger and vigour stay behind them.
"""

from contextlib import suppress
from math import ceil
from typing import Any

import numpy as np

from aggregate.mean_field.communities import Communities
from aggregate.mean_field.solving import solve
from aggregate.mean_field.system import MeanField
from aggregate.ode.model import Array, Model, Quantity
from aggregate.ode.solver import MOST_ROWS
from ca.books import stocks_of
from ca.errors import InputError
from ca.parameters import Parameters

MOST_STEPS_TO_REST = 20_000


def model_of(parameters: Parameters, name: str) -> Model:
    if parameters.is_lake:
        raise InputError(
            f"{name} is a lake, whose year has seasons and events, so it has no equilibria and is no system of "
            'differential equations alone. Use lamprey.mean_field, or in a study engine="cohort".'
        )
    classes = MeanFieldClasses(MeanField(parameters))
    field, start = classes.field, classes.totals(classes.field.start)
    reason = _why_it_never_rests(field)

    def derived(states: Any, _: Any) -> dict[str, Array]:
        return {"lampreys": states.males + states.females, "male_share": states.males / (states.males + states.females)}

    return Model(
        name=name,
        summary="The equations that the scenario follows when its water is well mixed",
        states={
            column: Quantity(size, column, "the scenario") for column, size in zip(classes.columns, start, strict=True)
        },
        parameters={},
        rates=lambda time, state, _: classes.rates(state),
        duration=max(parameters.steps, 1),
        derived=derived,
        not_populations=("plankton", "sterile_males"),
        classes=classes,
        never_rests=reason and f"{name} has no equilibria to look for, because {reason}.",
    )


def _why_it_never_rests(field: MeanField) -> str:
    parameters = field.parameters
    steps = range(1, max(parameters.steps, 1) + 1)
    if field.reads_time:
        return "one of its rules reads the time or an age"
    if field.setting.genotypes.carried:
        return "a trait evolves, and its allele may rest at any frequency"
    if parameters.change and len(set(map(field.setting.values_at, steps))) > 1:
        return "[change] alters its values over time"
    if parameters.campaigns and len(set(map(field.regime, steps))) > 1:
        return "its control starts or stops during the run. Control that acts in every step has them"
    return ""


class MeanFieldClasses(Communities):
    """The `Classes` of a scenario's model."""

    _end: Array | None = None
    """Of a solution that reached the scenario's last step."""

    @property
    def columns(self) -> list[str]:
        return [name for name in stocks_of(self.field.parameters) if name != "heterozygosity"]

    def totals(self, classes: Array) -> Array:
        stocks = self.field.stocks(classes)
        return np.array([stocks[name] for name in self.columns])

    def solve(self, times: Array) -> Array:
        if times[-1] > (latest := max(self.field.parameters.steps, MOST_ROWS)):
            raise InputError(f"a scenario's equations are solved up to step {latest:,}, and not {times[-1]:g}.")
        books, *_, last = solve(self.field, ceil(times[-1]))
        if times[-1] >= self._steps_to_rest:
            self._end = last
        return np.column_stack([np.interp(times, books["step"], books[name]) for name in self.columns])

    def equilibria(self) -> list[Array]:
        """The solution's end is searched from too, so that the state in which it rests is never missed."""
        if self._end is None:
            with suppress(InputError):  # equations that cannot be solved can still have equilibria
                self.solve(np.array([self._steps_to_rest], float))
        return self.search([] if self._end is None else [self._end])

    @property
    def _steps_to_rest(self) -> int:
        return min(self.field.parameters.steps, MOST_STEPS_TO_REST)
