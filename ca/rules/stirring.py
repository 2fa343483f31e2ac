"""Mixing: Fisher and Yates's shuffle of the water, and another of the nurseries. Plankton stays in place."""

from ca.dice import Die, fraction_of, site_words
from ca.kernel.tile import TILE, Workspace
from ca.machine.compiling import compiled, inlined, only_in
from ca.machine.lanes import WIDE, counting_from, store
from ca.machine.planes import Plane, copy_of
from ca.parameters.rates import Rates
from ca.world import TRACKED, World


@compiled
def stir(world: World, rates: Rates, workspace: Workspace, tick: int) -> None:
    for first in range(0, workspace.water_sites[0], TILE):
        for index in range(_pair_up(world, workspace, tick, Die.STIR, workspace.water_sites, first)):
            one, other = workspace.water_sites[1 + first + index], workspace.scratch.sites[index]
            _swap(world.water, one, other)
            _swap_records(world, rates, one, other)
    _stir_nurseries(world, rates, workspace, tick)


@only_in(*TRACKED, inline=True)
def _swap_records(world: World, rates: Rates, one: int, other: int) -> None:
    world.animals[one], world.animals[other] = world.animals[other], copy_of(world.animals[one])
    if rates.traits:
        _swap(world.heritage.animals, one, other)


@only_in(World)
def _stir_nurseries(world: World, rates: Rates, workspace: Workspace, tick: int) -> None:
    """A lake's larvae keep to their streams."""
    larvae = world.larvae
    for first in range(0, workspace.nursery_sites[0], TILE):
        for index in range(_pair_up(world, workspace, tick, Die.STIR_SEDIMENT, workspace.nursery_sites, first)):
            one, other = workspace.nursery_sites[1 + first + index], workspace.scratch.sites[index]
            _swap(world.sediment, one, other)
            _swap(larvae.tag, one, other)
            _swap(larvae.genes, one, other)
            _swap(larvae.born, one, other)
            _swap(larvae.length, one, other)
            _swap(larvae.vigour, one, other)
            if rates.traits:
                _swap(world.heritage.larvae, one, other)


@inlined
def _pair_up(world: World, workspace: Workspace, tick: int, die: int, sites: Plane, first: int) -> int:
    """For a tile's worth of places in the list of sites, choose a partner at or before each."""
    count = min(TILE, sites[0] - first)
    for index in range(0, count, WIDE):
        store(workspace.scratch.words, index, site_words(world.seed, tick, die, counting_from(first + index))[0])
    for index in range(count):
        workspace.scratch.sites[index] = sites[
            1 + int(fraction_of(workspace.scratch.words[index]) * (first + index + 1))
        ]
    return count


@inlined
def _swap(plane: Plane, one: int, other: int) -> None:
    plane[one], plane[other] = plane[other], plane[one]
