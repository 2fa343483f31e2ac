"""How firm a ranking of replicated runs is."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from aggregate.ranking.topsis import closeness

RESAMPLES = 1000


def resampled_scores(runs: pd.DataFrame, weights: pd.Series, cost: Iterable[str], seed: int = 0) -> pd.DataFrame:
    """Bootstrap the TOPSIS scores of the means of `runs`, whose index names each run's alternative.

    Returns each alternative's 95% interval (`low`, `high`) and the share of resamples that it won (`first`).
    """
    dice = np.random.default_rng(seed)
    groups = {name: group.to_numpy() for name, group in runs.groupby(level=0, sort=False)}
    means = np.stack(
        [
            dice.multinomial(len(rows), [1 / len(rows)] * len(rows), RESAMPLES) @ rows / len(rows)
            for rows in groups.values()
        ],
        axis=1,
    )
    signed = np.where(runs.columns.isin(list(cost)), -1, 1) * weights.to_numpy()
    scores = np.array([closeness(resample, signed) for resample in means])
    best = np.isclose(scores, scores.max(axis=1, keepdims=True), rtol=0, atol=1e-12)
    low, high = np.quantile(scores, [0.025, 0.975], axis=0)
    first = (best / best.sum(axis=1, keepdims=True)).mean(axis=0)
    return pd.DataFrame({"low": low, "high": high, "first": first}, list(groups))
