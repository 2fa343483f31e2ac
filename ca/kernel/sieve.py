"""Finding the few cells of a tile in which a rule acts, without a branch per cell.

A rule reads:

    for index in range(sieve(world, tile, Die.BREED, world.water, PREY, VACANT, chance)):
        roll = rolled(tile, index)

One vector pass rolls the first byte of every cell's die and tests its kind and its neighbours. Only the cells
that are left get the rest of their roll. Where the chance varies, pass its ceiling and test `roll.luck` again.
"""

from ca.dice import GROUP, Roll, first_bytes, luck_of, own_words
from ca.kernel.tile import Tile
from ca.machine.compiling import compiled, inlined
from ca.machine.lanes import CELLS, WORDS, cells_at_most, cells_with, either, load, lowest_one, plus, store
from ca.machine.planes import Plane
from ca.world import World

ANYWHERE = 0
"""For a rule that asks nothing of the neighbours."""


@inlined
def look_around(world: World, tile: Tile) -> None:
    """Note which kinds are beside each water cell."""
    water, stride, around = world.water, world.lattice.stride, tile.desk.around
    for site in range(tile.start, tile.stop, CELLS):
        up, down = site - stride, site + stride
        above = either(either(load(water, up - 1), load(water, up)), load(water, up + 1))
        below = either(either(load(water, down - 1), load(water, down)), load(water, down + 1))
        level = either(load(water, site - 1), load(water, site + 1))
        store(around, site - tile.start, either(either(above, below), level))


@inlined
def sieve(world: World, tile: Tile, die: int, layer: Plane, who: int, beside: int, chance: float) -> int:
    """Roll for each cell that holds `who` with `beside` next to it, and count the rolls below `chance`."""
    if chance <= 0:
        return 0
    desk = tile.desk
    scratch = (desk.around, desk.marks, desk.masks, desk.sites, desk.words, desk.spares, desk.luck)
    return _sieve(
        (world.seed, tile.tick, 0 + die),
        tile.start,
        tile.stop,
        world.inside,
        layer,
        who,
        beside,
        chance,
        scratch,
    )


@inlined
def rolled(tile: Tile, index: int) -> Roll:
    return Roll(tile.desk.sites[index], tile.desk.luck[index], tile.desk.spares[index])


@inlined
def gather(world: World, tile: Tile, plane: Plane, first: int, who: int) -> int:
    """List in `desk.sites` the cells that hold `who`, where `plane[first]` is the tile's first, and count them."""
    queued = 0
    for site in range(tile.start, tile.stop, CELLS):
        mask = cells_with(load(plane, first + site - tile.start), who) & world.inside[site // CELLS]
        queued = _enqueue(tile.desk.masks, tile.desk.sites, queued, mask, site)
    return _unpack(tile.desk.masks, tile.desk.sites, queued)


@compiled
def _sieve(
    dice: tuple[int, int, int],
    start: int,
    stop: int,
    inside: Plane,
    layer: Plane,
    who: int,
    beside: int,
    chance: float,
    scratch: tuple[Plane, ...],
) -> int:
    seed, tick, die = dice
    around, bytes_rolled, masks, sites, words, spares, luck = scratch
    highest_byte = min(int(chance * 256), 255)
    waived = -1 if beside == ANYWHERE else 0
    queued = 0
    for group in range(start // GROUP, stop // GROUP):
        for half, lanes in enumerate(first_bytes(seed, tick, die, group * GROUP)):
            site = group * GROUP + half * CELLS
            store(bytes_rolled, site - start, lanes)
            mask = cells_at_most(lanes, highest_byte) & cells_with(load(layer, site), who) & inside[site // CELLS]
            mask &= cells_with(load(around, site - start), beside) | waived
            queued = _enqueue(masks, sites, queued, mask, site)
    candidates = _unpack(masks, sites, queued)

    for index in range(0, candidates, WORDS):
        word, spare = own_words(seed, tick, die, load(sites, index))
        store(words, index, word)
        store(spares, index, spare)
    kept = 0
    for index in range(candidates):
        site = sites[index]
        exact = luck_of(bytes_rolled[site - start], words[index])
        sites[kept], luck[kept], spares[kept] = site, exact, spares[index]
        kept += exact < chance
    return kept


@inlined
def _enqueue(masks: Plane, sites: Plane, queued: int, mask: int, site: int) -> int:
    """Always write, and move on only if the mask has a cell: the branch would be unpredictable."""
    masks[queued], sites[queued] = mask, site
    return queued + (mask != 0)


@inlined
def _unpack(masks: Plane, sites: Plane, queued: int) -> int:
    """Turn each queued mask into the site of its lowest cell, and queue the rest of it again."""
    done = 0
    while done < queued:
        mask, site = masks[done], sites[done]
        sites[done] = site + lowest_one(mask)
        queued = _enqueue(masks, sites, queued, mask & plus(mask, -1), site)
        done += 1
    return done
