"""Larvae settle around a nest, grow on plankton, take their sex from that growth, and transform."""

from ca import curves
from ca.dice import Die, draw
from ca.fates import Fate, nest_ticket
from ca.heredity import conceive
from ca.kernel.claims import book_in_stream, book_metamorphosis, christen, claim, claim_neighbour, doom, note_parents
from ca.kernel.own_values import value_at, values_in_tile, varies
from ca.kernel.sieve import (
    ANYWHERE,
    candidate_in_sediment,
    candidates,
    gather_larvae_born_in,
    judge,
    least_roll,
    roll_for,
    rolled_in_sediment,
    shortlist,
)
from ca.kernel.tile import Tile, Workspace, list_within, local_prey_share, neighbours
from ca.kinds import LAMPREY, LARVA, LEAVING, VACANT
from ca.lake.blocks import TRANSFORMED, blocks_between
from ca.lattice import NOWHERE, site_at
from ca.machine.compiling import inlined, only_in
from ca.machine.lanes import CELLS, IN_EACH_BYTE, both, cells_with, count_ones, load, lowest_one, plus, store
from ca.machine.planes import copy_of
from ca.machine.threads import synchronise
from ca.parameters.rates import GROWTH, LOCAL, Rates
from ca.parameters.sections import SEX_CURVE
from ca.rules.prey import food_at
from ca.user_rules.values import KEYS
from ca.world import IN_SEDIMENT, TRACKED, LakeWorld, World, tag_of

LARVA_IN_EACH_BYTE = LARVA * IN_EACH_BYTE
GROWTH_KEY = KEYS["larvae.growth"]
MALE_SHARE, MIDPOINT, STEEPNESS, WHEN_SCARCE, WHEN_RICH = CURVE = tuple(KEYS[f"sex.{name}"] for name in SEX_CURVE)
BELOW_LOG_2, ABOVE_LOG_2 = 0.69, 0.7
LENGTH = KEYS["metamorphosis.length"]


@only_in(World)
def lay_nest(world: World, rates: Rates, tile: Tile, mother: int, father: int) -> None:
    """Offer a larva to each free nursery cell within the drift."""
    drift, genes = rates.larvae.drift, (world.animals[mother].genes, world.animals[father].genes)
    hers, his = (world.heritage.animals[mother], world.heritage.animals[father]) if rates.traits else (0, 0)
    sites, places = tile.workspace.scratch.masks, tile.workspace.scratch.draws
    for index in range(list_within(world, tile, world.sediment, mother, drift, VACANT, True)):
        site, place = sites[index], places[index]
        roll = draw(world.seed, tile.tick, Die.SETTLE, site, place)
        if roll.uniform < rates.larvae.settle:
            heritage = heritage_of_young(world, rates, tile, Die.LARVAL_HERITAGE, site, hers, his)
            if heritage >= 0 and claim(tile.workspace.sediment, site, nest_ticket(roll, place)):
                hatch(world, rates, tile, site, genes, heritage)
                note_parents(world, tile.workspace, IN_SEDIMENT, site, mother, father)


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


@inlined
def _count_neighbours(world: World, tile: Tile) -> None:
    """Leave LARVA times each cell's number of larval neighbours in `marks`. No byte can overflow."""
    steps_to = tile.workspace.steps_to
    for site in range(tile.start, tile.stop, CELLS):
        crowd = both(load(world.sediment, site + steps_to[0]), LARVA_IN_EACH_BYTE)
        for direction in range(1, 8):
            crowd = plus(crowd, both(load(world.sediment, site + steps_to[direction]), LARVA_IN_EACH_BYTE))
        store(tile.workspace.scratch.marks, site - tile.start, crowd)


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
    reference, unequal = curves.reference_gain(rates.larvae), curve_varies(world, tile)
    for index in range(gather_larvae_born_in(world, tile, tile.tick - rates.larvae.sex_age)):
        site = tile.workspace.scratch.sites[index]
        food = (world.larvae.length[site] - rates.larvae.hatch_length) / reference
        if rates.sex.food != GROWTH:
            food = local_prey_share(world, site) if rates.sex.food == LOCAL else tile.prey_share
        chance = male_chance_at(world, rates, tile, site, food) if unequal else curves.male_chance(rates.sex, food)
        male = draw(world.seed, tile.tick, Die.LARVAL_SEX, site, 0).uniform < chance
        doom(tile.workspace.sediment, site, Fate.TURNED_FEMALE + int(male))


@inlined
def curve_varies(world: World, tile: Tile) -> bool:
    found = False
    for key in CURVE:
        found |= varies(world, tile, key)
    return found


@only_in(*TRACKED, otherwise=0.0)
def male_chance_at(world: World, rates: Rates, tile: Tile, site: int, food: float) -> float:
    """Read the sex curve with one animal's own values of its keys: a larva's or, without larvae, the mother's."""
    sex = copy_of(rates.sex)
    sex.male_share = value_at(world, rates, tile, MALE_SHARE, site, sex.male_share)
    sex.midpoint = value_at(world, rates, tile, MIDPOINT, site, sex.midpoint)
    sex.steepness = value_at(world, rates, tile, STEEPNESS, site, sex.steepness)
    sex.male_when_scarce = value_at(world, rates, tile, WHEN_SCARCE, site, sex.male_when_scarce)
    sex.male_when_rich = value_at(world, rates, tile, WHEN_RICH, site, sex.male_when_rich)
    return float(curves.male_chance(sex, food))


@only_in(*TRACKED)
def metamorphose(world: World, rates: Rates, tile: Tile) -> None:
    """A larva that has its sex transforms, the likelier the longer it is, and enters the water beside its burrow.

    In a lake it does so in one season, and enters near its stream's mouth.
    """
    if rates.lake and not curves.is_transforming_season(rates, tile.tick):
        return
    curve, ticks = copy_of(rates.metamorphosis), rates.transforming_ticks
    curve.length *= not varies(world, tile, LENGTH)  # then the earliest that any larva could transform
    most = curves.chance_of_transforming(curve, rates.larvae.max_length, ticks)
    beside = ANYWHERE if rates.lake else VACANT
    listed = candidates(world, tile, Die.METAMORPHOSE, world.sediment, LAMPREY, beside, most)
    for index in range(listed):
        site = candidate_in_sediment(world, tile, index)
        curve.length = value_at(world, rates, tile, LENGTH, site, curve.length)
        judge(tile, index, _may_transform(curve, world.larvae.length[site], ticks, least_roll(tile, site)))
    for index in range(roll_for(world, tile, shortlist(tile, listed))):
        roll = rolled_in_sediment(world, tile, index)
        curve.length = value_at(world, rates, tile, LENGTH, roll.site, curve.length)
        if not _transforms(curve, world.larvae.length[roll.site], ticks, roll.uniform):
            continue
        if rates.lake:
            doom(tile.workspace.sediment, roll.site, Fate.METAMORPHOSED)
            continue
        site = claim_neighbour(tile, roll, neighbours(world, roll.site, VACANT), Fate.METAMORPHOSED)
        if site:
            _emerge(world, rates, roll.site, site, tile.tick)


@inlined
def _may_transform(curve: Rates, length: float, ticks: int, uniform: float) -> bool:
    """Test a roll against an upper bound on the hazard, log(1 + exp(odds)), that needs no transcendental function."""
    odds = curves.metamorphosis_odds(curve, length)
    excess = uniform * ticks - max(odds, 0.0)
    falling = 1.0 + 0.7 * abs(odds) + 0.3 * odds * odds  # log(1 + exp(-|odds|)) falls faster than 1 over this
    return bool(excess * falling < ABOVE_LOG_2)


@inlined
def _transforms(curve: Rates, length: float, ticks: int, uniform: float) -> bool:
    """A lower bound on the hazard settles most of the rest."""
    odds = curves.metamorphosis_odds(curve, length)
    least = max(odds, BELOW_LOG_2 + odds / 2, 0.0)
    return bool(uniform * (ticks + least) < least or uniform < curves.chance_of_transforming(curve, length, ticks))


@only_in(LakeWorld)
def enter_lake(world: World, rates: Rates, workspace: Workspace, tick: int) -> None:
    """One thread places those that have transformed, in the order of their sites, since any two may meet."""
    if not curves.is_transforming_season(rates, tick):
        return
    for chunk in range(world.lattice.start, world.lattice.stop if workspace.thread_group.rank == 0 else 0, CELLS):
        leaving = cells_with(load(world.sediment, chunk), LEAVING)
        while leaving:
            burrow, leaving = chunk + lowest_one(leaving), leaving & (leaving - 1)
            world.sediment[burrow] ^= LEAVING
            site = _place_near_mouth(world, burrow, tick)
            if site:
                _emerge(world, rates, burrow, site, tick)
                world.water[site], world.sediment[burrow] = world.sediment[burrow] & LAMPREY, VACANT
                book_metamorphosis(world, workspace, tick, site)
                book_in_stream(world, workspace, burrow, TRANSFORMED)
    synchronise(workspace.thread_group)


@inlined
def _place_near_mouth(world: World, burrow: int, tick: int) -> int:
    """Return a vacant water cell, or NOWHERE, and then the larva stays."""
    mouth, spread = world.beds.blocks[world.beds.block_of[burrow]], world.beds.spread
    for attempt in range(world.beds.attempts):
        bits = draw(world.seed, tick, Die.ENTER, burrow, attempt).spare
        down, right = curves.scattered(bits, spread), curves.scattered(bits >> 32, spread)
        site = site_at(world.lattice, mouth.row + down, mouth.column + right)
        if world.water[site] == VACANT:
            return site
    return NOWHERE


@inlined
def _emerge(world: World, rates: Rates, burrow: int, site: int, tick: int) -> None:
    christen(world, site, tick + 1, rates.adults.on)
    adult, larvae = world.animals[site], world.larvae
    adult.tag, adult.genes = larvae.tag[burrow], larvae.genes[burrow]
    adult.born, adult.length = larvae.born[burrow], larvae.length[burrow]
    if rates.traits:
        world.heritage.animals[site] = world.heritage.larvae[burrow]
