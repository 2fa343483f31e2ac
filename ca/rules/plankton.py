"""Plankton regrows toward the cell's richness, and the larva and the prey in the cell graze it."""

from ca.curves import feeding_level, plankton_change
from ca.kernel.tile import Tile
from ca.kinds import LARVA, PREY
from ca.machine.compiling import inlined, only_in
from ca.machine.planes import copy_of
from ca.parameters.rates import Rates
from ca.world import World


@only_in(World)
def regrow(world: World, rates: Rates, tile: Tile) -> None:
    plankton, stock = copy_of(rates.plankton), world.plankton
    # Without larvae there is no sediment to read: read the water for a kind that nothing has.
    sediment, grazer = (world.sediment, LARVA) if rates.larvae.on else (world.water, 0)
    for site in range(tile.start, tile.stop):
        larva, prey = (sediment[site] & grazer) != 0, (world.water[site] & PREY) != 0
        stock[site] += plankton_change(plankton, stock[site], world.richness[site], larva, prey)


@inlined
def food_at(world: World, plankton: Rates, site: int) -> float:
    """Return how well a grazer feeds here. Without plankton, all feed fully."""
    return feeding_level(plankton, world.plankton[site]) if plankton.on else 1.0
