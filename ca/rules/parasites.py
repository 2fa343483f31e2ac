"""A parasite spreads to a neighbouring host, may kill its own, and may die and leave it clean."""

from ca.dice import Die
from ca.fates import Fate
from ca.kernel.claims import claim_neighbour, doom_if
from ca.kernel.neighbours import neighbours
from ca.kernel.sieve import ANYWHERE, rolled, sieve
from ca.kernel.tile import Tile
from ca.kinds import HOST, INFECTED
from ca.machine.compiling import compiled, inlined
from ca.parameters.rates import Rates
from ca.world import ON_HOST, World, tag_of


@compiled
def spread(world: World, rates: Rates, tile: Tile) -> None:
    for index in range(sieve(world, tile, Die.SPREAD, world.water, INFECTED, HOST, rates.parasites.spread)):
        roll = rolled(world, tile, index)
        if roll.luck >= rates.parasites.spread:
            continue
        clean = neighbours(world, roll.site, HOST) & ~neighbours(world, roll.site, INFECTED)
        site = claim_neighbour(world, tile, roll, clean, Fate.INFECTED)
        if site:
            attach_parasite(world, site, tile.tick + 1)


@compiled
def harm_or_die(world: World, rates: Rates, tile: Tile) -> None:
    for die, chance, fate in (
        (Die.HARM, rates.parasites.harm, Fate.SICKENED),
        (Die.RECOVER, rates.parasites.death, Fate.RECOVERED),
    ):
        for index in range(sieve(world, tile, die, world.water, INFECTED, ANYWHERE, chance)):
            roll = rolled(world, tile, index)
            doom_if(roll.luck < chance, tile.desk.water, roll.site, fate)


@inlined
def attach_parasite(world: World, site: int, tick: int) -> None:
    host = world.animals[site]
    host.parasite_tag, host.parasite_born = tag_of(tick, ON_HOST, site), tick
