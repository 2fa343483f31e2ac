"""Turning a table into alternatives and criteria."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ca.errors import InputError
from lamprey.reading.columns import find_column, number_column, place, source_of
from lamprey.reading.numbers import readings


def alternatives(
    table: pd.DataFrame, by: Sequence[str], criteria: Sequence[str]
) -> tuple[pd.DataFrame, list[str]]:
    """Return the criteria of each row, indexed by its alternative, and notes on what was assumed.

    Rows that agree in the `by` columns are replicates of one alternative.
    """
    notes = []
    naming = [find_column(table, name) for name in by] or _naming_column(table, criteria)
    labels = _labels(table, naming)
    if labels.has_duplicates and not (by and criteria):
        raise InputError(
            f"{source_of(table)}: several rows are '{labels[labels.duplicated()][0]}'. To rank the means of "
            "replicates, name the columns that define an alternative with --by, and each --criterion."
        )
    if not criteria:
        others = [name for name in table.columns if name not in naming]
        criteria = [name for name in others if _holds_a_number(table[name])]
        if wordy := [name for name in others if name not in criteria]:
            notes.append(f"Left out for holding no numbers: {', '.join(wordy)}.")
    if naming and not by and _holds_a_number(table[naming[0]]):
        notes.append(f"The first column, {naming[0]}, names the rows and is not a criterion.")
    if not criteria:
        raise InputError(f"{source_of(table)} has no column of numbers to rank by.")
    columns = {name: number_column(table, name) for name in criteria}
    for name, numbers in columns.items():
        for row in table.index[~np.isfinite(numbers)]:
            raise InputError(f"{place(table, row, name)}: a criterion needs a finite number in every row.")
    return pd.DataFrame(columns, labels), notes


def _naming_column(table: pd.DataFrame, criteria: Sequence[str]) -> list[str]:
    """A file's first column names its rows; a DataFrame of numbers has its index for that."""
    if table.columns.empty or table.columns[0] in criteria:
        return []
    from_file = "decimal_marks" in table.attrs
    return [table.columns[0]] if from_file or table.dtypes.iloc[0].kind not in "iufb" else []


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
    return column.dtype.kind in "iufb" or any(readings(str(cell)) for cell in column.dropna())
