"""The prey, and the plankton that they share with the larvae."""

from ca.curves import breeding_chance, feeding_level, plankton_change
from ca.dice import Die, draw, pick
from ca.fates import Fate, plain_ticket
from ca.kernel.claims import christen, claim, claim_neighbour, note_parents
from ca.kernel.sieve import ANYWHERE, ceiling, rolled, shortlist, sieve, value_at
from ca.kernel.tile import Tile, neighbours
from ca.kinds import LARVA, PREY, SEXLESS, VACANT
from ca.lattice import NOWHERE
from ca.machine.compiling import compiled, inlined, only_in
from ca.machine.lanes import count_ones
from ca.machine.planes import copy_of
from ca.parameters.rates import Rates
from ca.user_rules.values import KEYS
from ca.world import IN_WATER, LakeWorld, World

BREED = KEYS["prey.breed"]


@compiled
def breed(world: World, rates: Rates, tile: Tile) -> None:
    """Rule I: a prey breeds into a vacant neighbour, more where plankton is rich and less in a crowd.

    In a lake its young drift, and may land anywhere.
    """
    prey, most = copy_of(rates.prey), ceiling(world, rates, tile, BREED, rates.prey.breed)
    breeders = 0
    for index in range(sieve(world, tile, Die.BREED, world.water, PREY, ANYWHERE if rates.lake else VACANT, most)):
        roll = rolled(world, tile, index)
        prey.breed = value_at(world, rates, tile, BREED, roll.site, prey.breed)
        crowd = count_ones(neighbours(world, roll.site, PREY)) if prey.crowding else 0
        chance = breeding_chance(prey, food_at(world, rates.plankton, roll.site), crowd)
        breeders = shortlist(tile, breeders, index, roll.uniform < chance)
    current = pick(draw(world.seed, tile.tick, Die.DISPERSE, 0, 0), world.water_cells) if rates.lake else 0
    for index in range(breeders):
        roll = rolled(world, tile, index)
        if rates.lake:
            site = _claim_downstream(world, tile, roll.site, current)
        else:
            site = claim_neighbour(world, tile, roll, neighbours(world, roll.site, VACANT), Fate.PREY_BORN)
        if site:
            christen(world, site, tile.tick + 1)
            note_parents(world, tile.workspace, IN_WATER, site, roll.site, NOWHERE)


@only_in(LakeWorld, otherwise=NOWHERE, inline=True)
def _claim_downstream(world: World, tile: Tile, parent: int, current: int) -> int:
    """All of a tick's young drift equally far through the list of water cells, so that no two land on one."""
    rank = world.beds.water_rank[parent] + current
    site: int = world.beds.water_sites[rank - world.water_cells * (rank >= world.water_cells)]
    leads = world.water[site] == VACANT and claim(tile.workspace.water, site, plain_ticket(Fate.PREY_BORN))
    return site if leads else NOWHERE


@only_in(World)
def regrow(world: World, rates: Rates, tile: Tile) -> None:
    """Plankton regrows toward the cell's richness, and a larva and a prey or its like in the cell graze it."""
    plankton, stock = copy_of(rates.plankton), world.plankton
    # Without larvae there is no sediment to read: read the water for a kind that nothing has.
    sediment, grazer = (world.sediment, LARVA) if rates.larvae.on else (world.water, 0)
    for site in range(tile.start, tile.stop):
        larva, kind = (sediment[site] & grazer) != 0, world.water[site]
        prey = ((kind & PREY) != 0) | ((kind & SEXLESS) == SEXLESS)
        stock[site] += plankton_change(plankton, stock[site], world.richness[site], larva, prey)


@inlined
def food_at(world: World, plankton: Rates, site: int) -> float:
    """Return how well a grazer feeds here. Without plankton, all feed fully."""
    return feeding_level(plankton, world.plankton[site]) if plankton.on else 1.0
