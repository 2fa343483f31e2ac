"""A parasite spreads to a neighbouring host, may kill its own, and may die and leave it clean."""

from ca.dice import Die
from ca.fates import Fate, plain_ticket
from ca.kernel.claims import claim, claim_neighbour, doom_if, note_parents
from ca.kernel.sieve import ANYWHERE, ceiling, rolled, sieve, value_at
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
    usual = rates.parasites.spread
    most = ceiling(world, rates, tile, SPREAD, usual)
    for index in range(sieve(world, tile, Die.SPREAD, world.water, INFECTED, MAYBE_HOST, most)):
        roll = rolled(world, tile, index)
        if roll.uniform < value_at(world, rates, tile, SPREAD, roll.site, usual):
            hosts = neighbours(world, roll.site, LAMPREY) | neighbours_among(world, roll.site, world.web.hosts)
            clean = hosts & ~neighbours(world, roll.site, INFECTED)
            site = claim_neighbour(world, tile, roll, clean, Fate.INFECTED)
            if site:
                attach_parasite(world, site, tile.tick + 1)
                note_parents(world, tile.workspace, ON_HOST, site, roll.site, NOWHERE)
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
        most = ceiling(world, rates, tile, key, usual)
        for index in range(sieve(world, tile, die, world.water, INFECTED, ANYWHERE, most)):
            roll = rolled(world, tile, index)
            chance = value_at(world, rates, tile, key, roll.site, usual)
            doom_if(roll.uniform < chance, tile.workspace.water, roll.site, fate)


@inlined
def is_host(world: World, site: int) -> bool:
    kind = world.water[site]
    return bool(world.species[site] & world.web.hosts if kind & DECLARED else kind & LAMPREY)


@inlined
def attach_parasite(world: World, site: int, tick: int) -> None:
    host = world.animals[site]
    host.parasite_tag, host.parasite_born = tag_of(tick, ON_HOST, site), tick
