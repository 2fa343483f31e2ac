"""Lampreys attack, hunger and swim. Declared species hunger and swim by the same rules."""

from ca.books import COLUMN
from ca.curves import share_on_prey
from ca.dice import Die, Roll, fraction_of
from ca.fates import Fate
from ca.kernel.claims import aim, claim_aimed, doom_if, kill
from ca.kernel.sieve import ceiling, draw_each, rolled, shortlist, sieve, sieve_among, value_at
from ca.kernel.tile import Tile, neighbours, neighbours_among
from ca.kinds import ADULT, DECLARED, LAMPREY, MALE, PREY, VACANT
from ca.machine.compiling import compiled, inlined, only_in
from ca.machine.lanes import count_ones
from ca.parameters.rates import Rates
from ca.rules.death import unhelped
from ca.rules.spawning import is_ripe
from ca.user_rules.values import KEYS
from ca.world import ANY_DIRECTION, TRACKED, World, has_records, has_web

MEALS, WOUNDS = COLUMN["meals"], COLUMN["wounds"]
ATTACK, HOST_SURVIVAL = KEYS["lamprey.attack"], KEYS["adults.host_survival"]
MALE_APPETITE, FEMALE_APPETITE = KEYS["adults.male_appetite"], KEYS["adults.female_appetite"]
STARVE, HUNGER, SWIM = (KEYS[f"adults.{name}"] for name in ("starve", "hunger", "swim"))


@compiled
def attack(world: World, rates: Rates, tile: Tile) -> None:
    """Rule III: a lamprey attacks a neighbouring prey. Every attacker feeds, and a prey dies only once."""
    usual, food = rates.lamprey.attack, PREY | DECLARED if has_web(world) and world.web.eaten_by_lampreys else PREY
    rolls = sieve(world, tile, Die.ATTACK, world.water, LAMPREY, food, ceiling(world, rates, tile, ATTACK, usual))
    if food != PREY:
        rolls = _beside_food(world, tile, rolls)
    if rates.adults.on:
        _attack_as_adults(world, rates, tile, rolls)
    else:
        for index in range(rolls):
            roll = rolled(world, tile, index)
            if roll.uniform < value_at(world, rates, tile, ATTACK, roll.site, usual):
                feed(world, tile, roll.site, MEALS)
                _kill(world, tile, roll)


@inlined
def _food_beside(world: World, site: int) -> int:
    return neighbours(world, site, PREY) | neighbours_among(world, site, world.web.eaten_by_lampreys)


@only_in(*TRACKED, otherwise=0)
def _beside_food(world: World, tile: Tile, rolls: int) -> int:
    """The sieve cannot tell a lamprey's food from the other declared species."""
    kept = 0
    for index in range(rolls):
        kept = shortlist(tile, kept, index, _food_beside(world, tile.workspace.scratch.sites[index]) != 0)
    return kept


@only_in(*TRACKED)
def _attack_as_adults(world: World, rates: Rates, tile: Tile, rolls: int) -> None:
    """Under the adult rules, the prey may survive an attack."""
    scratch, attackers, killers = tile.workspace.scratch, 0, 0
    for index in range(rolls):
        roll = rolled(world, tile, index)
        attackers = shortlist(tile, attackers, index, roll.uniform < _attack_chance(world, rates, tile, roll.site))
    draw_each(world, tile, Die.KILL, scratch.sites, attackers, scratch.draws)
    for index in range(attackers):
        site = scratch.sites[index]
        survival = value_at(world, rates, tile, HOST_SURVIVAL, site, rates.adults.host_survival)
        killers = shortlist(tile, killers, index, fraction_of(scratch.draws[index]) >= survival)
        feed(world, tile, site, MEALS)
    tile.workspace.tally[WOUNDS] += attackers - killers
    for index in range(killers):
        _kill(world, tile, rolled(world, tile, index))


@inlined
def _attack_chance(world: World, rates: Rates, tile: Tile, site: int) -> float:
    """An adult attacks only until it is ripe, by its sex's appetite, and unless it turns to other fish."""
    adults, is_male = rates.adults, (world.water[site] & MALE) != 0
    usual = adults.male_appetite * is_male + adults.female_appetite * (not is_male)
    appetite = value_at(world, rates, tile, MALE_APPETITE if is_male else FEMALE_APPETITE, site, usual)
    on_prey = share_on_prey(adults, count_ones(_food_beside(world, site)))
    chance = value_at(world, rates, tile, ATTACK, site, rates.lamprey.attack) * appetite * on_prey
    return chance * (not is_ripe(world, rates, tile, site))


@inlined
def feed(world: World, tile: Tile, site: int, meals: int) -> None:
    tile.workspace.tally[meals] += 1
    if has_records(world):
        world.animals[site].hungry = False


@inlined
def _kill(world: World, tile: Tile, roll: Roll) -> None:
    kill(world, tile, tile.workspace.water, roll, _food_beside(world, roll.site), 0)


@only_in(*TRACKED)
def hunger_as_adults(world: World, rates: Rates, tile: Tile) -> None:
    starve(world, rates, tile, 0, STARVE, rates.adults.starve, world.web.lamprey_helpers)
    grow_hungry(world, rates, tile, 0, HUNGER, rates.adults.hunger)


@only_in(*TRACKED)
def swim_as_adults(world: World, rates: Rates, tile: Tile) -> None:
    if rates.adults.on:
        swim(world, rates, tile, 0, SWIM, rates.adults.swim)


# In the rules that follow, `species` is the bit of a declared one, or 0 for adult lampreys.


@inlined
def _sieve_swimmers(world: World, rates: Rates, tile: Tile, die: int, species: int, key: int, usual: float) -> int:
    most = ceiling(world, rates, tile, key, usual)
    return sieve_among(world, tile, die, world.water, DECLARED if species else ADULT, species, most)


@compiled
def starve(world: World, rates: Rates, tile: Tile, species: int, key: int, usual: float, helpers: int) -> None:
    """A hungry one may starve."""
    for index in range(_sieve_swimmers(world, rates, tile, Die.STARVE, species, key, usual)):
        roll = rolled(world, tile, index)
        chance = value_at(world, rates, tile, key, roll.site, usual) * unhelped(world, roll.site, helpers)
        starves = world.animals[roll.site].hungry & (roll.uniform < chance)
        doom_if(starves, tile.workspace.water, roll.site, Fate.STARVED)


@compiled
def grow_hungry(world: World, rates: Rates, tile: Tile, species: int, key: int, usual: float) -> None:
    """It turns hungry some time after a meal."""
    for index in range(_sieve_swimmers(world, rates, tile, Die.HUNGER, species, key, usual)):
        roll = rolled(world, tile, index)
        world.animals[roll.site].hungry |= roll.uniform < value_at(world, rates, tile, key, roll.site, usual)


@inlined
def swim(world: World, rates: Rates, tile: Tile, species: int, key: int, usual: float) -> None:
    """It swims to a vacant neighbour. A ripe lamprey makes for a nursery and keeps to it."""
    rolls = _sieve_swimmers(world, rates, tile, Die.SWIM, species, key, usual)
    for index in range(rolls):
        roll = rolled(world, tile, index)
        swims = roll.uniform < value_at(world, rates, tile, key, roll.site, usual)
        ways = neighbours(world, roll.site, VACANT) * swims
        if not species and not rates.lake:
            ways &= world.ways_home[roll.site] | ANY_DIRECTION * (not is_ripe(world, rates, tile, roll.site))
        aim(world, tile, index, roll, ways, Fate.SWUM_INTO)
    for index in range(rolls):
        origin, site = tile.workspace.scratch.sites[index], claim_aimed(tile, index)
        if site:
            world.animals[site] = world.animals[origin]
            if species:
                world.species[site] = species
            if rates.traits:
                world.heritage.animals[site] = world.heritage.animals[origin]
