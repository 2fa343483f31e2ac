"""What lampreys and competitors do in the water: they attack, hunger and swim, and competitors breed."""

from ca.books import COLUMN
from ca.curves import NEIGHBOURS, share_on_prey
from ca.dice import Die, Roll, draw, fraction_of
from ca.fates import Fate, ticket
from ca.kernel.claims import aim, christen, claim, claim_aimed, claim_neighbour, doom_if, note_parents
from ca.kernel.sieve import ANYWHERE, ceiling, draw_each, rolled, shortlist, sieve, value_at
from ca.kernel.tile import Tile, choose, neighbour, neighbours
from ca.kinds import ADULT, COMPETITOR, FEMALE_COMPETITOR, LAMPREY, MALE, MALE_COMPETITOR, PREDATOR, PREY, VACANT
from ca.lattice import NOWHERE
from ca.machine.compiling import compiled, inlined, only_in
from ca.machine.lanes import count_ones
from ca.parameters.rates import Rates
from ca.rules.spawning import is_ripe
from ca.user_rules.values import KEYS
from ca.world import ANY_DIRECTION, IN_WATER, TRACKED, World, has_records

MEALS, COMPETITOR_MEALS, WOUNDS = COLUMN["meals"], COLUMN["competitor_meals"], COLUMN["wounds"]
ATTACK, STRIKE, HOST_SURVIVAL = KEYS["lamprey.attack"], KEYS["competitor.attack"], KEYS["adults.host_survival"]
MALE_APPETITE, FEMALE_APPETITE = KEYS["adults.male_appetite"], KEYS["adults.female_appetite"]
STARVE, HUNGER = ((KEYS[f"adults.{name}"], KEYS[f"competitor.{name}"]) for name in ("starve", "hunger"))
SWIM, COMPETITOR_SWIM = KEYS["adults.swim"], KEYS["competitor.swim"]
BREED, MALE_SHARE = KEYS["competitor.breed"], KEYS["competitor.male_share"]


@compiled
def attack(world: World, rates: Rates, tile: Tile) -> None:
    """Rule III: a predator attacks a neighbouring prey. Every attacker feeds, and a prey dies only once."""
    usual = rates.lamprey.attack
    rolls = sieve(world, tile, Die.ATTACK, world.water, LAMPREY, PREY, ceiling(world, rates, tile, ATTACK, usual))
    if rates.adults.on:
        _attack_as_adults(world, rates, tile, rolls)
    else:
        for index in range(rolls):
            roll = rolled(world, tile, index)
            if roll.uniform < value_at(world, rates, tile, ATTACK, roll.site, usual):
                _feed(world, tile, roll.site, MEALS)
                _kill(world, tile, roll)
    if rates.competitor.on:
        _strike_blind(world, rates, tile)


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
        _feed(world, tile, site, MEALS)
    tile.workspace.tally[WOUNDS] += attackers - killers
    for index in range(killers):
        _kill(world, tile, rolled(world, tile, index))


@inlined
def _attack_chance(world: World, rates: Rates, tile: Tile, site: int) -> float:
    """An adult attacks only until it is ripe, by its sex's appetite, and unless it turns to other fish."""
    adults, is_male = rates.adults, (world.water[site] & MALE) != 0
    usual = adults.male_appetite * is_male + adults.female_appetite * (not is_male)
    appetite = value_at(world, rates, tile, MALE_APPETITE if is_male else FEMALE_APPETITE, site, usual)
    on_prey = share_on_prey(adults, count_ones(neighbours(world, site, PREY)))
    chance = value_at(world, rates, tile, ATTACK, site, rates.lamprey.attack) * appetite * on_prey
    return chance * (not is_ripe(world, rates, tile, site))


@only_in(*TRACKED)
def _strike_blind(world: World, rates: Rates, tile: Tile) -> None:
    """A competitor's chance grows with the prey about; a lamprey homes in on one."""
    usual = rates.competitor.attack
    most = ceiling(world, rates, tile, STRIKE, usual)
    for index in range(sieve(world, tile, Die.ATTACK, world.water, COMPETITOR, PREY, most)):
        roll = rolled(world, tile, index)
        chance = value_at(world, rates, tile, STRIKE, roll.site, usual)
        if roll.uniform < chance * count_ones(neighbours(world, roll.site, PREY)) / NEIGHBOURS:
            _feed(world, tile, roll.site, COMPETITOR_MEALS)
            _kill(world, tile, roll)


@inlined
def _feed(world: World, tile: Tile, site: int, meals: int) -> None:
    tile.workspace.tally[meals] += 1
    if has_records(world):
        world.animals[site].hungry = False


@inlined
def _kill(world: World, tile: Tile, roll: Roll) -> None:
    claim_neighbour(world, tile, roll, neighbours(world, roll.site, PREY), Fate.EATEN)


@only_in(*TRACKED)
def starve(world: World, rates: Rates, tile: Tile) -> None:
    """A hungry predator may starve."""
    usual = rates.adults.starve * rates.adults.on, rates.competitor.starve * rates.competitor.on
    for index in range(_sieve_predators(world, rates, tile, Die.STARVE, STARVE, usual)):
        roll = rolled(world, tile, index)
        starves = roll.uniform < _chance_of_predator(world, rates, tile, roll.site, STARVE, usual)
        doom_if(world.animals[roll.site].hungry & starves, tile.workspace.water, roll.site, Fate.STARVED)


@only_in(*TRACKED)
def grow_hungry(world: World, rates: Rates, tile: Tile) -> None:
    """A predator turns hungry some time after a meal."""
    usual = rates.adults.hunger * rates.adults.on, rates.competitor.hunger * rates.competitor.on
    for index in range(_sieve_predators(world, rates, tile, Die.HUNGER, HUNGER, usual)):
        roll = rolled(world, tile, index)
        world.animals[roll.site].hungry |= roll.uniform < _chance_of_predator(
            world, rates, tile, roll.site, HUNGER, usual
        )


@inlined
def _sieve_predators(
    world: World, rates: Rates, tile: Tile, die: int, keys: tuple[int, int], usual: tuple[float, float]
) -> int:
    most = max(ceiling(world, rates, tile, keys[0], usual[0]), ceiling(world, rates, tile, keys[1], usual[1]))
    return sieve(world, tile, die, world.water, PREDATOR, ANYWHERE, most)


@inlined
def _chance_of_predator(
    world: World, rates: Rates, tile: Tile, site: int, keys: tuple[int, int], usual: tuple[float, float]
) -> float:
    """`keys` and `usual` are an adult's and then a competitor's."""
    key, chance = (keys[0], usual[0]) if world.water[site] & ADULT else (keys[1], usual[1])
    return value_at(world, rates, tile, key, site, chance)


@only_in(*TRACKED)
def swim(world: World, rates: Rates, tile: Tile) -> None:
    """Adults and competitors swim to a vacant neighbour. Ripe lampreys make for a nursery and keep to it."""
    for who, key, usual in (
        (ADULT, SWIM, rates.adults.swim * rates.adults.on),
        (COMPETITOR, COMPETITOR_SWIM, rates.competitor.swim * rates.competitor.on),
    ):
        rolls = sieve(world, tile, Die.SWIM, world.water, who, VACANT, ceiling(world, rates, tile, key, usual))
        for index in range(rolls):
            roll = rolled(world, tile, index)
            swims = roll.uniform < value_at(world, rates, tile, key, roll.site, usual)
            ways = neighbours(world, roll.site, VACANT) * swims
            if who == ADULT and not rates.lake:
                ways &= world.ways_home[roll.site] | ANY_DIRECTION * (not is_ripe(world, rates, tile, roll.site))
            aim(world, tile, index, roll, ways, Fate.SWUM_INTO)
        for index in range(rolls):
            origin, site = tile.workspace.scratch.sites[index], claim_aimed(tile, index)
            if site:
                world.animals[site] = world.animals[origin]
                if rates.traits:
                    world.heritage.animals[site] = world.heritage.animals[origin]


@only_in(*TRACKED)
def breed_as_competitor(world: World, rates: Rates, tile: Tile) -> None:
    """A fed female competitor beside a male breeds, at a fixed sex ratio. She and her young then need a meal."""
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
                note_parents(world, tile.workspace, IN_WATER, site, roll.site, NOWHERE)
                if rates.traits:  # or, as a parasite's host, it would have those of the cell's last lamprey
                    world.heritage.animals[site] = 0
