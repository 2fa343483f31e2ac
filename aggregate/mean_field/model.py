"""A scenario's equations as a `Model`, which is solved, swept and searched for equilibria as a published one is.

Its states are the columns of a run's counts, in animals. The classes of age, hunger and vigour stay behind them.
"""

from collections.abc import Iterator
from copy import copy
from functools import cached_property, reduce
from itertools import chain, islice, product
from math import ceil
from typing import Any

import numpy as np
from numpy.typing import NDArray

from aggregate.indicators import species_columns
from aggregate.mean_field.solving import MeanFieldSolution, solve
from aggregate.mean_field.state import Community
from aggregate.mean_field.system import MeanField
from aggregate.ode.model import Array, Model, Quantity
from aggregate.ode.solver import MOST_ROWS
from aggregate.ode.stability import MANY_CLASSES
from ca.books import stocks_of
from ca.errors import InputError
from ca.parameters import Parameters

SETTLING_STEPS = 1000
ADJUSTING_STEPS, STEP_PARTS = 150, 4
MOST_COMBINED_SPECIES = 3
MOST_GUESSES, DRAWS_PER_GUESS = 18, 20
"""For each combination of species."""
RARE, PLENTY = 1 / 30, 1.6
"""Multiples of the lampreys' number, from which to look for the fewest that find mates and the most that find food."""


def model_of(parameters: Parameters, name: str, *, thorough: bool = True) -> Model:
    """Unless it is `thorough`, a search among many classes looks only near to where the solution goes."""
    if parameters.is_lake:
        raise InputError(
            f"{name} is a lake, whose year has seasons and events, so it has no equilibria and is no system of "
            'differential equations alone. Use lamprey.mean_field, or in a study engine="cohort".'
        )
    classes = MeanFieldClasses(MeanField(parameters), thorough)
    field, start = classes.field, classes.totals(classes.field.start)
    reason, efforts = _why_it_never_rests(field), field.schedule.efforts(1)

    def derived(states: Any, _: Any) -> dict[str, Array]:
        return {"lampreys": states.males + states.females, "male_share": states.males / (states.males + states.females)}

    return Model(
        name=name,
        summary="The equations that the scenario follows when its water is well mixed",
        states={
            column: Quantity(size, column, "the scenario") for column, size in zip(classes.columns, start, strict=True)
        },
        parameters={},
        rates=lambda time, state, _: field.change(state, efforts).vector,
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


class MeanFieldClasses:
    """The `Classes` of a scenario's model."""

    def __init__(self, field: MeanField, thorough: bool) -> None:
        self.field, self._thorough = field, thorough
        self.columns = [name for name in stocks_of(field.parameters) if name != "heterozygosity"]
        self._groups = species_columns([name for name in self.columns if name not in ("plankton", "sterile_males")])
        self._solutions: dict[int, MeanFieldSolution] = {}

    @cached_property
    def species(self) -> NDArray[np.bool_]:
        return np.array([self._without(np.ones(len(self.field.start)), name) == 0 for name in self._groups])

    def totals(self, classes: Array) -> Array:
        stocks = self.field.stocks(classes)
        return np.array([stocks[name] for name in self.columns])

    def solve(self, times: Array) -> Array:
        if times[-1] > (latest := max(self.field.parameters.steps, MOST_ROWS)):
            raise InputError(f"a scenario's equations are solved up to step {latest:,}, and not {times[-1]:g}.")
        books = self._solution(ceil(times[-1])).books
        return np.column_stack([np.interp(times, books["step"], books[name]) for name in self.columns])

    def can_be(self, classes: Array) -> bool:
        """The equations also rest at states with more animals than there are cells."""
        return Community(self.field.setting, classes * (1 - 1e-9)).vacant > 0

    def guesses(self) -> Iterator[Array]:
        if len(self.field.start) <= MANY_CLASSES and len(self._groups) <= MOST_COMBINED_SPECIES:
            return chain(islice(self._near_the_solution(), 1), self._in_every_combination())
        return chain(self._near_the_solution(), self._without_declared_species() if self._thorough else ())

    def _in_every_combination(self) -> Iterator[Array]:
        """Scatter states over all sizes, and take those that change least. A solution may never come near them."""
        dice, efforts = np.random.default_rng(0), self.field.schedule.efforts(1)
        animals = self.species.any(axis=0)

        def unrest(state: Array) -> float:
            held = animals & (state > 0)
            return float(np.abs(self.field.change(state, efforts).vector[held] / state[held]).sum())

        for present in product((True, False), repeat=len(self.species)):
            held = animals & ~self.species[~np.array(present)].any(axis=0)
            for _ in range(min(max(2 * held.sum() ** 2, 1), MOST_GUESSES)):
                states = np.tile(self.field.start * ~animals, (DRAWS_PER_GUESS, 1))
                states[:, held] = (
                    min(dice.uniform(0.1, 1.5), 1) * dice.dirichlet(np.ones(held.sum() + 1), len(states))[:, 1:]
                )
                yield min(states, key=unrest)

    def _near_the_solution(self) -> Iterator[Array]:
        """Guess where the solution goes; then the same without each species in turn, and with very few lampreys."""
        solution, lost = self._settled, self._lost
        usual = reduce(self._without, lost, solution.late_state)
        yield usual
        if not self._thorough:
            return
        if solution.losses:  # the solution may have swung past an equilibrium of all, or started too far from it
            whole = self._adjusted(self.field.start, PLENTY)
            yield whole
            usual = whole if "lampreys" in lost else usual
        alive = [name for name, size in zip(self._groups, self.species @ usual, strict=True) if size > 0]
        for fewer in (self._without(usual, name) for name in alive if name != "prey" and [name] != lost):
            yield self._adjusted(fewer, None) if "lampreys" in lost else fewer
        if "lampreys" in alive:
            yield self._adjusted(self._without(usual, "parasites") if "parasites" in alive else usual, RARE)

    def _without_declared_species(self) -> Iterator[Array]:
        """Guess as if none were declared. Those equilibria remain, however far such a species drives the solution."""
        declared = {member.population for member in self.field.setting.web.values()}
        if declared and declared != set(self._lost):
            field = copy(self.field)
            field.start = reduce(self._without, declared, field.start)
            yield from MeanFieldClasses(field, thorough=True)._near_the_solution()

    @property
    def _settled(self) -> MeanFieldSolution:
        return self._solution(max(self.field.parameters.steps, SETTLING_STEPS))

    @property
    def _lost(self) -> list[str]:
        books = self._settled.books
        numbers = {name: np.sum([books[its] for its in columns], axis=0) for name, columns in self._groups.items()}
        return [name for name, series in numbers.items() if series.any() and not series[-1]]

    def _adjusted(self, classes: Array, multiple: float | None) -> Array:
        """Let a state run for a while, with the lampreys held at any `multiple` of their number."""
        lampreys, efforts = self.species[list(self._groups).index("lampreys")], self.field.schedule.efforts(1)
        number = (multiple or 0.0) * classes[lampreys].sum()
        for _ in range(ADJUSTING_STEPS * STEP_PARTS):
            classes = np.maximum(classes + self.field.change(classes, efforts).vector / STEP_PARTS, 0.0)
            classes[lampreys] *= number / (classes[lampreys].sum() or 1.0) if multiple else 1.0
        return classes

    def _without(self, classes: Array, species: str) -> Array:
        left = classes.copy()
        self.field.take_out(left, self._groups[species])
        return left

    def _solution(self, steps: int) -> MeanFieldSolution:
        if steps not in self._solutions:
            self._solutions[steps] = solve(self.field, steps)
        return self._solutions[steps]
