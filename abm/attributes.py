"""What an agent shows to a user's rule. `ca.own.attributes` reads the same from the kernel's arrays."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from ca.curves import week_of
from ca.heredity import expression, loci_in, value_of

if TYPE_CHECKING:
    from abm.agents import Organism

MALES = ("males", "sterile_males")
NEIGHBOURS = {
    "prey_neighbours": ("prey",),
    "lamprey_neighbours": (*MALES, "females"),
    "male_neighbours": MALES,
    "female_neighbours": ("females",),
    "competitor_neighbours": ("competitors",),
    "vacant_neighbours": (None,),
}
READERS: dict[str, Callable[[Any], Any]] = {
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
    "larva_neighbours": lambda agent: 0 if agent.rates.lake else sum(bool(cell.larva) for _, cell in agent.cell.ways),
}
IN_A_STREAM: dict[str, Callable[[Any], Any]] = {
    **dict.fromkeys(NEIGHBOURS, lambda larva: 0),
    **dict.fromkeys(("richness", "plankton"), lambda larva: larva.rates.plankton.richness * larva.bed["richness"]),
    "stream": lambda larva: larva.model.lake.beds.block_of[larva.cell.site],
    "row": lambda larva: larva.bed["row"],
    "column": lambda larva: larva.bed["column"],
    "larva_neighbours": lambda larva: larva.bed["crowd"],
}


def attribute_of(agent: "Organism", name: str) -> Any:
    if agent.rates.lake and agent.layer == "larva" and name in IN_A_STREAM:
        return IN_A_STREAM[name](agent)
    if name in NEIGHBOURS:
        return sum((cell.animal and cell.animal.population) in NEIGHBOURS[name] for _, cell in agent.cell.ways)
    if name in READERS:
        return READERS[name](agent)
    names = list(agent.model.parameters.traits)
    trait = agent.model.own.traits[names.index(name if name in names else name.removesuffix("_copies"))]
    homozygous, heterozygous = loci_in(trait, agent.heritage)
    return (
        value_of(trait, expression(trait, homozygous, heterozygous)) if name in names else 2 * homozygous + heterozygous
    )
