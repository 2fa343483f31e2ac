"""Larvae settle around a nest, grow on plankton, and take their sex from that growth."""

from ca import curves
from ca.dice import Die, draw
from ca.fates import Fate, nest_ticket
from ca.heredity import conceive
from ca.kernel.claims import claim, doom
from ca.kernel.individual import values_in_tile, varies
from ca.kernel.neighbours import local_prey_share
from ca.kernel.sieve import gather
from ca.kernel.tile import Tile, Workspace
from ca.kinds import LARVA, VACANT
from ca.lake.beds import blocks_between
from ca.lattice import position_of, site_at
from ca.machine.compiling import inlined, only_in
from ca.machine.lanes import CELLS, both, cells_with, count_ones, load, plus, store
from ca.machine.planes import copy_of
from ca.machine.threads import synchronise
from ca.parameters.rates import GROWTH, LOCAL, Rates
from ca.rules.plankton import food_at
from ca.rules.sex import curve_varies, male_chance_at
from ca.user_rules.values import KEYS
from ca.world import IN_SEDIMENT, TRACKED, LakeWorld, World, tag_of

LARVA_IN_EACH_BYTE = LARVA * 0x0101010101010101
GROWTH_KEY = KEYS["larvae.growth"]


@only_in(World)
def lay_nest(world: World, rates: Rates, tile: Tile, mother: int, father: int) -> None:
    """Offer a larva to each free nursery cell within the drift."""
    drift, genes = rates.larvae.drift, (world.animals[mother].genes, world.animals[father].genes)
    hers, his = (world.heritage.animals[mother], world.heritage.animals[father]) if rates.traits else (0, 0)
    row, column = position_of(world.lattice, mother)
    for down in range(-drift, drift + 1):
        for right in range(-drift, drift + 1):
            site = site_at(world.lattice, row + down, column + right)
            if world.sediment[site] != VACANT:
                continue
            offset = (down + drift) * (2 * drift + 1) + right + drift
            roll = draw(world.seed, tile.tick, Die.SETTLE, site, offset)
            if roll.uniform < rates.larvae.settle:
                heritage = heritage_of_young(world, rates, tile, Die.LARVAL_HERITAGE, site, hers, his)
                if heritage >= 0 and claim(tile.workspace.sediment, site, nest_ticket(roll, offset)):
                    hatch(world, rates, tile, site, genes, heritage)


@only_in(*TRACKED, otherwise=0, inline=True)
def heritage_of_young(world: World, rates: Rates, tile: Tile, die: int, site: int, mother: int, father: int) -> int:
    """Return what a young one in this cell inherits, which is negative if a trait's cost leaves it not viable."""
    if not rates.traits:
        return 0
    return conceive(world.heritage.traits, rates.traits, world.seed, tile.tick, die, site, mother, father)


@inlined
def hatch(world: World, rates: Rates, tile: Tile, site: int, parents_genes: tuple[int, int], heritage: int) -> None:
    larvae, tick = world.larvae, tile.tick
    coins = draw(world.seed, tick, Die.LARVAL_GENES, site, 0).spare if parents_genes[0] | parents_genes[1] else 0
    larvae.genes[site] = curves.inherit(parents_genes[0], parents_genes[1], coins)
    larvae.vigour[site] = curves.vigour_at(rates.larvae, draw(world.seed, tick, Die.VIGOUR, site, 0).uniform)
    larvae.tag[site], larvae.born[site] = tag_of(tick + 1, IN_SEDIMENT, site), tick + 1
    larvae.length[site] = rates.larvae.hatch_length
    if rates.traits:
        world.heritage.larvae[site] = heritage


@only_in(World)
def grow(world: World, rates: Rates, tile: Tile) -> None:
    larvae, plankton, length = copy_of(rates.larvae), copy_of(rates.plankton), world.larvae.length
    unequal, substeps = varies(world, tile, GROWTH_KEY), rates.substeps
    growth = values_in_tile(world, rates, tile, GROWTH_KEY) if unequal else tile.workspace.scratch.values
    _count_neighbours(world, tile)
    for site in range(tile.start, tile.stop):
        larvae.growth = growth[site - tile.start] / substeps if unequal else larvae.growth
        crowd = tile.workspace.scratch.marks[site - tile.start] * (1.0 / LARVA)
        rate = curves.growth_rate(larvae, world.larvae.vigour[site], food_at(world, plankton, site), crowd)
        length[site] = curves.grown(larvae, length[site], rate * ((world.sediment[site] & LARVA) != 0))


@only_in(LakeWorld)
def grow_in_streams(world: World, rates: Rates, tile: Tile) -> None:
    """A lake's larvae grow some weeks at a time, on their stream's richness and in its crowd."""
    ticks = curves.ticks_of_growth(rates, tile.tick)
    if not ticks:
        return
    larvae, length, usual = copy_of(rates.larvae), world.larvae.length, rates.larvae.growth
    unequal, substeps = varies(world, tile, GROWTH_KEY), rates.substeps
    growth = values_in_tile(world, rates, tile, GROWTH_KEY) if unequal else tile.workspace.scratch.values
    for number in blocks_between(world.beds, tile.start, tile.stop):
        block = copy_of(world.beds.blocks[number])
        food = curves.feeding_level(rates.plankton, rates.plankton.richness * block.richness)
        for site in range(max(block.start, tile.start), min(block.stop, tile.stop)):
            larvae.growth = growth[site - tile.start] / substeps if unequal else usual
            rate = min(ticks * curves.growth_rate(larvae, world.larvae.vigour[site], food, block.crowd), 1.0)
            length[site] = curves.grown(larvae, length[site], rate * ((world.sediment[site] & LARVA) != 0))


@only_in(LakeWorld)
def measure_crowds(world: World, rates: Rates, workspace: Workspace, tick: int) -> None:
    """A larva in a stream has the neighbours that the stream's density gives it."""
    if not (curves.ticks_of_growth(rates, tick) or workspace.hooks.reads_crowd):
        return
    for number in range(workspace.thread_group.rank, world.beds.block_count, workspace.thread_group.size):
        block, larvae = world.beds.blocks[number], 0
        for site in range(block.start, block.stop, CELLS):
            within = -1 if block.stop - site >= CELLS else (1 << (block.stop - site)) - 1
            larvae += count_ones(cells_with(load(world.sediment, site), LARVA) & within)
        block.crowd = curves.crowd_in_stream(larvae, block.cells * block.inhabited)
    synchronise(workspace.thread_group)


@only_in(*TRACKED)
def fix_sex(world: World, rates: Rates, tile: Tile) -> None:
    if rates.lake and not curves.is_sexing_time(rates, tile.tick):
        return
    due, born_then, unequal = tile.workspace.scratch.marks, tile.tick - rates.larvae.sex_age, curve_varies(world, tile)
    for site in range(tile.start, tile.stop):
        due[site - tile.start] = world.sediment[site] * (world.larvae.born[site] == born_then)
    for index in range(gather(world, tile, due, LARVA)):
        site = tile.workspace.scratch.sites[index]
        food = food_for_sex(world, rates, site, world.larvae.length[site], tile.prey_share)
        chance = male_chance_at(world, rates, tile, site, food) if unequal else curves.male_chance(rates.sex, food)
        male = draw(world.seed, tile.tick, Die.LARVAL_SEX, site, 0).uniform < chance
        doom(tile.workspace.sediment, site, Fate.TURNED_MALE if male else Fate.TURNED_FEMALE)


@inlined
def food_for_sex(world: World, rates: Rates, site: int, length: float, prey_share: float) -> float:
    if rates.sex.food == GROWTH:
        return curves.relative_growth(rates.larvae, length)
    return local_prey_share(world, site) if rates.sex.food == LOCAL else prey_share


@inlined
def _count_neighbours(world: World, tile: Tile) -> None:
    """Leave LARVA times each cell's number of larval neighbours in `marks`. No byte can overflow."""
    for site in range(tile.start, tile.stop, CELLS):
        crowd = both(load(world.sediment, site + tile.workspace.steps_to[0]), LARVA_IN_EACH_BYTE)
        for direction in range(1, 8):
            crowd = plus(
                crowd, both(load(world.sediment, site + tile.workspace.steps_to[direction]), LARVA_IN_EACH_BYTE)
            )
        store(tile.workspace.scratch.marks, site - tile.start, crowd)
