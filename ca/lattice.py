"""Where cells lie in memory.

Rows follow each other in one flat array, with a rim of one cell around the grid, so each neighbour is a fixed
distance away. On a torus the rim mirrors the opposite edge. A cell's index is its *site*, which also keys its dice.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ca.dice import GROUP
from ca.machine.compiling import inlined
from ca.machine.lanes import CELLS, WORDS
from ca.parameters.sections import Grid

DIRECTIONS = ((-1, -1), (-1, 0), (-1, 1), (0, -1), (0, 1), (1, -1), (1, 0), (1, 1))
"""(row, column) steps, in the order in which the dice choose among neighbours."""
NOWHERE = 0
"""A site before the grid, which always reads as land."""


class Lattice(NamedTuple):
    height: int
    width: int
    torus: bool
    stride: int
    start: int
    """The site of row 0, column 0."""
    stop: int
    """The first whole group of sites past the last row."""
    size: int


def lattice_of(grid: Grid) -> Lattice:
    stride = grid.width + 2
    margin = whole_groups(stride + 2)
    stop = margin + whole_groups(grid.height * stride)
    return Lattice(grid.height, grid.width, grid.boundary == "torus", stride, margin, stop, stop + margin)


def whole_groups(sites: int) -> int:
    return -(-sites // GROUP) * GROUP


def as_grid(lattice: Lattice, plane: NDArray[Any]) -> NDArray[Any]:
    """Return a writable [row, column] view of a plane."""
    rows = plane[lattice.start : lattice.start + lattice.height * lattice.stride]
    return rows.reshape(lattice.height, lattice.stride)[:, : lattice.width]


def inside_mask(lattice: Lattice) -> NDArray[np.int64]:
    """Return one bit per site, set for the cells of the grid and clear for the rim."""
    inside = np.zeros(lattice.size + WORDS * CELLS, np.bool_)  # lanes may read past the end
    as_grid(lattice, inside)[:] = True
    return np.packbits(inside, bitorder="little").view(np.int64)


@inlined
def site_at(lattice: Lattice, row: int, column: int) -> int:
    """Return the site of a cell; off the grid it wraps around a torus, and is otherwise NOWHERE."""
    if not (0 <= row < lattice.height and 0 <= column < lattice.width):
        if not lattice.torus:
            return NOWHERE
        row, column = row % lattice.height, column % lattice.width
    return lattice.start + row * lattice.stride + column


@inlined
def position_of(lattice: Lattice, site: int) -> tuple[int, int]:
    """Return the row and column of a site, which on the rim are one off the grid."""
    row, column = divmod(site - lattice.start + 1, lattice.stride)
    return row, column - 1
