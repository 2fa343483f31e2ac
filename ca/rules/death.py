"""Rule II: everyone may die. What else they do in that tick still counts."""

from ca.dice import Die
from ca.fates import Fate
from ca.kernel.claims import doom_if
from ca.kernel.sieve import ANYWHERE, rolled, sieve
from ca.kernel.tile import Tile
from ca.kinds import ADULT, ANIMAL, COMPETITOR, LARVA, PREY
from ca.machine.compiling import compiled
from ca.parameters.rates import Rates
from ca.world import World


@compiled
def die(world: World, rates: Rates, tile: Tile) -> None:
    prey, lamprey = rates.prey.death, rates.lamprey.death
    competitor = rates.competitor.death if rates.competitor.on else 0.0
    for index in range(sieve(world, tile, Die.DEATH, world.water, ANIMAL, ANYWHERE, max(prey, lamprey, competitor))):
        roll = rolled(world, tile, index)
        mortal = PREY * (roll.luck < prey) | ADULT * (roll.luck < lamprey) | COMPETITOR * (roll.luck < competitor)
        doom_if((world.water[roll.site] & mortal) != 0, tile.desk.water, roll.site, Fate.DIED)


@compiled
def die_as_larva(world: World, rates: Rates, tile: Tile) -> None:
    for index in range(sieve(world, tile, Die.LARVAL_DEATH, world.sediment, LARVA, ANYWHERE, rates.larvae.death)):
        roll = rolled(world, tile, index)
        doom_if(roll.luck < rates.larvae.death, tile.desk.sediment, roll.site, Fate.DIED)
