"""What lampreys and competitors do in the water: they attack, hunger and swim, and competitors breed."""

from ca.books import COLUMN
from ca.curves import NEIGHBOURS, share_on_prey
from ca.dice import Die, Roll, draw
from ca.fates import Fate, ticket
from ca.kernel.claims import christen, claim, claim_neighbour, doom_if, note_parents
from ca.kernel.sieve import ANYWHERE, ceiling, rolled, sieve, value_at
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
    for index in range(
        sieve(world, tile, Die.ATTACK, world.water, LAMPREY, PREY, ceiling(world, rates, tile, ATTACK, usual))
    ):
        roll = rolled(world, tile, index)
        chance = value_at(world, rates, tile, ATTACK, roll.site, usual)
        if roll.uniform >= chance:
            continue
        if rates.adults.on:
            _attack_as_adult(world, rates, tile, roll, chance)
        else:
            _feed(world, tile, roll, MEALS, True)
    if rates.competitor.on:
        _strike_blind(world, rates, tile)


@only_in(*TRACKED, inline=True)
def _attack_as_adult(world: World, rates: Rates, tile: Tile, roll: Roll, chance: float) -> None:
    """Only until it is ripe, by its sex's appetite, and unless it turns to other fish. The prey may survive."""
    adults, site = rates.adults, roll.site
    if is_ripe(world, rates, tile, site):
        return
    key, usual = (
        (MALE_APPETITE, adults.male_appetite) if world.water[site] & MALE else (FEMALE_APPETITE, adults.female_appetite)
    )
    on_prey = share_on_prey(adults, count_ones(neighbours(world, site, PREY)))
    if roll.uniform < chance * value_at(world, rates, tile, key, site, usual) * on_prey:
        survival = value_at(world, rates, tile, HOST_SURVIVAL, site, adults.host_survival)
        survives = draw(world.seed, tile.tick, Die.KILL, site, 0).uniform < survival
        tile.workspace.tally[WOUNDS] += survives
        _feed(world, tile, roll, MEALS, not survives)


@only_in(*TRACKED)
def _strike_blind(world: World, rates: Rates, tile: Tile) -> None:
    """A competitor's chance grows with the prey about; a lamprey homes in on one."""
    usual = rates.competitor.attack
    most = ceiling(world, rates, tile, STRIKE, usual)
    for index in range(sieve(world, tile, Die.ATTACK, world.water, COMPETITOR, PREY, most)):
        roll = rolled(world, tile, index)
        chance = value_at(world, rates, tile, STRIKE, roll.site, usual)
        if roll.uniform < chance * count_ones(neighbours(world, roll.site, PREY)) / NEIGHBOURS:
            _feed(world, tile, roll, COMPETITOR_MEALS, True)


@inlined
def _feed(world: World, tile: Tile, roll: Roll, meals: int, kills: bool) -> None:
    tile.workspace.tally[meals] += 1
    if has_records(world):
        world.animals[roll.site].hungry = False
    if kills:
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
        for index in range(
            sieve(world, tile, Die.SWIM, world.water, who, VACANT, ceiling(world, rates, tile, key, usual))
        ):
            roll = rolled(world, tile, index)
            if roll.uniform < value_at(world, rates, tile, key, roll.site, usual):
                homing = who == ADULT and not rates.lake and is_ripe(world, rates, tile, roll.site)
                _move(world, rates, tile, roll, world.ways_home[roll.site] if homing else ANY_DIRECTION)


@inlined
def _move(world: World, rates: Rates, tile: Tile, roll: Roll, directions: int) -> None:
    site = claim_neighbour(world, tile, roll, neighbours(world, roll.site, VACANT) & directions, Fate.SWUM_INTO)
    if site:
        world.animals[site] = world.animals[roll.site]
        if rates.traits:
            world.heritage.animals[site] = world.heritage.animals[roll.site]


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
