"""Turning a table into alternatives and criteria."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ca.errors import InputError
from lamprey.reading.columns import find_column, number_column, place, source_of
from lamprey.reading.numbers import readings

SUMMARIES = ("total", "totals", "grand total", "sum", "mean", "average")


def alternatives(
    table: pd.DataFrame, by: Sequence[str], criteria: Sequence[str], costs: Sequence[str]
) -> tuple[pd.DataFrame, list[str]]:
    """Return the criteria of each row, indexed by its alternative, and notes on what was assumed.

    Rows that agree in the `by` columns are replicates of one alternative. Without `criteria`, every column
    that holds numbers is one.
    """
    notes = []
    naming = [find_column(table, name) for name in by] or _naming_column(table, [*criteria, *costs])
    labels = _labels(table, naming)
    if len(labels) and labels[-1].casefold() in SUMMARIES:
        notes.append(f"Left out the last row, '{labels[-1]}', as a summary; rename it to have it ranked.")
        table, labels = table.iloc[:-1], labels[:-1]
    if labels.has_duplicates and not (by and criteria):
        raise InputError(
            f"{source_of(table)}: several rows are '{labels[labels.duplicated()][0]}'. To rank the means of "
            "replicates, name the columns that define an alternative with --by, and each --criterion."
        )
    if not criteria:
        others = [name for name in table.columns if name not in naming]
        criteria = [name for name in others if name in costs or _holds_a_number(table[name])]
        if wordy := [name for name in others if name not in criteria]:
            notes.append(f"Left out for holding no numbers: {', '.join(wordy)}.")
    if not criteria:
        raise InputError(f"{source_of(table)} has no column of numbers to rank by.")
    if naming and not by and _holds_a_number(table[naming[0]]):
        notes.append(f"The first column, {naming[0]}, names the rows and is not a criterion.")
    columns = {name: number_column(table, name) for name in [*criteria, *costs]}
    for name, numbers in columns.items():
        for row in table.index[~np.isfinite(numbers)]:
            raise InputError(f"{place(table, row, name)}: a criterion needs a finite number in every row.")
    return pd.DataFrame(columns, labels), notes


def _naming_column(table: pd.DataFrame, criteria: Sequence[str]) -> list[str]:
    """Take a file's first column unless it is a criterion, and otherwise the first column of words."""
    filled = [name for name in table.columns if table[name].notna().any()]
    if filled and filled[0] not in criteria:
        from_file = "decimal_marks" in table.attrs
        if from_file or table[filled[0]].dtype.kind not in "iufb":
            return filled[:1]
    wordy = [name for name in filled if name not in criteria and not _holds_a_number(table[name])]
    return wordy[:1]


def _labels(table: pd.DataFrame, naming: list[str]) -> pd.Index:
    if not naming:
        return pd.Index(list(map(_text, table.index)), name=table.index.name or "row")
    for name in naming:
        for row in table.index[table[name].isna()]:
            raise InputError(f"{place(table, row, name)}: the row has no label.")
    labels = [", ".join(map(_text, row)) for row in table[naming].itertuples(index=False)]
    return pd.Index(labels, name=", ".join(naming))


def _text(label: object) -> str:
    return f"{label:.15g}" if isinstance(label, float) else str(label)


def _holds_a_number(column: pd.Series) -> bool:
    cells = column.dropna()
    return len(cells) > 0 if cells.dtype.kind in "iufb" else any(readings(str(cell)) for cell in cells)
