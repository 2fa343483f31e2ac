"""Counting the lattice, apart from the ledger, so that the two can be checked against each other."""

from ca import kinds
from ca.books import COLUMN, FIRST_TRAIT_COLUMN, PLANKTON_UNIT, STOCKS
from ca.curves import LOCI, mixed_loci
from ca.kernel.sieve import SITES_AHEAD, gather, mark
from ca.kernel.tile import TALLY, TILE, Tile, Workspace
from ca.machine.compiling import compiled, inlined, only_in
from ca.machine.lanes import CELLS, cells_with, count_ones, load
from ca.machine.planes import Plane, copy_of, onward, prefetch
from ca.parameters.rates import Rates
from ca.world import TRACKED, World

PREY, MALES, FEMALES, LARVAE, PARASITES, COMPETITORS, STERILE_MALES, PLANKTON, HETEROZYGOSITY = (
    COLUMN[name] for name in STOCKS
)


@compiled
def take_census(world: World, rates: Rates, workspace: Workspace, whole: bool) -> None:
    """Count this thread's share of the cells. Within a step, the rules need only the prey."""
    tally = workspace.tally
    tally[PREY], tally[MALES], tally[FEMALES] = _count(world, workspace, (kinds.PREY, kinds.MALE, kinds.FEMALE))
    if whole:
        _count_the_rest(world, rates, workspace)


@only_in(*TRACKED)
def _count_the_rest(world: World, rates: Rates, workspace: Workspace) -> None:
    tally = workspace.tally
    others = _count(world, workspace, (kinds.INFECTED, kinds.COMPETITOR, kinds.STERILE_MALE))
    tally[PARASITES], tally[COMPETITORS], tally[STERILE_MALES] = others
    if rates.larvae.on:
        tally[LARVAE] = _count_larvae(world, workspace)
    if rates.plankton.on:
        tally[PLANKTON] = _sum_plankton(world, workspace)
    if rates.genes.on:
        tally[HETEROZYGOSITY] = _count_mixed_loci(world, workspace)
    for number in range(rates.traits):
        column = FIRST_TRAIT_COLUMN + 2 * number
        tally[column], tally[column + 1] = _count_alleles(
            world, rates, workspace, copy_of(world.heritage.traits[number])
        )


@inlined
def total(workspace: Workspace, column: int) -> int:
    """Add up one column over all threads."""
    amount = workspace.tallies[column]
    rank = 1
    while rank < workspace.thread_group.size:
        amount += workspace.tallies[rank * TALLY + column]
        rank += 1
    return amount


@inlined
def write_row(workspace: Workspace, columns: Plane, width: int, record: Plane, row: int) -> None:
    """Move the tallies of all threads into a row of the record."""
    for other in range(TALLY, workspace.thread_group.size * TALLY):
        workspace.tallies[other % TALLY] += workspace.tallies[other]
        workspace.tallies[other] = 0
    for place in range(width):
        column = columns[place]
        record[row * width + place], workspace.tallies[column] = workspace.tallies[column], 0


@inlined
def _count(world: World, workspace: Workspace, wanted: tuple[int, int, int]) -> tuple[int, int, int]:
    first = second = third = 0
    for site in range(workspace.start, workspace.stop, CELLS):
        cells, inside = load(world.water, site), world.inside[site >> 6]
        first += count_ones(cells_with(cells, wanted[0]) & inside)
        second += count_ones(cells_with(cells, wanted[1]) & inside)
        third += count_ones(cells_with(cells, wanted[2]) & inside)
    return first, second, third


@inlined
def _count_larvae(world: World, workspace: Workspace) -> int:
    larvae = 0
    for site in range(workspace.start, workspace.stop, CELLS):
        larvae += count_ones(cells_with(load(world.sediment, site), kinds.LARVA) & world.inside[site >> 6])
    return larvae


@inlined
def _sum_plankton(world: World, workspace: Workspace) -> int:
    stock = 0
    for site in range(workspace.start, workspace.stop):
        stock += int(world.plankton[site] * PLANKTON_UNIT)
    return stock


@inlined
def _count_mixed_loci(world: World, workspace: Workspace) -> int:
    loci = 0
    for start in range(workspace.start, workspace.stop, TILE):
        tile = Tile(start, min(start + TILE, workspace.stop), 0, 0.0, workspace)
        for index in range(gather(world, tile, onward(world.water, start), kinds.LAMPREY)):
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
