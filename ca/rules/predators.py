"""Lampreys attack, hunger and swim. Declared species hunger and swim by the same rules."""

from ca.books import COLUMN
from ca.curves import share_on_prey
from ca.dice import Die, fraction_of
from ca.fates import Fate, plain_ticket
from ca.kernel.claims import aim, claim_aimed, claim_neighbours, doom_if
from ca.kernel.own_values import actors, ceiling, value_at
from ca.kernel.sieve import ANYWHERE, candidate, candidates, draw_each, judge, roll_for, rolled, rolls_below, shortlist
from ca.kernel.tile import Tile, choose, neighbour, neighbours, neighbours_among
from ca.kinds import ADULT, DECLARED, LAMPREY, MALE, PREY
from ca.machine.branches import rarely, when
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
    most = ceiling(world, rates, tile, ATTACK, usual)
    listed = candidates(world, tile, Die.ATTACK, world.water, LAMPREY, food, most)
    for index in range(listed):
        judge(tile, index, _attacks(world, rates, tile, candidate(world, tile, index)))
    attackers = shortlist(tile, listed)
    if food != PREY:  # the sieve cannot tell a lamprey's food from the other declared species
        for index in range(attackers):
            judge(tile, index, _food_beside(world, candidate(world, tile, index)) != 0)
        attackers = shortlist(tile, attackers)
    killers = roll_for(world, tile, _feed_attackers(world, rates, tile, attackers) if has_records(world) else attackers)
    tile.workspace.tally[MEALS] += attackers
    tile.workspace.tally[WOUNDS] += attackers - killers
    for index in range(killers):
        roll = rolled(world, tile, index)
        victim = neighbour(tile.workspace, roll.site, choose(roll, _food_beside(world, roll.site)))
        aim(tile, index, victim, plain_ticket(Fate.EATEN))
    claim_aimed(tile, killers)


@inlined
def _food_beside(world: World, site: int) -> int:
    return neighbours(world, site, PREY) | neighbours_among(world, site, world.web.eaten_by_lampreys)


@inlined
def _attacks(world: World, rates: Rates, tile: Tile, site: int) -> bool:
    """An adult attacks only until it is ripe, by its sex's appetite, and unless it turns to other fish."""
    chance, adults = value_at(world, rates, tile, ATTACK, site, rates.lamprey.attack), rates.adults
    if not (has_records(world) and adults.on):
        return rolls_below(world, tile, site, chance)
    male = world.water[site] // MALE & 1
    usual = adults.male_appetite * male + adults.female_appetite * (1.0 - male)
    chance *= value_at(world, rates, tile, MALE_APPETITE if male else FEMALE_APPETITE, site, usual)
    if rarely(adults.other_fish > 0):
        chance *= share_on_prey(adults, count_ones(_food_beside(world, site)))
    return rolls_below(world, tile, site, chance) & (not is_ripe(world, rates, tile, site))


@only_in(*TRACKED, otherwise=0)
def _feed_attackers(world: World, rates: Rates, tile: Tile, attackers: int) -> int:
    """Shortlist and count those that kill. Under the adult rules, the prey may survive."""
    scratch = tile.workspace.scratch
    if rates.adults.on:
        draw_each(world, tile, Die.KILL, scratch.sites, attackers, scratch.draws)
    for index in range(attackers):
        site, kills = scratch.sites[index], True
        if rates.adults.on:
            survival = value_at(world, rates, tile, HOST_SURVIVAL, site, rates.adults.host_survival)
            kills = fraction_of(scratch.draws[index]) >= survival
        judge(tile, index, kills)
        world.animals[site].hungry = False
    return shortlist(tile, attackers)


@only_in(*TRACKED)
def starve_as_adults(world: World, rates: Rates, tile: Tile) -> None:
    if rates.adults.on:
        starve(world, rates, tile, 0, STARVE, rates.adults.starve, world.web.lamprey_helpers)


@only_in(*TRACKED)
def grow_hungry_as_adults(world: World, rates: Rates, tile: Tile) -> None:
    if rates.adults.on:
        grow_hungry(world, rates, tile, 0, HUNGER, rates.adults.hunger)


@only_in(*TRACKED)
def swim_as_adults(world: World, rates: Rates, tile: Tile) -> None:
    if rates.adults.on:
        swim(world, rates, tile, 0, SWIM, rates.adults.swim)


# In the rules that follow, `species` is the bit of a declared one, or 0 for adult lampreys.


@compiled
def starve(world: World, rates: Rates, tile: Tile, species: int, key: int, usual: float, helpers: int) -> None:
    """A hungry one may starve."""
    for index in range(actors(world, rates, tile, Die.STARVE, _kind_of(species), ANYWHERE, key, usual, species)):
        site = candidate(world, tile, index)
        starves = world.animals[site].hungry
        if helpers:
            chance = value_at(world, rates, tile, key, site, usual) * unhelped(world, site, helpers)
            starves &= rolls_below(world, tile, site, chance)
        doom_if(starves, tile.workspace.water, site, Fate.STARVED)


@compiled
def grow_hungry(world: World, rates: Rates, tile: Tile, species: int, key: int, usual: float) -> None:
    """It turns hungry some time after a meal."""
    for index in range(actors(world, rates, tile, Die.HUNGER, _kind_of(species), ANYWHERE, key, usual, species)):
        world.animals[candidate(world, tile, index)].hungry = True


@inlined
def swim(world: World, rates: Rates, tile: Tile, species: int, key: int, usual: float) -> None:
    """It swims to a vacant neighbour. A ripe lamprey makes for a nursery and keeps to it."""
    scratch = tile.workspace.scratch
    swimmers = actors(world, rates, tile, Die.SWIM, _kind_of(species), ANY_DIRECTION, key, usual, species)
    for index in range(roll_for(world, tile, swimmers)):
        site = candidate(world, tile, index)
        ways = scratch.around[site - tile.start]
        if not species and not rates.lake and world.ways_home[site] != ANY_DIRECTION:
            ways &= world.ways_home[site] | when(not is_ripe(world, rates, tile, site), ANY_DIRECTION)
        scratch.marks[index] = ways
    claim_neighbours(tile, swimmers, Fate.SWUM_INTO)


@inlined
def _kind_of(species: int) -> int:
    return DECLARED if species else ADULT
