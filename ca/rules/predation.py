"""Rule III: a predator attacks a neighbouring prey. Every attacker feeds, and a prey dies only once."""

from ca.books import COLUMN
from ca.curves import NEIGHBOURS, share_on_prey
from ca.dice import Die, Roll, draw
from ca.fates import Fate
from ca.kernel.claims import claim_neighbour
from ca.kernel.individual import ceiling, value_at
from ca.kernel.neighbours import neighbours
from ca.kernel.sieve import rolled, sieve
from ca.kernel.tile import Tile
from ca.kinds import COMPETITOR, LAMPREY, MALE, PREY
from ca.machine.compiling import compiled, inlined, only_in
from ca.machine.lanes import count_ones
from ca.parameters.rates import Rates
from ca.rules.spawning import is_ripe
from ca.user_rules.values import KEYS
from ca.world import TRACKED, World, has_records

MEALS, COMPETITOR_MEALS, WOUNDS = COLUMN["meals"], COLUMN["competitor_meals"], COLUMN["wounds"]
ATTACK, STRIKE, HOST_SURVIVAL = KEYS["lamprey.attack"], KEYS["competitor.attack"], KEYS["adults.host_survival"]
MALE_APPETITE, FEMALE_APPETITE = KEYS["adults.male_appetite"], KEYS["adults.female_appetite"]


@compiled
def attack(world: World, rates: Rates, tile: Tile) -> None:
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
