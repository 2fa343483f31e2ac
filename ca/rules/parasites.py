"""A parasite spreads to a neighbouring host, may kill its own, and may die and leave it clean."""

from ca.dice import Die
from ca.fates import Fate, plain_ticket
from ca.kernel.claims import claim, claim_neighbours, doom, note_parents, won
from ca.kernel.own_values import actors, ceiling, value_at
from ca.kernel.sieve import ANYWHERE, candidate, roll_for, rolled, sieve
from ca.kernel.tile import Tile, neighbours, neighbours_among
from ca.kinds import DECLARED, INFECTED, LAMPREY
from ca.lattice import NOWHERE
from ca.machine.compiling import inlined, only_in
from ca.parameters.rates import Rates
from ca.user_rules.values import KEYS
from ca.world import ON_HOST, TRACKED, World, tag_of

MAYBE_HOST = LAMPREY | DECLARED
SPREAD, RESERVOIR, HARM, DEATH = (KEYS[f"parasites.{name}"] for name in ("spread", "reservoir", "harm", "death"))


@only_in(*TRACKED)
def spread(world: World, rates: Rates, tile: Tile) -> None:
    """From an infected neighbour, or from the other fish that are their reservoir."""
    spreaders = actors(world, rates, tile, Die.SPREAD, INFECTED, MAYBE_HOST, SPREAD, rates.parasites.spread)
    scratch = tile.workspace.scratch
    for index in range(roll_for(world, tile, spreaders)):
        site = candidate(world, tile, index)
        hosts = neighbours(world, site, LAMPREY) | neighbours_among(world, site, world.web.hosts)
        scratch.marks[index] = hosts & ~neighbours(world, site, INFECTED)
    claim_neighbours(tile, spreaders, Fate.INFECTED)
    for index in range(spreaders):
        site = won(world, tile, index)
        if site:
            attach_parasite(world, site, tile.tick + 1)
            note_parents(world, tile.workspace, ON_HOST, site, scratch.sites[index], NOWHERE)
    usual = rates.parasites.reservoir
    most = ceiling(world, rates, tile, RESERVOIR, usual)
    for index in range(sieve(world, tile, Die.RESERVOIR, world.water, MAYBE_HOST, ANYWHERE, most)):
        roll = rolled(world, tile, index)
        is_clean = world.water[roll.site] < INFECTED and is_host(world, roll.site)
        caught = is_clean and roll.uniform < value_at(world, rates, tile, RESERVOIR, roll.site, usual)
        if caught and claim(tile.workspace.water, roll.site, plain_ticket(Fate.INFECTED)):
            attach_parasite(world, roll.site, tile.tick + 1)
            note_parents(world, tile.workspace, ON_HOST, roll.site, NOWHERE, NOWHERE)


@only_in(*TRACKED)
def harm_or_die(world: World, rates: Rates, tile: Tile) -> None:
    for die, key, usual, fate in (
        (Die.HARM, HARM, rates.parasites.harm, Fate.SICKENED),
        (Die.RECOVER, DEATH, rates.parasites.death, Fate.RECOVERED),
    ):
        for index in range(actors(world, rates, tile, die, INFECTED, ANYWHERE, key, usual)):
            doom(tile.workspace.water, candidate(world, tile, index), fate)


@inlined
def is_host(world: World, site: int) -> bool:
    kind = world.water[site]
    return bool(world.species[site] & world.web.hosts if kind & DECLARED else kind & LAMPREY)


@inlined
def attach_parasite(world: World, site: int, tick: int) -> None:
    host = world.animals[site]
    host.parasite_tag, host.parasite_born = tag_of(tick, ON_HOST, site), tick
