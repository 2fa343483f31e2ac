"""Each animal's own value of a key, which traits and users' rules can give it.

A rule sieves with the `ceiling` of its tile, and compares each roll with that animal's value, from `value_at`. Where
that value is the whole chance, `actors` does both.
"""

from typing import Any

from ca.heredity import expression_in
from ca.kernel.sieve import candidates, judge, mark, rolls_below, shortlist
from ca.kernel.tile import TILE, Tile
from ca.kinds import DECLARED
from ca.machine.branches import rarely
from ca.machine.compiling import compiled, inlined, only_in
from ca.machine.planes import Plane, call_at, copy_of, onward
from ca.parameters.rates import Rates
from ca.world import TRACKED, World

ONE = 2 * TILE
"""Where the scratch planes have room for a single animal, beyond a tile's values."""


@compiled
def actors(
    world: World, rates: Rates, tile: Tile, die: int, who: int, beside: int, key: int, usual: float, species: int = 0
) -> int:
    """List and count the `candidates` in the water whose roll is below their own value of a key."""
    listed = candidates(world, tile, die, world.water, who, beside, ceiling(world, rates, tile, key, usual), species)
    sites = tile.workspace.scratch.sites
    if varies(world, tile, key):
        for index in range(listed):
            site = sites[index]
            judge(tile, index, rolls_below(world, tile, site, _value_at(world, rates, tile, key, site)))
        return shortlist(tile, listed)
    for index in range(listed - 1, -1, -1):  # the first byte has settled nearly all
        if rarely(not rolls_below(world, tile, sites[index], usual)):
            listed -= 1
            sites[index] = sites[listed]
    return listed


@only_in(*TRACKED, otherwise=False, inline=True)
def varies(world: World, tile: Tile, key: int) -> bool:
    return bool(tile.workspace.hooks.keys[key].varies)


@inlined
def ceiling(world: World, rates: Rates, tile: Tile, key: int, usual: float) -> float:
    """Return a value that no animal of the tile exceeds."""
    return _ceiling(world, rates, tile, key) if rarely(varies(world, tile, key)) else usual


@inlined
def value_at(world: World, rates: Rates, tile: Tile, key: int, site: int, usual: float) -> float:
    return _value_at(world, rates, tile, key, site) if rarely(varies(world, tile, key)) else usual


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
