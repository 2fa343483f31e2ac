"""Keeping the rows of a table that `--where` asks for."""

from collections.abc import Mapping
from math import inf

import numpy as np
from numpy.typing import NDArray

from ca.errors import InputError, unknown_name
from lamprey.tables.columns import Table
from lamprey.tables.numbers import is_missing, readings
from lamprey.tables.times import read_times

Where = Mapping[str, object]
"""Column -> a value, a range such as "1990..2005", or a list of these."""

MOST_LISTED = 20


def keep_rows(table: Table, where: Where) -> Table:
    """Return the rows that meet every condition, with a note of how many each one kept."""
    for name, wanted in where.items():
        column = table.find(name)
        choices = [str(one).strip() for one in (wanted if isinstance(wanted, list | tuple | set) else [wanted])]
        kept = np.zeros(len(table.rows), dtype=bool)
        for choice in choices:
            kept |= _matches(table, column, choice)
        table.note(f"Kept {kept.sum()} of {len(kept)} rows, where {column} is {' or '.join(choices)}.")
        if (blank := np.array(list(map(is_missing, table.texts(column))), dtype=bool) & ~kept).any():
            table.note(f"Left out for having no {column}: {table.list_rows(blank)}.")
        table = table.only(kept)
    return table


def _matches(table: Table, column: str, choice: str) -> NDArray[np.bool_]:
    texts = table.texts(column)
    found = np.array([_plain(text) == _plain(choice) for text in texts], dtype=bool)
    if (number := _number(choice)) is not None:
        equal = np.array([_number(text) == number for text in texts], dtype=bool)
        if not found.any():
            found = equal
        found |= np.array([text.removesuffix(".0") == choice.removesuffix(".0") for text in texts], dtype=bool)
        if (others := equal & ~found).any():  # 1.1 and 1.10 may be two labels
            table.note(f"Left out for writing {choice} in another way: {table.list_rows(others)}.")
    start, dots, end = choice.partition("..")
    low, high = _number(start) if start else -inf, _number(end) if end else inf
    if not found.any() and dots and low is not None and high is not None:
        values = read_times(table, column).values
        found = (low <= values) & (values <= high)
    if not found.any():
        held = list(dict.fromkeys(filter(None, texts)))
        shown = held[:MOST_LISTED] + ["..."] * (len(held) > MOST_LISTED)
        raise InputError(f"{table.source}: no row matches: {unknown_name(f'{column} value', choice, shown)}")
    return found


def _plain(text: str) -> str:
    return " ".join(text.casefold().split())


def _number(text: str) -> float | None:
    return None if "/" in text else next(iter(readings(text).values()), None)
