"""What declared species do. One that eats animals is a hunter, and any other lives as the prey do."""

from typing import Any

from ca.books import LINES_PER_SPECIES, SPECIES_COLUMN
from ca.curves import NEIGHBOURS
from ca.dice import Die, draw
from ca.fates import Fate, plain_ticket, ticket
from ca.kernel.claims import claim
from ca.kernel.own_values import ceiling, value_at
from ca.kernel.sieve import ANYWHERE, candidate, candidates, judge, roll_for, rolled, shortlist, sieve
from ca.kernel.tile import Tile, choose, neighbour, neighbours, neighbours_among
from ca.kinds import DECLARED, FEMALE_DECLARED, MALE_DECLARED, VACANT
from ca.machine.compiling import inlined, only_in
from ca.machine.lanes import cells_with, count_ones, ring
from ca.machine.planes import copy_of
from ca.parameters.rates import Rates
from ca.parameters.species import SPECIES_KEYS
from ca.rules import predators, prey
from ca.rules.death import die_one_by_one
from ca.user_rules.values import FIRST_SPECIES_KEY, KEYS_PER_SPECIES
from ca.world import TRACKED, World

MEALS = SPECIES_COLUMN["meals"]
ATTACK, BREED, DEATH, HUNGER, STARVE, SWIM, MALE_SHARE = range(len(SPECIES_KEYS))
RULES_OF_DEATH = len(SPECIES_KEYS)


@inlined
def _key(number: int, place: int) -> int:
    return FIRST_SPECIES_KEY + KEYS_PER_SPECIES * number + place


@only_in(*TRACKED)
def die(world: World, rates: Rates, tile: Tile) -> None:
    for number in range(world.web.size):
        its, mortal = world.web.species[number], (_key(number, DEATH), _key(number, RULES_OF_DEATH), DECLARED)
        die_one_by_one(world, rates, tile, mortal, its.death, 1 << number, its.helpers, False)


@only_in(*TRACKED)
def breed_alone(world: World, rates: Rates, tile: Tile) -> None:
    for number in range(world.web.size):
        its = world.web.species[number]
        if not its.hunts:
            prey.breed_alone(world, rates, tile, 1 << number, _key(number, BREED), its)


@only_in(*TRACKED)
def starve(world: World, rates: Rates, tile: Tile) -> None:
    for number in range(world.web.size):
        its = world.web.species[number]
        if its.hunts:
            predators.starve(world, rates, tile, 1 << number, _key(number, STARVE), its.starve, its.helpers)


@only_in(*TRACKED)
def breed_in_pairs(world: World, rates: Rates, tile: Tile) -> None:
    for number in range(world.web.size):
        its = world.web.species[number]
        if its.hunts:
            _breed_in_pairs(world, rates, tile, number, copy_of(its))


@only_in(*TRACKED)
def grow_hungry(world: World, rates: Rates, tile: Tile) -> None:
    for number in range(world.web.size):
        its = world.web.species[number]
        if its.hunts:
            predators.grow_hungry(world, rates, tile, 1 << number, _key(number, HUNGER), its.hunger)


@only_in(*TRACKED)
def hunt(world: World, rates: Rates, tile: Tile) -> None:
    for number in range(world.web.size):
        its = world.web.species[number]
        if its.hunts:
            _hunt(world, rates, tile, number, copy_of(its))


@only_in(*TRACKED)
def swim(world: World, rates: Rates, tile: Tile) -> None:
    for number in range(world.web.size):
        predators.swim(world, rates, tile, 1 << number, _key(number, SWIM), world.web.species[number].swim)


@inlined
def _hunt(world: World, rates: Rates, tile: Tile, number: int, its: Any) -> None:
    """A hunter strikes blind, so its chance grows with the food about. One die says whether it eats, and what."""
    key, workspace, stride = _key(number, ATTACK), tile.workspace, world.lattice.stride
    most = ceiling(world, rates, tile, key, its.attack) * its.most_weight
    for index in range(sieve(world, tile, Die.ATTACK, world.water, DECLARED, ANYWHERE, most, 1 << number)):
        roll = rolled(world, tile, index)
        attack, within_reach = value_at(world, rates, tile, key, roll.site, its.attack), 0.0
        kinds, species = ring(world.water, roll.site, stride), ring(world.species, roll.site, stride)
        declared = cells_with(kinds, DECLARED)
        for place in range(its.first_food, its.first_food + its.foods):
            food = world.web.foods[place]
            if food.species:
                ways = declared & cells_with(species, food.species)
            else:
                ways = cells_with(ring(world.sediment, roll.site, stride) if food.in_sediment else kinds, food.kind)
            within_reach += food.weight * count_ones(ways)
            if roll.uniform < attack * within_reach / NEIGHBOURS:
                workspace.tally[MEALS + LINES_PER_SPECIES * number] += 1
                world.animals[roll.site].hungry = False
                # If several eat one animal, the ledger credits the highest `eater`.
                claims = workspace.sediment if food.in_sediment else workspace.water
                claim(claims, neighbour(workspace, roll.site, choose(roll, ways)), plain_ticket(Fate.EATEN) + its.eater)
                break


@inlined
def _breed_in_pairs(world: World, rates: Rates, tile: Tile, number: int, its: Any) -> None:
    """A fed female beside a male breeds, at a fixed sex ratio. She and her young then need a meal."""
    key, species = _key(number, BREED), 1 << number
    most = ceiling(world, rates, tile, key, its.breed)
    females = candidates(world, tile, Die.HUNTER_BREED, world.water, FEMALE_DECLARED, VACANT, most, species)
    for index in range(females):
        site = candidate(world, tile, index)
        mates = neighbours(world, site, MALE_DECLARED) & neighbours_among(world, site, species)
        judge(tile, index, (mates != 0) & (not world.animals[site].hungry))
    for index in range(roll_for(world, tile, shortlist(tile, females))):
        roll = rolled(world, tile, index)
        if roll.uniform < value_at(world, rates, tile, key, roll.site, its.breed):
            male_share = value_at(world, rates, tile, _key(number, MALE_SHARE), roll.site, its.male_share)
            world.animals[roll.site].hungry = True
            direction = choose(roll, neighbours(world, roll.site, VACANT))
            site = neighbour(tile.workspace, roll.site, direction)
            male = draw(world.seed, tile.tick, Die.SEX, site, 0).uniform < male_share
            fate = Fate.MALE_DECLARED_BORN if male else Fate.FEMALE_DECLARED_BORN
            if claim(tile.workspace.water, site, ticket(fate, roll, direction)):
                prey.bear(world, rates, tile, site, roll.site, species, True)
