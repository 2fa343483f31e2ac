"""An animation's frames, put together from a backdrop and snapshots with array operations alone."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib import get_data_path
from PIL import Image, ImageDraw, ImageFont

from ca.snapshot import Snapshot
from lamprey.report.frames.backdrop import draw_backdrop
from lamprey.report.frames.layout import Box, lay_out
from lamprey.report.pictures.curves import History
from lamprey.report.pictures.lattice import SHADES, Pixels, colours_of
from lamprey.report.pictures.palettes import Palette
from lamprey.systems import system_of

# A frame's 256 colours are the cells' shades, greys for the clock, any lake's, the backdrop's, and transparency.
GREYS = 16
FIRST_GREY = len(SHADES)
FIRST_OF_LAKE = FIRST_GREY + GREYS


class Stage:
    """Makes frames, whose pixels are indices into `colours`."""

    def __init__(self, runs: Sequence[History], titles: Sequence[str], palette: Palette, size: int | None) -> None:
        self._runs, self.scenes = runs, lay_out([run.scenario for run in runs], size)
        self._last = max(1, *(run.scenario.steps for run in runs))
        self._systems = [system_of(run.scenario) for run in runs]
        face, points = max((system.view.clock_font for system in self._systems), key=lambda font: font[1])
        self._font = ImageFont.truetype(Path(get_data_path()) / f"fonts/ttf/{face}.ttf", points)

        greys = np.linspace([255] * 3, [0] * 3, GREYS)
        further = [system.view.further_colours(palette) for system in self._systems]
        fixed = np.vstack([colours_of(palette), greys, max(further, key=len)])
        both = Image.fromarray(np.vstack(draw_backdrop(runs, titles, self.scenes, palette)))
        indexed = both.quantize(255 - len(fixed), Image.Quantize.MEDIANCUT)
        self._bare, self._finished = np.vsplit(np.asarray(indexed) + np.uint8(len(fixed)), 2)
        used = np.vstack([fixed, np.reshape(indexed.getpalette() or [], (-1, 3))])[:255]
        self.colours: Pixels = np.pad(used, ((0, 256 - len(used)), (0, 0))).astype(np.uint8)

    def frame(self, snapshots: Sequence[Snapshot]) -> Pixels:
        frame = self._bare.copy()
        for run, system, scene, snapshot in zip(self._runs, self._systems, self.scenes, snapshots, strict=True):
            for layer, box in scene.layers.items():
                frame[box.pixels] = system.view.paint(scene.zoom, snapshot, layer, run, FIRST_OF_LAKE)
            for chart in scene.charts:
                so_far = chart._replace(width=round(chart.width * snapshot.step / self._last)).pixels
                frame[so_far] = self._finished[so_far]
            frame[scene.clock.pixels] = self._clock(scene.clock, system.time_axis.label(snapshot.step))
        return frame

    def _clock(self, box: Box, time: str) -> Pixels:
        ink = Image.new("L", (box.width, box.height))
        ImageDraw.Draw(ink).text((box.width, 17), time, 255, self._font, anchor="rs")
        return np.asarray(ink) // (256 // GREYS) + np.uint8(FIRST_GREY)
