"""What the uncertain values do to a strategy: the worth of knowing each, and where the strategy fails."""

from collections.abc import Iterator, Mapping
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import stats
from scipy.interpolate import make_interp_spline
from scipy.special import fdtrc, ndtri

from aggregate.ode.model import Array
from aggregate.statistics import interval_shares, quantiles

FALSE_DISCOVERIES = 0.05
WIDEST = 1.5
"""A future that misses the target by more, or beats it by more, tells no more about where the two meet."""
GROUPS, BUDGETS, RESAMPLES = 12, 40, 60
MIDDLES = (np.arange(GROUPS) + 0.5) / GROUPS
MOST_CATEGORIES = 6
ALONE, TOGETHER, SUSPECTS = 0.25, 0.4, 3
"""The shares of a key's draws that count as its worst, in a condition on one key and in one on two."""

Drawn = Mapping[str, NDArray[Any]]
"""Each key's value in each future."""


class Effect(NamedTuple):
    explained: float
    """The share of the variance of the misses' normal scores."""
    is_clear: bool
    """Whether it is more than luck would give one of so many keys."""


def effects_of(drawn: Drawn, misses: Array, effective: float) -> dict[str, Effect]:
    """Regress the misses on each key by itself. The futures are worth `effective` independent ones.

    Only their order counts, since the test would take a few far-off misses for an effect.
    """
    misses, shares, chances = _normal_scores(misses), [], []
    for values in drawn.values():
        terms = _terms(values)
        used, left = terms.shape[1] - 1, effective - terms.shape[1]
        can_tell = used > 0 and left > 0 and np.ptp(misses) > 0
        share = min(_fitted(terms, misses).var() / misses.var(), 1 - 1e-9) if can_tell else 0.0
        chances.append(fdtrc(used, left, share / used / ((1 - share) / left)) if can_tell else 1.0)
        shares.append(max(1 - (1 - share) * (effective - 1) / left, 0.0) if can_tell else 0.0)
    are_clear = stats.false_discovery_control(chances) < FALSE_DISCOVERIES if chances else []
    return {key: Effect(float(share), bool(its)) for key, share, its in zip(drawn, shares, are_clear, strict=True)}


def saving_of(
    values: NDArray[Any], budgets: Array, misses: Array, budget: float, resamples: Array, level: float
) -> tuple[float, float, float]:
    """Return what knowing a key would save, between the ends of an interval. `misses` are [budget, future].

    Whoever knew it could spend less where it is kind, and more where it is not. The saving is how far their mean
    budget falls below one that suits all its values, when both meet the target as often as `budget` does.
    """
    grid = np.union1d(np.linspace(budgets[0], budgets[-1], BUDGETS), budget)
    misses = make_interp_spline(budgets, misses.clip(-WIDEST, WIDEST), k=1)(grid)
    terms, at = _terms(values), int(grid.searchsorted(budget))

    def saving(weights: Array) -> float:
        fitted = _fitted(terms, misses.T, weights).T
        typical = np.argsort(fitted[at])[np.searchsorted(weights[np.argsort(fitted[at])].cumsum(), MIDDLES)]
        chances = (fitted[:, typical, np.newaxis] + (misses - fitted)[:, np.newaxis] <= 0) @ weights
        wanted = float(chances[at].mean())
        blind = _least_mean_budget(grid, chances.mean(axis=1, keepdims=True), wanted, at)
        return max(blind - _least_mean_budget(grid, chances, wanted, at), 0.0)

    # The noise of a resample passes for a further effect, so their scatter is moved back onto the estimate.
    low, middle, high = np.quantile([saving(weights) for weights in resamples[:RESAMPLES]], interval_shares(level))
    estimate = saving(np.full(len(values), 1 / len(values)))
    return max(estimate + low - middle, 0.0), estimate, estimate + high - middle


def _least_mean_budget(budgets: Array, chances: Array, wanted: float, at: int) -> float:
    """Give each of the equal groups in `chances` [budget, group] a budget. None is abandoned to pay for the others."""
    is_allowed = chances >= np.minimum(chances[at], 0.5)
    worth = budgets[-1] * np.geomspace(1e-3, 1e4, 300)[:, np.newaxis, np.newaxis]  # of certainty, in money
    chosen = np.where(is_allowed, worth * chances - budgets[:, np.newaxis], -np.inf).argmax(axis=1)
    reached, first = np.unique(np.take_along_axis(chances, chosen, axis=0).mean(axis=1), return_index=True)
    return float(np.interp(wanted, reached, budgets[chosen].mean(axis=1)[first]))


def _is_categorical(values: NDArray[Any]) -> bool:
    return values.dtype.kind not in "iuf" or len(np.unique(values)) <= MOST_CATEGORIES


def _terms(values: NDArray[Any]) -> Array:
    """Return a column for each of a few options, or else a quadratic in the normal scores."""
    if _is_categorical(values):
        return (values[:, np.newaxis] == np.unique(values)).astype(float)
    return np.asarray(np.vander(_normal_scores(values), 3), float)


def _normal_scores(values: NDArray[Any]) -> Array:
    return np.asarray(ndtri((stats.rankdata(values) - 0.5) / len(values)))


def _fitted(terms: Array, misses: Array, weights: Array | None = None) -> Array:
    weighted = terms.T * (1.0 if weights is None else weights)
    return np.asarray(terms @ np.linalg.lstsq(weighted @ terms, weighted @ misses)[0])


class Condition(NamedTuple):
    key: str
    relation: str
    """One of "above", "below" and "equal"."""
    value: Any

    def holds_in(self, drawn: Drawn) -> NDArray[np.bool_]:
        compare = {"above": np.greater, "below": np.less, "equal": np.equal}[self.relation]
        return np.asarray(compare(drawn[self.key], self.value))


class Weakness(NamedTuple):
    conditions: list[Condition]
    share: float
    """Of the futures, in which they all hold."""
    within: float
    without: float
    """The shares of those futures, and of the others, that miss the target."""


def weakness_of(seen: tuple[Drawn, Array], fresh: tuple[Drawn, Array], effective: float) -> Weakness | None:
    """Find the conditions that best pick out the failures among some futures, and measure them on fresh ones."""
    drawn, misses = seen
    effects = effects_of(drawn, misses, effective)
    clear = sorted((key for key in drawn if effects[key].is_clear), key=lambda key: -effects[key].explained)
    if not clear or len(set(misses > 0)) < 2:
        return None
    best = max(_candidates(drawn, misses, clear[:SUSPECTS]), key=lambda its: _contrast(its, drawn, misses))
    if _contrast(best, *fresh) * np.sqrt(effective) < -ndtri(FALSE_DISCOVERIES):
        return None
    holds, fails = _where(best, fresh[0]), fresh[1] > 0
    return Weakness(best, float(holds.mean()), float(fails[holds].mean()), float(fails[~holds].mean()))


def _candidates(drawn: Drawn, misses: Array, keys: list[str]) -> Iterator[list[Condition]]:
    yield from ([_worst(key, drawn[key], misses, ALONE)] for key in keys)
    yield from ([_worst(key, drawn[key], misses, TOGETHER) for key in pair] for pair in combinations(keys, 2))


def _worst(key: str, values: NDArray[Any], misses: Array, share: float) -> Condition:
    if _is_categorical(values):
        return Condition(key, "equal", max(np.unique(values).tolist(), key=lambda its: misses[values == its].mean()))
    low, high = quantiles(values, np.ones(len(values)), [share, 1 - share])
    if misses[values >= high].mean() > misses[values <= low].mean():
        return Condition(key, "above", float(f"{high:.3g}"))
    return Condition(key, "below", float(f"{low:.3g}"))


def _where(conditions: list[Condition], drawn: Drawn) -> NDArray[np.bool_]:
    return np.asarray(np.all([condition.holds_in(drawn) for condition in conditions], axis=0))


def _contrast(conditions: list[Condition], drawn: Drawn, misses: Array) -> float:
    """Return the correlation between meeting the conditions and missing the target."""
    holds, fails = _where(conditions, drawn), misses > 0
    return float(np.corrcoef(holds, fails)[0, 1]) if holds.std() and fails.std() else 0.0
