"""Agents into the kernel's arrays, and back."""

from typing import Any

import numpy as np

from abm.environment import Environment
from abm.grid import Patch
from abm.organism import Animal, Organism
from abm.species import Lamprey, Larva, Parasite, Predator, Prey, Species
from ca import kinds
from ca.world import ANIMAL_RECORD, World, empty_world

ANIMALS: dict[int, tuple[type[Animal], dict[str, Any]]] = {
    kinds.PREY: (Prey, {}),
    kinds.MALE: (Lamprey, {"sex": "male", "sterile": False}),
    kinds.FEMALE: (Lamprey, {"sex": "female", "sterile": False}),
    kinds.STERILE_MALE: (Lamprey, {"sex": "male", "sterile": True}),
    kinds.MALE_DECLARED: (Species, {"sex": "male"}),
    kinds.FEMALE_DECLARED: (Species, {"sex": "female"}),
    kinds.SEXLESS: (Species, {"sex": None}),
}
TRAITS = {species: tuple(traits) for species, traits in ANIMALS.values()}
KINDS = {(species, *traits.values()): kind for kind, (species, traits) in ANIMALS.items()}
LARVAL_SEXES = {0: None, kinds.MALE: "male", kinds.FEMALE: "female"}
SEX_BITS = {sex: bit for bit, sex in LARVAL_SEXES.items()}


def world_of(model: Environment) -> World:
    world = empty_world(model.parameters, tracked=True)
    world.plankton[:], world.richness[:] = model.plankton, model.richness
    _store_animals(world, [cell.animal for cell in model.water if isinstance(cell.animal, Animal)])
    if larvae := [cell.larva for cell in model.nurseries if isinstance(cell.larva, Larva)]:
        _store_larvae(world, larvae)
    return world._replace(annual_log=model.lake.annual_log) if model.lake else world


def _store_animals(world: World, animals: list[Animal]) -> None:
    for animal in animals:
        site, species = animal.cell.site, next(kind for kind in TRAITS if isinstance(animal, kind))
        world.water[site] = KINDS[species, *(getattr(animal, name) for name in TRAITS[species])]
        if isinstance(animal, Species):
            world.species[site] = animal.member.bit
        record = world.animals[site]
        record["tag"] = animal.id
        for name in _attributes(animal):
            record[name] = getattr(animal, name)
        if world.heritage.animals.size:
            world.heritage.animals[site] = animal.heritage
        if animal.parasite:
            world.water[site] |= kinds.INFECTED
            record["parasite_tag"], record["parasite_born"] = animal.parasite.id, animal.parasite.born


def _store_larvae(world: World, larvae: list[Larva]) -> None:
    sites = np.array([larva.cell.site for larva in larvae])
    world.sediment[sites] = [kinds.LARVA | SEX_BITS[larva.sex] for larva in larvae]
    for name, plane in _larval_planes(world).items():
        plane[sites] = [getattr(larva, name) for larva in larvae]
    if world.heritage.larvae.size:
        world.heritage.larvae[sites] = [larva.heritage for larva in larvae]


def _larval_planes(world: World) -> dict[str, Any]:
    """Return them by the name of the agent's attribute."""
    return {"unique_id" if name == "tag" else name: plane for name, plane in world.larvae._asdict().items()}


def _attributes(animal: Animal) -> tuple[str, ...]:
    if isinstance(animal, Lamprey):
        return "born", "hungry", "emerged", "genes", "length"
    return ("born", "hungry") if isinstance(animal, Predator) else ("born",)


def populate(model: Environment, world: World) -> None:
    """Make the agents match `world`. One that is in both stays the same object."""
    model.plankton[:] = world.plankton
    survivors, larval_planes = _survivors(model, world), _larval_planes(world)
    names = {member.bit: name for name, member in model.web.items()}

    def place(species: type[Organism], cell: Patch, tag: int, **traits: Any) -> Any:
        agent = survivors.get((species.layer, tag)) or model.create(species, cell, **traits)
        agent.cell, agent.unique_id = cell, tag
        return agent

    for cell in model.water:
        if kind := int(world.water[cell.site]) & kinds.ANIMAL:
            record = dict(zip(ANIMAL_RECORD.names or (), world.animals[cell.site].item(), strict=True))
            species, traits = ANIMALS[kind]
            if species is Species:
                traits = traits | {"name": names[world.species[cell.site]]}
            animal = place(species, cell, record["tag"], **traits)
            vars(animal).update({name: record[name] for name in _attributes(animal)})
            if world.water[cell.site] & kinds.INFECTED:
                place(Parasite, cell, record["parasite_tag"]).born = record["parasite_born"]
            if model.rates.traits and kind & kinds.ADULT:
                animal.heritage = int(world.heritage.animals[cell.site])
    for cell in model.nurseries:
        if world.sediment[cell.site] & kinds.LARVA:
            larva = place(Larva, cell, int(world.larvae.tag[cell.site]))
            vars(larva).update({name: plane[cell.site].item() for name, plane in larval_planes.items()})
            larva.sex = LARVAL_SEXES[int(world.sediment[cell.site]) & kinds.LAMPREY]
            if model.rates.traits:
                larva.heritage = int(world.heritage.larvae[cell.site])


def _survivors(model: Environment, world: World) -> dict[tuple[str, int], Organism]:
    """Remove the agents that `world` lacks, and lift the others from their cells. Return those by layer and id."""
    tags = {
        Animal.layer: world.animals["tag"][world.water & kinds.ANIMAL != 0],
        Parasite.layer: world.animals["parasite_tag"][world.water & kinds.INFECTED != 0],
        Larva.layer: world.larvae.tag[world.sediment & kinds.LARVA != 0],
    }
    living = {(layer, tag) for layer in tags for tag in tags[layer].tolist()}
    agents = {(agent.layer, agent.id): agent for agent in model.agents if isinstance(agent, Organism)}
    for key in sorted(agents.keys() - living):  # parasites first, or their hosts would book them out
        agents.pop(key).vanish()
    for agent in agents.values():
        if agent.layer:
            agent.cell = None
    return agents
