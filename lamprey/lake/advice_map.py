"""A map of how often each stream is treated, with the names and costs of the dearest."""

from math import cos, radians
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ca.lake.blocks import mouths_on
from ca.parameters import Parameters
from ca.parameters.lake_size import outline_of
from lamprey.lake.reporting import INK
from lamprey.report.figures import literal, new_figure, shortened, styled, tick_label
from lamprey.report.page import Picture
from lamprey.words import significant

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Places = NDArray[np.float64]
"""[stream, x or y], with y running down the page."""

CYCLES = {"2 or less": "#5c1a6e", "2 to 4": "#c23b62", "4 to 8": "#f59a52", "more, or never": "#fdeeb3"}
EDGES = (2, 4, 8)
"""Of the years from one treatment to the next."""
WATER = "#dcebf5"
WIDEST_MOUTH, NARROWEST_MOUTH = 22.0, 4.0
MOST_NAMES, LONGEST_NAME = 16, 14
# In inches, across and down.
LARGEST, SMALLEST, MARGINS, ROOM_FOR_A_NAME = (4.0, 5.0), (2.6, 1.8), (1.25, 1.0), (1.25, 0.45)


def map_of(streams: pd.DataFrame, lake: Parameters) -> Picture:
    """`streams` has a row for each of the lake's known streams, in the order of its table."""
    shore, places, origin = _shore_and_mouths(lake)
    unit = f" in {lake.streams.currency}" * bool(lake.streams.currency)
    caption = (
        "How often each stream is treated. A circle's area is the stream's room for larvae. "
        f"The dearest streams are named, with their cost a year{unit}. {origin}"
    )
    return Picture("map", _draw(streams.reset_index(drop=True), shore, places[: len(streams)]), caption.strip())


def _shore_and_mouths(lake: Parameters) -> tuple[Any, Places, str]:
    """Also return a sentence on where they come from, if not from the user."""
    import shapely

    outline, known = outline_of(lake.streams.shore, lake.habitat.map), len(lake.streams.known)
    places = np.column_stack([lake.streams.column("longitude"), -lake.streams.column("latitude")])[:known]
    is_placed = ~np.isnan(places).any(axis=1)
    if lake.streams.shore or lake.habitat.map or not is_placed.any():
        has_places = is_placed.any() or any(stream.row is not None for stream in lake.streams.known)
        origin = "" if has_places else "The table gives no places, so the streams are spaced evenly around the shore."
        return outline.shape, mouths_on(outline, lake.streams, bool(lake.habitat.map)), origin
    places[:, 0] = (places[:, 0] - places[is_placed][0, 0] + 180) % 360 * cos(radians(np.nanmean(places[:, 1])))
    mouths = _round_trip(places[is_placed])
    shore = shapely.make_valid(shapely.Polygon(mouths)) if len(mouths) > 2 else shapely.multipoints(mouths)
    missing = "" if is_placed.all() else " Streams without coordinates are left out."
    return shore.buffer(0.002 * (shore.length or 1)), places, f"The shore is a line through the mouths.{missing}"


def _round_trip(places: Places) -> Places:
    """Order places as a shore passes them: around their middle, and then turning any stretch that shortens the way."""
    trip = places @ [1, 1j]
    trip = trip[np.argsort(np.angle(trip - trip.mean()))]
    while True:
        onward = np.roll(trip, -1)
        legs = abs(onward - trip)
        saved = np.add.outer(legs, legs) - abs(np.subtract.outer(trip, trip)) - abs(np.subtract.outer(onward, onward))
        before, last = np.unravel_index(np.triu(saved, 1).argmax(), saved.shape)
        if before >= last or saved[before, last] < 1e-9:
            return np.column_stack([trip.real, trip.imag])
        trip[before + 1 : last + 1] = trip[last:before:-1]


@styled
def _draw(streams: pd.DataFrame, shore: Any, places: Places) -> "Figure":
    from matplotlib.lines import Line2D
    from shapely.plotting import plot_polygon

    streams = streams[~np.isnan(places).any(axis=1)].sort_values("larvae", ascending=False)  # the small on top
    places = places[streams.index]
    corners = np.vstack([np.reshape(shore.bounds, (2, 2)), places])
    middle, size = (corners.min(axis=0) + corners.max(axis=0)) / 2, 1.14 * np.ptp(corners, axis=0)
    inches_per_unit = (LARGEST / size).min()
    inches = np.maximum(size * inches_per_unit, SMALLEST)
    frame, page = inches / inches_per_unit, np.array([LARGEST[0], inches[1]]) + 2 * np.array(MARGINS)
    figure = new_figure(page[1], page[0])
    figure.set_layout_engine("none")
    panel = figure.add_axes((*(1 - inches / page) / 2, *inches / page))
    plot_polygon(shore, panel, add_points=False, facecolor=WATER, linewidth=0)
    (left, top), (right, bottom) = middle - frame / 2, middle + frame / 2
    panel.set(xlim=(left, right), ylim=(bottom, top))
    panel.set_axis_off()

    widths = np.maximum(WIDEST_MOUTH * np.sqrt(streams["larvae"] / streams["larvae"].max()), NARROWEST_MOUTH).to_numpy()
    shades = np.array([*CYCLES.values()])[np.searchsorted(EDGES, streams["every_years"])]
    panel.scatter(places[:, 0], places[:, 1], widths**2, shades, edgecolors=INK, linewidths=0.6, zorder=2)
    keys = [Line2D([], [], ls="", marker="o", ms=9, mfc=shade, mec=INK, mew=0.6) for shade in CYCLES.values()]
    figure.legend(keys, CYCLES, title="Years between treatments", loc="upper center", ncols=4)
    _name_the_dearest(panel, streams, places, middle, frame, inches)
    return figure


def _name_the_dearest(
    panel: "Axes", streams: pd.DataFrame, places: Places, middle: Places, frame: Places, inches: Places
) -> None:
    """Names stand around the map, each with a line to its stream. The shortest such lines never cross."""
    from scipy.optimize import linear_sum_assignment
    from scipy.spatial.distance import cdist

    wide, high = (inches // ROOM_FOR_A_NAME).astype(int)
    along, down = np.linspace(-0.5, 0.5, wide + 1), np.linspace(-0.36, 0.36, max(high - 1, 2))
    slots = [((x, side / 2), "center", align) for side, align in ((-1, "bottom"), (1, "top")) for x in along]
    slots += [((side / 2, y), align, "center") for side, align in ((-1, "right"), (1, "left")) for y in down]
    dearest = np.lexsort((-streams["larvae"], -streams["spent"]))[: min(MOST_NAMES, len(slots))]
    points = middle + frame * [place for place, *_ in slots]
    for at, slot in zip(*linear_sum_assignment(cdist(places[dearest], points)), strict=True):
        stream, mouth, (_, across, up) = streams.iloc[dearest[at]], places[dearest[at]], slots[slot]
        name, cost = literal(shortened(stream["stream"], LONGEST_NAME)), tick_label(significant(stream["spent"], 2))
        panel.annotate(f"{name}\n{cost}", tuple(mouth), tuple(points[slot]), ha=across, va=up)
        panel.plot(*np.transpose([mouth, points[slot]]), color=INK, lw=0.6, zorder=1)
