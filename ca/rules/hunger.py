"""A predator turns hungry some time after a meal, and a hungry one may starve."""

from ca.dice import Die
from ca.fates import Fate
from ca.kernel.claims import doom_if
from ca.kernel.sieve import ANYWHERE, rolled, sieve
from ca.kernel.tile import Tile
from ca.kinds import ADULT, PREDATOR
from ca.machine.compiling import compiled
from ca.parameters.rates import Rates
from ca.world import World


@compiled
def starve(world: World, rates: Rates, tile: Tile) -> None:
    adult, competitor = rates.adults.starve * rates.adults.on, rates.competitor.starve * rates.competitor.on
    for index in range(sieve(world, tile, Die.STARVE, world.water, PREDATOR, ANYWHERE, max(adult, competitor))):
        roll = rolled(world, tile, index)
        chance = adult if world.water[roll.site] & ADULT else competitor
        doom_if(world.animals[roll.site].hungry & (roll.luck < chance), tile.desk.water, roll.site, Fate.STARVED)


@compiled
def grow_hungry(world: World, rates: Rates, tile: Tile) -> None:
    adult, competitor = rates.adults.hunger * rates.adults.on, rates.competitor.hunger * rates.competitor.on
    for index in range(sieve(world, tile, Die.HUNGER, world.water, PREDATOR, ANYWHERE, max(adult, competitor))):
        roll = rolled(world, tile, index)
        chance = adult if world.water[roll.site] & ADULT else competitor
        world.animals[roll.site].hungry |= roll.luck < chance
