"""The analytic hierarchy process (AHP): weights from judgements of criteria in pairs."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from aggregate.ode.model import Array
from aggregate.ranking.criteria import numbers_of
from ca.errors import InputError, unknown_name

METHODS = ("eigenvector", "geometric")
RANDOM_INDEX = dict(enumerate((0.58, 0.90, 1.12, 1.24, 1.32, 1.41, 1.45, 1.49, 1.51, 1.54, 1.56, 1.57, 1.59), 3))
"""Saaty's mean consistency index of random matrices, by size."""
MOST_CRITERIA = max(RANDOM_INDEX)
MOST_RATIO = 0.1
ROUNDING = 0.045
"""How far a judgement times its mirror may be from 1: enough for 1/8 typed as 0.13."""
STRONGEST = 1e6


@dataclass(frozen=True)
class Priorities:
    weights: pd.Series
    eigenvalue: float
    """The largest one; the matrix's size when all judgements agree."""
    consistency_ratio: float
    least_consistent: str
    """The judgement that is furthest from what the weights imply, in words."""

    @property
    def consistent(self) -> bool:
        return self.consistency_ratio <= MOST_RATIO


def ahp(
    matrix: pd.DataFrame | ArrayLike,
    method: str = "eigenvector",
    *,
    random_index: float | None = None,
    allow_inconsistent: bool = False,
) -> Priorities:
    """Weigh criteria by a matrix whose cell says how many times its row matters more than its column."""
    if method not in METHODS:
        raise InputError(unknown_name("AHP method", method, METHODS))
    names, judgements = _checked(matrix)
    size = len(names)
    if method == "eigenvector":
        roots, vectors = np.linalg.eig(judgements)
        weights = np.abs(vectors[:, roots.real.argmax()])
    else:
        weights = np.exp(np.log(judgements).mean(axis=1))
    weights /= weights.sum()
    eigenvalue = float((judgements @ weights / weights).mean())
    if random_index is not None and not random_index > 0:
        raise InputError(f"the random index must be above 0, not {random_index!r}.")
    index = max(eigenvalue - size, 0.0) / (size - 1)
    ratio = index / (random_index or RANDOM_INDEX[size]) if size > 2 else 0.0
    found = Priorities(
        pd.Series(weights, names, name="weight"),
        eigenvalue,
        ratio,
        _least_consistent(names, judgements, weights),
    )
    if not (found.consistent or allow_inconsistent):
        raise InputError(
            f"the judgements contradict each other: their consistency ratio is {ratio:.3f}, above "
            f"{MOST_RATIO}. {found.least_consistent} Revise them, or accept them with --allow-inconsistent "
            "(allow_inconsistent=True in Python)."
        )
    return found


def _checked(matrix: pd.DataFrame | ArrayLike) -> tuple[pd.Index, Array]:
    """Return the criteria's names and an exactly reciprocal matrix."""
    try:
        table = pd.DataFrame(matrix)
    except (TypeError, ValueError) as error:
        raise InputError("an AHP matrix must be a square table of numbers.") from error
    rows, columns = table.shape
    if rows != columns or not 2 <= rows <= MOST_CRITERIA:
        raise InputError(f"the matrix must be square, 2 to {MOST_CRITERIA} wide, not {rows} by {columns}.")
    names = table.columns
    if isinstance(table.index, pd.RangeIndex):
        table = table.set_axis(names)
    if set(table.index) != set(names) or names.has_duplicates:
        raise InputError(f"the rows {list(table.index)} must name each of the columns {list(names)} once.")
    judgements = numbers_of(_mirrored(table.loc[names])).copy()
    for row, column in np.argwhere((judgements < 1 / STRONGEST) | (judgements > STRONGEST)):
        raise InputError(
            f"'{names[row]}' against '{names[column]}' is {judgements[row, column]:g}; a judgement is a "
            "ratio above 0, usually from 1/9 to 9."
        )
    for name in names[judgements.diagonal() != 1]:
        raise InputError(f"'{name}' against itself must be 1.")
    for pair in combinations(range(rows), 2):
        row, column = pair if judgements[pair] >= judgements[pair[::-1]] else pair[::-1]
        stronger, weaker = judgements[row, column], judgements[column, row]
        if abs(stronger * weaker - 1) > ROUNDING:
            raise InputError(
                f"the matrix is not reciprocal: '{names[row]}' against '{names[column]}' is {stronger:g}, "
                f"so the reverse must be {1 / stronger:.3g}, not {weaker:g}."
            )
        judgements[column, row] = 1 / stronger
    return names, judgements


def _mirrored(table: pd.DataFrame) -> pd.DataFrame:
    """Fill each empty cell from its mirror image, so that one triangle is enough."""
    mirror = 1 / table.apply(pd.to_numeric, errors="coerce").T.mask(np.eye(len(table), dtype=bool), 1.0)
    return table.where(table.notna(), mirror.replace(np.inf, 0.0))


def _least_consistent(names: pd.Index, judgements: Array, weights: Array) -> str:
    implied = np.outer(weights, 1 / weights)
    row, column = np.unravel_index((judgements / implied).argmax(), judgements.shape)
    return (
        f"'{names[row]}' against '{names[column]}' is {judgements[row, column]:.3g}, where the weights imply "
        f"{implied[row, column]:.3g}."
    )
