"""Lettering for a lake's map: names placed beside their marks so that none covers another."""

from collections.abc import Sequence
from itertools import product
from math import cos, pi, sin
from typing import NamedTuple

import numpy as np
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.font_manager import FontProperties
from numpy.typing import NDArray

from lamprey.report.pictures.style import styled

DPI = 100
DIRECTIONS = 16
GAPS = (3, 9, 17, 27, 40, 56)
"""Pixels from a mark to its name. Beyond the first, a line joins them."""

Ink = NDArray[np.uint8]
Mask = NDArray[np.bool_]


@styled
def lettering(text: str, points: float) -> Ink:
    """Return how much ink plain text puts on each pixel. Matplotlib finds a font for each letter; Pillow would not."""
    font, height = FontProperties(size=points), round(points * DPI / 72 * 1.25)
    width = RendererAgg(1, 1, DPI).get_text_width_height_descent(text, font, ismath=False)[0]
    page = RendererAgg(int(width) + 2, height, DPI)
    page.draw_text(page.new_gc(), 0, round(0.78 * height), text, font, 0)
    return np.array(page.buffer_rgba())[..., 3]


class Place(NamedTuple):
    box: tuple[slice, slice]
    line: tuple[NDArray[np.int64], ...]
    """The rows and columns of the pixels that join it to its mark."""
    wet: float
    """The share of it that covers water."""


def place_beside(mark: Sequence[int], radius: float, shape: Sequence[int], taken: Mask, water: Mask) -> Place | None:
    """Return the nearest free place for a name of a `shape`: on land, and with a clear line, if possible."""
    best, least = None, np.inf
    for gap, turn in product(GAPS, range(DIRECTIONS)):
        if gap >= least:
            break
        heading = np.array([sin(2 * pi * turn / DIRECTIONS), cos(2 * pi * turn / DIRECTIONS)])
        to_the_rim = heading / np.abs(heading).max()
        top, left = np.round(mark + heading * (radius + gap) + (to_the_rim - 1) * shape / 2).astype(int).tolist()
        box = slice(top, top + shape[0]), slice(left, left + shape[1])
        if min(top, left) < 0 or taken[box].shape != tuple(shape) or taken[box].any():
            continue
        along = radius + np.arange(2, gap if gap > GAPS[0] else 0)
        line = tuple(np.round(mark + along[:, None] * heading).astype(np.int64).T)
        place = Place(box, line, water[box].mean())
        if (cost := gap + 200 * place.wet + 4 * taken[line].sum()) < least:
            best, least = place, cost
    return best
