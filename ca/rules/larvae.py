"""Larvae settle around a nest, grow on plankton, and take their sex from that growth."""

from ca.curves import grown, growth_rate, inherit, male_chance, relative_growth, vigour_at
from ca.dice import Die, draw
from ca.fates import Fate, nest_ticket
from ca.kernel.claims import claim, doom
from ca.kernel.neighbours import local_prey_share
from ca.kernel.sieve import gather
from ca.kernel.tile import Tile
from ca.kinds import LARVA, VACANT
from ca.lattice import position_of, site_at
from ca.machine.compiling import compiled, inlined
from ca.machine.lanes import CELLS, both, load, plus, store
from ca.machine.planes import copy_of
from ca.parameters.rates import GROWTH, LOCAL, Rates
from ca.rules.plankton import food_at
from ca.world import IN_SEDIMENT, World, tag_of

LARVA_IN_EACH_BYTE = LARVA * 0x0101010101010101


@compiled
def lay_nest(world: World, rates: Rates, tile: Tile, mother: int, father: int) -> None:
    """Offer a larva to each free nursery cell within the drift."""
    drift, larvae, tick = rates.larvae.drift, world.larvae, tile.tick
    row, column = position_of(world.lattice, mother)
    for down in range(-drift, drift + 1):
        for right in range(-drift, drift + 1):
            site = site_at(world.lattice, row + down, column + right)
            if world.sediment[site] != VACANT:
                continue
            offset = (down + drift) * (2 * drift + 1) + right + drift
            roll = draw(world.seed, tick, Die.SETTLE, site, offset)
            if roll.luck < rates.larvae.settle and claim(tile.desk.sediment, site, nest_ticket(roll, offset)):
                coins = draw(world.seed, tick, Die.LARVAL_GENES, site, 0).spare
                larvae.genes[site] = inherit(world.animals[mother].genes, world.animals[father].genes, coins)
                larvae.vigour[site] = vigour_at(rates.larvae, draw(world.seed, tick, Die.VIGOUR, site, 0).luck)
                larvae.tag[site], larvae.born[site] = tag_of(tick + 1, IN_SEDIMENT, site), tick + 1
                larvae.length[site] = rates.larvae.hatch_length


@compiled
def grow(world: World, rates: Rates, tile: Tile) -> None:
    larvae, plankton, length = copy_of(rates.larvae), copy_of(rates.plankton), world.larvae.length
    _count_neighbours(world, tile)
    for site in range(tile.start, tile.stop):
        crowd = tile.desk.scratch.marks[site - tile.start] * (1.0 / LARVA)
        rate = growth_rate(larvae, world.larvae.vigour[site], food_at(world, plankton, site), crowd)
        length[site] = grown(larvae, length[site], rate * ((world.sediment[site] & LARVA) != 0))


@compiled
def fix_sex(world: World, rates: Rates, tile: Tile) -> None:
    due, born_then = tile.desk.scratch.marks, tile.tick - rates.larvae.sex_age
    for site in range(tile.start, tile.stop):
        due[site - tile.start] = world.sediment[site] * (world.larvae.born[site] == born_then)
    for index in range(gather(world, tile, due, LARVA)):
        site = tile.desk.scratch.sites[index]
        food = food_for_sex(world, rates, site, world.larvae.length[site], tile.prey_share)
        male = draw(world.seed, tile.tick, Die.LARVAL_SEX, site, 0).luck < male_chance(rates.sex, food)
        doom(tile.desk.sediment, site, Fate.TURNED_MALE if male else Fate.TURNED_FEMALE)


@inlined
def food_for_sex(world: World, rates: Rates, site: int, length: float, prey_share: float) -> float:
    if rates.sex.food == GROWTH:
        return relative_growth(rates.larvae, length)
    return local_prey_share(world, site) if rates.sex.food == LOCAL else prey_share


@inlined
def _count_neighbours(world: World, tile: Tile) -> None:
    """Leave LARVA times each cell's number of larval neighbours in `marks`. No byte can overflow."""
    for site in range(tile.start, tile.stop, CELLS):
        crowd = both(load(world.sediment, site + tile.desk.steps_to[0]), LARVA_IN_EACH_BYTE)
        for direction in range(1, 8):
            crowd = plus(crowd, both(load(world.sediment, site + tile.desk.steps_to[direction]), LARVA_IN_EACH_BYTE))
        store(tile.desk.scratch.marks, site - tile.start, crowd)
