"""Habitat maps from tables and pictures."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ca.errors import InputError
from ca.parameters.habitat import LAKE, LAND, STREAM, SYMBOLS
from ca.parameters.limits import MOST_CELLS

CODES = SYMBOLS | {"0": LAND, "1": LAKE, "2": STREAM} | {symbol: symbol for symbol in SYMBOLS.values()}
CLEARLY_MORE = 32  # of 255: how far a channel has to stand out for a pixel to have that colour


def read_habitat(path: Path) -> tuple[str, ...]:
    """Return rows of symbols. In a picture, blue is lake, green is stream, and grey or transparent is land."""
    if _is_picture(path):
        red, green, blue, opacity = np.moveaxis(_pixels(path).astype(np.int16), -1, 0)
        spread = np.maximum(np.maximum(red, green), blue) - np.minimum(np.minimum(red, green), blue)
        land = (spread < CLEARLY_MORE) | (opacity < 128)
        lake, stream = (
            (blue > green) & (blue > red + CLEARLY_MORE),
            (green > blue) & (green > red + CLEARLY_MORE),
        )
        symbols = np.select([land, lake, stream], [LAND, LAKE, STREAM], "")
        _refuse(path, symbols == "", None, "blue (lake), green (stream), and grey, black or white (land)")
    else:
        cells = _cells(path)
        spellings, which = np.unique(cells, return_inverse=True)
        symbols = np.array([CODES.get(code.lower().removesuffix(".0"), "") for code in spellings])[which]
        _refuse(path, symbols == "", cells, "land (or 0), lake (or 1), stream (or 2)")
    return tuple("".join(row) for row in symbols.tolist())


def read_richness(path: Path) -> list[list[float]]:
    """Return rows of numbers from 0 to 1. In a picture, black is 0 and white is 1."""
    if _is_picture(path):
        return (_pixels(path)[..., :3].mean(axis=-1) / 255).tolist()
    import pandas as pd

    cells = _cells(path)
    # No value reaches 1000, so a comma can only be a decimal one.
    values = pd.to_numeric(np.char.replace(cells, ",", ".").ravel(), errors="coerce").reshape(cells.shape)
    _refuse(path, ~((values >= 0) & (values <= 1)), cells, "numbers from 0 to 1")
    return values.astype(float).tolist()


def _is_picture(path: Path) -> bool:
    return path.suffix.lower() == ".png"


def _cells(path: Path) -> NDArray[np.str_]:
    from lamprey.reading.tables import read_grid

    return np.asarray(read_grid(path), str)


def _pixels(path: Path) -> NDArray[np.uint8]:
    from PIL import Image

    try:
        with Image.open(path, formats=["PNG"]) as picture:
            if picture.width * picture.height > MOST_CELLS:
                raise InputError(f"{path} has {picture.width} x {picture.height} pixels; the limit is {MOST_CELLS:,}.")
            if picture.mode.startswith("I"):  # 16-bit grey, which Pillow would clip and not scale
                return np.asarray(Image.fromarray((np.asarray(picture) >> 8).astype(np.uint8)).convert("RGBA"))
            return np.asarray(picture.convert("RGBA"))
    except (OSError, Image.DecompressionBombError) as error:
        raise InputError(
            f"cannot read {path} as a PNG picture: {getattr(error, 'strerror', None) or error}."
        ) from error


def _refuse(path: Path, wrong: NDArray[np.bool_], cells: NDArray[np.str_] | None, allowed: str) -> None:
    if wrong.any():
        row, column = np.argwhere(wrong)[0]
        what = "an unknown colour" if cells is None else f"the unknown code '{cells[row, column]}'"
        raise InputError(f"{path} has {what} in row {row + 1}, column {column + 1}. Allowed: {allowed}.")
