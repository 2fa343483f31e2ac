"""From a delimited text or a workbook to numbered rows of cells, and the number that a cell holds."""

import csv
import fnmatch
import re
import zlib
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime, time
from functools import lru_cache, reduce
from io import BytesIO
from itertools import chain, islice
from math import isfinite, nan
from typing import Any, NamedTuple
from unicodedata import normalize
from xml.etree.ElementTree import ParseError, iterparse
from zipfile import BadZipFile, ZipFile

from ca.errors import InputError, unknown_name
from lamprey.tables.text import MEGABYTE

# Numbers as people write them: decimal commas, thousands separators, money, percentages, fractions

Cell = str | float
"""Text, or a number that a workbook stored as a number."""

POINT, COMMA = ".", ","
MISSING = {
    *("", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", "none", "nd", "n.d.", "missing", "no data"),
    *("-", "--", "\u2013", "\u2014", ".", "?", "\\n"),
}
TICKS = {"true", "t", "yes", "y", "x", "\u2713", "\u2714", "\u221a", "\u00d7", "*", "\u2022", "\u25cf"}
CROSSES = {"false", "f", "no", "n"}
# One minus sign, and one space for every separator that can only mean thousands.
PLAIN_SIGNS = str.maketrans("\u2212\u2013\u00a0\u202f\u2009'\u2019\uff0e", "--     .")
GLYPHS = {"½": "1/2", "⅓": "1/3", "¼": "1/4", "⅕": "1/5", "⅙": "1/6", "⅐": "1/7", "⅛": "1/8", "⅑": "1/9"}
SIGN = re.compile(r"%$|(?:US|CAN|CDN|CA|C|A|NZ)?[$€£¥]|\b(?:USD|CAD|EUR|GBP|CHF|SEK)\b")
SIMPLE_FRACTION = re.compile(r"[1-9] ?/ ?(?:[1-9]|10)|1 ?/ ?[1-9]\d\d?|[1-9]\d? ?/ ?100|10 ?/ ?10")


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"\d+|[1-9]\d{{0,2}}(?:[{thousands} ]\d{{3}})+"
    return re.compile(rf"[+-]?(?:(?:{whole})(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][+-]?\d+)?")


NUMBER = {POINT: _pattern(POINT, COMMA), COMMA: _pattern(COMMA, POINT)}


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.casefold() in MISSING


def as_text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"


@lru_cache(maxsize=2**16)
def readings(cell: Cell) -> dict[str, float]:
    """Return the cell's value under each decimal mark that makes it a number: "1,234" has two."""
    if not isinstance(cell, str):
        return {POINT: cell, COMMA: cell} if isfinite(cell) else {}
    text = GLYPHS.get(cell, cell).translate(PLAIN_SIGNS).strip()
    if sign_of(text) not in ("", "%"):
        before, after = (part.strip() for part in SIGN.split(text, maxsplit=1))
        if before.strip("+-(") and after.strip(")"):
            return {}
        text = re.sub(r"^\((.*)\)$", r"-\1", before + after)  # accountants bracket a loss
    values = {mark: _value(text, mark) for mark in NUMBER}
    return {mark: value for mark, value in values.items() if value is not None and isfinite(value)}


def number_in(cell: Cell) -> float:
    """Return NaN for a cell that is no number. Only where the size hardly matters: "1,234" is its lesser reading."""
    return min(readings(cell).values(), default=nan)


def sign_of(cell: Cell) -> str:
    """Return a cell's currency or per cent sign, or ""."""
    return found[0] if isinstance(cell, str) and (found := SIGN.search(cell)) else ""


def may_be_pair(cell: Cell) -> bool:
    """Tell 2003/2004, 06/2019 and 70/30 from 1/3 and 7/10."""
    return isinstance(cell, str) and "/" in cell and not SIMPLE_FRACTION.fullmatch(cell)


def marks_shown(cells: Iterable[Cell]) -> set[str]:
    """Return the decimal marks that some cell proves to be in use, as "4,5" proves the comma."""
    return {mark for cell in set(cells) if len(values := readings(cell)) == 1 for mark in values}


def _value(text: str, mark: str) -> float | None:
    if text.endswith("%"):
        text = text[:-1] + "/100"
    top, slash, bottom = text.partition("/")
    parts = [top.strip(), bottom.strip() if slash else "1"]
    if not all(NUMBER[mark].fullmatch(part) for part in parts):
        return None
    thousands = COMMA if mark == POINT else POINT
    above, below = (float(part.replace(" ", "").replace(thousands, "").replace(mark, POINT)) for part in parts)
    return above / below if below else None


# Rows, and delimited text

SPACES = " "
DELIMITERS = ("\t", ";", "|", ",")
DECLARED_DELIMITER = re.compile(r'"?sep=(.)"?[^\w\n]*\n', re.IGNORECASE)
# "#N/A" is a missing value, "#1 Traps" a label, and a lone "#" may be a column's name or a map's code.
COMMENT = re.compile(r"\s*(#(?![A-Z/0]+[!?]|N/A|\d{1,3}\b|[,;\t|])|//|```)")
END_OF_TEXT = "\x03"
"""No text has it, so a cell that reaches it was never closed."""
SAMPLE_LINES = 60
INVISIBLE = " \t\n\u00a0\u200b\u202f\u3000"


class Row(NamedTuple):
    number: int
    """As an editor or a spreadsheet counts: the file's first line is 1."""
    cells: Sequence[Cell]
    comment: bool = False

    @property
    def span(self) -> int:
        """The number of cells up to the last filled one."""
        return next((end for end in range(len(self.cells), 0, -1) if self.cells[end - 1] != ""), 0)

    @property
    def filled(self) -> int:
        return len(self.cells) - self.cells.count("")

    @property
    def texts(self) -> list[str]:
        """The filled cells."""
        return [as_text(cell) for cell in self.cells if cell != ""]

    @property
    def numbers(self) -> int:
        return sum(bool(readings(cell)) for cell in self.cells)


def list_rows(numbers: Iterable[object], most: int = 8, word: str = "row") -> str:
    """Write "row 3" or "rows 3, 4, 9", cutting a long list short."""
    listed = list(dict.fromkeys(map(str, numbers)))
    more = f" and {len(listed) - most} more" if len(listed) > most else ""
    return f"{word}{'s' * (len(listed) > 1)} {', '.join(listed[:most])}{more}"


def tidied(text: str) -> str:
    """Make cells that look alike equal, so that a label matches its like in another file."""
    return normalize("NFC", text).strip(INVISIBLE).replace("\u00a0", " ")


def as_cell(value: Any) -> Cell:
    """Take a value from a workbook, a GeoJSON file or a DataFrame."""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    if isinstance(value, datetime) and value.time() == time():
        value = value.date()
    return "" if value is None else tidied(str(value))


def split_text(text: str, source: str) -> tuple[str, Iterator[Row]]:
    """Return the delimiter, and every row that is not blank."""
    if declared := DECLARED_DELIMITER.match(text):
        delimiter, text = declared[1], text[declared.end() - 1 :]
    else:
        delimiter = _delimiter(text)
    return delimiter, (row for row in _rows(text, delimiter, source) if row.filled)


def _rows(text: str, delimiter: str, source: str) -> Iterator[Row]:
    """A quoted cell may go on over later lines, unless it is in a comment."""
    lines = enumerate(text.split("\n"), start=1)
    for number, line in lines:
        is_comment = bool(COMMENT.match(line))
        cells = line.split(None if delimiter == SPACES else delimiter)
        if '"' in line:
            later = () if is_comment else chain((f"{each}\n" for _, each in lines), [END_OF_TEXT])
            try:
                cells = next(csv.reader(chain([f"{line}\n"], later), delimiter=delimiter, skipinitialspace=True))
            except csv.Error:  # the cell has grown too long
                cells = [END_OF_TEXT]
            if END_OF_TEXT in cells[-1]:
                raise InputError(f'{source}, row {number}: a quotation mark (") is opened and never closed.')
        yield Row(number, list(map(tidied, cells)), is_comment)


def _delimiter(text: str) -> str:
    """Take the delimiter that sets most numbers free, then the one that gives most rows one length."""
    content = (line for line in text.split("\n") if line.strip() and not COMMENT.match(line))
    sample = [f"{line[:2000]}\n" for line in islice(content, SAMPLE_LINES)]

    def merit(delimiter: str) -> tuple[bool, int, int]:
        records = csv.reader(sample, delimiter=delimiter, skipinitialspace=True)
        rows = [Row(0, [cell.strip() for cell in cells]) for cells in records]
        lengths = Counter(len(row.cells) for row in rows if len(row.cells) > 1)
        splits = lengths.total() >= len(rows) / 2
        return splits, sum(row.numbers for row in rows), max(lengths.values(), default=0)

    best = max(DELIMITERS, key=merit)
    if merit(best)[0]:
        return best
    return SPACES if merit(SPACES)[0] else max(DELIMITERS, key=lambda delimiter: merit(delimiter)[2])


# Workbooks

ZIP_START, OLD_EXCEL_START = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
MOST_UNPACKED_BYTES = 50 * MEGABYTE
MOST_CELLS = 2_000_000


class Sheet(NamedTuple):
    rows: list[Row]
    is_visible: bool


def is_workbook(data: bytes) -> bool:
    return data.startswith((ZIP_START, OLD_EXCEL_START))


@lru_cache(maxsize=1)  # a lake's three tables may be sheets of one workbook
def sheets_in(data: bytes, source: str) -> dict[str, Sheet]:
    """Return the sheets that hold anything, by their names."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    try:
        parts = _checked_parts(data, source) if data.startswith(ZIP_START) else []
        book, sheets = CalamineWorkbook.from_filelike(BytesIO(data)), {}
        has_merges = "content.xml" not in parts  # calamine cannot tell those of OpenDocument
        for page in (page for page in book.sheets_metadata if page.typ == SheetTypeEnum.WorkSheet):
            sheet = book.get_sheet_by_name(page.name, load_merged_cells=has_merges)
            grid = [
                [as_cell(getattr(cell, "value", cell)) for cell in row]  # an error's value is its text
                for row in sheet.to_python(skip_empty_area=False, preserve_errors=True)
            ]
            if rows := _sheet_rows(grid, sheet.merged_cell_ranges if has_merges else []):
                sheets[page.name] = Sheet(rows, page.visible == SheetVisibleEnum.Visible)
    except (CalamineError, ParseError, BadZipFile, EOFError, RuntimeError, zlib.error):
        raise InputError(
            f"{source} is not a readable workbook: it may be damaged, or locked by a password. Save it as xlsx or CSV."
        ) from None
    return sheets


def split_workbook(
    data: bytes, source: str, notes: list[str], sheet: str | None = None, *, has_flags: bool = False
) -> tuple[str, list[Row]]:
    """Return the name and the rows of the named sheet, or of the first visible one that holds a table."""
    sheets = sheets_in(data, source)
    if sheet is not None:
        if not (named := [name for name in sheets if name.strip().casefold() == sheet.strip().casefold()]):
            raise InputError(f"{source}: {unknown_name('sheet', sheet, sheets)}")
        return named[0], sheets[named[0]].rows
    visible = {name: its.rows for name, its in sheets.items() if its.is_visible}
    tables = [name for name, rows in visible.items() if sum(row.filled > 1 and row.numbers > 0 for row in rows) > 1]
    name = next(iter(tables or visible), "")
    if others := ", ".join(f"'{other}'" for other in visible if other != name):
        remedy = "choose another with --sheet" if has_flags else "to read another, move it to the front"
        notes.append(f"Read the sheet '{name}', not {others}; {remedy}.")
    return name, visible.get(name, [])


def _checked_parts(data: bytes, source: str) -> list[str]:
    """Name the files in a workbook. Calamine would fill any span in memory, and takes a lost result for no value."""
    archive = ZipFile(BytesIO(data))
    if sum(part.file_size for part in archive.infolist()) > MOST_UNPACKED_BYTES:
        raise InputError(f"{source} unpacks to more than {MOST_UNPACKED_BYTES // MEGABYTE} MB. Save it as CSV.")
    for part in fnmatch.filter(archive.namelist(), "xl/worksheets/*.xml"):
        height = width = 0
        for _, cell in iterparse(archive.open(part)):
            if cell.tag.endswith("}c") and len(cell) and (place := re.fullmatch(r"([A-Z]+)(\d+)", cell.get("r", ""))):
                if cell[0].tag.endswith("}f") and not cell.findtext("{*}v") and cell.get("t") != "str":
                    raise InputError(
                        f"{source}, cell {place[0]}: the formula has no stored result. Open the workbook "
                        "in a spreadsheet program and save it again."
                    )
                column = reduce(lambda number, letter: 26 * number + ord(letter) - ord("A") + 1, place[1], 0)
                height, width = max(height, int(place[2])), max(width, column)
                cell.clear()
            if height * width > MOST_CELLS:
                raise InputError(f"{source} has a sheet that spans over {MOST_CELLS:,} cells. Save the table as CSV.")
    return archive.namelist()


def _sheet_rows(grid: list[list[Cell]], merges: Iterable[tuple[tuple[int, int], tuple[int, int]]]) -> list[Row]:
    """A value that is merged down a column holds for each of its rows, and a tick for each column too."""
    for (top, left), (bottom, right) in merges:
        if top < len(grid) and left < len(grid[top]):
            value = grid[top][left]
            stop = min(right + 1, len(grid[top])) if as_text(value).casefold() in TICKS else left + 1
            for cells in grid[top : bottom + 1]:
                cells[left:stop] = [value] * (stop - left)
    rows = (
        Row(number, cells, cells[0] != "#" and bool(COMMENT.match(as_text(cells[0]))))
        for number, cells in enumerate(grid, start=1)
        if cells
    )
    return [row for row in rows if row.filled]
