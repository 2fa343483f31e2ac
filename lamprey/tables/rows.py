"""From a delimited file to numbered rows of cells."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from io import StringIO
from itertools import islice
from typing import NamedTuple

from ca.errors import InputError
from lamprey.tables.numbers import Cell, readings

SPACES = " "
DELIMITERS = ("\t", ";", "|", ",")
DECLARED_DELIMITER = re.compile(r'"?sep=(.)"?[^\w\n]*\n', re.IGNORECASE)
# "#N/A" is a missing value, and a lone "#" may be a column's name or a map's code.
COMMENT = re.compile(r"\s*(#(?![A-Z/0]+[!?]|N/A|[,;\t|])|//|```)")
NUMBERED = re.compile(r"\s*#\d")
"""A comment, or a label such as "#1 Traps"."""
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
    def numbers(self) -> int:
        return sum(bool(readings(cell)) for cell in self.cells)


def tidied(text: str) -> str:
    """Make cells that look alike equal, so that a label matches its like in another file."""
    return text.strip(INVISIBLE).replace("\u00a0", " ")


def split_text(text: str, source: str) -> tuple[str, Iterator[Row]]:
    """Return the delimiter, and every row that is not blank."""
    if declared := DECLARED_DELIMITER.match(text):
        delimiter, text = declared[1], text[declared.end() - 1 :]
    else:
        delimiter = _delimiter(text)
    return delimiter, (row for row in _split(_lines(text), delimiter, source) if row.filled)


def _lines(text: str) -> Iterator[str]:
    return (line[0] for line in re.finditer(r"[^\n]*\n|[^\n]+", text))


def _split(lines: Iterable[str], delimiter: str, source: str) -> Iterator[Row]:
    numbered = enumerate(lines, start=1)
    for number, line in numbered:
        comment = bool(COMMENT.match(line))
        cells = None
        if '"' in line:
            cells = _quoted_cells(line, () if comment else (later for _, later in numbered), delimiter)
            if cells is None and not comment:
                raise InputError(f'{source}, row {number}: a quotation mark (") is opened and never closed.')
        cells = cells or line.split(None if delimiter == SPACES else delimiter)
        yield Row(number, list(map(tidied, cells)), comment)


def _quoted_cells(line: str, later: Iterable[str], delimiter: str) -> list[str] | None:
    """Split one record, drawing on later lines while a quoted cell goes on."""
    ran_out = False

    def record() -> Iterator[str]:
        nonlocal ran_out
        yield line.strip(" \n") + "\n" if delimiter == SPACES else line
        yield from later
        ran_out = True

    try:
        cells = next(csv.reader(record(), delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return None
    return None if ran_out else cells


def _delimiter(text: str) -> str:
    """Take the delimiter that sets most numbers free, then the one that gives most rows one length."""
    content = (line for line in _lines(text) if line.strip() and (NUMBERED.match(line) or not COMMENT.match(line)))
    sample = "".join(line[:2000].rstrip("\n") + "\n" for line in islice(content, SAMPLE_LINES))

    def merit(delimiter: str) -> tuple[bool, int, int]:
        records = csv.reader(StringIO(sample), delimiter=delimiter, skipinitialspace=True)
        rows = [Row(0, [cell.strip() for cell in cells]) for cells in records]
        lengths = Counter(len(row.cells) for row in rows if len(row.cells) > 1)
        splits = lengths.total() >= len(rows) / 2
        return splits, sum(row.numbers for row in rows), max(lengths.values(), default=0)

    best = max(DELIMITERS, key=merit)
    if merit(best)[0]:
        return best
    return SPACES if merit(SPACES)[0] else max(DELIMITERS, key=lambda delimiter: merit(delimiter)[2])
