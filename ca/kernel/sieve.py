"""Finding the few cells of a tile in which a rule acts, without a branch per cell, and each animal's own chance.

A rule reads:

    for index in range(sieve(world, tile, Die.BREED, world.water, PREY, VACANT, chance)):
        roll = rolled(world, tile, index)
        if roll.uniform < chance:

Vector passes test every cell's kind and its neighbours and, where any cell nearby passes, the first byte of its die.
Only the cells that are left get the rest of their roll. Where the chance differs among them, sieve with its ceiling.

Traits and users' rules can give each animal its own value of a key. A rule then sieves with the `ceiling` of its tile,
and compares each roll with that animal's value, from `value_at`.
"""

from typing import Any

from ca.dice import FIRST_BYTES_AT_ONCE, Roll, first_bytes, site_words, uniform_of
from ca.heredity import expression_in
from ca.kernel.tile import TILE, Scratch, Tile
from ca.kinds import DECLARED
from ca.machine import lanes
from ca.machine.compiling import compiled, inlined, only_in
from ca.machine.lanes import CELLS, WIDE, WORDS, cells_with, either, load, load_wide, store
from ca.machine.planes import Plane, call_at, copy_of, onward, prefetch
from ca.parameters.rates import Rates
from ca.world import TRACKED, World

ANYWHERE = 0
"""For a rule that asks nothing of the neighbours."""
CACHED_SITES, SITES_AHEAD = 100_000, 6
CHUNKS_AT_ONCE = FIRST_BYTES_AT_ONCE // CELLS
ONE = 2 * TILE
"""Where the scratch planes have room for a single animal, beyond a tile's values."""


@inlined
def look_around(world: World, tile: Tile) -> None:
    """Note which kinds are beside each water cell."""
    water, stride, around = world.water, world.lattice.stride, tile.workspace.scratch.around
    for site in range(tile.start, tile.stop, CELLS):
        up, down = site - stride, site + stride
        above = either(either(load(water, up - 1), load(water, up)), load(water, up + 1))
        below = either(either(load(water, down - 1), load(water, down)), load(water, down + 1))
        level = either(load(water, site - 1), load(water, site + 1))
        store(around, site - tile.start, either(either(above, below), level))


@inlined
def sieve(world: World, tile: Tile, die: int, layer: Plane, who: int, beside: int, chance: float) -> int:
    """Count the cells that hold `who`, have `beside` next to them, and may have rolled below `chance`."""
    if chance <= 0:
        return 0
    cells, scratch = onward(layer, tile.start), tile.workspace.scratch
    tests = (cells, who, cells, who) if beside == ANYWHERE else (cells, who, scratch.around, beside)
    return _sieve(world.seed, tile.tick, die, tile.start, tile.stop, world.inside, tests, chance, scratch)


@inlined
def sieve_among(world: World, tile: Tile, die: int, layer: Plane, who: int, species: int, chance: float) -> int:
    """Like `sieve`, for those of one declared species, wherever they are. With 0 for `species`, `who` says all."""
    if chance <= 0:
        return 0
    cells, scratch = onward(layer, tile.start), tile.workspace.scratch
    tests = (cells, who, onward(world.species, tile.start), species) if species else (cells, who, cells, who)
    return _sieve(world.seed, tile.tick, die, tile.start, tile.stop, world.inside, tests, chance, scratch)


@inlined
def rolled(world: World, tile: Tile, index: int) -> Roll:
    """Return one of the rolls that the last sieve counted."""
    _fetch_ahead(world, tile, index)
    return _roll(tile, index)


@inlined
def rolled_in_sediment(world: World, tile: Tile, index: int) -> Roll:
    """Like `rolled`, for a rule that mostly leaves the water alone."""
    if world.lattice.size > CACHED_SITES:
        soon = tile.workspace.scratch.sites[index + 2 * SITES_AHEAD]
        prefetch(tile.workspace.sediment.tickets, soon)
        prefetch(world.larvae.length, soon)
    return _roll(tile, index)


@inlined
def shortlist(tile: Tile, listed: int, index: int, passes: bool) -> int:
    """Keep a roll for a second loop if it `passes`, after those that are `listed`. Return how many there then are.

    This takes the place of a branch, which the processor would often guess wrong where dice decide it.
    """
    scratch = tile.workspace.scratch
    scratch.sites[listed], scratch.words[listed] = scratch.sites[index], scratch.words[index]
    scratch.spares[listed] = scratch.spares[index]
    return listed + passes


@inlined
def _roll(tile: Tile, index: int) -> Roll:
    scratch = tile.workspace.scratch
    site = scratch.sites[index]
    return Roll(site, uniform_of(scratch.marks[site - tile.start], scratch.words[index]), scratch.spares[index])


@only_in(*TRACKED, inline=True)
def _fetch_ahead(world: World, tile: Tile, index: int) -> None:
    """Ask memory for the records around a site further down the list, if they are too many to be in the cache."""
    if world.lattice.size > CACHED_SITES:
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
    for chunk in range(chunks):
        scratch.masks[chunk] = cells_with(load(cells, chunk * CELLS), who)
    return _list_sites(scratch, tile.start, chunks, world.inside)


@inlined
def mark(world: World, tile: Tile, layer: Plane, who: int, marks: Plane) -> None:
    """Put a byte into `marks` for each cell of the tile: 1 if it holds `who`, and otherwise 0."""
    for site in range(tile.start, tile.stop, CELLS):
        store(marks, site - tile.start, lanes.cells_of(cells_with(load(layer, site), who) & world.inside[site >> 6]))


@compiled
def _sieve(
    seed: int,
    tick: int,
    die: int,
    start: int,
    stop: int,
    inside: Plane,
    tests: tuple[Plane, int, Plane, int],
    chance: float,
    scratch: Scratch,
) -> int:
    cells, who, around, beside = tests
    masks, chunks, peopled = scratch.masks, (stop - start) // CELLS, 0
    for chunk in range(chunks):
        at = chunk * CELLS
        masks[chunk] = mask = cells_with(load(cells, at), who) & cells_with(load(around, at), beside)
        peopled |= (mask != 0) << chunk
    if not peopled:
        return 0

    highest = min(int(chance * 256), 255)
    for first in range(0, chunks, CHUNKS_AT_ONCE):
        if peopled >> first & ((1 << CHUNKS_AT_ONCE) - 1):
            marks = onward(scratch.marks, first * CELLS)
            store(marks, 0, first_bytes(seed, tick, die, start + first * CELLS))
            for chunk in range(CHUNKS_AT_ONCE):
                masks[first + chunk] &= lanes.cells_at_most(load(marks, chunk * CELLS), highest)
    count = _list_sites(scratch, start, chunks, inside)

    for index in range(0, count, WIDE):
        word, spare = site_words(seed, tick, die, load_wide(scratch.sites, index))
        store(scratch.words, index, word)
        store(scratch.spares, index, spare)
    return count


@inlined
def _list_sites(scratch: Scratch, start: int, chunks: int, inside: Plane) -> int:
    """Turn a mask per chunk of 64 cells into a list of sites, leaving out the rim."""
    masks, left, count = scratch.masks, 0, 0
    for chunk in range(0, chunks, WORDS):
        kept = lanes.both(load(masks, chunk), load(inside, start // CELLS + chunk))
        store(masks, chunk, kept)
        left |= lanes.words_with_any(kept) << chunk
    left &= (1 << chunks) - 1
    while left:
        chunk, left = lanes.lowest_one(left), left & lanes.plus(left, -1)
        count = lanes.list_ones(masks[chunk], start + chunk * CELLS, scratch.sites, count)
    return count


@only_in(*TRACKED, otherwise=False, inline=True)
def varies(world: World, tile: Tile, key: int) -> bool:
    return bool(tile.workspace.hooks.keys[key].varies)


@inlined
def ceiling(world: World, rates: Rates, tile: Tile, key: int, usual: float) -> float:
    """Return a value that no animal of the tile exceeds."""
    return _ceiling(world, rates, tile, key) if varies(world, tile, key) else usual


@inlined
def value_at(world: World, rates: Rates, tile: Tile, key: int, site: int, usual: float) -> float:
    return _value_at(world, rates, tile, key, site) if varies(world, tile, key) else usual


@inlined
def values_in_tile(world: World, rates: Rates, tile: Tile, key: int) -> Plane:
    """Return the value per step in each cell of the tile, for a key that varies."""
    _mark_owners(world, tile, key)
    _chain(world, rates, tile, key, tile.start, tile.stop - tile.start, 0)
    return tile.workspace.scratch.values


@only_in(*TRACKED, otherwise=0.0)
def ceiling_of_deaths(world: World, rates: Rates, tile: Tile, mortal: int) -> float:
    """Return the most that the users' rules of death add to anyone's chance."""
    described, most = tile.workspace.hooks.keys[mortal], 0.0
    _mark_owners(world, tile, mortal)
    for hook in range(described.first_hook, described.first_hook + described.hooks):
        most += _call(world, rates, tile, hook, tile.start, tile.stop - tile.start, 0)
    return float(most / described.divisor)


@only_in(*TRACKED, otherwise=0)
def rule_that_kills(
    world: World, rates: Rates, tile: Tile, mortal: int, site: int, uniform: float, so_far: float
) -> int:
    """Return 1 + the place among the rules of death of the one that takes an animal, or 0 if none does.

    Each takes its chance of the probability that those before it left, so they are independent with a single die.
    """
    described = tile.workspace.hooks.keys[mortal]
    for place in range(described.hooks):
        chance = _call(world, rates, tile, described.first_hook + place, site, 1, ONE) / described.divisor
        so_far += (1 - so_far) * chance
        if uniform < so_far:
            return int(tile.workspace.hooks.hooks[described.first_hook + place].death) + 1
    return 0


@only_in(*TRACKED, otherwise=0.0)
def _ceiling(world: World, rates: Rates, tile: Tile, key: int) -> float:
    described = tile.workspace.hooks.keys[key]
    if not described.hooks:
        return float(described.most / described.divisor)
    _mark_owners(world, tile, key)
    return float(_chain(world, rates, tile, key, tile.start, tile.stop - tile.start, 0) / described.divisor)


@only_in(*TRACKED, otherwise=0.0)
def _value_at(world: World, rates: Rates, tile: Tile, key: int, site: int) -> float:
    _chain(world, rates, tile, key, site, 1, ONE)
    return float(tile.workspace.scratch.values[ONE] / tile.workspace.hooks.keys[key].divisor)


@only_in(*TRACKED)
def _mark_owners(world: World, tile: Tile, key: int) -> None:
    described, present = tile.workspace.hooks.keys[key], tile.workspace.scratch.present
    mark(world, tile, world.sediment if described.in_sediment else world.water, described.kind, present)
    if described.species:
        for site in range(tile.start, tile.stop):
            if world.water[site] & DECLARED and not world.species[site] & described.species:
                present[site - tile.start] = 0


@only_in(*TRACKED, otherwise=0.0)
def _chain(world: World, rates: Rates, tile: Tile, key: int, start: int, cells: int, at: int) -> float:
    """Leave the values of `cells` sites in the scratch from `at` on, and return the most that the last rule gave."""
    described, values, most = copy_of(tile.workspace.hooks.keys[key]), onward(tile.workspace.scratch.values, at), 0.0
    for index in range(cells):
        values[index] = described.usual
    if described.traits:
        _add_traits(world, rates, described, start, cells, values)
    for hook in range(described.first_hook, described.first_hook + described.hooks):
        most = _call(world, rates, tile, hook, start, cells, at)
        for index in range(cells):
            values[index] = values[cells + index]
    return most


@inlined
def _add_traits(world: World, rates: Rates, key: Any, start: int, cells: int, values: Plane) -> None:
    heritage = onward(world.heritage.larvae if key.in_sediment else world.heritage.animals, start)
    for number in range(rates.traits):
        if key.traits >> number & 1:
            trait = copy_of(world.heritage.traits[number])
            for index in range(cells):
                values[index] += trait.effect * expression_in(trait, heritage[index])
    for index in range(cells):
        values[index] = min(max(values[index], 0.0), key.high)


@only_in(*TRACKED, otherwise=0.0)
def _call(world: World, rates: Rates, tile: Tile, number: int, start: int, cells: int, at: int) -> float:
    scratch, hooks = tile.workspace.scratch, tile.workspace.hooks
    hook, present, values = hooks.hooks[number], onward(scratch.present, at), onward(scratch.values, at)
    given = world, rates, tile.tick, start, cells, present, values, hook, hooks.settings, tile.workspace.fault
    return float(call_at(hook.address, given))
