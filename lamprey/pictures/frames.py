"""An animation's frames, put together from a backdrop and snapshots with array operations alone."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from matplotlib import get_data_path
from PIL import Image, ImageDraw, ImageFont

from ca.snapshot import Snapshot
from lamprey.pictures.backdrop import draw_backdrop
from lamprey.pictures.lattice import SHADES, Pixels, colours_of
from lamprey.pictures.layout import Box, lay_out
from lamprey.pictures.palettes import Palette

if TYPE_CHECKING:
    from lamprey.runs.result import Result

# A frame's 256 colours are the cells' shades, greys for the clock, the backdrop's, and one left for transparency.
GREYS = 16
FIRST_GREY = len(SHADES)
FIRST_OF_BACKDROP = FIRST_GREY + GREYS
BACKDROP_COLOURS = 255 - FIRST_OF_BACKDROP


class Stage:
    """Makes frames, whose pixels are indices into `colours`."""

    def __init__(self, results: Sequence["Result"], titles: Sequence[str], palette: Palette, size: int | None) -> None:
        self.scenes = lay_out([result.scenario for result in results], size)
        self._last = max(1, *(result.scenario.steps for result in results))
        self._font = ImageFont.truetype(Path(get_data_path()) / "fonts/ttf/DejaVuSans.ttf", 14)

        both = Image.fromarray(np.vstack(draw_backdrop(results, titles, self.scenes, palette)))
        indexed = both.quantize(BACKDROP_COLOURS, Image.Quantize.MEDIANCUT)
        self._bare, self._finished = np.vsplit(np.asarray(indexed) + np.uint8(FIRST_OF_BACKDROP), 2)
        greys = np.linspace([255] * 3, [0] * 3, GREYS)
        used = np.vstack([colours_of(palette), greys, np.reshape(indexed.getpalette() or [], (-1, 3))])[:255]
        self.colours: Pixels = np.pad(used, ((0, 256 - len(used)), (0, 0))).astype(np.uint8)

    def frame(self, snapshots: Sequence[Snapshot]) -> Pixels:
        frame = self._bare.copy()
        for scene, snapshot in zip(self.scenes, snapshots, strict=True):
            for layer, box in scene.layers.items():
                frame[box.pixels] = scene.zoom.paint(snapshot, layer)
            for chart in scene.charts:
                so_far = chart._replace(width=round(chart.width * snapshot.step / self._last)).pixels
                frame[so_far] = self._finished[so_far]
            frame[scene.clock.pixels] = self._clock(scene.clock, snapshot.step)
        return frame

    def _clock(self, box: Box, step: int) -> Pixels:
        ink = Image.new("L", (box.width, box.height))
        ImageDraw.Draw(ink).text((box.width, 17), f"step {step:,}", 255, self._font, anchor="rs")
        return np.asarray(ink) // (256 // GREYS) + np.uint8(FIRST_GREY)
