"""The map of land, lake and stream. It is held as data, so a scenario needs no file beside it."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from ca.parameters.declaring import Section, declare, share

LAND, LAKE, STREAM = "#", ".", "~"
SYMBOLS = {"land": LAND, "lake": LAKE, "stream": STREAM}

Richness = Annotated[float, Field(ge=0, le=1)]


class Habitat(Section):
    map: tuple[str, ...] = declare((), "a CSV or PNG file, or rows of # (land), . (lake) and ~ (stream)")
    richness_map: tuple[tuple[Richness, ...], ...] = declare(
        (), "a CSV or grey PNG file, or rows of numbers from 0 to 1, that scale each cell's richness"
    )
    lake_richness: float = share(0.55, "richness of a mapped lake cell, relative to plankton.richness", "calibrated")
    stream_richness: float = share(1.0, "richness of a mapped stream cell, likewise", "assumed")
    larvae_in_lake: bool = declare(False, "mapped lake cells are nurseries too, and not only streams")

    @model_validator(mode="after")
    def _know_every_symbol(self) -> Self:
        for number, row in enumerate(self.map, start=1):
            if unknown := set(row) - set(SYMBOLS.values()):
                column = min(row.index(symbol) for symbol in unknown)
                raise ValueError(
                    f"habitat.map has the unknown code '{row[column]}' in row {number}, column {column + 1}. "
                    "Allowed: # (land), . (lake), ~ (stream)"
                )
        if self.map and not any(row.strip(LAND) for row in self.map):
            raise ValueError("habitat.map is all land; it needs a lake or stream cell")
        return self

    def check_size(self, height: int, width: int) -> None:
        for key, rows in (("map", self.map), ("richness_map", self.richness_map)):
            for number, row in enumerate(rows, start=1):
                if len(row) != len(rows[0]):
                    raise ValueError(f"habitat.{key} has {len(row)} cells in row {number}, but {len(rows[0])} in row 1")
            if rows and (len(rows), len(rows[0])) != (height, width):
                raise ValueError(
                    f"habitat.{key} has {len(rows)} rows of {len(rows[0])} cells, but grid.height is {height} "
                    f"and grid.width is {width}"
                )
