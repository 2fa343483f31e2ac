"""Rule IV: a female spawns with a mate nearby. Her young is a lamprey beside her, or a nest of larvae."""

from ca.curves import inherit, male_chance
from ca.dice import Die, Roll, draw, pick
from ca.fates import Fate, ticket
from ca.kernel.claims import christen, claim, doom
from ca.kernel.neighbours import choose, local_prey_share, neighbour, neighbours
from ca.kernel.sieve import ANYWHERE, rolled, sieve
from ca.kernel.tile import Tile
from ca.kinds import FEMALE, MATE, STERILE_MALE, VACANT
from ca.lattice import NOWHERE, position_of, site_at
from ca.machine.compiling import compiled, inlined
from ca.parameters.rates import LOCAL, Rates
from ca.rules.larvae import lay_nest
from ca.world import World


@compiled
def spawn(world: World, rates: Rates, tile: Tile) -> None:
    global_male_chance = male_chance(rates.sex, tile.prey_share)
    beside = ANYWHERE if rates.adults.on else MATE
    for index in range(sieve(world, tile, Die.SPAWN, world.water, FEMALE, beside, rates.lamprey.spawn)):
        roll = rolled(tile, index)
        has_room = world.sediment[roll.site] if rates.larvae.on else neighbours(world, roll.site, VACANT)
        if not (has_room and is_ripe(world, rates, tile, roll.site)):
            continue
        mate = NOWHERE
        if world.tracked:  # otherwise any male is as good as another, and the sieve has seen one
            mate = _choose_mate(world, rates, tile, roll.site)
            if mate == NOWHERE:
                continue
        if rates.adults.on and rates.adults.die_after_spawning:
            doom(tile.desk.water, roll.site, Fate.SPAWNED)
            doom(tile.desk.water, mate, Fate.SPAWNED)
        if world.water[mate] & STERILE_MALE:
            continue
        if rates.larvae.on:
            lay_nest(world, rates, tile, roll.site, mate)
        else:
            _give_birth(world, rates, tile, roll, mate, global_male_chance)


@inlined
def is_ripe(world: World, rates: Rates, tile: Tile, site: int) -> bool:
    """Tell whether a lamprey has finished feeding. Without the adult rules, any lamprey can spawn."""
    return not rates.adults.on or tile.tick - world.animals[site].emerged >= rates.adults.maturity


@compiled
def _choose_mate(world: World, rates: Rates, tile: Tile, site: int) -> int:
    """Choose uniformly among the ripe males in range, sterile or not."""
    reach = rates.adults.mate_range if rates.adults.on else 1
    row, column = position_of(world.lattice, site)
    suitors, count = tile.desk.words, 0
    for down in range(-reach, reach + 1):
        for right in range(-reach, reach + 1):
            other = site_at(world.lattice, row + down, column + right)
            if world.water[other] & MATE and is_ripe(world, rates, tile, other):
                suitors[count] = other
                count += 1
    return suitors[pick(draw(world.seed, tile.tick, Die.MATE, site, 0), count)] if count else NOWHERE


@inlined
def _give_birth(world: World, rates: Rates, tile: Tile, roll: Roll, father: int, chance_of_male: float) -> None:
    direction = choose(roll, neighbours(world, roll.site, VACANT))
    site = neighbour(world, tile.desk, roll.site, direction)
    if rates.sex.food == LOCAL:
        chance_of_male = male_chance(rates.sex, local_prey_share(world, site))
    male = draw(world.seed, tile.tick, Die.SEX, site, 0).luck < chance_of_male
    leads = claim(tile.desk.water, site, ticket(Fate.MALE_BORN if male else Fate.FEMALE_BORN, roll, direction))
    if world.tracked and leads:
        christen(world, site, tile.tick + 1, hungry=rates.adults.on)
        coins = draw(world.seed, tile.tick, Die.GENES, site, 0).spare
        world.animals[site].genes = inherit(world.animals[roll.site].genes, world.animals[father].genes, coins)
