"""A lake's spawning run: all ripe adults leave and die, and their young stock the streams' free cells."""

from ca.curves import opens_week
from ca.dice import Die, draw
from ca.fates import Fate, plain_ticket
from ca.kernel.claims import claim, doom_if
from ca.kernel.sieve import ANYWHERE, gather, rolled_in_sediment, sieve
from ca.kernel.tile import Tile
from ca.kinds import LAMPREY, VACANT
from ca.lake.beds import blocks_between, parent_at, place_in_block
from ca.machine.compiling import inlined, only_in
from ca.machine.planes import onward
from ca.parameters.rates import Rates
from ca.rules.larvae import hatch, heritage_of_young
from ca.rules.spawning import is_ripe
from ca.world import LakeWorld, World


@only_in(LakeWorld)
def spawn(world: World, rates: Rates, tile: Tile) -> None:
    if not opens_week(rates, tile.tick, rates.calendar.spawning_week):
        return
    for index in range(gather(world, tile, onward(world.water, tile.start), LAMPREY)):
        site = tile.workspace.scratch.sites[index]
        doom_if(is_ripe(world, rates, tile, site), tile.workspace.water, site, Fate.SPAWNED)

    orders, most = tile.workspace.orders.blocks, 0.0
    for block in blocks_between(world.beds, tile.start, tile.stop):
        most = max(most, orders[block].stocking)
    for index in range(sieve(world, tile, Die.STOCK, world.sediment, VACANT, ANYWHERE, most)):
        roll = rolled_in_sediment(world, tile, index)
        order = orders[world.beds.block_of[roll.site]]
        if roll.uniform < order.stocking and (
            order.open == 1 or place_in_block(world.lattice, world.beds, roll.site)[1] < order.open
        ):
            _stock(world, rates, tile, roll.site)


@inlined
def _stock(world: World, rates: Rates, tile: Tile, site: int) -> None:
    """Each new larva draws its parents from the whole run."""
    orders, genes, heritage = tile.workspace.orders, (0, 0), 0
    if orders.mothers:
        uniforms = (
            draw(world.seed, tile.tick, Die.MOTHER, site, 0).uniform,
            draw(world.seed, tile.tick, Die.FATHER, site, 0).uniform,
        )
        mother = orders.parents[parent_at(orders.parents, 0, orders.mothers, uniforms[0])]
        father = orders.parents[parent_at(orders.parents, orders.mothers, orders.fathers, uniforms[1])]
        genes = mother.genes, father.genes
        heritage = heritage_of_young(world, rates, tile, Die.LARVAL_HERITAGE, site, mother.heritage, father.heritage)
    if heritage >= 0 and claim(tile.workspace.sediment, site, plain_ticket(Fate.HATCHED)):
        hatch(world, rates, tile, site, genes, heritage)
