"""Released functions that the kernel no longer needs. `ca.moved` leads their old imports here."""

import numpy as np

from ca.kernel.sieve import _fetch_ahead
from ca.lake.policy import Survey, chosen_by
from ca.parameters import Parameters

fetch_ahead = _fetch_ahead


def order_of(lake: Parameters, survey: Survey, money: float) -> list[int]:
    """Return the rows of the streams to treat, the most urgent first."""
    with np.errstate(divide="ignore", invalid="ignore"):
        worth = np.where(survey.expected_kill > 0, survey.expected_kill / survey.cost, 0.0)
    ranked = survey.candidates[np.argsort(-worth[survey.candidates], kind="stable")]
    for name in lake.rules_of("policy"):
        return chosen_by(name, lake, survey._replace(candidates=ranked), worth, money)
    return list(ranked[worth[ranked] > 0].tolist())
