"""Numbers as people write them: decimal commas, thousands separators, money, percentages, fractions."""

import re
from collections.abc import Iterable
from functools import lru_cache
from math import isfinite

Cell = str | float
"""Text, or a number that a workbook stored as a number."""

POINT, COMMA = ".", ","
MISSING = {
    *("", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", "none", "nd", "n.d.", "missing", "no data"),
    *("-", "--", "\u2013", "\u2014", ".", "?", "\\n"),
}
# One minus sign, and one space for every separator that can only mean thousands.
PLAIN_SIGNS = str.maketrans("\u2212\u2013\u00a0\u202f\u2009'\u2019\uff0e", "--     .")
GLYPHS = {"½": "1/2", "⅓": "1/3", "¼": "1/4", "⅕": "1/5", "⅙": "1/6", "⅐": "1/7", "⅛": "1/8", "⅑": "1/9"}
SIGN = re.compile(r"%$|(?:US|CA|C|A|NZ)?[$€£¥]|\b(?:USD|CAD|EUR|GBP|CHF|SEK)\b")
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


def sign_of(cell: Cell) -> str:
    """Return a cell's currency or per cent sign, or ""."""
    return found[0] if isinstance(cell, str) and (found := SIGN.search(cell)) else ""


def may_be_pair(cell: Cell) -> bool:
    """Tell 2003/2004, 06/2019 and 70/30 from 1/3 and 7/10."""
    return isinstance(cell, str) and "/" in cell and not SIMPLE_FRACTION.fullmatch(cell)


def is_ambiguous(cell: Cell) -> bool:
    return len(set(readings(cell).values())) > 1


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
