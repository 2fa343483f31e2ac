"""Finding the few cells of a tile in which a rule acts, without a branch per cell.

A plain rule reads:

    for index in range(sieve(world, tile, Die.BREED, world.water, PREY, VACANT, chance)):
        roll = rolled(world, tile, index)
        if roll.uniform < chance:

Vector passes test every cell's kind and its neighbours and, where any cell nearby passes, the first byte of its die.
Only the cells that are left get the rest of their roll. Where the chance differs among them, sieve with its ceiling.

A rule with many `candidates` can first `judge` each of them, and `roll_for` only those on the `shortlist`.
"""

from ca.dice import FIRST_BYTES_AT_ONCE, Roll, first_bytes, site_words, uniform_of
from ca.kernel.tile import CACHED_SITES, Scratch, Tile
from ca.kinds import LARVA, VACANT
from ca.machine import lanes
from ca.machine.branches import rarely
from ca.machine.compiling import compiled, inlined, only_in
from ca.machine.lanes import CELLS, IN_EACH_BYTE, WIDE, WORDS, both, cells_with, either, load, load_wide, plus, store
from ca.machine.planes import Plane, onward, prefetch
from ca.world import TRACKED, World

ANYWHERE = 0
"""For a rule that asks nothing of the neighbours."""
SITES_AHEAD = 6
CHUNKS_AT_ONCE = FIRST_BYTES_AT_ONCE // CELLS


@inlined
def look_around(world: World, tile: Tile) -> None:
    """Begin work on a tile, by noting which kinds are beside each water cell."""
    tile.workspace.scratch.last_die[1] = 0
    water, stride, around = world.water, world.lattice.stride, tile.workspace.scratch.around
    for site in range(tile.start, tile.stop, CELLS):
        up, down = site - stride, site + stride
        above = either(either(load(water, up - 1), load(water, up)), load(water, up + 1))
        below = either(either(load(water, down - 1), load(water, down)), load(water, down + 1))
        level = either(load(water, site - 1), load(water, site + 1))
        store(around, site - tile.start, either(either(above, below), level))


@inlined
def look_for_room(world: World, tile: Tile) -> None:
    """Begin work on a tile in which all only swim, by noting the directions in which each cell has room."""
    scratch, steps_to = tile.workspace.scratch, tile.workspace.steps_to
    scratch.last_die[1] = 0
    for site in range(tile.start, tile.stop, CELLS):
        room = both(load(world.water, site + steps_to[7]), VACANT * IN_EACH_BYTE)
        for direction in range(6, -1, -1):
            room = plus(plus(room, room), both(load(world.water, site + steps_to[direction]), VACANT * IN_EACH_BYTE))
        store(scratch.around, site - tile.start, room)


@inlined
def sieve(
    world: World, tile: Tile, die: int, layer: Plane, who: int, beside: int, chance: float, species: int = 0
) -> int:
    """Roll for the `candidates`, and count them."""
    return roll_for(world, tile, candidates(world, tile, die, layer, who, beside, chance, species))


@inlined
def candidates(
    world: World, tile: Tile, die: int, layer: Plane, who: int, beside: int, chance: float, species: int = 0
) -> int:
    """List and count the cells that hold `who`, have `beside` next to them, and may roll below `chance`.

    With the bit of a declared `species`, only its members count.
    """
    if chance <= 0:
        return 0
    scratch, chunks = tile.workspace.scratch, (tile.stop - tile.start) // CELLS
    own, near = (onward(layer, tile.start), who), (scratch.around, beside)
    member = onward(world.species, tile.start), species
    if species and beside:
        _find(scratch, chunks, (own, member, near))
    elif species or beside:
        _find(scratch, chunks, (own, member if species else near))
    else:
        _find(scratch, chunks, (own,))
    return _list_by_first_byte(world.seed, tile.tick, die, tile.start, chunks, world.inside, chance, scratch)


@inlined
def roll_for(world: World, tile: Tile, listed: int) -> int:
    """Give the listed candidates the rest of their roll, and return how many they are."""
    if listed > 0:
        _roll_listed(world.seed, tile.tick, listed, tile.workspace.scratch)
    return listed


@inlined
def candidate(world: World, tile: Tile, index: int) -> int:
    """Return the site of one that is listed."""
    _fetch_ahead(world, tile, index)
    return int(tile.workspace.scratch.sites[index])


@inlined
def rolls_below(world: World, tile: Tile, site: int, chance: float) -> bool:
    """Tell whether a candidate's roll is below its chance. The first byte nearly always says."""
    first_byte, limit = tile.workspace.scratch.first_bytes[site - tile.start], int(chance * 256)
    if rarely(first_byte == limit):
        word = site_words(world.seed, tile.tick, tile.workspace.scratch.last_die[0], site)[0]
        return uniform_of(first_byte, word) < chance
    return bool(first_byte < limit)


@inlined
def rolled(world: World, tile: Tile, index: int) -> Roll:
    """Return one of the rolls that the last sieve counted."""
    _fetch_ahead(world, tile, index)
    return _roll(tile, index)


@inlined
def rolled_in_sediment(world: World, tile: Tile, index: int) -> Roll:
    """Like `rolled`, for a rule that mostly leaves the water alone."""
    candidate_in_sediment(world, tile, index)
    return _roll(tile, index)


@inlined
def candidate_in_sediment(world: World, tile: Tile, index: int) -> int:
    if rarely(world.lattice.size > CACHED_SITES):
        soon = tile.workspace.scratch.sites[index + 2 * SITES_AHEAD]
        prefetch(tile.workspace.sediment.tickets, soon)
        prefetch(world.larvae.length, soon)
    return int(tile.workspace.scratch.sites[index])


@inlined
def least_roll(tile: Tile, site: int) -> float:
    """Return what a candidate's roll is at least, by its first byte."""
    return float(tile.workspace.scratch.first_bytes[site - tile.start] / 256)


@inlined
def judge(tile: Tile, index: int, passes: bool) -> None:
    """Say whether a candidate belongs on the next `shortlist`."""
    tile.workspace.scratch.marks[index] = passes


@inlined
def shortlist(tile: Tile, judged: int) -> int:
    """Keep only the candidates that passed, and count them.

    This takes the place of a branch, which the processor would often guess wrong where dice decide it.
    """
    sites, passed, listed = tile.workspace.scratch.sites, tile.workspace.scratch.marks, 0
    for index in range(judged):
        sites[listed], listed = sites[index], listed + passed[index]
    return listed


@inlined
def _roll(tile: Tile, index: int) -> Roll:
    scratch = tile.workspace.scratch
    site = scratch.sites[index]
    return Roll(site, uniform_of(scratch.first_bytes[site - tile.start], scratch.words[index]), scratch.spares[index])


@only_in(*TRACKED, inline=True)
def _fetch_ahead(world: World, tile: Tile, index: int) -> None:
    """Ask memory for the records around a site further down the list, if they are too many to be in the cache."""
    if rarely(world.lattice.size > CACHED_SITES):
        for ahead in range(SITES_AHEAD if index else 0, SITES_AHEAD + 1):
            soon, stride = tile.workspace.scratch.sites[index + ahead], world.lattice.stride
            for near in (soon - stride, soon, soon + stride):
                prefetch(tile.workspace.water.tickets, near)
                prefetch(world.animals, near)
                prefetch(world.animals, near + 1)


@inlined
def draw_each(world: World, tile: Tile, die: int, sites: Plane, count: int, words: Plane) -> None:
    """Put into `words` the word behind the uniform number that `draw` gives each of `count` sites."""
    for index in range(0, count, WIDE):
        store(words, index, site_words(world.seed, tile.tick, die, load_wide(sites, index))[0])


@inlined
def gather(world: World, tile: Tile, cells: Plane, who: int) -> int:
    """List in `scratch.sites` those of the tile's `cells` that hold `who`, and count them."""
    scratch, chunks = tile.workspace.scratch, (tile.stop - tile.start) // CELLS
    _find(scratch, chunks, ((cells, who),))
    return _list_sites(scratch, tile.start, chunks, world.inside)


@inlined
def gather_larvae_born_in(world: World, tile: Tile, tick: int) -> int:
    """Like `gather`, for the larvae of one age."""
    scratch, chunks = tile.workspace.scratch, (tile.stop - tile.start) // CELLS
    for chunk in range(chunks):
        site = tile.start + chunk * CELLS
        larvae = cells_with(load(world.sediment, site), LARVA)
        scratch.masks[chunk] = larvae & lanes.entries_equal_to(world.larvae.born, site, tick)
    return _list_sites(scratch, tile.start, chunks, world.inside)


@inlined
def mark(world: World, tile: Tile, layer: Plane, who: int, marks: Plane) -> None:
    """Put a byte into `marks` for each cell of the tile: 1 if it holds `who`, and otherwise 0."""
    for site in range(tile.start, tile.stop, CELLS):
        store(marks, site - tile.start, lanes.cells_of(cells_with(load(layer, site), who) & world.inside[site >> 6]))


@compiled
def _find(scratch: Scratch, chunks: int, tests: tuple[tuple[Plane, int], ...]) -> None:
    """Leave a mask for each chunk of 64 cells: those that have some of the bits in each of the planes."""
    chunk = 0
    while chunk < chunks:  # LLVM makes a slower loop of `range` here
        mask = -1
        for plane, bits in tests:
            mask &= cells_with(load(plane, chunk * CELLS), bits)
        scratch.masks[chunk], chunk = mask, chunk + 1


@compiled
def _list_by_first_byte(
    seed: int, tick: int, die: int, start: int, chunks: int, inside: Plane, chance: float, scratch: Scratch
) -> int:
    """Several species obey one rule in turn, and the first bytes that one of them has rolled serve the next."""
    masks, highest = scratch.masks, min(int(chance * 256), 255)
    ready = scratch.last_die[1] * (scratch.last_die[0] == die)
    for first in range(0, chunks, CHUNKS_AT_ONCE):
        peopled, dice = 0, onward(scratch.first_bytes, first * CELLS)
        for chunk in range(CHUNKS_AT_ONCE):
            peopled |= masks[first + chunk]
        if peopled:
            if not ready >> first & 1:
                store(dice, 0, first_bytes(seed, tick, die, start + first * CELLS))
                ready |= 1 << first
            for chunk in range(CHUNKS_AT_ONCE):
                masks[first + chunk] &= lanes.cells_at_most(load(dice, chunk * CELLS), highest)
    scratch.last_die[0], scratch.last_die[1] = die, ready
    return _list_sites(scratch, start, chunks, inside)


@compiled
def _roll_listed(seed: int, tick: int, count: int, scratch: Scratch) -> None:
    die = scratch.last_die[0]
    for index in range(0, count, WIDE):
        word, spare = site_words(seed, tick, die, load_wide(scratch.sites, index))
        store(scratch.words, index, word)
        store(scratch.spares, index, spare)


@inlined
def _list_sites(scratch: Scratch, start: int, chunks: int, inside: Plane) -> int:
    """Turn a mask per chunk of 64 cells into a list of sites, leaving out the rim."""
    masks, left, count = scratch.masks, 0, 0
    for chunk in range(0, chunks, WORDS):
        kept = both(load(masks, chunk), load(inside, start // CELLS + chunk))
        store(masks, chunk, kept)
        left |= lanes.words_with_any(kept) << chunk
    left &= (1 << chunks) - 1
    while left:
        chunk, left = lanes.lowest_one(left), left & plus(left, -1)
        count = lanes.list_ones(masks[chunk], start + chunk * CELLS, scratch.sites, count)
    return count
