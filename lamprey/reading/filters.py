"""Keeping the rows of a table that `--where` asks for."""

from collections.abc import Mapping
from math import inf
from typing import Any

import pandas as pd

from ca.errors import InputError, unknown_name
from lamprey.reading.columns import find_column, source_of, time_column
from lamprey.reading.layout import list_rows
from lamprey.reading.numbers import as_text, readings

Where = Mapping[str, Any]
"""Column -> a value, a range such as "1990..2005", or a list of these."""

MOST_LISTED = 20


def keep_rows(table: pd.DataFrame, where: Where) -> pd.DataFrame:
    """Return the rows that meet every condition, with a note of how many each one kept."""
    notes = list(table.attrs["notes"])
    for name, wanted in where.items():
        column = find_column(table, name)
        choices = [str(one).strip() for one in (wanted if isinstance(wanted, list | tuple | set) else [wanted])]
        kept = pd.Series(False, index=table.index)
        for choice in choices:
            kept |= _matches(table, column, choice)
        notes.append(f"Kept {kept.sum()} of {len(table)} rows, where {column} is {' or '.join(choices)}.")
        if (blank := table[column].isna() & ~kept).any():
            notes.append(f"Left out for having no {column}: {list_rows(table.index[blank])}.")
        table = table[kept.to_numpy()]
    table.attrs["notes"] = notes
    return table


def _matches(table: pd.DataFrame, column: str, choice: str) -> pd.Series:
    cells = table[column]
    texts = cells.map(lambda cell: as_text(cell) if isinstance(cell, float) else str(cell))
    found = texts.map(_plain) == _plain(choice)
    if not found.any() and (number := _number(choice)) is not None:
        found = texts.map(_number) == number
    start, dots, end = choice.partition("..")
    low, high = _number(start) if start else -inf, _number(end) if end else inf
    if not found.any() and dots and low is not None and high is not None:
        found = pd.Series(time_column(table, column), index=table.index).between(low, high)
    if not found.any():
        held = list(dict.fromkeys(texts[cells.notna()]))
        shown = held[:MOST_LISTED] + ["..."] * (len(held) > MOST_LISTED)
        raise InputError(f"{source_of(table)}: no row matches: {unknown_name(f'{column} value', choice, shown)}")
    return found


def _plain(text: str) -> str:
    return " ".join(text.casefold().split())


def _number(text: str) -> float | None:
    return next(iter(readings(text).values()), None)
