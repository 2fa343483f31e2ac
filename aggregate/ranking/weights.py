"""Weights that come from the data, and their combination with weights that come from judgement."""

import numpy as np
import pandas as pd

from aggregate.indicators.community import shannon
from aggregate.ranking.criteria import Weights, scores_of, shares_of, varying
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
