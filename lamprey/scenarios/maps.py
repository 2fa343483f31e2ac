"""Habitat maps from tables, GIS rasters and pictures."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache, partial
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ca.errors import InputError
from ca.parameters.declaring import MOST_CELLS
from ca.parameters.sections import LAKE, LAND, STREAM, SYMBOLS
from lamprey.notes import LOG, warn
from lamprey.tables.cells import COMMENT, Cell, Row, as_text, is_workbook, split_text, split_workbook
from lamprey.tables.text import MEGABYTE, decode, read_bytes

MOST_GRID_BYTES = 250 * MEGABYTE
MOST_GRID_SIDE = 4000
ESRI_ENTRY = re.compile(
    r"\s*(ncols|nrows|[xy]ll(?:corner|center)|cellsize|d[xy]|nodata_value)[ \t]+(\S+)", re.IGNORECASE
)
SYMBOL_ROW = re.compile(r"""[#.~\s,;|"']*[#.~][\s,;|"']*|\s*\d{3,}\s*""")
CLASSES = (LAND, LAKE, STREAM)
"""In the order of their codes."""
CODES = {name: CLASSES.index(symbol) for word, symbol in SYMBOLS.items() for name in (word, symbol)}
ALLOWED_RICHNESS = "numbers from 0 to 1"
ALLOWED_CODES = "land (or 0), lake (or 1), stream (or 2)"
ALLOWED_COLOURS = "blue (lake), green (stream), and grey, black or white (land)"
PICTURE_ENDINGS = (".png", ".tif", ".tiff", ".bmp", ".gif", ".jpg", ".jpeg", ".webp")
EXACT_FORMATS = ("PNG", "TIFF", "BMP", "GIF")
GEOTIFF_TAGS, GDAL_NO_DATA = {33550, 33922, 34264, 34735, 42113}, 42113
# Of 255: how far the channels of a grey may differ, and how far one stands out in a pale and in any other colour.
GREY, PALE_TINT, TINT = 4, 12, 32
PALE = 192


def read_habitat(path: Path) -> tuple[str, ...]:
    """Return rows of symbols, from codes or from colours."""
    if path.suffix.lower() in PICTURE_ENDINGS:
        band, colours = _raster(path)
        codes = _from_colours(path, colours) if band is None else band
    else:
        codes = _grid(path, CODES, ALLOWED_CODES)
    _refuse(path, ~np.isin(codes, range(len(CLASSES))), codes, ALLOWED_CODES)
    return tuple("".join(row) for row in np.take(CLASSES, codes.astype(np.uint8)).tolist())


def read_richness(path: Path) -> list[list[float]]:
    """Return rows of numbers from 0 to 1. In a picture, black is 0 and white is 1."""
    if path.suffix.lower() in PICTURE_ENDINGS:
        band, colours = _raster(path)
        values = _from_greys(path, colours) if band is None or band.dtype.kind != "f" else _as_printed(band)
    else:
        values = _grid(path, {}, ALLOWED_RICHNESS)
    _refuse(path, ~((values >= 0) & (values <= 1)), values, ALLOWED_RICHNESS)
    return values.tolist()


def streams_of_map(drawn: Sequence[str], larvae: float) -> list[dict[str, Any]]:
    """Make a stream of each separate stretch of stream cells, and share the `larvae` among them by their area."""
    from scipy import ndimage

    cells, around = np.array([list(row) for row in drawn]), np.ones((3, 3), bool)
    stretches, count = ndimage.label(cells == STREAM, around)
    from_lake, rows = ndimage.distance_transform_edt(cells != LAKE), []
    for number in range(1, count + 1):
        own = np.argwhere(stretches == number)
        row, column = own[np.argmin(from_lake[tuple(own.T)])].tolist()
        size = round(larvae * len(own) / np.count_nonzero(stretches))
        rows.append({"name": f"Stream {number}", "larvae": size, "row": row, "column": column})
    if rows:
        LOG.info(f"The map has {count} separate streams, which share {larvae:,.0f} larvae by their area.")
    return rows


def _refuse(path: Path, wrong: NDArray[np.bool_], cells: NDArray[Any], allowed: str) -> None:
    if wrong.any():
        row, column = np.argwhere(wrong)[0]
        cell = cells[row, column]
        shown = f"colour RGB {tuple(cell[:3].tolist())}" if cell.ndim else f"code '{cell:.7g}'"
        raise _unknown(path, shown, row, column, allowed)


def _unknown(path: Path, shown: str, row: int, column: int, allowed: str) -> InputError:
    return InputError(f"{path} has the unknown {shown} in row {row + 1}, column {column + 1}. Allowed: {allowed}.")


# Pictures and rasters


def _as_printed(band: NDArray[Any]) -> NDArray[np.float64]:
    """Keep a 32-bit 0.2 from becoming 0.200000003."""
    distinct, which = np.unique(band, return_inverse=True)
    return distinct.astype(str).astype(float)[which].reshape(band.shape)


def _from_greys(path: Path, colours: NDArray[np.uint8]) -> NDArray[np.float64]:
    is_coloured = (np.ptp(colours[..., :3], axis=-1) > GREY) & (colours[..., 3] >= 128)
    _refuse(path, is_coloured, colours, "greys, from black for 0 to white for 1")
    return np.asarray(colours[..., :3].mean(axis=-1) / 255)


def _from_colours(path: Path, colours: NDArray[np.uint8]) -> NDArray[Any]:
    red, green, blue, opacity = np.moveaxis(colours.astype(np.int16), -1, 0)
    darkest = colours[..., :3].min(axis=-1)
    tint = np.where(darkest >= PALE, PALE_TINT, TINT).astype(np.int16)
    land = (colours[..., :3].max(axis=-1) - darkest <= GREY) | (opacity < 128)
    lake = (blue > green) & (blue > red + tint) & (red - green < blue - red)  # more red than that is violet
    stream = (green > blue) & (green > red + tint)
    _refuse(path, ~(land | lake | stream), colours, ALLOWED_COLOURS)
    if land.all():
        raise InputError(f"{path} is all land, which grey is. Use {ALLOWED_COLOURS}; or the values {ALLOWED_CODES}.")
    return np.argmax([land, lake, stream], axis=0)


def _raster(path: Path) -> tuple[NDArray[Any] | None, NDArray[np.uint8]]:
    """Return a picture's values, if they are data and not shades, and its colours. No data becomes 0."""
    from PIL import Image

    try:
        with Image.open(path, formats=EXACT_FORMATS) as picture:
            if picture.width * picture.height > MOST_CELLS:
                raise InputError(f"{path} has {picture.width} x {picture.height} pixels; the limit is {MOST_CELLS:,}.")
            values, tags = np.asarray(picture), getattr(picture, "tag_v2", {})
            # Pillow would clip 16-bit grey, and not scale it.
            shades = Image.fromarray((values >> 8).astype(np.uint8)) if picture.mode.startswith("I") else picture
            colours = np.array(shades.convert("RGBA"))
            is_data = picture.format == "TIFF" and (picture.mode != "P" or not GEOTIFF_TAGS.isdisjoint(tags))
            if values.ndim == 2 and is_data:
                absent = np.isnan(values) | np.isclose(values, float(tags.get(GDAL_NO_DATA, "nan")), atol=0)
                colours[absent] = 0
                return np.where(absent, 0, values * 1), colours
            if picture.mode.startswith("I") and values.max() <= 2:
                return values, colours
    except InputError:
        raise
    except (OSError, ValueError, SyntaxError, Image.DecompressionBombError) as error:
        cause = getattr(error, "strerror", None) or (
            "it is damaged or of another kind, such as JPEG, which blurs classes. Save it as a PNG, "
            "a TIFF of up to 32 bits, an ESRI ASCII grid or a table"
        )
        raise InputError(f"cannot read {path} as a PNG or TIFF picture: {cause}.") from error
    classes = colours[..., 0] * (colours[..., 3] >= 128)
    return classes if classes.max() <= 2 and (colours[..., :3] == colours[..., :1]).all() else None, colours


# Rectangles of codes with no header: tables, rows of symbols, and ESRI ASCII grids


def _grid(path: Path, names: Mapping[str, int], allowed: str) -> NDArray[np.float64]:
    """Return numbers by [row, column]. A cell may have one of `names` in place of its number."""
    data, source, notes = read_bytes(path, MOST_GRID_BYTES), str(path), list[str]()
    rows: Iterable[Row]
    if is_workbook(data):
        rows = split_workbook(data, source, notes)[1]
    elif ESRI_ENTRY.match(text := decode(data, source, notes.append)):
        return _esri_grid(path, text, names, allowed)
    else:
        rows = _symbol_rows(text) or split_text(text, source)[1]
    for note in notes:
        warn(f"{path}: {note}")
    number, grid = cache(partial(_number, {"nodata": 0, **names})), list[NDArray[np.float64]]()
    for row in _below_the_title(row for row in rows if not row.comment):
        _check_size(path, row.span, len(grid) + 1)
        if grid and row.span != len(grid[0]):
            raise InputError(f"{path}, row {row.number}: {row.span} cells, but the rows above have {len(grid[0])}.")
        grid.append(np.fromiter(map(number, row.cells), float, count=row.span))
        for column in np.flatnonzero(np.isnan(grid[-1])).tolist():
            raise _unknown(path, f"code '{as_text(row.cells[column]):.60}'", len(grid) - 1, column, allowed)
    if not grid:
        raise InputError(f"{path} holds no cells: it is empty, or all comments.")
    return np.stack(grid)


def _symbol_rows(text: str) -> list[Row]:
    """Return the rows of a map drawn with a character for each cell, where # begins no comment."""
    rows = []
    for number, line in enumerate(text.split("\n"), start=1):
        if SYMBOL_ROW.fullmatch(line):
            rows.append(Row(number, re.findall(r"[#.~\d]", line)))
        elif line.strip(" \t,;") and not COMMENT.match(line):
            return []
    return rows


def _esri_grid(path: Path, text: str, names: Mapping[str, int], allowed: str) -> NDArray[np.float64]:
    """No data becomes 0."""
    header, at = {}, 0
    while entry := ESRI_ENTRY.match(text, at):
        header[entry[1].lower()], at = entry[2].lower(), entry.end()
    sides = [header.get(key, "") for key in ("nrows", "ncols")]
    if not all(re.fullmatch(r"[1-9]\d{0,8}", side) for side in sides):
        raise InputError(f"{path}: the header of an ESRI ASCII grid needs ncols and nrows, as whole numbers.")
    height, width = map(int, sides)
    _check_size(path, height, width)
    absent = header.get("nodata_value", "-9999")

    def cells() -> Iterator[str]:
        return chain.from_iterable(line.split() for line in text[at:].split("\n"))  # a row may run over several lines

    values = np.fromiter(map(cache(partial(_number, {absent: 0, **names})), cells()), float)
    if len(values) != height * width:
        raise InputError(f"{path} has {len(values):,} cells, but its header says {height} rows of {width}.")
    for place in np.flatnonzero(np.isnan(values)).tolist():
        raise _unknown(path, f"code '{next(islice(cells(), place, None)):.60}'", *divmod(place, width), allowed)
    return np.where(values == _number({}, absent), 0, values).reshape(height, width)


def _check_size(path: Path, *sides: int) -> None:
    if max(sides) > MOST_GRID_SIDE:
        raise InputError(f"{path} is larger than the limit of {MOST_GRID_SIDE} x {MOST_GRID_SIDE} cells.")


def _number(names: Mapping[str, int], cell: Cell) -> float:
    """No code reaches 1000, so a comma is a decimal one."""
    text = as_text(cell).lower()
    try:
        return names[text] if text in names else float(f"{float(text.replace(',', '.')):.12g}")
    except ValueError:
        return np.nan


def _below_the_title(rows: Iterator[Row]) -> Iterator[Row]:
    """Skip a first row that is one phrase, above a wider one."""
    top = list(islice(rows, 2))
    titled = len(top) == 2 and top[0].span == 1 < top[1].span and " " in as_text(top[0].cells[0])
    return chain(top[titled:], rows)
