"""Adults and competitors swim to a vacant neighbour. Ripe lampreys make for a nursery and keep to it."""

from ca.dice import Die, Roll
from ca.fates import Fate
from ca.kernel.claims import claim_neighbour
from ca.kernel.individual import ceiling, value_at
from ca.kernel.neighbours import neighbours
from ca.kernel.sieve import rolled, sieve
from ca.kernel.tile import Tile
from ca.kinds import ADULT, COMPETITOR, VACANT
from ca.machine.compiling import inlined, only_in
from ca.parameters.rates import Rates
from ca.rules.spawning import is_ripe
from ca.terrain import ANY_DIRECTION
from ca.user_rules.values import KEYS
from ca.world import TRACKED, World

SWIM, COMPETITOR_SWIM = KEYS["adults.swim"], KEYS["competitor.swim"]


@only_in(*TRACKED)
def swim(world: World, rates: Rates, tile: Tile) -> None:
    for who, key, usual in (
        (ADULT, SWIM, rates.adults.swim * rates.adults.on),
        (COMPETITOR, COMPETITOR_SWIM, rates.competitor.swim * rates.competitor.on),
    ):
        for index in range(
            sieve(world, tile, Die.SWIM, world.water, who, VACANT, ceiling(world, rates, tile, key, usual))
        ):
            roll = rolled(world, tile, index)
            if roll.uniform < value_at(world, rates, tile, key, roll.site, usual):
                homing = who == ADULT and not rates.lake and is_ripe(world, rates, tile, roll.site)
                _move(world, rates, tile, roll, world.ways_home[roll.site] if homing else ANY_DIRECTION)


@inlined
def _move(world: World, rates: Rates, tile: Tile, roll: Roll, directions: int) -> None:
    site = claim_neighbour(world, tile, roll, neighbours(world, roll.site, VACANT) & directions, Fate.SWUM_INTO)
    if site:
        world.animals[site] = world.animals[roll.site]
        if rates.traits:
            world.heritage.animals[site] = world.heritage.animals[roll.site]
