"""Whether a conditioned lake can be relied on: has the sampler converged, and do its draws fit the record?"""

from statistics import NormalDist
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit

from aggregate.conditioning.record import FACTOR_KEYS, columns_of
from aggregate.conditioning.sampler import MOST_CAPPED
from aggregate.statistics import effective_size, interval_shares, quantiles
from lamprey.lake.inference import Inference, Posterior

ENOUGH_DRAWS = 100
"""With fewer, the ends of a 90% interval rest on a handful."""
LEAST_CHANCE = 0.001
FURTHEST = 4.0
"""Standard deviations. A key that the record pulls further from the middle of its range contradicts that range."""


class Diagnosis(NamedTuple):
    tried: int
    effective: float
    """The number of equal draws that the weighted ones are worth."""
    capped: float
    chance: float
    strained: list[str]
    """The keys that had to go far beyond their ranges."""

    @property
    def fits(self) -> bool:
        return self.chance >= LEAST_CHANCE and not self.strained

    def has_converged(self, wanted: int) -> bool:
        return self.effective >= 0.99 * min(wanted, ENOUGH_DRAWS) and self.capped <= MOST_CAPPED


def diagnosis_of(inference: Inference, posterior: Posterior) -> Diagnosis:
    draws, weights = posterior.draws, posterior.weights
    strained = [
        key for key, mean in zip(inference.priors, weights @ draws["normals"], strict=True) if abs(mean) > FURTHEST
    ]
    figures = (float(f"{figure:.4g}") for figure in (effective_size(weights), posterior.capped, posterior.chance))
    return Diagnosis(posterior.tried, next(figures), next(figures), next(figures), strained)


def fit_of(inference: Inference, posterior: Posterior, runs: pd.DataFrame, level: float) -> pd.DataFrame:
    """Return a row for each number in the record, beside what the draws expect of it before the lake's good years."""
    parts, weights, reach = [], posterior.weights, NormalDist().inv_cdf((1 + level) / 2)
    for sightings, part in zip(inference.record, columns_of(inference.record).values(), strict=True):
        predicted, key = posterior.draws["predicted"][:, part], FACTOR_KEYS.get(sightings.kind)
        factor = 1.0 if key is None else runs[[key]].to_numpy() if key in runs else inference.lake.value(key)
        expected = expit(predicted) if sightings.kind == "male_share" else np.exp(predicted)
        expected = expected / factor if sightings.is_of_the_run else expected * factor
        low, middle, high = np.array([quantiles(each, weights, interval_shares(level)) for each in expected.T]).T
        seen, spread = sightings.values, np.exp(reach * sightings.errors)
        columns = {"kind": sightings.kind, "year": sightings.years, "seen": seen}
        columns |= {"seen_low": seen / spread, "seen_high": seen * spread}
        columns |= {"expected": middle, "expected_low": low, "expected_high": high}
        parts.append(pd.DataFrame(columns | {"surprise": posterior.surprises[part]}))
    return pd.concat(parts, ignore_index=True)
