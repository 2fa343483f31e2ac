"""Weighing criteria, by entropy, AHP or PCA, and ranking alternatives by TOPSIS.

A table has finite numbers, with alternatives as rows and criteria as columns. Each method is a few lines of NumPy
beside its checks, and the tests compare them with pymcdm, whose import would load pyplot and take a second.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from math import inf, nan
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from aggregate.indicators import shannon
from aggregate.ode.model import Array
from ca.errors import InputError, unknown_name

RESAMPLES = 1000

AHP_METHODS = ("eigenvector", "geometric")
RANDOM_INDEX = dict(enumerate((0.58, 0.90, 1.12, 1.24, 1.32, 1.41, 1.45, 1.49, 1.51, 1.54, 1.56, 1.57, 1.59), 3))
"""Saaty's mean consistency index of random matrices, by size."""
MOST_CRITERIA = max(RANDOM_INDEX)
MOST_RATIO = 0.1
ROUNDING = 0.045
"""How far a judgement times its mirror may be from 1: enough for 1/8 typed as 0.13."""
STRONGEST = 1e6

LEAST_KMO = 0.5
SINGULAR = 1e-10

Weights: TypeAlias = Mapping[str, float] | pd.Series


def entropy_weights(table: pd.DataFrame) -> pd.Series:
    """Weigh each criterion by how unevenly it is spread over the rows. A constant one gets 0."""
    scores = _scores_of(table)
    for name in table.columns[(scores < 0).any(axis=0)]:
        raise InputError(f"'{name}' has a negative value, so it has no entropy. Shift it, or choose other weights.")
    unevenness = np.where(varying(scores), 1 - shannon(scores) / np.log(len(scores)), 0.0)
    if unevenness.max() < 1e-13:
        raise InputError("the criteria vary too little for entropy weights; choose other weights.")
    return shares_of(pd.Series(np.maximum(unevenness, 0.0), table.columns), table.columns)


def combined_weights(subjective: Weights, objective: pd.Series) -> pd.Series:
    """Multiply two sets of weights, criterion by criterion, and scale the products to sum to 1."""
    products = shares_of(subjective, objective.index) * shares_of(objective, objective.index)
    if not products.any():
        raise InputError("no criterion has a weight above 0 in both sets, so they cannot be combined.")
    return products / products.sum()


def topsis(table: pd.DataFrame, weights: Weights | None = None, cost: Sequence[str] = ()) -> pd.DataFrame:
    """Return each row's `score` (1 is ideal, 0 the worst) and `rank`, in the table's order.

    More is better, except in the `cost` columns. Columns are scaled to unit length, as in Hwang and Yoon's
    original. A constant column changes nothing, and tied rows share a rank.
    """
    scores = _scores_of(table)
    shares = shares_of(weights, table.columns).to_numpy()
    if not shares[varying(scores)].any():
        raise InputError("every criterion with a weight is constant, so nothing tells the rows apart.")
    score = closeness(scores, np.where(table.columns.isin(cost), -shares, shares))
    rank = pd.Series(score).round(12).rank(ascending=False, method="min").astype(int)
    return pd.DataFrame({"score": score, "rank": rank.to_numpy()}, table.index)


def closeness(scores: Array, weights: Array) -> Array:
    """Score the rows of a bare array. A cost has a negative weight; rows that are all alike score 0.5."""
    telling = varying(scores) & (weights != 0)
    if not telling.any():
        return np.full(len(scores), 0.5)
    merits = scores[:, telling] / np.linalg.norm(scores[:, telling], axis=0)
    merits *= weights[telling] / np.abs(weights[telling]).max()
    from_best = np.linalg.norm(merits - merits.max(axis=0), axis=1)
    from_worst = np.linalg.norm(merits - merits.min(axis=0), axis=1)
    return from_worst / (from_best + from_worst)


def resampled_scores(runs: pd.DataFrame, weights: pd.Series, cost: Sequence[str]) -> pd.DataFrame:
    """Bootstrap the TOPSIS scores of the means of `runs`, whose index names each run's alternative.

    Returns each alternative's 95% interval (`low`, `high`) and the share of resamples that it won (`first`).
    """
    dice = np.random.default_rng(0)
    groups = {name: group.to_numpy() for name, group in runs.groupby(level=0, sort=False)}
    means = np.stack([_resampled_means(rows, dice) for rows in groups.values()], axis=1)
    signed = np.where(runs.columns.isin(cost), -1, 1) * weights.to_numpy()
    scores = np.array([closeness(resample, signed) for resample in means])
    best = np.isclose(scores, scores.max(axis=1, keepdims=True), rtol=0, atol=1e-12)
    low, high = np.quantile(scores, [0.025, 0.975], axis=0)
    first = (best / best.sum(axis=1, keepdims=True)).mean(axis=0)
    return pd.DataFrame({"low": low, "high": high, "first": first}, list(groups))


def _resampled_means(rows: Array, dice: np.random.Generator) -> Array:
    return dice.multinomial(len(rows), [1 / len(rows)] * len(rows), RESAMPLES) @ rows / len(rows)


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
    matrix: pd.DataFrame | ArrayLike, method: str = "eigenvector", *, allow_inconsistent: bool = False
) -> Priorities:
    """Weigh criteria by the analytic hierarchy process. A cell says how many times its row outweighs its column."""
    if method not in AHP_METHODS:
        raise InputError(unknown_name("AHP method", method, AHP_METHODS))
    names, judgements = _checked_matrix(matrix)
    size = len(names)
    if method == "eigenvector":
        roots, vectors = np.linalg.eig(judgements)
        weights = np.abs(vectors[:, roots.real.argmax()])
    else:
        weights = np.exp(np.log(judgements).mean(axis=1))
    weights /= weights.sum()
    eigenvalue = float((judgements @ weights / weights).mean())
    index = max(eigenvalue - size, 0.0) / (size - 1)
    ratio = index / RANDOM_INDEX[size] if size > 2 else 0.0
    implied = np.outer(weights, 1 / weights)
    worst = np.unravel_index((judgements / implied).argmax(), judgements.shape)
    furthest = f"{_pair(names, *worst)} is {judgements[worst]:.3g}, where the weights imply {implied[worst]:.3g}."
    found = Priorities(pd.Series(weights, names, name="weight"), eigenvalue, ratio, furthest)
    if not (found.consistent or allow_inconsistent):
        raise InputError(
            f"the judgements contradict each other: their consistency ratio is {ratio:.3f}, above {MOST_RATIO}. "
            f"{furthest} Revise them, or accept them with --allow-inconsistent (allow_inconsistent=True in Python)."
        )
    return found


def _checked_matrix(matrix: pd.DataFrame | ArrayLike) -> tuple[pd.Index, Array]:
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
    typed = table.loc[names]
    numbers = typed.apply(pd.to_numeric, errors="coerce").astype(float)
    mirrored = 1 / numbers.T.mask(np.eye(rows, dtype=bool), 1.0)  # for the empty cells, so that one triangle is enough
    judgements = np.where(typed.notna(), numbers, mirrored)
    for row, column in np.argwhere(~((judgements >= 1 / STRONGEST) & (judgements <= STRONGEST))):
        cell = "empty" if pd.isna(typed.iat[row, column]) else typed.iat[row, column]
        raise InputError(f"{_pair(names, row, column)} is {cell}; it must be a ratio above 0, usually 1/9 to 9.")
    for name in names[judgements.diagonal() != 1]:
        raise InputError(f"'{name}' against itself must be 1.")
    for pair in combinations(range(rows), 2):
        row, column = pair if judgements[pair] >= judgements[pair[::-1]] else pair[::-1]
        stronger, weaker = judgements[row, column], judgements[column, row]
        if abs(stronger * weaker - 1) > ROUNDING:
            raise InputError(
                f"the matrix is not reciprocal: {_pair(names, row, column)} is {stronger:g}, "
                f"so the reverse must be {1 / stronger:.3g}, not {weaker:g}."
            )
        judgements[column, row] = 1 / stronger
    return names, judgements


def _pair(names: pd.Index, row: Any, column: Any) -> str:
    return f"'{names[row]}' against '{names[column]}'"


@dataclass(frozen=True)
class Components:
    eigenvalues: Array
    """Of the correlation matrix, largest first."""
    loadings: pd.DataFrame
    """Each criterion's correlation with each kept component: those with an eigenvalue of at least 1."""
    kmo: float
    """Kaiser, Meyer and Olkin's sampling adequacy; NaN when a criterion is a blend of the others."""
    chi_square: float
    p_value: float
    """Of Bartlett's test that the criteria are uncorrelated."""

    @property
    def explained(self) -> float:
        """The share of the variance in the kept components."""
        return float(self.eigenvalues[: self.loadings.shape[1]].sum() / self.eigenvalues.sum())

    @property
    def communalities(self) -> pd.Series:
        return (self.loadings**2).sum(axis=1)

    @property
    def weights(self) -> pd.Series:
        """Each criterion's share of the variance that the kept components explain."""
        return (self.communalities / self.communalities.sum()).rename("weight")

    @property
    def suitable(self) -> bool:
        return self.kmo > LEAST_KMO and self.p_value < 0.05


def pca(table: pd.DataFrame) -> Components:
    """Find the columns' principal components, with the two usual tests of whether they are worth taking."""
    from scipy.special import chdtrc

    scores = _scores_of(table)
    rows, size = scores.shape
    for name in table.columns[~varying(scores)]:
        raise InputError(f"'{name}' is constant, so it has no correlations for PCA; leave it out.")
    if not rows > size > 1:
        raise InputError(f"PCA needs two or more criteria and more rows than criteria, not {rows} for {size}.")
    correlations = np.asarray(np.corrcoef(scores, rowvar=False))
    roots, vectors = np.linalg.eigh(correlations)
    roots, vectors = np.maximum(roots[::-1], 0.0), vectors[:, ::-1]
    vectors *= np.sign(vectors[np.abs(vectors).argmax(axis=0), range(size)])
    kept = int((roots >= 1 - SINGULAR).sum())
    loadings = pd.DataFrame(
        (vectors * np.sqrt(roots))[:, :kept], table.columns, [f"component {n + 1}" for n in range(kept)]
    )
    if roots[-1] < SINGULAR:
        return Components(roots, loadings, kmo=nan, chi_square=inf, p_value=0.0)
    chi_square = max(-(rows - 1 - (2 * size + 5) / 6) * float(np.log(roots).sum()), 0.0)
    p_value = float(chdtrc(size * (size - 1) / 2, chi_square))
    return Components(roots, loadings, _sampling_adequacy(correlations), chi_square, p_value)


def _sampling_adequacy(correlations: Array) -> float:
    precision = np.linalg.inv(correlations)
    partials = precision / np.sqrt(np.outer(precision.diagonal(), precision.diagonal()))
    pairs = np.triu_indices_from(correlations, 1)
    whole, partial = (correlations[pairs] ** 2).sum(), (partials[pairs] ** 2).sum()
    return float(whole / (whole + partial)) if whole > 0 else LEAST_KMO  # its limit as correlations vanish


def _scores_of(table: pd.DataFrame) -> Array:
    """Return the cells, each column scaled to a largest size of 1."""
    if len(table) < 2:
        raise InputError(f"ranking needs at least two rows; the table has {len(table)}.")
    cells = table.to_numpy(dtype=float)
    sizes = np.abs(cells).max(axis=0)
    return cells / np.where(sizes > 0, sizes, 1.0)


def varying(scores: Array) -> np.ndarray:
    """Mark the columns that differ between rows by more than rounding error."""
    return np.ptp(scores, axis=0) > 1e-12 * np.abs(scores).max(axis=0)


def shares_of(weights: Weights | None, criteria: pd.Index) -> pd.Series:
    """Return a weight for each criterion, summing to 1; equal ones by default."""
    named = dict.fromkeys(criteria, 1.0) if weights is None else dict(weights)
    for name in named.keys() - set(criteria):
        raise InputError(unknown_name("criterion", str(name), map(str, criteria)))
    if missing := [str(name) for name in criteria if name not in named]:
        raise InputError(f"no weight is given for {', '.join(missing)}.")
    shares = pd.to_numeric(pd.Series(named, criteria, name="weight"), errors="coerce").astype(float)
    for name, share in shares.items():
        if not 0 <= share < np.inf:
            raise InputError(f"the weight of '{name}' must be a number of at least 0, not {named[name]!r}.")
    if not shares.any():
        raise InputError("at least one weight must be above 0.")
    shares /= shares.max()
    return shares / shares.sum()
