"""Lettering for a lake's map: names placed beside their marks so that none covers another."""

from collections.abc import Iterator, Sequence
from math import cos, pi, sin
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.font_manager import FontProperties
from numpy.typing import NDArray

from lamprey.pictures.style import styled

DPI = 100
DIRECTIONS = 16
GAPS = (3, 9, 17, 27, 40, 56)
"""Pixels from a mark to its name. Beyond the first two, a line joins them."""
LINED_FROM = GAPS[2]

Ink = NDArray[np.uint8]


@styled
def lettering(text: str, points: float) -> Ink:
    """Return how much ink plain text puts on each pixel. Matplotlib finds a font for each letter; Pillow would not."""
    font, height = FontProperties(size=points), round(points * DPI / 72 * 1.25)
    width = RendererAgg(1, 1, DPI).get_text_width_height_descent(text, font, ismath=False)[0]
    page = RendererAgg(int(width) + 2, height, DPI)
    page.draw_text(page.new_gc(), 0, round(0.78 * height), text, font, 0)
    return np.array(page.buffer_rgba())[..., 3]


def place_beside(
    mark: Sequence[int], radius: float, shape: Sequence[int], taken: NDArray[np.bool_], water: NDArray[np.bool_]
) -> tuple[tuple[slice, slice], list[tuple[int, int]]] | None:
    """Return the nearest free box of a `shape`, on land if possible, and the pixels of its line to the mark."""
    found = []
    for gap, box, line in _places(mark, radius, shape):
        if box[0].start >= 0 and box[1].start >= 0 and taken[box].shape == tuple(shape) and not taken[box].any():
            crossings = sum(bool(taken[pixel]) for pixel in line if _within(pixel, taken))
            found.append((gap + 80 * water[box].mean() + 3 * crossings, box, line if gap >= LINED_FROM else []))
    return min(found, key=lambda place: place[0])[1:] if found else None


def _within(pixel: tuple[int, int], picture: NDArray[Any]) -> bool:
    return 0 <= pixel[0] < picture.shape[0] and 0 <= pixel[1] < picture.shape[1]


def _places(mark: Sequence[int], radius: float, shape: Sequence[int]) -> Iterator[tuple[int, Any, Any]]:
    (row, column), (height, width) = mark, shape
    for gap in GAPS:
        for turn in range(DIRECTIONS):
            down, right = sin(2 * pi * turn / DIRECTIONS), cos(2 * pi * turn / DIRECTIONS)
            edge = 1 / max(abs(down), abs(right))  # the box meets the line with its rim
            top = round(row + down * (radius + gap) + (down * edge - 1) * height / 2)
            left = round(column + right * (radius + gap) + (right * edge - 1) * width / 2)
            line = [(round(row + down * far), round(column + right * far)) for far in radius + np.arange(2, gap)]
            yield gap, np.s_[top : top + height, left : left + width], line
