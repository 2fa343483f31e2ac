"""Rectangles of codes with no header: tables, rows of symbols, and ESRI ASCII grids."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import chain, count, islice

import numpy as np
from numpy.typing import NDArray

from ca.errors import InputError
from lamprey.notes import warn
from lamprey.paths import StrPath
from lamprey.tables.numbers import Cell, as_text
from lamprey.tables.rows import COMMENT, Row, split_text
from lamprey.tables.text import MEGABYTE, decode, read_bytes
from lamprey.tables.workbook import is_workbook, split_workbook

MOST_GRID_BYTES = 250 * MEGABYTE
MOST_GRID_SIDE = 4000
LONGEST_CODE = 20
NO_DATA = "nodata"
"""The code of a cell that a GIS marks as outside its map."""
ESRI_ENTRY = re.compile(
    r"\s*(ncols|nrows|[xy]ll(?:corner|center)|cellsize|d[xy]|nodata_value)[ \t]+(\S+)", re.IGNORECASE
)
SYMBOL_ROW = re.compile(r"""[#.~\s,;|"']*[#.~][\s,;|"']*|\s*\d{3,}\s*""")


def read_grid(path: StrPath) -> NDArray[np.str_]:
    """Read a rectangle of codes, such as a habitat map, as an array [row, column]."""
    data, source = read_bytes(path, MOST_GRID_BYTES), str(path)
    if is_workbook(data):
        notes: list[str] = []
        rows = split_workbook(data, source, None, notes)
        for note in notes:
            warn(f"{source}: {note}")
        return _rectangle(rows, source)
    text = decode(data, source)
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
