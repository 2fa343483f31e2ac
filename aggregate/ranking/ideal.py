"""TOPSIS: ranking by closeness to an ideal alternative."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from aggregate.ranking.criteria import Weights, check_names, scores_of, shares_of, varying
from ca.errors import InputError


def topsis(table: pd.DataFrame, weights: Weights | None = None, cost: Iterable[str] = ()) -> pd.DataFrame:
    """Return each row's `score` (1 is ideal, 0 the worst) and `rank`, in the table's order.

    More is better, except in the `cost` columns. Columns are scaled to unit length, as in Hwang and Yoon's
    original. A constant column changes nothing, and tied rows share a rank.
    """
    scores = scores_of(table)
    cost = [cost] if isinstance(cost, str) else list(cost)
    check_names(cost, table.columns)
    shares = shares_of(weights, table.columns).to_numpy()
    telling = varying(scores) & (shares > 0)
    if not telling.any():
        raise InputError("every criterion with a weight is constant, so nothing tells the rows apart.")
    merits = (scores * np.where(table.columns.isin(cost), -1, 1))[:, telling]
    merits *= shares[telling] / shares[telling].max() / np.linalg.norm(merits, axis=0)
    from_best = np.linalg.norm(merits - merits.max(axis=0), axis=1)
    from_worst = np.linalg.norm(merits - merits.min(axis=0), axis=1)
    score = pd.Series(from_worst / (from_best + from_worst), table.index)
    rank = score.round(12).rank(ascending=False, method="min").astype(int)
    return pd.DataFrame({"score": score.to_numpy(), "rank": rank.to_numpy()}, table.index)
