"""What an animal offers to a user's rule, and how each attribute is read from the kernel's arrays."""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

from ca import kinds
from ca.curves import week_of
from ca.heredity import alleles_of, expression_in, value_of
from ca.lattice import position_of
from ca.machine.compiling import inlined
from ca.machine.lanes import count_ones, ring_with
from ca.parameters import Parameters
from ca.parameters.declaring import STEPS_PER_YEAR
from ca.parameters.rates import Rates
from ca.world import World

NEIGHBOUR_KINDS = {
    "prey_neighbours": kinds.PREY,
    "lamprey_neighbours": kinds.ADULT,
    "male_neighbours": kinds.MATE,
    "female_neighbours": kinds.FEMALE,
    "competitor_neighbours": kinds.COMPETITOR,
    "vacant_neighbours": kinds.VACANT,
}
_EVERYONES = (
    "age",
    "row",
    "column",
    "richness",
    "plankton",
    "step",
    "week",
    "year",
    *NEIGHBOUR_KINDS,
    "larva_neighbours",
)
_OWNERS = {
    "prey": (),
    "larva": ("length", "is_male", "is_female"),
    "lamprey": ("length", "is_male", "is_female", "hungry", "infected", "ripe"),
    "competitor": ("is_male", "is_female", "hungry", "infected"),
    "host": ("is_lamprey", "is_male", "is_female", "infected"),
}
TYPES: dict[str, type] = {
    **dict.fromkeys(("row", "column", "step", "week", "year", *NEIGHBOUR_KINDS), int),
    **dict.fromkeys(("is_lamprey", "is_male", "is_female", "hungry", "infected", "ripe"), bool),
    "stream": str,
}
"""All others are floats. A reader gives a stream as the number of its block."""


class TickTime(NamedTuple):
    """What is the same for every animal, worked out once."""

    tick: int
    step: int
    week: int
    year: int
    substeps: int
    ripe_since: int
    """The last tick at which a lamprey that is now ripe can have entered the water."""
    richness: float


Reader = Callable[[World, TickTime, int], Any]


@inlined
def moment_of(rates: Rates, tick: int) -> TickTime:
    step = tick // rates.substeps + 1
    year = rates.calendar.first_year + (step - 1) // STEPS_PER_YEAR
    ripe_since = tick - rates.adults.maturity * rates.adults.on
    return TickTime(tick, step, week_of(step), year, rates.substeps, ripe_since, rates.plankton.richness)


def offered_by(parameters: Parameters, owner: str) -> dict[str, Reader]:
    """Return the attributes of one kind of animal in a scenario, each with its reader."""
    readers = _IN_WATER | _WITHOUT
    if parameters.has_plankton_stock:
        readers |= _WITH_PLANKTON
    if parameters.larvae.on and not parameters.is_lake:
        readers |= {"larva_neighbours": _neighbours(kinds.LARVA, in_sediment=True)}
    names = [*_OWNERS[owner], *_EVERYONES]
    if owner == "larva":
        readers |= _IN_SEDIMENT | (_IN_A_STREAM if parameters.is_lake else {})
        names += ["stream"] * parameters.is_lake
    offered = {name: readers[name] for name in names}
    for number, name in enumerate(parameters.traits if owner in ("larva", "lamprey") else ()):
        offered = dict(zip((name, f"{name}_copies"), _trait(number, owner == "larva"), strict=True)) | offered
    return offered


def _readers(**readers: Reader) -> dict[str, Reader]:
    return {name: inlined(reader) for name, reader in readers.items()}


@cache
def _neighbours(kind: int, in_sediment: bool = False) -> Reader:
    def count(world: World, now: TickTime, site: int) -> int:
        return int(
            count_ones(ring_with(world.sediment if in_sediment else world.water, site, world.lattice.stride, kind))
        )

    return inlined(count)


@cache
def _trait(number: int, in_sediment: bool) -> tuple[Reader, Reader]:
    @inlined
    def heritage(world: World, site: int) -> Any:
        return (world.heritage.larvae if in_sediment else world.heritage.animals)[site]

    def value(world: World, now: TickTime, site: int) -> Any:
        trait = world.heritage.traits[number]
        return value_of(trait, expression_in(trait, heritage(world, site)))

    def copies(world: World, now: TickTime, site: int) -> Any:
        mother, father = alleles_of(world.heritage.traits[number], heritage(world, site))
        return count_ones(mother) + count_ones(father)

    return inlined(value), inlined(copies)


@inlined
def _block(world: World, site: int) -> Any:
    return world.beds.blocks[world.beds.block_of[site]]


_IN_WATER = {name: _neighbours(kind) for name, kind in NEIGHBOUR_KINDS.items()} | _readers(
    step=lambda world, now, site: now.step,
    week=lambda world, now, site: now.week,
    year=lambda world, now, site: now.year,
    row=lambda world, now, site: position_of(world.lattice, site)[0],
    column=lambda world, now, site: position_of(world.lattice, site)[1],
    age=lambda world, now, site: (now.tick - world.animals[site].born) / now.substeps,
    length=lambda world, now, site: world.animals[site].length,
    hungry=lambda world, now, site: world.animals[site].hungry,
    ripe=lambda world, now, site: world.animals[site].emerged <= now.ripe_since,
    is_lamprey=lambda world, now, site: world.water[site] & kinds.ADULT != 0,
    is_male=lambda world, now, site: world.water[site] & (kinds.MATE | kinds.MALE_COMPETITOR) != 0,
    is_female=lambda world, now, site: world.water[site] & (kinds.FEMALE | kinds.FEMALE_COMPETITOR) != 0,
    infected=lambda world, now, site: world.water[site] & kinds.INFECTED != 0,
)
_WITHOUT = _readers(
    richness=lambda world, now, site: 1.0,
    plankton=lambda world, now, site: 1.0,
    larva_neighbours=lambda world, now, site: 0,
)
_WITH_PLANKTON = _readers(
    richness=lambda world, now, site: world.richness[site],
    plankton=lambda world, now, site: world.plankton[site],
)
_IN_SEDIMENT = _readers(
    age=lambda world, now, site: (now.tick - world.larvae.born[site]) / now.substeps,
    length=lambda world, now, site: world.larvae.length[site],
    is_male=lambda world, now, site: world.sediment[site] & kinds.MALE != 0,
    is_female=lambda world, now, site: world.sediment[site] & kinds.FEMALE != 0,
)
_IN_A_STREAM = dict.fromkeys(NEIGHBOUR_KINDS, _WITHOUT["larva_neighbours"]) | _readers(
    stream=lambda world, now, site: world.beds.block_of[site],
    row=lambda world, now, site: _block(world, site).row,
    column=lambda world, now, site: _block(world, site).column,
    richness=lambda world, now, site: now.richness * _block(world, site).richness,
    plankton=lambda world, now, site: now.richness * _block(world, site).richness,
    larva_neighbours=lambda world, now, site: _block(world, site).crowd,
)
