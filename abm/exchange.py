"""Agents into the kernel's arrays, and back."""

from typing import TYPE_CHECKING, Any

from abm.agents import Animal, Competitor, Lamprey, Larva, Organism, Parasite, Predator, Prey
from abm.patch import Patch
from ca import kinds
from ca.world import ANIMAL_RECORD, World, empty_world

if TYPE_CHECKING:
    from abm.model import Ecosystem

ANIMALS: dict[int, tuple[type[Animal], dict[str, Any]]] = {
    kinds.PREY: (Prey, {}),
    kinds.MALE: (Lamprey, {"sex": "male", "sterile": False}),
    kinds.FEMALE: (Lamprey, {"sex": "female", "sterile": False}),
    kinds.STERILE_MALE: (Lamprey, {"sex": "male", "sterile": True}),
    kinds.MALE_COMPETITOR: (Competitor, {"sex": "male"}),
    kinds.FEMALE_COMPETITOR: (Competitor, {"sex": "female"}),
}
LARVAL_SEXES = {0: None, kinds.MALE: "male", kinds.FEMALE: "female"}


def world_of(model: "Ecosystem") -> World:
    world = empty_world(model.parameters, tracked=True)
    world.plankton[:] = model.plankton
    for cell in model.water:
        if cell.animal:
            _store_animal(world, cell.site, cell.animal)
    for cell in model.nurseries:
        if cell.larva:
            sex = next(bit for bit, sex in LARVAL_SEXES.items() if sex == cell.larva.sex)
            world.sediment[cell.site] = kinds.LARVA | sex
            for name, plane in world.larvae._asdict().items():
                plane[cell.site] = getattr(cell.larva, name)
            if model.rates.traits:
                world.heritage.larvae[cell.site] = cell.larva.heritage
    return world._replace(journal=model.lake.journal) if model.lake else world


def _store_animal(world: World, site: int, animal: Animal) -> None:
    world.water[site] = next(
        kind
        for kind, (species, traits) in ANIMALS.items()
        if isinstance(animal, species) and all(getattr(animal, name) == value for name, value in traits.items())
    )
    record = world.animals[site]
    for name in _attributes(animal):
        record[name] = getattr(animal, name)
    if world.heritage.animals.size:
        world.heritage.animals[site] = animal.heritage
    if animal.parasite:
        world.water[site] |= kinds.INFECTED
        record["parasite_tag"], record["parasite_born"] = animal.parasite.tag, animal.parasite.born


def _attributes(animal: Animal) -> tuple[str, ...]:
    if isinstance(animal, Lamprey):
        return "tag", "born", "hungry", "emerged", "genes", "length"
    return ("tag", "born", "hungry") if isinstance(animal, Predator) else ("tag", "born")


def populate(model: "Ecosystem", world: World) -> None:
    """Make the agents match `world`. One that is in both stays the same object."""
    model.plankton[:] = world.plankton
    missing: dict[tuple[str, int], Organism] = {(agent.layer, agent.tag): agent for agent in model.agents}

    def place(species: type[Organism], cell: Patch, tag: int, **traits: Any) -> Any:
        agent = missing.pop((species.layer, tag), None) or model.create(species, cell, **traits)
        agent.cell, agent.tag = cell, tag
        return agent

    for cell in model.water:
        if kind := int(world.water[cell.site]) & kinds.ANIMAL:
            record = dict(zip(ANIMAL_RECORD.names or (), world.animals[cell.site].item(), strict=True))
            species, traits = ANIMALS[kind]
            animal = place(species, cell, record["tag"], **traits)
            vars(animal).update({name: record[name] for name in _attributes(animal)}, parasite=None)
            if world.water[cell.site] & kinds.INFECTED:
                animal.parasite = place(Parasite, cell, record["parasite_tag"])
                animal.parasite.born = record["parasite_born"]
            if model.rates.traits and kind & kinds.ADULT:
                animal.heritage = int(world.heritage.animals[cell.site])
    for cell in model.nurseries:
        if world.sediment[cell.site] & kinds.LARVA:
            larva = place(Larva, cell, int(world.larvae.tag[cell.site]))
            vars(larva).update({name: plane[cell.site].item() for name, plane in world.larvae._asdict().items()})
            larva.sex = LARVAL_SEXES[int(world.sediment[cell.site]) & kinds.LAMPREY]
            if model.rates.traits:
                larva.heritage = int(world.heritage.larvae[cell.site])
    for agent in missing.values():
        agent.remove()
