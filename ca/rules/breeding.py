"""Rule I: a prey breeds into a vacant neighbour, more where plankton is rich and less in a crowd."""

from ca.curves import breeding_chance
from ca.dice import Die
from ca.fates import Fate
from ca.kernel.claims import christen, claim_neighbour
from ca.kernel.neighbours import neighbours
from ca.kernel.sieve import rolled, sieve
from ca.kernel.tile import Tile
from ca.kinds import PREY, VACANT
from ca.machine.compiling import compiled
from ca.machine.lanes import count_ones
from ca.parameters.rates import Rates
from ca.rules.plankton import food_at
from ca.world import World


@compiled
def breed(world: World, rates: Rates, tile: Tile) -> None:
    for index in range(sieve(world, tile, Die.BREED, world.water, PREY, VACANT, rates.prey.breed)):
        roll = rolled(world, tile, index)
        crowd = count_ones(neighbours(world, roll.site, PREY)) if rates.prey.crowding else 0
        if roll.luck < breeding_chance(rates.prey, food_at(world, rates.plankton, roll.site), crowd):
            site = claim_neighbour(world, tile, roll, neighbours(world, roll.site, VACANT), Fate.PREY_BORN)
            if world.tracked and site:
                christen(world, site, tile.tick + 1)
