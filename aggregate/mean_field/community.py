"""The state of the equations: named views into one vector. Every population is a share of the water cells."""

from collections import defaultdict
from copy import copy
from itertools import product
from math import prod
from typing import Any

import numpy as np

from aggregate.mean_field.genotypes import Genotypes
from aggregate.mean_field.stages import Stages, stages_of
from aggregate.mean_field.surroundings import Surroundings, surroundings_of
from aggregate.ode.model import Array
from ca.parameters import Parameters
from ca.parameters.rates import rates_per_tick
from ca.user_rules.values import IndividualValues

# Predators are arrays [sex, hunger, infection, genotype, age]. An axis whose rule is off has one entry.
MALE, FEMALE, STERILE = range(3)
FED, HUNGRY = 0, -1
CLEAN, INFECTED = 0, 1
RIPE = -1
ADULTS = ("males", "females", "sterile_males")
MOST_REMEMBERED = 64
"""Sets of values in force: enough for one that changes every week of the year."""


class Setting:
    """All that stays the same while the equations run, with the usual values or those in force `at` a step."""

    def __init__(self, parameters: Parameters) -> None:
        self._usual, self._per_step = parameters, parameters.model_copy(update={"substeps": 1})
        self._changed: dict[tuple[float | None, ...], Setting] = {}
        self._adopt(None)
        self.surroundings: Surroundings = surroundings_of(parameters)
        self.stages: Stages = stages_of(parameters)
        self.genotypes = Genotypes(parameters)
        self.axes = self._axes()
        self.parts: dict[str, tuple[slice, tuple[int, ...]]] = {}
        self.size = 0
        for name, axes in self.axes.items():
            shape = tuple(map(len, axes))
            self.parts[name] = slice(self.size, self.size + prod(shape)), shape
            self.size += prod(shape)

    def at(self, step: int) -> "Setting":
        values = self.values_at(step)
        if all(value is None for value in values):
            return self
        if values not in self._changed:
            if len(self._changed) == MOST_REMEMBERED:
                self._changed.clear()
            self._changed[values] = copy(self)
            self._changed[values]._adopt(step)
        return self._changed[values]

    def values_at(self, step: int) -> tuple[float | None, ...]:
        return tuple(change.value_at(step) for change in self._usual.change.values())

    def _adopt(self, step: int | None) -> None:
        self.parameters, per_step = (p if step is None else p.at(step) for p in (self._usual, self._per_step))
        self.rates, self.individual_values = (
            rates_per_tick(self._per_step, step),
            IndividualValues(per_step, self._per_step),
        )
        self.richness = self.parameters.plankton.richness / (self._usual.plankton.richness or 1.0)
        """As a multiple of that of the surroundings' cells."""

    def state_names(self) -> list[str]:
        return [".".join(filter(None, labels)) for axes in self.axes.values() for labels in product(*axes)]

    def _axes(self) -> dict[str, list[list[str]]]:
        def numbered(word: str, count: int) -> list[str]:
            return [f"{word}{number}" for number in range(count)]

        parameters, stages = self.parameters, self.stages
        adults, competitor, genotypes = parameters.adults.on, parameters.competitor.on, self.genotypes.labels
        larvae, vigour = parameters.larvae.on and not parameters.is_lake, numbered("vigour", len(stages.vigour))
        hunger, infection = ["fed", "hungry"], ["clean", "infected"] if parameters.parasites.on else [""]
        return {
            "prey": [["prey"]],
            "adults": [
                list(ADULTS[: 2 + parameters.uses("sterile_males")]),
                hunger if adults else [""],
                infection,
                genotypes,
                [*numbered("age", stages.feeding.classes), "ripe" if adults else ""],
            ],
            "competitors": [["competitors.male", "competitors.female"] * competitor, hunger, infection, [""], [""]],
            "unsexed": [["larvae.unsexed"] * larvae, genotypes, vigour, numbered("age", stages.unsexed.classes)],
            "sexed": [
                ["larvae.male", "larvae.female"] * larvae,
                genotypes,
                vigour,
                numbered("age", stages.sexed.classes + 1),
            ],
            "growth": [genotypes, numbered("growth.age", len(stages.growth_ages)) * larvae],
            "plankton": [["plankton.open_water", "plankton.nursery"] * parameters.has_plankton_stock],
        }


class Parts:
    prey: Array
    adults: Array
    competitors: Array
    unsexed: Array
    sexed: Array
    """Both are larvae by [sex, genotype, vigour, age]. A lake has none here, but in its `Streams`."""
    growth: Array
    """The growth rate of a larva of average vigour, summed over its life, by genotype at each of `growth_ages`."""
    plankton: Array
    """The stock as a share of a cell's richness, outside and inside the nurseries."""

    def __init__(self, setting: Setting, vector: Array | None = None) -> None:
        self.vector = np.zeros(setting.size) if vector is None else vector
        for name, (place, shape) in setting.parts.items():
            setattr(self, name, self.vector[place].reshape(shape))


class Community(Parts):
    """A state, with the totals that several terms read."""

    def __init__(self, setting: Setting, vector: Array, efforts: Array | None = None, step: int = 1) -> None:
        super().__init__(setting, vector)
        self.step = step
        self.efforts = np.zeros(len(setting.parameters.campaigns)) if efforts is None else efforts
        """Each control programme's hazard per step, at this moment."""
        self.prey_share = min(float(self.prey[0]), 1.0)
        self.vacant = max(0.0, 1.0 - self.prey_share - float(self.adults.sum() + self.competitors.sum()))
        self.larvae = float(self.unsexed.sum() + self.sexed.sum())
        self.nurseries_taken = min(1.0, self.larvae / (setting.surroundings.nursery_share or 1.0))


class RateOfChange(Parts):
    """The rate of change of a state, and the flows behind it under the names that the kernel's ledger uses."""

    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        self.flows: defaultdict[str, float] = defaultdict(float)

    def lose_adults(self, cause: str, lost: Array, where: tuple[Any, ...] = ()) -> None:
        """Remove `lost` from the part `where` of the adults, which has to keep every sex and infection."""
        self.adults[where] -= lost
        for population, amounts in zip(ADULTS, lost.sum(axis=(1, 3, 4)).tolist(), strict=False):
            self.flows[f"{population}_{cause}"] += sum(amounts)
            self.flows["parasites_died_with_host"] += sum(amounts[INFECTED:])

    def lose_competitors(self, cause: str, lost: Array, where: tuple[Any, ...] = ()) -> None:
        self.competitors[where] -= lost
        self.flows[f"competitors_{cause}"] += lost.sum()
        self.flows["parasites_died_with_host"] += lost[:, :, INFECTED:].sum()

    def lose_prey(self, cause: str, lost: Any) -> None:
        self.prey -= lost
        self.flows[f"prey_{cause}"] += np.sum(lost)

    def lose_larvae(self, cause: str, part: str, lost: Array) -> None:
        getattr(self, part)[:] -= lost
        self.flows[f"larvae_{cause}"] += lost.sum()

    def gain_adults(self, cause: str, males: Array, females: Array) -> None:
        """Newcomers, by genotype, are young, hungry and clean."""
        self.adults[:STERILE, HUNGRY, CLEAN, :, 0] += males, females
        self.flows[f"males_{cause}"] += males.sum()
        self.flows[f"females_{cause}"] += females.sum()
