"""A larva that has its sex transforms, the likelier the longer it is, and enters the water beside its burrow."""

from ca.curves import metamorphosis_chance, metamorphosis_odds
from ca.dice import Die
from ca.fates import Fate
from ca.kernel.claims import christen, claim_neighbour
from ca.kernel.neighbours import neighbours
from ca.kernel.sieve import rolled, sieve
from ca.kernel.tile import Tile
from ca.kinds import LAMPREY, VACANT
from ca.machine.compiling import compiled
from ca.parameters.rates import Rates
from ca.world import World

ABOVE_LOG_2 = 0.7


@compiled
def metamorphose(world: World, rates: Rates, tile: Tile) -> None:
    larvae = world.larvae
    ceiling = metamorphosis_chance(rates, rates.larvae.max_length)
    for index in range(sieve(world, tile, Die.METAMORPHOSE, world.sediment, LAMPREY, VACANT, ceiling)):
        roll = rolled(world, tile, index)
        length = larvae.length[roll.site]
        # log(1 + exp(x)) < max(x, 0) + 0.7, which spares most larvae three transcendental functions.
        yearly_bound = max(metamorphosis_odds(rates.metamorphosis, length), 0.0) + ABOVE_LOG_2
        if roll.luck * rates.ticks_per_year < yearly_bound and roll.luck < metamorphosis_chance(rates, length):
            site = claim_neighbour(world, tile, roll, neighbours(world, roll.site, VACANT), Fate.METAMORPHOSED)
            if site:
                christen(world, site, tile.tick + 1, hungry=rates.adults.on)
                adult = world.animals[site]
                adult.tag, adult.genes = larvae.tag[roll.site], larvae.genes[roll.site]
                adult.born, adult.length = larvae.born[roll.site], length
