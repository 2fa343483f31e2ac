"""What declared species do. One that eats animals is a hunter, and any other lives as the prey do."""

from typing import Any

from ca.books import LINES_PER_SPECIES, SPECIES_COLUMN
from ca.curves import NEIGHBOURS
from ca.dice import Die, draw
from ca.fates import Fate, ticket
from ca.kernel.claims import christen, claim, claim_neighbour, kill, note_parents
from ca.kernel.sieve import ceiling, rolled, sieve_among, value_at
from ca.kernel.tile import Tile, choose, neighbour, neighbours, neighbours_among
from ca.kinds import DECLARED, FEMALE_DECLARED, MALE_DECLARED, VACANT
from ca.lattice import NOWHERE
from ca.machine.compiling import compiled, inlined, only_in
from ca.machine.lanes import count_ones, ring_with
from ca.machine.planes import copy_of
from ca.parameters.rates import Rates
from ca.parameters.species import SPECIES_KEYS
from ca.rules import predators
from ca.rules.death import die_one_by_one
from ca.rules.prey import food_at
from ca.user_rules.values import FIRST_SPECIES_KEY, KEYS_PER_SPECIES
from ca.world import IN_WATER, TRACKED, World

MEALS = SPECIES_COLUMN["meals"]
ATTACK, BREED, DEATH, HUNGER, STARVE, SWIM, MALE_SHARE = range(len(SPECIES_KEYS))
RULES_OF_DEATH = len(SPECIES_KEYS)


@inlined
def _key(number: int, place: int) -> int:
    return FIRST_SPECIES_KEY + KEYS_PER_SPECIES * number + place


@only_in(*TRACKED)
def live(world: World, rates: Rates, tile: Tile) -> None:
    for number in range(world.web.size):
        its, species = copy_of(world.web.species[number]), 1 << number
        mortal = _key(number, DEATH), _key(number, RULES_OF_DEATH), DECLARED
        die_one_by_one(world, rates, tile, mortal, its.death, species, its.helpers, False)
        if its.hunts:
            predators.starve(world, rates, tile, species, _key(number, STARVE), its.starve, its.helpers)
            _breed_in_pairs(world, rates, tile, number, its)
            predators.grow_hungry(world, rates, tile, species, _key(number, HUNGER), its.hunger)
            _hunt(world, rates, tile, number, its)
        else:
            _breed_alone(world, rates, tile, number, its)


@only_in(*TRACKED)
def swim(world: World, rates: Rates, tile: Tile) -> None:
    for number in range(world.web.size):
        predators.swim(world, rates, tile, 1 << number, _key(number, SWIM), world.web.species[number].swim)


@inlined
def _hunt(world: World, rates: Rates, tile: Tile, number: int, its: Any) -> None:
    """A hunter strikes blind, so its chance grows with the food about. One die says whether it eats, and what."""
    key, workspace = _key(number, ATTACK), tile.workspace
    most = ceiling(world, rates, tile, key, its.attack) * its.most_weight
    for index in range(sieve_among(world, tile, Die.ATTACK, world.water, DECLARED, 1 << number, most)):
        roll = rolled(world, tile, index)
        attack, within_reach = value_at(world, rates, tile, key, roll.site, its.attack), 0.0
        for place in range(its.first_food, its.first_food + its.foods):
            food = world.web.foods[place]
            ways = _ways_to(world, roll.site, food)
            within_reach += food.weight * count_ones(ways)
            if roll.uniform < attack * within_reach / NEIGHBOURS:
                predators.feed(world, tile, roll.site, MEALS + LINES_PER_SPECIES * number)
                kill(world, tile, workspace.sediment if food.in_sediment else workspace.water, roll, ways, its.eater)
                break


@inlined
def _ways_to(world: World, site: int, food: Any) -> int:
    if food.species:
        return neighbours_among(world, site, food.species)
    return int(ring_with(world.sediment if food.in_sediment else world.water, site, world.lattice.stride, food.kind))


@inlined
def _breed_in_pairs(world: World, rates: Rates, tile: Tile, number: int, its: Any) -> None:
    """A fed female beside a male breeds, at a fixed sex ratio. She and her young then need a meal."""
    key, species = _key(number, BREED), 1 << number
    most = ceiling(world, rates, tile, key, its.breed)
    for index in range(sieve_among(world, tile, Die.HUNTER_BREED, world.water, FEMALE_DECLARED, species, most)):
        roll = rolled(world, tile, index)
        mates = neighbours(world, roll.site, MALE_DECLARED) & neighbours_among(world, roll.site, species)
        room = neighbours(world, roll.site, VACANT)
        is_able = (mates != 0) & (room != 0) & (not world.animals[roll.site].hungry)
        if is_able and roll.uniform < value_at(world, rates, tile, key, roll.site, its.breed):
            male_share = value_at(world, rates, tile, _key(number, MALE_SHARE), roll.site, its.male_share)
            world.animals[roll.site].hungry = True
            direction = choose(roll, room)
            site = neighbour(world, tile.workspace, roll.site, direction)
            male = draw(world.seed, tile.tick, Die.SEX, site, 0).uniform < male_share
            fate = Fate.MALE_DECLARED_BORN if male else Fate.FEMALE_DECLARED_BORN
            if claim(tile.workspace.water, site, ticket(fate, roll, direction)):
                _bear(world, rates, tile, site, roll.site, True)


@inlined
def _breed_alone(world: World, rates: Rates, tile: Tile, number: int, its: Any) -> None:
    """It breeds into a vacant neighbour, more where plankton is rich."""
    key = _key(number, BREED)
    most = ceiling(world, rates, tile, key, its.breed)
    for index in range(sieve_among(world, tile, Die.BREED, world.water, DECLARED, 1 << number, most)):
        roll = rolled(world, tile, index)
        breed = value_at(world, rates, tile, key, roll.site, its.breed)
        if roll.uniform < breed * food_at(world, rates.plankton, roll.site):
            site = claim_neighbour(world, tile, roll, neighbours(world, roll.site, VACANT), Fate.PREY_BORN)
            if site:
                _bear(world, rates, tile, site, roll.site, False)


@compiled
def _bear(world: World, rates: Rates, tile: Tile, site: int, mother: int, hungry: bool) -> None:
    christen(world, site, tile.tick + 1, hungry, world.species[mother])
    note_parents(world, tile.workspace, IN_WATER, site, mother, NOWHERE)
    if rates.traits:  # or, as a parasite's host, it would have those of the cell's last lamprey
        world.heritage.animals[site] = 0
