"""A fed female competitor beside a male breeds, at a fixed sex ratio. She and her young then need a meal."""

from ca.dice import Die, draw
from ca.fates import Fate, ticket
from ca.kernel.claims import christen, claim
from ca.kernel.individual import ceiling, value_at
from ca.kernel.neighbours import choose, neighbour, neighbours
from ca.kernel.sieve import rolled, sieve
from ca.kernel.tile import Tile
from ca.kinds import FEMALE_COMPETITOR, MALE_COMPETITOR, VACANT
from ca.machine.compiling import only_in
from ca.parameters.rates import Rates
from ca.user_rules.values import KEYS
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
            roll.uniform < value_at(world, rates, tile, BREED, roll.site, usual)
            and room
            and not world.animals[roll.site].hungry
        ):
            male_share = value_at(world, rates, tile, MALE_SHARE, roll.site, rates.competitor.male_share)
            world.animals[roll.site].hungry = True
            direction = choose(roll, room)
            site = neighbour(world, tile.workspace, roll.site, direction)
            male = draw(world.seed, tile.tick, Die.SEX, site, 0).uniform < male_share
            fate = Fate.MALE_COMPETITOR_BORN if male else Fate.FEMALE_COMPETITOR_BORN
            if claim(tile.workspace.water, site, ticket(fate, roll, direction)):
                christen(world, site, tile.tick + 1, True)
                if rates.traits:  # or, as a parasite's host, it would have those of the cell's last lamprey
                    world.heritage.animals[site] = 0
