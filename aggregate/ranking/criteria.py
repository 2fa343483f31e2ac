"""The checks that every ranking method makes of its table and its weights."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd

from aggregate.ode.model import Array
from ca.errors import InputError, unknown_name

Weights: TypeAlias = Mapping[str, float] | Sequence[float] | pd.Series


def numbers_of(table: pd.DataFrame) -> Array:
    """Return the cells, or name the first that is not a finite number."""
    if table.columns.has_duplicates:
        raise InputError(f"two columns are named '{table.columns[table.columns.duplicated()][0]}'.")
    cells = table.apply(pd.to_numeric, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    for row, column in np.argwhere(~np.isfinite(cells))[:1]:
        cell = table.iat[row, column]
        found = "is empty" if pd.isna(cell) else f"holds '{cell}'"
        raise InputError(f"'{table.columns[column]}' {found} for '{table.index[row]}'; it needs a finite number.")
    return cells


def scores_of(table: pd.DataFrame) -> Array:
    """Return the cells of a table that can be ranked, each column scaled to a largest size of 1."""
    if len(table) < 2 or table.columns.empty:
        raise InputError(
            f"ranking needs at least two rows and one criterion; the table has {len(table)} and {len(table.columns)}."
        )
    cells = numbers_of(table)
    sizes = np.abs(cells).max(axis=0)
    scores = cells / np.where(sizes > 0, sizes, 1.0)
    if not varying(scores).any():
        raise InputError("every criterion is constant, so nothing tells the rows apart.")
    return scores


def varying(scores: Array) -> np.ndarray:
    """Mark the columns that differ between rows by more than rounding error."""
    return np.ptp(scores, axis=0) > 1e-12 * np.abs(scores).max(axis=0)


def check_names(names: Iterable[str], criteria: pd.Index) -> None:
    for name in names:
        if name not in criteria:
            raise InputError(unknown_name("criterion", str(name), map(str, criteria)))


def shares_of(weights: Weights | None, criteria: pd.Index) -> pd.Series:
    """Return a weight for each criterion, summing to 1; equal ones by default."""
    if weights is None:
        weights = [1.0] * len(criteria)
    if isinstance(weights, Mapping | pd.Series):
        named = dict(weights)
        check_names(named, criteria)
        if missing := [str(name) for name in criteria if name not in named]:
            raise InputError(f"no weight is given for {', '.join(missing)}.")
        weights = [named[name] for name in criteria]
    if len(weights) != len(criteria):
        raise InputError(f"there are {len(weights)} weights for {len(criteria)} criteria.")
    shares = pd.to_numeric(pd.Series(list(weights), criteria, name="weight"), errors="coerce").astype(float)
    for name, given, share in zip(criteria, weights, shares, strict=True):
        if not 0 <= share < np.inf:
            raise InputError(f"the weight of '{name}' must be a number of at least 0, not {given!r}.")
    if not shares.any():
        raise InputError("at least one weight must be above 0.")
    shares /= shares.max()
    return shares / shares.sum()
