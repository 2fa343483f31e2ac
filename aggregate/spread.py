"""How much of an outcome's spread is chance, and how much is ignorance of the values."""

import numpy as np

from aggregate.ode.model import Array
from aggregate.statistics import RESAMPLES, interval_shares

_COLUMNS = ["median", "low", "high", "sd", "sd_chance", "sd_ignorance", "ignorance", "ignorance_low", "ignorance_high"]


def split_of(runs: Array, twins: Array, level: float) -> dict[str, float]:
    """The first runs have twins, with the same values and other luck. Half their squared difference is chance.

    `ignorance` is the share of the variance that is left. Its interval is from a bootstrap of the pairs.
    """
    found, shares = dict.fromkeys(_COLUMNS, np.nan), interval_shares(level)
    pairs = np.column_stack([runs[: len(twins)], twins])
    pairs, runs = pairs[~np.isnan(pairs).any(axis=1)], runs[~np.isnan(runs)]
    if len(runs):
        found |= dict(zip(("low", "median", "high"), np.quantile(runs, shares), strict=True))
    if len(pairs) < 2:
        return found
    if not np.ptp(pairs):
        return (
            found
            | {"sd": runs.std(ddof=1)}
            | dict.fromkeys(("sd_chance", "sd_ignorance"), np.nan if np.ptp(runs) else 0.0)
        )
    share, sd = float(_ignorance(pairs)), runs.std(ddof=1)
    again = _ignorance(pairs[np.random.default_rng(0).integers(len(pairs), size=(RESAMPLES, len(pairs)))])
    found |= {"sd": sd, "sd_chance": sd * np.sqrt(1 - share), "sd_ignorance": sd * np.sqrt(share), "ignorance": share}
    found["ignorance_low"], found["ignorance_high"] = np.quantile(again, shares[::2])
    return {name: float(value) for name, value in found.items()}


def _ignorance(pairs: Array) -> Array:
    """The intraclass correlation of [..., pair, twin]."""
    chance = np.square(pairs[..., 0] - pairs[..., 1]).mean(axis=-1) / 2
    total = pairs.mean(axis=-1).var(axis=-1, ddof=1) + chance / 2
    return np.asarray(np.clip(1 - chance / np.where(total > 0, total, np.inf), 0, 1) * (total > 0))
