"""Rule III: a predator attacks a neighbouring prey. Every attacker feeds, and a prey dies only once."""

from ca.books import COLUMN
from ca.curves import NEIGHBOURS
from ca.dice import Die, Roll, draw
from ca.fates import Fate
from ca.kernel.claims import claim_neighbour
from ca.kernel.neighbours import neighbours
from ca.kernel.sieve import rolled, sieve
from ca.kernel.tile import Tile
from ca.kinds import COMPETITOR, LAMPREY, MALE, PREY
from ca.machine.compiling import compiled, inlined
from ca.machine.lanes import count_ones
from ca.parameters.rates import Rates
from ca.rules.spawning import is_ripe
from ca.world import World

MEALS, COMPETITOR_MEALS = COLUMN["meals"], COLUMN["competitor_meals"]


@compiled
def attack(world: World, rates: Rates, tile: Tile) -> None:
    adults = rates.adults
    for index in range(sieve(world, tile, Die.ATTACK, world.water, LAMPREY, PREY, rates.lamprey.attack)):
        roll = rolled(world, tile, index)
        if roll.luck >= rates.lamprey.attack:
            continue
        if not adults.on:
            _feed(world, tile, roll, MEALS, True)
        elif not is_ripe(world, rates, tile, roll.site):
            appetite = adults.male_appetite if world.water[roll.site] & MALE else adults.female_appetite
            if roll.luck < rates.lamprey.attack * appetite:
                kills = draw(world.seed, tile.tick, Die.KILL, roll.site, 0).luck >= adults.host_survival
                _feed(world, tile, roll, MEALS, kills)
    if rates.competitor.on:
        for index in range(sieve(world, tile, Die.ATTACK, world.water, COMPETITOR, PREY, rates.competitor.attack)):
            roll = rolled(world, tile, index)
            # It strikes blind, so its chance grows with the prey about; a lamprey homes in on one.
            if roll.luck < rates.competitor.attack * count_ones(neighbours(world, roll.site, PREY)) / NEIGHBOURS:
                _feed(world, tile, roll, COMPETITOR_MEALS, True)


@inlined
def _feed(world: World, tile: Tile, roll: Roll, meals: int, kills: bool) -> None:
    tile.desk.tally[meals] += 1
    if world.tracked:
        world.animals[roll.site].hungry = False
    if kills:
        claim_neighbour(world, tile, roll, neighbours(world, roll.site, PREY), Fate.EATEN)
