"""What the habitat makes of each cell: water or land, nursery or not, how rich, and the way to a nursery."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ca.lake.block_map import block_map_of
from ca.lattice import DIRECTIONS, Lattice, as_grid, position_of, site_at
from ca.machine.compiling import entry_point
from ca.parameters import Parameters
from ca.parameters.sections import LAKE, LAND, STREAM

ANY_DIRECTION = 255
ASHORE, UNREACHED = 0, -1


class Terrain(NamedTuple):
    """Read-only arrays [row, column]."""

    water: NDArray[np.bool_]
    nursery: NDArray[np.bool_]
    """Where females spawn and larvae can live."""
    richness: NDArray[np.float32]


def terrain_of(parameters: Parameters) -> Terrain:
    habitat, shape = parameters.habitat, (parameters.grid.height, parameters.grid.width)
    if parameters.is_lake:
        block_map = block_map_of(parameters)
        nursery = np.arange(parameters.cells, dtype=np.int32).reshape(shape) < block_map.sizes.sum()
        return Terrain(block_map.water, nursery, np.broadcast_to(np.float32(0), shape))
    water = nursery = np.array(True)
    richness = np.array(parameters.plankton.richness, np.float32)
    if habitat.map:
        symbols = np.frombuffer("".join(habitat.map).encode(), "S1").reshape(shape)
        water = symbols != LAND.encode()
        nursery = water if habitat.larvae_in_lake else symbols == STREAM.encode()
        lake, stream = np.float32(habitat.lake_richness), np.float32(habitat.stream_richness)
        richness = richness * np.where(symbols == LAKE.encode(), lake, stream) * water
    if habitat.richness_map:
        richness = richness * np.array(habitat.richness_map, np.float32)
    return Terrain(*(np.broadcast_to(layer, shape) for layer in (water, nursery, richness)))


def ways_home(lattice: Lattice, terrain: Terrain) -> NDArray[np.uint8]:
    """Return, for each site, a mask of the directions that keep to a nursery or lead nearer to one."""
    ways = np.full(lattice.size, ANY_DIRECTION, np.uint8)
    if not np.array_equal(terrain.water, terrain.nursery):
        distance = np.full(lattice.size, ASHORE, np.int32)
        as_grid(lattice, distance)[terrain.water] = UNREACHED
        as_grid(lattice, distance)[terrain.nursery] = 1
        _spread_from_nurseries(lattice, distance, np.empty(lattice.size, np.int32), ways)
    return ways


@entry_point
def _spread_from_nurseries(
    lattice: Lattice, distance: NDArray[np.int32], queue: NDArray[np.int32], ways: NDArray[np.uint8]
) -> None:
    """Search breadth first through the water. Cut-off water keeps every direction."""
    queued = 0
    for site in range(lattice.size):
        queue[queued] = site
        queued += int(distance[site] == 1)
    done = 0
    while done < queued:
        site = queue[done]
        row, column = position_of(lattice, site)
        ways[site] = 0
        for direction, (down, right) in enumerate(DIRECTIONS):
            neighbour = site_at(lattice, row + down, column + right)
            if distance[neighbour] == UNREACHED:
                distance[neighbour] = distance[site] + 1
                queue[queued] = neighbour
                queued += 1
            elif distance[neighbour] == max(distance[site] - 1, 1):
                ways[site] |= 1 << direction
        done += 1
