"""Lampricide in a lake's streams kills the larvae that it reaches, unless they resist it."""

from ca.curves import is_in_reach, opens_week
from ca.dice import Die
from ca.fates import Fate
from ca.kernel.claims import doom_if
from ca.kernel.individual import value_at
from ca.kernel.sieve import ANYWHERE, rolled_in_sediment, sieve
from ca.kernel.tile import Tile
from ca.kinds import LARVA
from ca.lake.beds import blocks_between, place_in_block
from ca.machine.compiling import inlined, only_in
from ca.parameters.rates import Rates
from ca.user_rules.values import KEYS
from ca.world import LakeWorld, World

RESISTANCE = KEYS["larvae.resistance"]


@only_in(LakeWorld)
def treat(world: World, rates: Rates, tile: Tile) -> None:
    if not opens_week(rates, tile.tick, rates.calendar.treatment_week):
        return
    orders, most = tile.workspace.orders.blocks, 0.0
    for block in blocks_between(world.beds, tile.start, tile.stop):
        most = max(most, orders[block].kill)
    for index in range(sieve(world, tile, Die.TREAT, world.sediment, LARVA, ANYWHERE, most)):
        roll = rolled_in_sediment(world, tile, index)
        order, (place, along) = (
            orders[world.beds.block_of[roll.site]],
            place_in_block(world.lattice, world.beds, roll.site),
        )
        if order.first <= along < order.last and is_in_reach(place, order.reach):
            kill = order.kill * susceptibility(world, rates, tile, roll.site)
            doom_if(roll.uniform < kill, tile.workspace.sediment, roll.site, Fate.POISONED)


@inlined
def susceptibility(world: World, rates: Rates, tile: Tile, site: int) -> float:
    return 1.0 - value_at(world, rates, tile, RESISTANCE, site, rates.larvae.resistance)
