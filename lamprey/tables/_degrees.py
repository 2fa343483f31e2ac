"""Latitudes and longitudes as maps and GPS units give them."""

import re

import numpy as np
from numpy.typing import NDArray

from lamprey.tables._counting import Doubts, doubts_on_any_row
from lamprey.tables._tidy import with_columns
from lamprey.tables.columns import Table
from lamprey.tables.numbers import readings

SIGNS = {"latitude": {"n": 1, "s": -1}, "longitude": {"e": 1, "w": -1}}
HEMISPHERE = r"(north|south|east|west|[nsew])\.?"
NUMBER, MARK = r"(\d+(?:[.,]\d+)?)", r"(?:[°º˚:'\u2019\u2032\"\u201d\u2033\u00b4`\s-]|deg|d|min|m|sec)"
ANGLE = re.compile(
    rf"(?:{HEMISPHERE}\s*)?([-\u2212+])?{NUMBER}(?:{MARK}+{NUMBER})?(?:{MARK}+{NUMBER})?"
    rf"(?:(?!-){MARK}|s(?=\s*[nsew]))*(?:{HEMISPHERE})?"
)
LETTERED_SECONDS = re.compile(r"(m\s*[\d.,]+)s")
"""After an m, an s is for seconds and not for south."""
SIXTY = 60


def degrees_in(table: Table, column: str, axis: str) -> NDArray[np.float64]:
    """Return degrees north or east. A hemisphere in the header holds for the cells that have none."""
    texts, signs = table.texts(column), SIGNS[axis]
    in_header = re.search(rf"(?:[\s(\[°_]|deg\w*){HEMISPHERE}\W*$", f"{column} {table.unit(column)}".strip().casefold())
    usual = signs.get(in_header[1][0], 1) if in_header else 1
    angles = [
        None if readings(text) else ANGLE.fullmatch(LETTERED_SECONDS.sub(r'\1"', text.casefold())) for text in texts
    ]
    plain = with_columns(
        table, {column: ["" if its else cell for its, cell in zip(angles, table.cells[column], strict=True)]}
    )
    values = plain.numbers(column)
    values = -np.abs(values) if usual < 0 else values
    is_turned, is_odd = np.zeros((2, len(texts)), bool)
    for at, angle in ((at, angle) for at, angle in enumerate(angles) if angle):
        before, minus, *numbers, after = angle.groups()
        parts, side = [float(each.replace(",", ".")) for each in numbers if each], (before or after or " ")[0]
        sign, is_negative = signs.get(side, usual), minus not in (None, "+")
        is_turned[at] = side not in (" ", *signs)
        is_odd[at] = any(part >= SIXTY for part in parts[1:]) or any(part % 1 for part in parts[:-1])
        is_odd[at] |= bool(before and after) or (is_negative and signs.get(side) == 1)
        values[at] = (-1 if is_negative else sign) * round(
            sum(part / SIXTY**place for place, part in enumerate(parts)), 9
        )
    if any(angle and value < 0 for angle, value in zip(angles, values, strict=True)) and not in_header:
        is_bare = np.array([not angle for angle in angles]) & (values > 0)
        table.refuse(column, is_bare, "has no hemisphere, as others in its column have.")
    table.refuse(column, is_turned, f"is not a {axis}: latitude and longitude seem to be swapped.")
    table.refuse(column, is_odd, "is not an angle in degrees, minutes and seconds, with one hemisphere.")
    return np.where(is_turned | is_odd, np.nan, values)


def doubts_on_places(table: Table, column: str) -> Doubts:
    yield from doubts_on_any_row(table, column)
    texts = np.char.lower(table.texts(column))
    if re.search(r"hemi|\b(ns|ew|n/s|e/w)\b", column.casefold()):
        yield (
            np.isin(texts, ("s", "w", "south", "west")),
            "could be a hemisphere, which belongs in the cell of its angle",
        )
    if re.search(r"(lat|lon).*(min|sec)", column.casefold()):
        yield texts != "", "could be a part of an angle, which belongs in one cell"
