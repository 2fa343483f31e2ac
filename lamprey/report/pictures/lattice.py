"""A snapshot's layers as pixels. Each pixel is an index into SHADES, which a palette then colours."""

from dataclasses import dataclass
from math import ceil
from typing import Self

import numpy as np
from numpy.typing import NDArray
from PIL.ImageColor import getrgb

from ca.parameters import Parameters
from ca.parameters.sections import LAKE, LAND
from ca.snapshot import SEDIMENT_CODES, WATER_CODES, Snapshot
from lamprey.report.pictures.palettes import Palette

Pixels = NDArray[np.uint8]

SHADES = (*WATER_CODES, "no nursery", *SEDIMENT_CODES[1:], "infected")
ASHORE, INFECTED = SHADES.index("land"), SHADES.index("infected")
SMALLEST_DOTTED_CELL = 3


def colours_of(palette: Palette) -> Pixels:
    """Return the red, green and blue of each shade."""
    return np.array([getrgb(palette[shade]) for shade in SHADES], np.uint8)


def grid_legends(parameters: Parameters) -> dict[str, list[str]]:
    """Return the layers that a scenario has, each with the shades that can appear in it."""
    habitat = parameters.habitat
    has_land, has_lake = (any(symbol in row for row in habitat.map) for symbol in (LAND, LAKE))
    water = dict.fromkeys(("vacant", "prey", "male", "female"), True) | {
        "competitor": parameters.competitor.on,
        "sterile male": parameters.uses("sterile_males"),
        "infected": parameters.parasites.on,
        "land": has_land,
    }
    sediment = dict.fromkeys(("free nursery", "unsexed larva", "male larva", "female larva"), True) | {
        "no nursery": has_lake and not habitat.larvae_in_lake,
        "land": has_land,
    }
    layers = {"water": water, "sediment": sediment} if parameters.larvae.on else {"water": water}
    return {layer: [shade for shade in shades if shades[shade]] for layer, shades in layers.items()}


@dataclass(frozen=True)
class Zoom:
    """Cells are whole pixels, so that all are the same size. Of a grid that is too large, a sample is shown."""

    cell: int
    """Pixels along a cell's side."""
    every: int
    """One in this many rows and columns is shown."""
    width: int
    height: int

    @classmethod
    def fitting(cls, parameters: Parameters, size: int) -> Self:
        """Return the closest view whose longer side is at most `size` pixels."""
        sides = parameters.grid.width, parameters.grid.height
        cell, every = max(1, size // max(sides)), ceil(max(sides) / size)
        return cls(cell, every, *(ceil(side / every) * cell for side in sides))

    def paint(self, snapshot: Snapshot, layer: str) -> Pixels:
        """Return the water or the sediment, with row 0 at the top. An infected host carries a dot."""
        shown = np.s_[:: self.every, :: self.every]
        water = snapshot.water[shown]
        if layer == "sediment":
            return self._enlarged(np.where(water == ASHORE, ASHORE, snapshot.sediment[shown] + len(WATER_CODES)))
        pixels = self._enlarged(water)
        rim = max(1, round(self.cell * 0.3)) if self.cell >= SMALLEST_DOTTED_CELL else 0
        rows, columns = np.nonzero(snapshot.infected[shown])
        cells = pixels.reshape(water.shape[0], self.cell, water.shape[1], self.cell)
        cells[rows, rim : self.cell - rim, columns, rim : self.cell - rim] = INFECTED
        return pixels

    def _enlarged(self, cells: NDArray[np.integer]) -> Pixels:
        return cells.astype(np.uint8).repeat(self.cell, axis=1).repeat(self.cell, axis=0)
