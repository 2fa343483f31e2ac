"""Habitat maps from tables, GIS rasters and pictures."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, count, islice
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ca.errors import InputError
from ca.parameters.declaring import MOST_CELLS
from ca.parameters.sections import LAKE, LAND, STREAM, SYMBOLS
from lamprey.arguments import StrPath
from lamprey.notes import LOG, warn
from lamprey.tables.cells import COMMENT, Cell, Row, as_text, is_workbook, split_text, split_workbook
from lamprey.tables.text import MEGABYTE, decode, read_bytes

MOST_GRID_BYTES = 250 * MEGABYTE
MOST_GRID_SIDE = 4000
LONGEST_CODE = 20
NO_DATA = "nodata"
"""The code of a cell that a GIS marks as outside its map."""
ESRI_ENTRY = re.compile(
    r"\s*(ncols|nrows|[xy]ll(?:corner|center)|cellsize|d[xy]|nodata_value)[ \t]+(\S+)", re.IGNORECASE
)
SYMBOL_ROW = re.compile(r"""[#.~\s,;|"']*[#.~][\s,;|"']*|\s*\d{3,}\s*""")
CODES = SYMBOLS | {"0": LAND, "1": LAKE, "2": STREAM, NO_DATA: LAND} | {symbol: symbol for symbol in SYMBOLS.values()}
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
    if path.suffix.lower() not in PICTURE_ENDINGS:
        symbols = _from_codes(path, read_grid(path))
    else:
        band, colours = _raster(path)
        symbols = _from_colours(path, colours) if band is None else _from_codes(path, band)
    return tuple("".join(row) for row in symbols.tolist())


def read_richness(path: Path) -> list[list[float]]:
    """Return rows of numbers from 0 to 1. In a picture, black is 0 and white is 1."""
    if path.suffix.lower() not in PICTURE_ENDINGS:
        cells = read_grid(path)
    else:
        band, colours = _raster(path)
        if band is None or band.dtype.kind != "f":
            is_coloured = (np.ptp(colours[..., :3], axis=-1) > GREY) & (colours[..., 3] >= 128)
            _refuse(path, is_coloured, colours[..., :3], "colour", "greys, from black for 0 to white for 1")
            return (colours[..., :3].mean(axis=-1) / 255).tolist()
        cells = band
    values = _each(cells, _richness)
    _refuse(path, ~((values >= 0) & (values <= 1)), cells, "code", "numbers from 0 to 1")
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


def _richness(code: str) -> float:
    try:
        return 0.0 if code == NO_DATA else float(code)
    except ValueError:
        return np.nan


def _from_codes(path: Path, cells: NDArray[Any]) -> NDArray[np.str_]:
    symbols = _each(cells, lambda code: CODES.get(code.lower().removesuffix(".0"), ""))
    _refuse(path, symbols == "", cells, "code", ALLOWED_CODES)
    return symbols


def _each(cells: NDArray[Any], meaning: Callable[[str], Any]) -> NDArray[Any]:
    spellings, which = np.unique(cells, return_inverse=True)
    return np.array([meaning(str(code)) for code in spellings])[which].reshape(cells.shape)


def _from_colours(path: Path, colours: NDArray[np.uint8]) -> NDArray[np.str_]:
    red, green, blue, opacity = np.moveaxis(colours.astype(np.int16), -1, 0)
    darkest = colours[..., :3].min(axis=-1)
    tint = np.where(darkest >= PALE, PALE_TINT, TINT).astype(np.int16)
    land = (colours[..., :3].max(axis=-1) - darkest <= GREY) | (opacity < 128)
    lake = (blue > green) & (blue > red + tint) & (red - green < blue - red)  # more red than that is violet
    stream = (green > blue) & (green > red + tint)
    symbols = np.select([land, lake, stream], [LAND, LAKE, STREAM], "")
    _refuse(path, symbols == "", colours[..., :3], "colour", ALLOWED_COLOURS)
    if land.all():
        raise InputError(f"{path} is all land, which grey is. Use {ALLOWED_COLOURS}; or the values {ALLOWED_CODES}.")
    return symbols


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


def _refuse(path: Path, wrong: NDArray[np.bool_], cells: NDArray[Any], what: str, allowed: str) -> None:
    if wrong.any():
        row, column = np.argwhere(wrong)[0]
        cell = cells[row, column]
        shown = f"RGB {tuple(cell.tolist())}" if what == "colour" else f"'{cell!s}'"
        raise InputError(
            f"{path} has the unknown {what} {shown} in row {row + 1}, column {column + 1}. Allowed: {allowed}."
        )


# Rectangles of codes with no header: tables, rows of symbols, and ESRI ASCII grids


def read_grid(path: StrPath) -> NDArray[np.str_]:
    """Read a rectangle of codes, such as a habitat map, as an array [row, column]."""
    data, source = read_bytes(path, MOST_GRID_BYTES), str(path)
    if is_workbook(data):
        notes: list[str] = []
        _, rows = split_workbook(data, source, None, notes, "to read another, move it to the front")
        for note in notes:
            warn(f"{source}: {note}")
        return _rectangle(rows, source)
    text = decode(data, source, lambda note: warn(f"{source}: {note}"))
    if ESRI_ENTRY.match(text):
        return _esri_grid(text, source)
    return _rectangle(_symbol_rows(text) or split_text(text, source)[1], source)


def _symbol_rows(text: str) -> list[Row]:
    """Return the rows of a map drawn with a character for each cell, where # begins no comment."""
    rows = []
    for number, line in enumerate(text.split("\n"), start=1):
        if SYMBOL_ROW.fullmatch(line):
            rows.append(Row(number, re.findall(r"[#.~\d]", line)))
        elif line.strip(" \t,;") and not COMMENT.match(line):
            return []
    return rows


def _esri_grid(text: str, source: str) -> NDArray[np.str_]:
    header, at = {}, 0
    while entry := ESRI_ENTRY.match(text, at):
        header[entry[1].lower()], at = entry[2], entry.end()
    sides = [header.get(key, "") for key in ("nrows", "ncols")]
    if not all(re.fullmatch(r"[1-9]\d{0,8}", side) for side in sides):
        raise InputError(f"{source}: the header of an ESRI ASCII grid needs ncols and nrows, as whole numbers.")
    height, width = map(int, sides)
    _check_size(max(height, width), source)
    cells = chain.from_iterable(line.split() for line in text[at:].split("\n"))  # a row may run over several lines

    def numbered() -> Iterator[Row]:
        found = 0
        for number, row in enumerate(iter(lambda: list(islice(cells, width)), []), start=1):
            found += len(row)
            if len(row) == width and number <= height:
                yield Row(number, row)
        if found != height * width:
            raise InputError(f"{source} has {found:,} cells, but its header says {height} rows of {width}.")

    grid = _rectangle(numbered(), source)
    return np.where(grid == _plain_code(header.get("nodata_value", "-9999")), NO_DATA, grid)


def _rectangle(rows: Iterable[Row], source: str) -> NDArray[np.str_]:
    codes: defaultdict[Cell, int] = defaultdict(count().__next__)  # each code is stored once
    coded: list[NDArray[np.int32]] = []
    numbers: list[int] = []
    for row in _below_the_title(row for row in rows if not row.comment):
        _check_size(max(row.span, len(coded) + 1), source)
        if coded and row.span != len(coded[0]):
            raise InputError(
                f"{source}, row {row.number}: {row.span} cells, but row {numbers[0]} has {len(coded[0])}. "
                "Every row must be equally long."
            )
        coded.append(np.fromiter(map(codes.__getitem__, row.cells), np.int32, count=row.span))
        numbers.append(row.number)
    if not coded:
        raise InputError(f"{source} holds no cells: it is empty, or all comments.")
    grid, names = np.stack(coded), [_plain_code(code) for code in codes]
    if len(longest := max(names, key=len)) > LONGEST_CODE:
        at, column = np.argwhere(grid == names.index(longest))[0]
        raise InputError(
            f"{source}, row {numbers[at]}, column {column + 1}: '{longest[:60]}' is longer than the "
            f"{LONGEST_CODE} characters that a code may have."
        )
    return np.array(names)[grid]


def _check_size(side: int, source: str) -> None:
    if side > MOST_GRID_SIDE:
        raise InputError(f"{source} is larger than the limit of {MOST_GRID_SIDE} x {MOST_GRID_SIDE} cells.")


def _plain_code(code: Cell) -> str:
    """Write a number briefly, since NumPy saves 1 as 1.000000000000000000e+00."""
    try:
        return f"{float(as_text(code).replace(',', '.')):.12g}"  # no code reaches 1000, so a comma is a decimal one
    except ValueError:
        return as_text(code)


def _below_the_title(rows: Iterator[Row]) -> Iterator[Row]:
    """Skip a first row that is one phrase, above a wider one."""
    top = list(islice(rows, 2))
    titled = len(top) == 2 and top[0].span == 1 < top[1].span and " " in as_text(top[0].cells[0])
    return chain(top[titled:], rows)
