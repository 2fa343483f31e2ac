"""What an agent shows to users' rules, and the value of a key that its traits and those rules give it."""

from collections.abc import Callable, Iterator
from functools import lru_cache, partial
from typing import Any

import numpy as np

from abm.grid import Occupant
from ca.curves import week_of
from ca.heredity import expression, loci_in, value_of
from ca.parameters import Parameters
from ca.user_rules.values import IndividualValues

Reader = Callable[[Any], Any]

MALES = ("males", "sterile_males")
NEIGHBOURS = {
    "prey_neighbours": ("prey",),
    "lamprey_neighbours": (*MALES, "females"),
    "male_neighbours": MALES,
    "female_neighbours": ("females",),
    "competitor_neighbours": ("competitors",),
    "vacant_neighbours": (None,),
}
READERS: dict[str, Reader] = {
    "age": lambda agent: agent.age,
    "length": lambda agent: agent.length,
    "hungry": lambda agent: agent.hungry,
    "ripe": lambda agent: agent.ripe,
    "infected": lambda agent: agent.parasite is not None,
    "is_male": lambda agent: agent.sex == "male",
    "is_female": lambda agent: agent.sex == "female",
    "is_lamprey": lambda agent: agent.population in NEIGHBOURS["lamprey_neighbours"],
    "step": lambda agent: agent.model.current_step + 1,
    "week": lambda agent: week_of(agent.model.current_step + 1),
    "year": lambda agent: agent.model.parameters.calendar.year_of(agent.model.current_step + 1),
    "row": lambda agent: agent.cell.coordinate[0],
    "column": lambda agent: agent.cell.coordinate[1],
    "richness": lambda agent: agent.model.richness[agent.cell.site] if agent.rates.plankton.on else 1.0,
    "plankton": lambda agent: agent.model.plankton[agent.cell.site] if agent.rates.plankton.on else 1.0,
    "prey_neighbours": lambda agent: agent.cell.prey_neighbours,
    "larva_neighbours": lambda agent: 0 if agent.rates.lake else agent.cell.larva_neighbours,
}
IN_A_STREAM: dict[str, Reader] = {
    **dict.fromkeys(NEIGHBOURS, lambda larva: 0),
    **dict.fromkeys(("richness", "plankton"), lambda larva: larva.rates.plankton.richness * larva.bed["richness"]),
    "stream": lambda larva: larva.model.lake.beds.block_of[larva.cell.site],
    "row": lambda larva: larva.bed["row"],
    "column": lambda larva: larva.bed["column"],
    "larva_neighbours": lambda larva: larva.bed["crowd"],
}


def reader_of(name: str, owner: str, parameters: Parameters) -> Reader:
    """Return the function that reads an attribute from one of a kind of agent."""
    if parameters.is_lake and owner == "larva" and name in IN_A_STREAM:
        return IN_A_STREAM[name]
    if name in READERS:
        return READERS[name]
    if name in NEIGHBOURS:
        return partial(_neighbours, NEIGHBOURS[name])
    if name.endswith("_neighbours") and name.removesuffix("_neighbours") in parameters.web:
        return partial(_neighbours, (name.removesuffix("_neighbours"),))
    traits = list(parameters.traits)
    if name in traits:
        return partial(_trait_value, traits.index(name))
    return partial(_copies, traits.index(name.removesuffix("_copies")))


def _neighbours(populations: tuple[str | None, ...], agent: Any) -> int:
    return sum((cell.animal and cell.animal.population) in populations for _, cell in agent.cell.ways)


def _trait_value(number: int, agent: Any) -> Any:
    trait = agent.model.individual_values.traits[number]
    return value_of(trait, expression(trait, *loci_in(trait, agent.heritage)))


def _copies(number: int, agent: Any) -> Any:
    homozygous, heterozygous = loci_in(agent.model.individual_values.traits[number], agent.heritage)
    return 2 * homozygous + heterozygous


GENOTYPES_KEPT = 2**16


class AgentValues(IndividualValues):
    """Gives for one agent, in plain numbers, what `value` and `chances_of_death` give for arrays."""

    def __init__(self, parameters: Parameters, usual: Parameters) -> None:
        super().__init__(parameters, usual)
        self._usual, self._inherited = usual, lru_cache(GENOTYPES_KEPT)(self.with_traits)
        self.sections = {key.rpartition(".")[0] for key in self.rules_on if "." in key}
        """Those in which some key varies."""
        self._divisors = {key: float(described["divisor"]) for key, described in self._keys.items()}
        self._calls = {name: self._call_of(name) for name in self.translations}

    def __reduce__(self) -> tuple[Any, ...]:
        return AgentValues, (self.parameters, self._usual)  # machine code cannot be copied

    def value_in(self, agent: Occupant, key: str) -> float:
        value = float(self._inherited(key, agent.heritage))
        for name in self.rules_on[key]:
            value = self._calls[name](agent, value)
        return value / self._divisors[key]

    def risks_to(self, agent: Occupant) -> Iterator[tuple[str, float]]:
        for name in self.rules_on[agent.mortal]:
            yield name, self._calls[name](agent, 0.0) / self._divisors[agent.mortal]

    def _call_of(self, name: str) -> Callable[[Occupant, float], float]:
        """Return a rule as a function of an agent and the usual value. It runs the same machine code as the kernel."""
        translation, settings, high = self.translations[name], self._settings[name], self._high_of(name)
        readers = [reader_of(attribute, translation.owner, self.parameters) for attribute in translation.reads]
        row, given = np.empty((1, len(readers))), np.empty(1)

        def call(agent: Occupant, usual: float) -> float:
            row[0], given[0] = [read(agent) for read in readers], usual
            value: float = translation.on_rows(row, given, settings).item()
            if not 0 <= value <= high:
                raise self._refusal(name, row[0], usual, agent.model.tick)
            return value

        return call
