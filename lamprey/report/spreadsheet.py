"""Keeping users' text from turning into a formula when a spreadsheet opens a table."""

from typing import TYPE_CHECKING

from lamprey.tables.headings import FORMULA_STARTS

if TYPE_CHECKING:
    import pandas as pd


def as_text_cells(table: "pd.DataFrame") -> "pd.DataFrame":
    """Put an apostrophe before each header and text cell that a spreadsheet would evaluate."""
    guarded = table.copy(deep=False)
    for position, dtype in enumerate(table.dtypes):
        if dtype.kind not in "biufmM":
            guarded.isetitem(position, table.iloc[:, position].map(_as_text))
    return guarded.rename(columns=_as_text)


def _as_text(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip(" ").startswith(FORMULA_STARTS) else cell
