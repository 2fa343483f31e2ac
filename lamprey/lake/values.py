"""What a record has done to each range: the tables of values before and after."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy.special import ndtri

from aggregate.ode.model import Array
from aggregate.statistics import interval_shares, quantiles_with_error
from ca.parameters.priors import Prior, Range, Rivals, as_cell

COLUMNS = ["prior_low", "prior_high", "low", "estimate", "high", "mc_error", "shift", "shift_error", "width"]
AFTER = COLUMNS[2:]
LEAST_SHIFT, LEAST_WIDTH, MOST_WIDTH, LEAST_CHANGE_OF_CHANCE = 0.3, 0.5, 0.85, 0.1
"""Within these, the record has told next to nothing about a key."""
_EVEN_NORMALS = ndtri((np.arange(1000) + 0.5) / 1000)


def ranges_table(priors: Mapping[str, Prior], runs: pd.DataFrame, resamples: Array, level: float) -> pd.DataFrame:
    weights, shares, rows = runs["weight"].to_numpy(), interval_shares(level), {}
    for key, prior in priors.items():
        if isinstance(prior, Range):
            values = runs[key].to_numpy(float)
            after, error = quantiles_with_error(values, weights, shares, resamples)
            before = [prior.value_at(normal) for normal in ndtri(shares[::2])]
            rows[key] = [*before, *after, error, *_shift_and_width(prior, values, weights, resamples)]
    return pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="key"), COLUMNS, float)


def _shift_and_width(prior: Range, values: Array, weights: Array, resamples: Array) -> Array:
    """Return how far the mean has moved, the error of that, and what is left of the SD, in the range's own SDs."""
    drawn = prior.at(_EVEN_NORMALS)
    before, after = prior.normal_at(drawn.round() if prior.whole else drawn), prior.normal_at(values)
    mean = weights @ after
    found = mean - before.mean(), (resamples @ after).std(), np.sqrt(weights @ (after - mean) ** 2)
    return np.asarray(np.divide(found, before.std()))


def rivals_table(priors: Mapping[str, Prior], runs: pd.DataFrame, resamples: Array) -> pd.DataFrame:
    weights, rows = runs["weight"].to_numpy(), []
    for key, prior in priors.items():
        options = prior.options if isinstance(prior, Rivals) else ()
        for option in options:
            chosen = (runs[key] == as_cell(option)).to_numpy()
            rows.append((key, as_cell(option), 1 / len(options), weights @ chosen, (resamples @ chosen).std()))
    return pd.DataFrame(rows, columns=["key", "value", "prior_chance", "chance", "mc_error"])


def untold(ranges: pd.DataFrame, rivals: pd.DataFrame, effective_draws: float) -> list[str]:
    """A change within three Monte Carlo errors is none."""
    noise = 3 * ranges["shift_error"].clip(lower=effective_draws**-0.5)
    is_as_wide = ranges["width"] > (1 - noise / np.sqrt(2)).clip(LEAST_WIDTH, MOST_WIDTH)
    unmoved = ranges.index[(ranges["shift"].abs() < noise.clip(lower=LEAST_SHIFT)) & is_as_wide]
    least = (3 * rivals["mc_error"]).clip(lower=LEAST_CHANGE_OF_CHANCE)
    is_same = ((rivals["chance"] - rivals["prior_chance"]).abs() < least).groupby(rivals["key"]).all()
    return sorted([*unmoved, *is_same.index[is_same]])
