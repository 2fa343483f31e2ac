"""A fed female competitor beside a male breeds, at a fixed sex ratio. She and her young then need a meal."""

from ca.dice import Die, draw
from ca.fates import Fate, ticket
from ca.kernel.claims import christen, claim
from ca.kernel.neighbours import choose, neighbour, neighbours
from ca.kernel.own import ceiling, own
from ca.kernel.sieve import rolled, sieve
from ca.kernel.tile import Tile
from ca.kinds import FEMALE_COMPETITOR, MALE_COMPETITOR, VACANT
from ca.machine.compiling import only_in
from ca.own.values import KEYS
from ca.parameters.rates import Rates
from ca.world import TRACKED, World

BREED, MALE_SHARE = KEYS["competitor.breed"], KEYS["competitor.male_share"]


@only_in(*TRACKED)
def breed(world: World, rates: Rates, tile: Tile) -> None:
    usual = rates.competitor.breed * rates.competitor.on
    most = ceiling(world, rates, tile, BREED, usual)
    for index in range(sieve(world, tile, Die.COMPETITOR_BREED, world.water, FEMALE_COMPETITOR, MALE_COMPETITOR, most)):
        roll = rolled(world, tile, index)
        room = neighbours(world, roll.site, VACANT)
        if (
            roll.luck < own(world, rates, tile, BREED, roll.site, usual)
            and room
            and not world.animals[roll.site].hungry
        ):
            male_share = own(world, rates, tile, MALE_SHARE, roll.site, rates.competitor.male_share)
            world.animals[roll.site].hungry = True
            direction = choose(roll, room)
            site = neighbour(world, tile.desk, roll.site, direction)
            male = draw(world.seed, tile.tick, Die.SEX, site, 0).luck < male_share
            fate = Fate.MALE_COMPETITOR_BORN if male else Fate.FEMALE_COMPETITOR_BORN
            if claim(tile.desk.water, site, ticket(fate, roll, direction)):
                christen(world, site, tile.tick + 1, True)
                if rates.traits:  # or, as a parasite's host, it would have those of the cell's last lamprey
                    world.heritage.animals[site] = 0
