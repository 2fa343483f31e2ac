"""Looking at the 8 cells around a site. A set of them is a mask with one bit per direction."""

import numpy as np

from ca.dice import Roll, pick
from ca.kernel.tile import Workspace
from ca.kinds import PREY, WATER
from ca.lattice import position_of, site_at
from ca.machine.compiling import compiled, inlined
from ca.machine.lanes import count_ones, ring_with
from ca.machine.planes import Plane
from ca.machine.threads import ThreadGroup
from ca.world import World

NTH_DIRECTION = np.array(
    [([way for way in range(8) if mask >> way & 1] + [0] * 8)[:8] for mask in range(256)], np.int8
).ravel()


@inlined
def neighbours(world: World, site: int, kind: int) -> int:
    """Return the directions in which the water holds `kind`."""
    return ring_with(world.water, site, world.lattice.stride, kind)


@inlined
def choose(roll: Roll, directions: int) -> int:
    """Choose one of `directions` uniformly."""
    return NTH_DIRECTION[np.uint64(8 * directions + pick(roll, count_ones(directions)))]


@inlined
def neighbour(world: World, workspace: Workspace, site: int, direction: int) -> int:
    site += workspace.steps_to[direction]
    if world.inside[site >> 6] >> (site & 63) & 1:
        return site
    row, column = position_of(world.lattice, site)
    return site_at(world.lattice, row, column)


@inlined
def local_prey_share(world: World, site: int) -> float:
    return count_ones(neighbours(world, site, PREY)) / max(1, count_ones(neighbours(world, site, WATER)))


@compiled
def mirror_edges(world: World, thread_group: ThreadGroup, layer: Plane) -> None:
    """Copy each edge of a torus onto the opposite rim; each thread takes its share of the rows."""
    lattice = world.lattice
    if not lattice.torus:
        return
    height, width, stride, start = lattice.height, lattice.width, lattice.stride, lattice.start
    for row in range(
        height * thread_group.rank // thread_group.size, height * (thread_group.rank + 1) // thread_group.size
    ):
        first = start + row * stride
        layer[first - 1], layer[first + width] = layer[first + width - 1], layer[first]
    if thread_group.rank == 0:
        for column in range(stride):
            layer[start + height * stride - 1 + column] = layer[start - 1 + column]
    if thread_group.rank == thread_group.size - 1:
        for column in range(stride):
            layer[start - stride - 1 + column] = layer[start + (height - 1) * stride - 1 + column]
