"""Rule I: a prey breeds into a vacant neighbour, more where plankton is rich and less in a crowd.

In a lake its young drift, and may land anywhere.
"""

from ca.curves import breeding_chance
from ca.dice import Die, draw, pick
from ca.fates import Fate, plain_ticket
from ca.kernel.claims import christen, claim, claim_neighbour
from ca.kernel.individual import ceiling, value_at
from ca.kernel.neighbours import neighbours
from ca.kernel.sieve import ANYWHERE, rolled, sieve
from ca.kernel.tile import Tile
from ca.kinds import PREY, VACANT
from ca.lattice import NOWHERE
from ca.machine.compiling import compiled, only_in
from ca.machine.lanes import count_ones
from ca.machine.planes import copy_of
from ca.parameters.rates import Rates
from ca.rules.plankton import food_at
from ca.user_rules.values import KEYS
from ca.world import LakeWorld, World

BREED = KEYS["prey.breed"]


@compiled
def breed(world: World, rates: Rates, tile: Tile) -> None:
    prey, most = copy_of(rates.prey), ceiling(world, rates, tile, BREED, rates.prey.breed)
    current = pick(draw(world.seed, tile.tick, Die.DISPERSE, 0, 0), world.water_cells) if rates.lake else 0
    for index in range(sieve(world, tile, Die.BREED, world.water, PREY, ANYWHERE if rates.lake else VACANT, most)):
        roll = rolled(world, tile, index)
        prey.breed = value_at(world, rates, tile, BREED, roll.site, prey.breed)
        crowd = count_ones(neighbours(world, roll.site, PREY)) if prey.crowding else 0
        if roll.uniform < breeding_chance(prey, food_at(world, rates.plankton, roll.site), crowd):
            if rates.lake:
                site = _claim_downstream(world, tile, roll.site, current)
            else:
                site = claim_neighbour(world, tile, roll, neighbours(world, roll.site, VACANT), Fate.PREY_BORN)
            if site:
                christen(world, site, tile.tick + 1)


@only_in(LakeWorld, otherwise=NOWHERE, inline=True)
def _claim_downstream(world: World, tile: Tile, parent: int, current: int) -> int:
    """All of a tick's young drift equally far through the list of water cells, so that no two land on one."""
    rank = world.beds.water_rank[parent] + current
    site: int = world.beds.water_sites[rank - world.water_cells * (rank >= world.water_cells)]
    return (
        site
        if world.water[site] == VACANT and claim(tile.workspace.water, site, plain_ticket(Fate.PREY_BORN))
        else NOWHERE
    )
