"""Telling totals, means and the like from data, by their labels and by their arithmetic."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np

from lamprey.notes import list_rows
from lamprey.tables.names import name_key
from lamprey.tables.numbers import POINT, Cell, as_text, readings
from lamprey.tables.rows import Row

Statistic = Callable[..., Any]

STATISTICS: dict[str, Statistic] = {
    word: statistic
    for words, statistic in (
        ("total totals subtotal sum summe gesamt totaal somme summa all overall", np.sum),
        ("mean means average averages avg mittelwert moyenne", np.mean),
        ("median", np.median),
        ("min minimum lowest", np.min),
        ("max maximum highest", np.max),
        ("best worst ideal", lambda values: [min(values), max(values)]),
        ("range", np.ptp),
        ("count n", np.size),
        ("sd std stdev stddev deviation", lambda values: np.std(values, ddof=1)),
    )
    for word in words.split()
}
NEVER_A_NAME = re.compile(
    r"(grand |sub ?|column )?totals?|sum|summe|gesamt|totaal|means?|avg|mittelwert|median|variance"
    r"|s ?[de]|sem|cv|std|std? ?dev|(standard|std) (deviation|error)"
)
"""Unlike "Max" or "Total removal", which a plan may be called."""
MEASURES = ("adults", "index", "adult index", "abundance")
SCATTERS = re.compile(r"s ?[de]|cv|(standard|std) (deviation|error)")
"""In a table whose rows are such measures, these are measures too."""
LABEL_COLUMNS = 3
WORD = re.compile(r"[^\W\d_]+")


def without_summaries(rows: Sequence[Row], names: Sequence[str], notes: list[str]) -> list[Row]:
    """Return the rows of data. Note the summaries, and the rows that are only named like one."""
    named = {at: found for at, row in enumerate(rows) if (found := _label(row))}
    if any(_words(cell) in MEASURES for row in rows for cell in row.cells[:LABEL_COLUMNS] if named):
        named = {at: found for at, found in named.items() if not SCATTERS.fullmatch(found[0])}
    if len(rows) - len(named) < 2:
        return list(rows)
    labels = Counter(label for label, _ in named.values())
    data = [row for at, row in enumerate(rows) if at not in named]
    everything, headers = _Block(data), set(map(name_key, names))
    summaries, doubtful, start = set(), [], 0
    for at, (label, statistic) in named.items():
        row, above, start = rows[at], _Block(rows[start:at]), at + 1
        alone = labels[label] == 1  # in a long table, "total" may label a series
        leads = alone and label == _words(next(cell for cell in row.cells if cell != "")) and label not in headers
        exact = leads and label in STATISTICS
        if (
            (leads and NEVER_A_NAME.fullmatch(label))
            or (exact and at - 1 in summaries and at > len(data))
            or ((alone or statistic is np.sum) and above.gives(row, statistic))
            or (alone and everything.gives(row, statistic))
        ):
            summaries.add(at)
        elif exact:
            doubtful.append(row.number)
    last = rows[-1:] if len(rows) - 1 not in named and len(data) > 3 else []
    unnamed = [row.number for row in last if row.numbers > 1 and _Block(data[:-1]).gives(row, np.sum)]
    for wording, numbers in (
        ("Kept, though its numbers are the sums of those above", unnamed),
        ("Skipped as totals or other summaries", [rows[at].number for at in sorted(summaries)]),
        ("Kept, though named like a summary, since the numbers are not one", doubtful),
    ):
        notes += [f"{wording}: {list_rows(numbers)}."] if numbers else []
    return [row for at, row in enumerate(rows) if at not in summaries]


def _label(row: Row) -> tuple[str, Statistic] | None:
    """Return the words by which a row may be a summary, and of which kind."""
    for label in map(_words, row.cells[:LABEL_COLUMNS]):
        known = [word for word in label.split() if word in STATISTICS]
        if known or NEVER_A_NAME.fullmatch(label):
            known.sort(key=lambda word: word in ("all", "overall"))  # "overall mean" is a mean
            return label, STATISTICS[known[0]] if known else np.sum
    return None


def _words(cell: Cell) -> str:
    """Return a label without its punctuation. One with a number, such as "Total 2", keeps that."""
    return " ".join(re.findall(r"[^\W_]+", cell.casefold())) if isinstance(cell, str) and WORD.search(cell) else ""


class _Block:
    """The rows that a summary may be of."""

    def __init__(self, rows: Sequence[Row]) -> None:
        @cache
        def figure(statistic: Statistic, column: int, mark: str) -> Any:
            values = [found[mark] for row in rows if mark in (found := readings(row.cells[column]))]
            return np.asarray(statistic(values)) if len(values) > 1 else np.nan

        self._figure = figure

    def gives(self, row: Row, statistic: Statistic) -> bool:
        """Tell whether each number of `row` is the statistic of its column, as far as it has digits."""
        verdicts = [
            any(
                np.min(abs(self._figure(statistic, column, mark) - value)) <= _rounding(cell, mark) + 1e-6 * abs(value)
                for mark, value in readings(cell).items()
            )
            for column, cell in enumerate(row.cells)
            if readings(cell)
        ]
        return bool(verdicts) and all(verdicts)


def _rounding(cell: Cell, mark: str) -> float:
    text = as_text(cell)
    decimals = re.search(rf"[{POINT if isinstance(cell, float) else mark}](\d+)", text)
    return 0.5 * 10.0 ** -(len(decimals[1] if decimals else "") + 2 * text.endswith("%"))
