"""The step loop, which is the one place that shows the order of the phases, and the census that ends each tick.

The census counts the lattice apart from the ledger, so that the two can be checked against each other.
"""

from ca import kinds
from ca.books import COLUMN, FIRST_TRAIT_COLUMN, LINES_PER_SPECIES, PLANKTON_UNIT, SPECIES_COLUMN, STOCKS
from ca.curves import LOCI, mixed_loci
from ca.dice import GROUP
from ca.kernel.claims import settle_sediment, settle_swimmers, settle_water
from ca.kernel.own_values import value_at
from ca.kernel.sieve import SITES_AHEAD, gather, look_around, look_for_room, mark
from ca.kernel.tile import CACHED_SITES, TALLY, TILE, Tile, Workspace, mirror_edges
from ca.machine.branches import rarely
from ca.machine.compiling import compiled, entry_point, inlined, only_in
from ca.machine.lanes import CELLS, WIDTH, cells_with, count_ones, eight_of, load, total, truncated, zeros
from ca.machine.planes import Plane, bare, copy_of, onward, prefetch
from ca.machine.threads import synchronise
from ca.parameters.rates import Rates
from ca.rules import death, larvae, parasites, placement, predators, prey, spawning, web
from ca.world import TRACKED, World, has_web

PREY, MALES, FEMALES, LARVAE, PARASITES, STERILE_MALES, PLANKTON, HETEROZYGOSITY = (COLUMN[name] for name in STOCKS)
FIRST_SPECIES = SPECIES_COLUMN["stock"]
MAIN_KINDS, OTHER_KINDS = (kinds.PREY, kinds.MALE, kinds.FEMALE), (kinds.INFECTED, kinds.STERILE_MALE, 0)


@inlined
def _live(world: World, rates: Rates, tile: Tile) -> None:
    """Everyone decides. Rules that read hunger, length or plankton come before those that change them.

    Declared species come right after the built-in ones that roll the same die, whose first bytes they reuse.
    """
    death.die(world, rates, tile)
    web.die(world, rates, tile)
    prey.breed(world, rates, tile)
    web.breed_alone(world, rates, tile)
    spawning.spawn(world, rates, tile)
    spawning.run_upstream(world, rates, tile)
    death.campaign(world, rates, tile)
    predators.starve_as_adults(world, rates, tile)
    web.starve(world, rates, tile)
    web.breed_in_pairs(world, rates, tile)
    predators.grow_hungry_as_adults(world, rates, tile)
    web.grow_hungry(world, rates, tile)
    predators.attack(world, rates, tile)
    web.hunt(world, rates, tile)
    if rates.parasites.on:
        parasites.spread(world, rates, tile)
        parasites.harm_or_die(world, rates, tile)
    if rates.larvae.on:
        death.die_as_larva(world, rates, tile)
        death.treat(world, rates, tile)
        larvae.metamorphose(world, rates, tile)
        larvae.fix_sex(world, rates, tile)
        larvae.grow(world, rates, tile)
        larvae.grow_in_streams(world, rates, tile)
    if rates.plankton.on:
        prey.regrow(world, rates, tile)


@inlined
def _phase(world: World, rates: Rates, workspace: Workspace, tick: int, prey_share: float, moving: bool) -> None:
    """Let every cell decide, then give each claimed cell its fate."""
    for first, last in ((workspace.start, workspace.middle), (workspace.middle, workspace.stop)):
        for start in range(first, last, TILE):
            tile = Tile(start, min(start + TILE, last), tick, prey_share, workspace)
            if moving:
                look_for_room(world, tile)
                predators.swim_as_adults(world, rates, tile)
                web.swim(world, rates, tile)
            else:
                look_around(world, tile)
                _live(world, rates, tile)
        synchronise(workspace.thread_group)
    if moving:
        settle_swimmers(world, workspace, rates.traits > 0)
    else:
        settle_water(world, workspace, tick)
    synchronise(workspace.thread_group)
    if rates.larvae.on and not moving:
        settle_sediment(world, workspace, tick)
        synchronise(workspace.thread_group)
        larvae.enter_lake(world, rates, workspace, tick)


@inlined
def _mirror(world: World, rates: Rates, workspace: Workspace) -> None:
    mirror_edges(world, workspace.thread_group, world.water)
    if has_web(world):
        mirror_edges(world, workspace.thread_group, world.species)
    if rates.larvae.on:
        mirror_edges(world, workspace.thread_group, world.sediment)
    synchronise(workspace.thread_group)


@compiled
def _run_ticks(
    world: World, rates: Rates, workspace: Workspace, first: int, last: int, columns: Plane, width: int, record: Plane
) -> None:
    phases = 2 if rates.adults.on or has_web(world) else 1
    _take_census(world, rates, workspace, first == last)
    synchronise(workspace.thread_group)
    prey_count, rows = _total(workspace, PREY), 0
    for tick in range(first, last):
        if rates.grid.mixing:
            placement.stir(world, rates, workspace, tick)
        larvae.measure_crowds(world, rates, workspace, tick)
        for phase in range(phases):
            _mirror(world, rates, workspace)
            _phase(world, rates, workspace, tick, prey_count / world.water_cells, phase == 1)
        ends_step = (tick + 1) % rates.substeps == 0
        _take_census(world, rates, workspace, ends_step)
        synchronise(workspace.thread_group)
        prey_count = _total(workspace, PREY)
        if ends_step:
            synchronise(workspace.thread_group)  # all have read the tallies, which the row now empties
            if workspace.thread_group.rank == 0:
                _write_row(workspace, columns, width, record, rows)
            rows += 1


@entry_point
def run_ticks(
    world: World, rates: Rates, workspace: Workspace, first: int, last: int, columns: Plane, record: Plane
) -> None:
    """Run ticks `first` to `last - 1`, and fill one row of `record` for each step that they finish.

    Every thread of the group calls this with its own workspace.
    """
    _run_ticks(bare(world), rates[0], bare(workspace), first, last, bare(columns), len(columns), bare(record))


@entry_point
def values_at(
    world: World, rates: Rates, workspace: Workspace, tick: int, key: int, sites: Plane, values: Plane
) -> None:
    """Replace the usual `values` of a key by those of the animals at `sites`, for Python."""
    planes, tile = bare(world), Tile(0, 0, tick, 0.0, bare(workspace))
    for index in range(len(sites)):
        values[index] = value_at(planes, rates[0], tile, key, sites[index], values[index])


@compiled
def _take_census(world: World, rates: Rates, workspace: Workspace, whole: bool) -> None:
    """Count this thread's share of the cells. Within a step, the rules need only the prey."""
    tally = workspace.tally
    tally[PREY], tally[MALES], tally[FEMALES] = _count(world, workspace, world.water, MAIN_KINDS)
    if whole:
        _count_the_rest(world, rates, workspace)


@only_in(*TRACKED)
def _count_the_rest(world: World, rates: Rates, workspace: Workspace) -> None:
    tally = workspace.tally
    tally[PARASITES], tally[STERILE_MALES], _ = _count(world, workspace, world.water, OTHER_KINDS)
    for number in range(world.web.size):
        tally[FIRST_SPECIES + LINES_PER_SPECIES * number] = _count_species(world, workspace, 1 << number)
    if rates.larvae.on:
        tally[LARVAE] = _count(world, workspace, world.sediment, (kinds.LARVA, 0, 0))[0]
    if rates.plankton.on:
        tally[PLANKTON] = _sum_plankton(world, workspace)
    if rates.genes.on:
        tally[HETEROZYGOSITY] = _count_mixed_loci(world, workspace)
    for number in range(rates.traits):
        column, trait = FIRST_TRAIT_COLUMN + 2 * number, copy_of(world.heritage.traits[number])
        tally[column], tally[column + 1] = _count_alleles(world, rates, workspace, trait)


@inlined
def _total(workspace: Workspace, column: int) -> int:
    """Add up one column over all threads."""
    amount = workspace.tallies[column]
    rank = 1
    while rank < workspace.thread_group.size:
        amount += workspace.tallies[rank * TALLY + column]
        rank += 1
    return amount


@inlined
def _write_row(workspace: Workspace, columns: Plane, width: int, record: Plane, row: int) -> None:
    """Move the tallies of all threads into a row of the record."""
    for other in range(TALLY, workspace.thread_group.size * TALLY):
        workspace.tallies[other % TALLY] += workspace.tallies[other]
        workspace.tallies[other] = 0
    for place in range(width):
        column = columns[place]
        record[row * width + place], workspace.tallies[column] = workspace.tallies[column], 0


@inlined
def _count(world: World, workspace: Workspace, layer: Plane, wanted: tuple[int, int, int]) -> tuple[int, int, int]:
    """Count three kinds in one pass. A kind of 0 costs nothing."""
    first = second = third = 0
    for site in range(workspace.start, workspace.stop, CELLS):
        cells, inside = load(layer, site), world.inside[site >> 6]
        first += count_ones(cells_with(cells, wanted[0]) & inside)
        second += count_ones(cells_with(cells, wanted[1]) & inside)
        third += count_ones(cells_with(cells, wanted[2]) & inside)
    return first, second, third


@inlined
def _count_species(world: World, workspace: Workspace, species: int) -> int:
    count = 0
    for site in range(workspace.start, workspace.stop, CELLS):
        declared = cells_with(load(world.water, site), kinds.DECLARED) & world.inside[site >> 6]
        count += count_ones(declared & cells_with(load(world.species, site), species))
    return count


@inlined
def _sum_plankton(world: World, workspace: Workspace) -> int:
    """Count it in whole units, whose sum is the same however the threads share the cells."""
    stock = 0
    for start in range(workspace.start, workspace.stop, GROUP):
        units = zeros()
        for site in range(0, GROUP, WIDTH):
            units += truncated(eight_of(world.plankton, start + site) * PLANKTON_UNIT)
        stock += int(total(units))
    return stock


@inlined
def _count_mixed_loci(world: World, workspace: Workspace) -> int:
    loci = 0
    for start in range(workspace.start, workspace.stop, TILE):
        tile = Tile(start, min(start + TILE, workspace.stop), 0, 0.0, workspace)
        for index in range(gather(world, tile, onward(world.water, start), kinds.LAMPREY)):
            if rarely(world.lattice.size > CACHED_SITES):
                prefetch(world.animals, workspace.scratch.sites[index + 2 * SITES_AHEAD])
            loci += count_ones(mixed_loci(world.animals[workspace.scratch.sites[index]].genes))
    return loci


@compiled
def _count_alleles(world: World, rates: Rates, workspace: Workspace, trait: Rates) -> tuple[int, int]:
    """Count a trait's alleles and its homozygous loci, among all lampreys."""
    loci = ((1 << trait.loci) - 1) << trait.first_locus
    copies, present, alleles, homozygous = loci << LOCI | loci, workspace.scratch.marks, 0, 0
    for start in range(workspace.start, workspace.stop, TILE):
        tile = Tile(start, min(start + TILE, workspace.stop), 0, 0.0, workspace)
        for index in range(gather(world, tile, onward(world.water, start), kinds.LAMPREY)):
            held = world.heritage.animals[workspace.scratch.sites[index]] & copies
            alleles, homozygous = alleles + count_ones(held), homozygous + count_ones(held & held << LOCI)
        if rates.larvae.on:
            mark(world, tile, world.sediment, kinds.LARVA, present)
            for site in range(tile.start, tile.stop):
                held = world.heritage.larvae[site] & copies & -present[site - start]
                alleles, homozygous = alleles + count_ones(held), homozygous + count_ones(held & held << LOCI)
    return alleles, homozygous
