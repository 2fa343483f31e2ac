"""Weights from the data and from judgement, and TOPSIS, which ranks by closeness to an ideal alternative."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from aggregate.indicators import shannon
from aggregate.ode.model import Array
from aggregate.ranking.criteria import Weights, check_names, scores_of, shares_of, varying
from ca.errors import InputError


def entropy_weights(table: pd.DataFrame) -> pd.Series:
    """Weigh each criterion by how unevenly it is spread over the rows. A constant one gets 0."""
    scores = scores_of(table)
    for name in table.columns[(scores < 0).any(axis=0)]:
        raise InputError(
            f"entropy weights need values of at least 0, but '{name}' has a negative one. Shift that column, "
            "or choose other weights."
        )
    unevenness = np.where(varying(scores), 1 - shannon(scores) / np.log(len(scores)), 0.0)
    if unevenness.max() < 1e-13:
        raise InputError("the criteria vary too little for entropy weights; choose other weights.")
    return shares_of(list(np.maximum(unevenness, 0.0)), table.columns)


def combined_weights(subjective: Weights, objective: pd.Series) -> pd.Series:
    """Multiply two sets of weights, criterion by criterion, and scale the products to sum to 1."""
    products = shares_of(subjective, objective.index) * shares_of(objective, objective.index)
    if not products.any():
        raise InputError("no criterion has a weight above 0 in both sets, so they cannot be combined.")
    return products / products.sum()


def topsis(table: pd.DataFrame, weights: Weights | None = None, cost: Iterable[str] = ()) -> pd.DataFrame:
    """Return each row's `score` (1 is ideal, 0 the worst) and `rank`, in the table's order.

    More is better, except in the `cost` columns. Columns are scaled to unit length, as in Hwang and Yoon's
    original. A constant column changes nothing, and tied rows share a rank.
    """
    scores = scores_of(table)
    cost = [cost] if isinstance(cost, str) else list(cost)
    check_names(cost, table.columns)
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
