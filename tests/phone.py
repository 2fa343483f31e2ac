"""Whether a figure can be read on a phone, where a report shows it from edge to edge."""

from io import BytesIO
from itertools import combinations
from unittest.mock import patch

from matplotlib.text import Text

from lamprey.report.figures import save

PHONE, SMALLEST_TEXT = 375, 8
"""In CSS pixels."""
POINTS_PER_INCH, DPI = 72, 100
LEEWAY = 2
"""Pixels at the rim of a text's box, where it has no ink."""


def faults(figure):
    """Return a line for each text that is too small on a phone, is cut off, or covers another."""
    boxes, draw = {}, Text.draw

    def measure(text, renderer):
        if text.get_visible() and text.get_text().strip():
            boxes[text] = text.get_window_extent(renderer).frozen().padded(-LEEWAY)
        draw(text, renderer)

    figure.set_dpi(DPI)
    save(figure, BytesIO(), "raw")  # which settles the layout
    with patch.object(Text, "draw", measure):
        figure.draw_without_rendering()
    pixels_per_point = PHONE / figure.get_figwidth() / POINTS_PER_INCH
    found = [f"too small: {text}" for text in boxes if text.get_fontsize() * pixels_per_point < SMALLEST_TEXT]
    found += [f"cut off: {text}" for text, box in boxes.items() if figure.bbox.count_contains(box.corners()) < 4]
    upright = [text for text in boxes if text.get_rotation() % 90 == 0]  # a slanted text does not fill its box
    return found + [f"{a} covers {b}" for a, b in combinations(upright, 2) if boxes[a].overlaps(boxes[b])]
