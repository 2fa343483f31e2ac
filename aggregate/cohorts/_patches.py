"""Where in the lake the lampreys of each stream feed, and how much one lamprey's kills thin the prey around it."""

from functools import lru_cache
from math import sqrt

import numpy as np
from numpy.typing import NDArray

from aggregate.cohorts._state import PATCHES
from aggregate.ode.model import Array
from ca.curves import NEIGHBOURS
from ca.lake.block_map import mouths_on
from ca.parameters import Parameters
from ca.parameters.lake import Ring, Stream, Streams
from ca.parameters.whole import MARGIN, outline_of, zoom_of

POINTS = 4000
"""In the rectangle around the lake, at which the water is sampled."""
STRIPS = 8
WAVES = 64


def places_in(lake: Parameters) -> float:
    """Return the places for prey: `streams.room` for each larva, unless the user's grid is too small for that."""
    outline, streams = outline_of(lake.streams.shore, ()), lake.streams
    sides = zip((lake.grid.width, lake.grid.height), outline.size, strict=True)
    fitting = min(max(side - 2 * MARGIN, 1) / size for side, size in sides)
    return streams.room * streams.capacity * min(fitting / zoom_of(outline, streams, lake.scale), 1.0) ** 2


def nearness_of(streams: Streams) -> Array:
    """Return [stream, patch]: the share of its young lampreys that would start there, in a lake without prey.

    A lamprey starts within `streams.spread` of its stream's mouth each way, the likelier the nearer, as an agent does.
    """
    nearness = np.zeros((len(streams.table), PATCHES))
    # Streams that hold nothing must not move the others along the shore.
    places = tuple((row.latitude, row.longitude) for row in streams.table if row.larvae)
    nearness[streams.capacities > 0] = _nearness(streams.shore, places, streams.spread)
    return nearness


@lru_cache(maxsize=8)
def _nearness(shore: tuple[Ring, ...], places: tuple[tuple[float | None, float | None], ...], spread: float) -> Array:
    import shapely

    outline, (points, patch) = outline_of(shore, ()), _sampled(shore)
    streams = Streams.model_construct(table=tuple(Stream(latitude=north, longitude=east) for north, east in places))
    lines = shapely.shortest_line(outline.shape.boundary, shapely.points(mouths_on(outline, streams, False)))
    mouths, radius = shapely.get_coordinates(lines)[::2], spread * sqrt(outline.shape.area)
    nearness = np.zeros((len(places), PATCHES))
    for row, mouth in enumerate(mouths):
        away = np.abs(points - mouth)
        weights = (1 - away / radius).clip(min=0).prod(axis=1)
        weights[away.sum(axis=1).argmin()] += 1e-9  # a very short spread may miss every point
        nearness[row] = np.bincount(patch, weights, PATCHES) / weights.sum()
    return nearness


@lru_cache(maxsize=8)
def _sampled(shore: tuple[Ring, ...]) -> tuple[Array, NDArray[np.intp]]:
    """Return points in the water, and the patch of each: strips across the lake's length, each cut into equal parts."""
    import shapely

    outline = outline_of(shore, ())
    gap = sqrt(min(np.prod(outline.size), 4 * outline.shape.area) / POINTS)
    sides = [np.arange(low + gap / 2, high, gap) for low, high in np.reshape(outline.shape.bounds, (2, 2)).T]
    points = np.reshape(np.meshgrid(*sides), (2, -1)).T
    points = points[shapely.contains_xy(outline.shape, *points.T)]
    along, across = points.T if outline.size[0] >= outline.size[1] else points.T[::-1]
    strip = np.argsort(np.lexsort((across, along))) * STRIPS // len(points)
    return points, np.argsort(np.lexsort((along, across, strip))) * PATCHES // len(points)


@lru_cache(maxsize=64)
def renewal_of(swim: float, feeding_ticks: int) -> float:
    """Return 1 over the mean ticks that a feeding lamprey has already spent beside a neighbouring place.

    It is a random walk's: the Fourier transform of its 8 neighbours, raised to each lag and summed over its life.
    """
    wave = 1 + 2 * np.cos(np.pi * (np.arange(WAVES) + 0.5) / WAVES)
    around = np.outer(wave, wave) - 1
    kept = np.minimum(1 - swim + swim * around / NEIGHBOURS, 1 - 1e-6)
    ticks = max(feeding_ticks, 2)
    over_lags = kept / (1 - kept) * (1 - (1 - kept**ticks) / (ticks * (1 - kept)))
    return float(NEIGHBOURS / np.mean(around**2 * over_lags))
