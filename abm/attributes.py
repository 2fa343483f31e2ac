"""What an agent shows to a user's rule. `ca.own.attributes` reads the same from the kernel's arrays."""

from collections.abc import Callable
from functools import partial
from typing import Any

from ca.curves import week_of
from ca.heredity import expression, loci_in, value_of
from ca.parameters import Parameters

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
    traits = list(parameters.traits)
    if name in traits:
        return partial(_trait_value, traits.index(name))
    return partial(_copies, traits.index(name.removesuffix("_copies")))


def _neighbours(populations: tuple[str | None, ...], agent: Any) -> int:
    return sum((cell.animal and cell.animal.population) in populations for _, cell in agent.cell.ways)


def _trait_value(number: int, agent: Any) -> Any:
    trait = agent.model.own.traits[number]
    return value_of(trait, expression(trait, *loci_in(trait, agent.heritage)))


def _copies(number: int, agent: Any) -> Any:
    homozygous, heterozygous = loci_in(agent.model.own.traits[number], agent.heritage)
    return 2 * homozygous + heterozygous
