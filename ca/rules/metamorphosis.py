"""A larva that has its sex transforms, the likelier the longer it is, and enters the water beside its burrow.

In a lake it does so in one season, and enters near its stream's mouth.
"""

from ca import kinds
from ca.curves import chance_of_transforming, is_transforming_season, metamorphosis_odds, scattered
from ca.dice import Die, draw
from ca.fates import Fate
from ca.kernel.claims import (
    FEMALES_METAMORPHOSED,
    LARVAE_METAMORPHOSED,
    MALES_METAMORPHOSED,
    book_in_stream,
    christen,
    claim_neighbour,
    doom,
)
from ca.kernel.individual import value_at, varies
from ca.kernel.neighbours import neighbours
from ca.kernel.sieve import ANYWHERE, rolled_in_sediment, sieve
from ca.kernel.tile import Tile, Workspace
from ca.kinds import LAMPREY, LEAVING, VACANT
from ca.lake.beds import ATTEMPTS_TO_ENTER, TRANSFORMED
from ca.lattice import NOWHERE, site_at
from ca.machine.compiling import inlined, only_in
from ca.machine.lanes import CELLS, cells_with, load, lowest_one
from ca.machine.planes import copy_of
from ca.machine.threads import synchronise
from ca.parameters.rates import Rates
from ca.user_rules.values import KEYS
from ca.world import TRACKED, LakeWorld, World

ABOVE_LOG_2 = 0.7
LENGTH = KEYS["metamorphosis.length"]


@only_in(*TRACKED)
def metamorphose(world: World, rates: Rates, tile: Tile) -> None:
    if rates.lake and not is_transforming_season(rates, tile.tick):
        return
    curve, ticks = copy_of(rates.metamorphosis), rates.transforming_ticks
    curve.length *= not varies(world, tile, LENGTH)  # then the earliest that any larva could transform
    most = chance_of_transforming(curve, rates.larvae.max_length, ticks)
    beside = ANYWHERE if rates.lake else VACANT
    for index in range(sieve(world, tile, Die.METAMORPHOSE, world.sediment, LAMPREY, beside, most)):
        roll = rolled_in_sediment(world, tile, index)
        length, curve.length = (
            world.larvae.length[roll.site],
            value_at(world, rates, tile, LENGTH, roll.site, curve.length),
        )
        # log(1 + exp(x)) < max(x, 0) + 0.7, which spares most larvae three transcendental functions.
        yearly_bound = max(metamorphosis_odds(curve, length), 0.0) + ABOVE_LOG_2
        if roll.uniform * ticks >= yearly_bound or roll.uniform >= chance_of_transforming(curve, length, ticks):
            continue
        if rates.lake:
            doom(tile.workspace.sediment, roll.site, Fate.METAMORPHOSED)
            continue
        site = claim_neighbour(world, tile, roll, neighbours(world, roll.site, VACANT), Fate.METAMORPHOSED)
        if site:
            _emerge(world, rates, roll.site, site, tile.tick)


@only_in(LakeWorld)
def enter_lake(world: World, rates: Rates, workspace: Workspace, tick: int) -> None:
    """One thread places those that have transformed, in the order of their sites, since any two may meet."""
    if not is_transforming_season(rates, tick):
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
                workspace.tally[MALES_METAMORPHOSED if world.water[site] == kinds.MALE else FEMALES_METAMORPHOSED] += 1
                workspace.tally[LARVAE_METAMORPHOSED] += 1
                book_in_stream(world, workspace, burrow, TRANSFORMED)
    synchronise(workspace.thread_group)


@inlined
def _place_near_mouth(world: World, burrow: int, tick: int) -> int:
    """Return a vacant water cell, or NOWHERE, and then the larva stays."""
    mouth, spread = world.beds.blocks[world.beds.block_of[burrow]], world.beds.spread
    for attempt in range(ATTEMPTS_TO_ENTER):
        bits = draw(world.seed, tick, Die.ENTER, burrow, attempt).spare
        site = site_at(world.lattice, mouth.row + scattered(bits, spread), mouth.column + scattered(bits >> 32, spread))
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
