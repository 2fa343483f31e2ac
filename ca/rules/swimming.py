"""Adults and competitors swim to a vacant neighbour. Ripe lampreys make for a nursery and keep to it."""

from ca.dice import Die, Roll
from ca.fates import Fate
from ca.kernel.claims import claim_neighbour
from ca.kernel.neighbours import neighbours
from ca.kernel.sieve import rolled, sieve
from ca.kernel.tile import Tile
from ca.kinds import ADULT, COMPETITOR, VACANT
from ca.machine.compiling import compiled, inlined
from ca.parameters.rates import Rates
from ca.rules.spawning import is_ripe
from ca.terrain import ANY_DIRECTION
from ca.world import World


@compiled
def swim(world: World, rates: Rates, tile: Tile) -> None:
    if rates.adults.on:
        for index in range(sieve(world, tile, Die.SWIM, world.water, ADULT, VACANT, rates.adults.swim)):
            roll = rolled(world, tile, index)
            if roll.luck < rates.adults.swim:
                ripe = is_ripe(world, rates, tile, roll.site)
                _move(world, tile, roll, world.ways_home[roll.site] if ripe else ANY_DIRECTION)
    if rates.competitor.on:
        for index in range(sieve(world, tile, Die.SWIM, world.water, COMPETITOR, VACANT, rates.competitor.swim)):
            roll = rolled(world, tile, index)
            if roll.luck < rates.competitor.swim:
                _move(world, tile, roll, ANY_DIRECTION)


@inlined
def _move(world: World, tile: Tile, roll: Roll, directions: int) -> None:
    site = claim_neighbour(world, tile, roll, neighbours(world, roll.site, VACANT) & directions, Fate.SWUM_INTO)
    if site:
        world.animals[site] = world.animals[roll.site]
