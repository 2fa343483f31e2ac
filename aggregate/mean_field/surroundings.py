"""What stirring leaves of a habitat: how many cells of each sort there are, and the chances of their neighbours.

A stirred animal visits every cell, so a rate is its average over these sorts. That makes edges and maps exact.
Neighbouring cells are filled independently, and the chances of what they hold stay accurate for the rarest population.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter
from scipy.special import comb

from aggregate.ode.model import Array
from ca.curves import NEIGHBOURS
from ca.parameters import Parameters
from ca.parameters.sections import FARTHEST
from ca.world import Terrain, terrain_of

RICHNESS_LEVELS = MOST_PLACES = 64
MODEL_SIDE = 2 * FARTHEST + 3
"""On an unmapped grid of this side, the middle row and column are out of any rule's reach of an edge."""

ALMOST_ALL = 1 - 1e-15
RAREST_MATE = 1e-7
"""Rarer mates no longer change where young are born, and would only leave rounding error."""
COUNTS = np.arange(NEIGHBOURS + 1)
WAYS = comb(COUNTS[:, None], COUNTS)
SHARED_NEIGHBOURS = (4, 2)
"""Of two cells that touch along a side, and at a corner."""
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)


class Cells(NamedTuple):
    """One entry per sort of water cell."""

    share: Array
    nursery: NDArray[np.intp]
    """1 for a nursery, else 0."""
    neighbours: Array
    nursery_neighbours: Array
    richness: Array


class SpawningGrounds(NamedTuple):
    """One entry per sort of cell in which a female can spawn."""

    share: Array
    """Of all water cells."""
    neighbours: Array
    cells_in_mate_range: Array
    nurseries_in_drift: Array


class Surroundings(NamedTuple):
    water_cells: int
    nursery_share: float
    cells: Cells
    nurseries: Array
    """The share of the nurseries that each sort of cell has."""
    grounds: SpawningGrounds
    treated: Array
    """For each control programme, the share of its targets' cells that lies in its region."""
    places: list[list[tuple[Array, Array]]]
    """For the water and for the nurseries: the shares of some rows with their numbers, and those of some columns."""


def surroundings_of(parameters: Parameters) -> Surroundings:
    plankton = parameters.plankton.model_copy(update={"richness": parameters.plankton.richness or 1.0})  # it may rise
    whole = terrain_of(parameters.model_copy(update={"plankton": plankton}))
    terrain, weight = _model_of(parameters, whole)
    water, nursery = terrain.water, terrain.nursery & (parameters.larvae.on and not parameters.is_lake)

    def within(reach: int, layer: NDArray[np.bool_]) -> NDArray[np.intp]:
        return _count_within(reach, layer, parameters.grid.boundary == "torus")

    neighbours, total = within(1, water) - 1, weight[water].sum()
    level = np.ceil(terrain.richness * RICHNESS_LEVELS).astype(np.intp)
    share, (is_nursery, around, nurseries_around, _, richness) = _sorted_into_sorts(
        water, weight / total, [nursery, neighbours, within(1, nursery) - nursery, level], terrain.richness
    )
    cells = Cells(share, np.rint(is_nursery).astype(np.intp), np.rint(around), nurseries_around, richness)
    mate_range = parameters.adults.mate_range if parameters.adults.on else 1
    share, (around, in_range, in_drift) = _sorted_into_sorts(
        nursery if parameters.larvae.on else water,
        weight / total,
        [neighbours, within(mate_range, water) - 1],
        within(parameters.larvae.drift, nursery),
    )
    grounds = SpawningGrounds(share, np.rint(around), np.rint(in_range), in_drift)
    places = [[_places(layer.sum(axis=axis)) for axis in (1, 0)] for layer in (whole.water, whole.nursery)]
    nursery_share = float(cells.share @ cells.nursery)
    nurseries = cells.share * cells.nursery / (nursery_share or 1.0)
    return Surroundings(round(total), nursery_share, cells, nurseries, grounds, _treated(parameters, whole), places)


def _places(cells: NDArray[np.intp]) -> tuple[Array, Array]:
    """Stand for all rows, or columns, with these numbers of `cells` by a limited number of them."""
    if len(cells) <= MOST_PLACES:
        return cells / (cells.sum() or 1), np.arange(len(cells), dtype=float)
    quantiles = (np.arange(MOST_PLACES) + 0.5) / MOST_PLACES
    return np.full(MOST_PLACES, 1 / MOST_PLACES), np.searchsorted(np.cumsum(cells), quantiles * cells.sum()) * 1.0


def _model_of(parameters: Parameters, terrain: Terrain) -> tuple[Terrain, Array]:
    """Cut an unmapped grid down to its edges and one middle row and column, weighted for all that they stand for."""
    if parameters.habitat.map or parameters.habitat.richness_map or parameters.is_lake:
        return terrain, np.ones(terrain.water.shape)
    weights = [np.ones(min(side, MODEL_SIDE)) for side in terrain.water.shape]
    for weight, side in zip(weights, terrain.water.shape, strict=True):
        weight[len(weight) // 2] += side - len(weight)
    return Terrain._make(layer[:MODEL_SIDE, :MODEL_SIDE] for layer in terrain), np.outer(*weights)


def _count_within(reach: int, layer: NDArray[np.bool_], torus: bool) -> NDArray[np.intp]:
    """Count the distinct marked cells in the square around each cell, itself included."""
    sides = [min(2 * reach + 1, side) if torus else 2 * reach + 1 for side in layer.shape]
    mean = uniform_filter(layer.astype(np.float32), sides, mode="wrap" if torus else "constant")
    return np.rint(mean * sides[0] * sides[1]).astype(np.intp)


def _sorted_into_sorts(
    where: NDArray[np.bool_], weight: Array, keys: list[NDArray[Any]], also: NDArray[Any]
) -> tuple[Array, list[Array]]:
    """Group cells whose `keys` are equal. Return each group's weight, and its mean of each key and of `also`."""
    columns = [key[where].astype(np.intp) for key in keys]
    sort = np.ravel_multi_index(columns, [column.max(initial=0) + 1 for column in columns])
    share = np.bincount(sort, weight[where]).astype(float)
    found = share > 0
    return share[found], [
        np.bincount(sort, weight[where] * column)[found] / share[found] for column in (*columns, also[where])
    ]


def _treated(parameters: Parameters, terrain: Terrain) -> Array:
    shares = []
    for programme in parameters.campaigns.values():
        layer = terrain.nursery if programme.method == "lampricide" else terrain.water
        rows, columns = (
            slice(span[0], span[1] + 1) if span else slice(None) for span in (programme.rows, programme.columns)
        )
        shares.append(layer[rows, columns].sum() / (layer.sum() or 1))
    return np.array(shares)


def _log_none(share: float) -> Any:
    return np.log1p(-min(share, ALMOST_ALL))


def any_among(cells: Any, share: float) -> Any:
    """Return the chance that at least one of `cells` holds a kind that fills `share` of the water."""
    return -np.expm1(cells * _log_none(share))


def mate_and_room(neighbours: Any, cells_in_range: Any, mates: float, vacant: float) -> Any:
    """Return the chance of both a vacant neighbour and a mate in a range that includes the neighbours."""
    no_room = np.exp(neighbours * _log_none(vacant))
    mates_if_no_room = mates / max(1 - vacant, mates, 1e-300)
    mate_if_no_room = -np.expm1(
        neighbours * _log_none(mates_if_no_room) + (cells_in_range - neighbours) * _log_none(mates)
    )
    return np.maximum(any_among(cells_in_range, mates) - no_room * mate_if_no_room, 0.0)


def binomial(cells: Any, share: float, rest: Any = None) -> Array:
    """Return the chances (last axis) that 0 to 8 of `cells` are of one kind, with each other cell weighted `rest`."""
    cells = np.asarray(cells, np.intp)
    rest = np.asarray(1 - share if rest is None else rest)
    return WAYS[cells] * share**COUNTS * rest[..., None] ** np.maximum(cells[..., None] - COUNTS, 0)


def prey_around_newborn(cells_in_range: float, prey: float, mates: float, vacant: float) -> Array:
    """Return the chances of 0 to 8 prey around a newborn in open water.

    Its mother is one neighbour, and it shares others with her, which are known to have offered her a mate and few
    other vacant cells. She picks one of 1 + v with chance 1 / (1 + v), the integral of t**v from 0 to 1.
    """
    mates = max(mates, RAREST_MATE)
    unpicked = vacant * (1 - _NODES) / 2
    chances = np.zeros(NEIGHBOURS + 1)
    for shared in SHARED_NEIGHBOURS:
        own = NEIGHBOURS - 1 - shared
        for sign, barred in ((1, 0.0), (-1, mates)):  # all neighbourhoods, less those without a mate
            hers = _WEIGHTS * (1 - unpicked - barred) ** own @ binomial(shared, prey, 1 - prey - unpicked - barred)
            barred_beyond = barred * (cells_in_range > NEIGHBOURS)
            farther = (1 - min(barred_beyond, ALMOST_ALL)) ** max(cells_in_range - NEIGHBOURS - own, 0)
            its = binomial(own, prey, 1 - prey - barred_beyond)
            chances = chances + sign * farther * np.convolve(hers, its)[: NEIGHBOURS + 1]
    chances = np.maximum(chances, 1e-300)
    return np.asarray(chances / chances.sum())
