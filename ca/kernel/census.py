"""Counting the lattice, apart from the ledger, so that the two can be checked against each other."""

from ca import kinds
from ca.books import COLUMN, FIRST_TRAIT_COLUMN, PLANKTON_UNIT, STOCKS
from ca.curves import LOCI, mixed_loci
from ca.kernel.sieve import SITES_AHEAD, gather, mark
from ca.kernel.tile import TALLY, TILE, Desk, Tile
from ca.machine.compiling import compiled, inlined, only_in
from ca.machine.lanes import CELLS, cells_with, count_ones, load
from ca.machine.planes import Plane, copy_of, onward, prefetch
from ca.parameters.rates import Rates
from ca.world import TRACKED, World

PREY, MALES, FEMALES, LARVAE, PARASITES, COMPETITORS, STERILE_MALES, PLANKTON, HETEROZYGOSITY = (
    COLUMN[name] for name in STOCKS
)


@compiled
def take_census(world: World, rates: Rates, desk: Desk, whole: bool) -> None:
    """Count this thread's share of the cells. Within a step, the rules need only the prey."""
    tally = desk.tally
    tally[PREY], tally[MALES], tally[FEMALES] = _count(world, desk, (kinds.PREY, kinds.MALE, kinds.FEMALE))
    if whole:
        _count_the_rest(world, rates, desk)


@only_in(*TRACKED)
def _count_the_rest(world: World, rates: Rates, desk: Desk) -> None:
    tally = desk.tally
    others = _count(world, desk, (kinds.INFECTED, kinds.COMPETITOR, kinds.STERILE_MALE))
    tally[PARASITES], tally[COMPETITORS], tally[STERILE_MALES] = others
    if rates.larvae.on:
        tally[LARVAE] = _count_larvae(world, desk)
    if rates.plankton.on:
        tally[PLANKTON] = _sum_plankton(world, desk)
    if rates.genes.on:
        tally[HETEROZYGOSITY] = _count_mixed_loci(world, desk)
    for number in range(rates.traits):
        column = FIRST_TRAIT_COLUMN + 2 * number
        tally[column], tally[column + 1] = _count_alleles(world, rates, desk, copy_of(world.heritage.traits[number]))


@inlined
def total(desk: Desk, column: int) -> int:
    """Add up one column over all threads."""
    amount = desk.tallies[column]
    member = 1
    while member < desk.crew.size:
        amount += desk.tallies[member * TALLY + column]
        member += 1
    return amount


@inlined
def write_row(desk: Desk, columns: Plane, width: int, record: Plane, row: int) -> None:
    """Move the tallies of all threads into a row of the record."""
    for other in range(TALLY, desk.crew.size * TALLY):
        desk.tallies[other % TALLY] += desk.tallies[other]
        desk.tallies[other] = 0
    for place in range(width):
        column = columns[place]
        record[row * width + place], desk.tallies[column] = desk.tallies[column], 0


@inlined
def _count(world: World, desk: Desk, wanted: tuple[int, int, int]) -> tuple[int, int, int]:
    first = second = third = 0
    for site in range(desk.start, desk.stop, CELLS):
        cells, inside = load(world.water, site), world.inside[site >> 6]
        first += count_ones(cells_with(cells, wanted[0]) & inside)
        second += count_ones(cells_with(cells, wanted[1]) & inside)
        third += count_ones(cells_with(cells, wanted[2]) & inside)
    return first, second, third


@inlined
def _count_larvae(world: World, desk: Desk) -> int:
    larvae = 0
    for site in range(desk.start, desk.stop, CELLS):
        larvae += count_ones(cells_with(load(world.sediment, site), kinds.LARVA) & world.inside[site >> 6])
    return larvae


@inlined
def _sum_plankton(world: World, desk: Desk) -> int:
    stock = 0
    for site in range(desk.start, desk.stop):
        stock += int(world.plankton[site] * PLANKTON_UNIT)
    return stock


@inlined
def _count_mixed_loci(world: World, desk: Desk) -> int:
    loci = 0
    for start in range(desk.start, desk.stop, TILE):
        tile = Tile(start, min(start + TILE, desk.stop), 0, 0.0, desk)
        for index in range(gather(world, tile, onward(world.water, start), kinds.LAMPREY)):
            prefetch(world.animals, desk.scratch.sites[index + 2 * SITES_AHEAD])
            loci += count_ones(mixed_loci(world.animals[desk.scratch.sites[index]].genes))
    return loci


@compiled
def _count_alleles(world: World, rates: Rates, desk: Desk, trait: Rates) -> tuple[int, int]:
    """Count a trait's alleles and its homozygous loci, among all lampreys."""
    loci = ((1 << trait.loci) - 1) << trait.first_locus
    copies, present, alleles, homozygous = loci << LOCI | loci, desk.scratch.marks, 0, 0
    for start in range(desk.start, desk.stop, TILE):
        tile = Tile(start, min(start + TILE, desk.stop), 0, 0.0, desk)
        for index in range(gather(world, tile, onward(world.water, start), kinds.LAMPREY)):
            held = world.heritage.animals[desk.scratch.sites[index]] & copies
            alleles, homozygous = alleles + count_ones(held), homozygous + count_ones(held & held << LOCI)
        if rates.larvae.on:
            mark(world, tile, world.sediment, kinds.LARVA, present)
            for site in range(tile.start, tile.stop):
                held = world.heritage.larvae[site] & copies & -present[site - start]
                alleles, homozygous = alleles + count_ones(held), homozygous + count_ones(held & held << LOCI)
    return alleles, homozygous
