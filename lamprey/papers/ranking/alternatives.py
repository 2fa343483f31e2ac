"""Turning a table into alternatives and criteria."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ca.errors import InputError
from lamprey.tables.columns import Table
from lamprey.tables.names import TWIN, name_key
from lamprey.tables.numbers import readings
from lamprey.tables.rows import Row
from lamprey.tables.summaries import NEVER_A_NAME, without_summaries
from lamprey.tables.tables import without_row_numbers

USUAL_LABELS = ("name", "plan", "option", "alternative", "strategy", "scenario", "label")
QUANTITY = re.compile(r"[<>~≈≤≥]?\s*([A-Z]{0,2}[$€£¥]|kr)?\s*-?\d[\d.,' ]*([-\u2013±] ?\d[\d.,]*)?(\s*[^\d\s]{1,8})?")
"""What may be a number that cannot be read, such as "$3k", "2-3" or "12 kg"."""


def alternatives(table: Table, by: Sequence[str], criteria: Sequence[str], costs: Sequence[str]) -> pd.DataFrame:
    """Return the criteria of each row, indexed by its alternative. What is assumed adds to the table's notes.

    Rows that agree in the `by` columns are replicates of one alternative. Without `criteria`, every column
    that holds numbers is one.
    """
    table = table if by else without_row_numbers(table)
    naming = list(map(table.find, by)) or _naming_column(table, [*criteria, *costs])
    if not table.marks:  # a file's summaries are gone already
        table = _without_summaries(table, _labels(table, naming))
    labels = _labels(table, naming)
    if labels.has_duplicates and not (by and criteria):
        raise InputError(
            f"{table.source}: several rows are '{labels[labels.duplicated()][0]}'. To rank the means of "
            "replicates, name the columns that define an alternative with --by, and each --criterion."
        )
    for name in naming[:1]:
        weights = [name_key(label) in ("weight", "weights") for label in labels]
        table.refuse(name, weights, "seems to hold weights. Delete the row and give them with --weight, or rename it.")
    criteria = criteria or _every_criterion(table, naming, costs)
    if naming and not by and table.holds_numbers(naming[0]) and "/" not in labels[0]:
        table.note(f"The first column, {naming[0]}, names the rows and is not a criterion.")
    columns = {name: table.numbers(name) for name in [*criteria, *costs]}
    for name, numbers in columns.items():
        table.refuse(name, ~np.isfinite(numbers), "will not do: a criterion needs a finite number in every row.")
    return pd.DataFrame(columns, labels)


def _every_criterion(table: Table, naming: list[str], costs: Sequence[str]) -> list[str]:
    others = [name for name in table.columns if name not in naming]
    criteria = [name for name in others if name in costs or _may_hold_numbers(table, name)]
    if not criteria:
        raise InputError(f"{table.source} has no column of numbers to rank by.")
    if wordy := [name for name in others if name not in criteria]:
        table.note(f"Left out for holding no numbers: {', '.join(wordy)}.")
    for name in criteria:
        if TWIN.search(name):
            raise InputError(f"{table.source}: '{name}' shares its name. Rename it, or give each --criterion.")
        if NEVER_A_NAME.fullmatch(name_key(name)):
            table.note(f"{name} counts as a criterion; if it sums up the others, name those with --criterion.")
    return criteria


def _naming_column(table: Table, criteria: Sequence[str]) -> list[str]:
    """Take a file's first column, unless it is a criterion, or holds numbers beside a column such as "plan"."""
    filled = [name for name in table.columns if any(table.texts(name))]
    wordy = [name for name in filled if name not in criteria and not _may_hold_numbers(table, name)]
    if not filled or filled[0] in criteria or (not table.marks and table.cells[filled[0]].dtype.kind in "iufb"):
        return wordy[:1]
    usual = [name for name in wordy if name_key(name) in USUAL_LABELS]
    return usual[:1] if usual and _holds_measures(table, filled[0]) else filled[:1]


def _holds_measures(table: Table, column: str) -> bool:
    """Tell measured numbers from those that count the rows off."""
    texts = table.texts(column)
    counts_off = name_key(column) in ("id", "no", "no.", "nr", "#", "number", "code", "rank", "column 1")
    in_order = any(texts == list(map(str, range(first, first + len(texts)))) for first in (0, 1))
    return all(readings(text) and "/" not in text for text in texts) and not (counts_off or in_order)


def _labels(table: Table, naming: list[str]) -> pd.Index:
    if not naming:
        texts = [f"{row:.15g}" if isinstance(row, float) else str(row) for row in table.rows]
        return pd.Index(texts, name=table.rows.name or "row")
    parts = [table.texts(name) for name in naming]
    for name, texts in zip(naming, parts, strict=True):
        table.refuse(name, [not text for text in texts], "leaves the row with no label.")
    return pd.Index([", ".join(row) for row in zip(*parts, strict=True)], name=", ".join(naming))


def _without_summaries(table: Table, labels: pd.Index) -> Table:
    numbers = [table.texts(name) for name in table.columns if table.holds_numbers(name)]
    rows = [Row(at + 1, cells) for at, cells in enumerate(zip(labels, *numbers, strict=True))]
    kept = without_summaries(rows, table.columns, table.notes)
    return table.only(np.array([row.number - 1 for row in kept], dtype=int))


def _may_hold_numbers(table: Table, column: str) -> bool:
    texts = list(filter(None, table.texts(column)))
    if table.cells[column].dtype.kind in "iufb":
        return bool(texts)
    return any(map(readings, texts)) or 2 * sum(bool(QUANTITY.fullmatch(text)) for text in texts) > len(texts)
