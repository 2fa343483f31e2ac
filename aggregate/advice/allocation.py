"""Sharing one budget among lakes that exchange no lampreys, so that each one's chance rests on its own money."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.special import ndtr

from aggregate.advice.search import Search, Strategy
from aggregate.ode.model import Array

BUDGETS_TRIED, CLOSER_BUDGETS, PORTIONS = 10, 6, 200
BLUR = 0.04
"""A future that misses the target by about so little counts in part, so that no split is chosen for a few of them."""
TIE_BREAK = 0.01
"""The chance that is worth as much as a fall of 1 in the mean miss. It decides where money changes no chance."""
CLEAR, WORTH_MOVING = 2, 0.02
"""Money leaves today's shares only for a gain of so many standard errors, and of so many lakes."""


class Response(NamedTuple):
    """What money does in one lake."""

    budgets: Array
    """From the least that the lake needs, to the most that it can use."""
    misses: Array
    """As [budget, future]."""

    def worth(self, budgets: Array) -> Array:
        """Return about 1 where the target is met and 0 where it is not, as [budget, future]."""
        misses = make_interp_spline(self.budgets, self.misses, k=1)(budgets.clip(max=self.budgets[-1]))
        return np.asarray(ndtr(-misses / BLUR) - TIE_BREAK * misses)


def strategies_for(lakes: Sequence[Search], total: float | None) -> tuple[list[Strategy], list[bool]]:
    """Split a total, or without one give each lake its least budget. Also tell of each whether that was found."""
    if total is None:
        choices = [lake.least_budget() for lake in lakes]
        return [choice.strategy for choice in choices], [choice.is_enough for choice in choices]
    spare, uses, responses = total - sum(lake.least for lake in lakes), [], []
    for lake in lakes:
        uses.append(lake.least_budget().strategy.levels if lake.levers else ())
        budgets = np.linspace(lake.least, min(lake.most, lake.least + max(spare, 1.0)), BUDGETS_TRIED)
        responses.append(Response(budgets, lake.trying([Strategy(its, uses[-1]) for its in budgets.tolist()], True)))
    responses = [*map(_looked_at_closely, lakes, uses, responses, best_split(responses, total))]
    best, usual = best_split(responses, total).tolist(), at_todays_shares(lakes, total)
    stays = all(lake.today for lake in lakes) and not _is_clearly_better(responses, best, usual)
    return [*map(Strategy, usual if stays else best, uses)], [True] * len(lakes)


def _looked_at_closely(lake: Search, use: tuple[float, ...], known: Response, budget: float) -> Response:
    """Try more budgets around one. The point where a lake can spend no more seldom lies on the first, wide grid."""
    step = known.budgets[1] - known.budgets[0]
    around = budget + step * np.linspace(-1, 1, CLOSER_BUDGETS + 2)[1:-1]
    is_new = abs(np.subtract.outer(around, known.budgets)).min(axis=1) > step / 100
    if not len(new := around[is_new & (around > known.budgets[0]) & (around < known.budgets[-1])]):
        return known
    misses = lake.trying([Strategy(its, use) for its in new.tolist()], True)
    order = np.argsort(budgets := np.append(known.budgets, new))
    return Response(budgets[order], np.vstack([known.misses, misses])[order])


def _is_clearly_better(lakes: Sequence[Response], split: list[float], other: list[float]) -> bool:
    gains = [np.subtract(*lake.worth(np.array(its))) for lake, *its in zip(lakes, split, other, strict=True)]
    error = np.sqrt(sum(each.var() / len(each) for each in gains))
    return bool(sum(each.mean() for each in gains) > max(CLEAR * error, WORTH_MOVING))


def best_split(lakes: Sequence[Response], total: float) -> Array:
    """Return the budgets that leave most lakes on target in the mean. They add up to the total.

    Small budgets often buy no chance at all, so a step at a time would not find them. Dynamic programming does.
    """
    least, most = (np.array([lake.budgets[end] for lake in lakes]) for end in (0, -1))
    portion, counts = (min(total, most.sum()) - least.sum()) / PORTIONS, np.arange(PORTIONS + 1)
    left = np.subtract.outer(counts, counts)  # [portions for the lakes so far, portions for the latest]
    best, choices = np.zeros(len(counts)), []
    for lake, its_least in zip(lakes, least, strict=True):
        worth = np.where(left >= 0, best[left] + lake.worth(its_least + portion * counts).mean(axis=1), -np.inf)
        best = worth.max(axis=1)
        choices.append(worth.argmax(axis=1))
    given, remaining = np.zeros(len(lakes)), PORTIONS
    for place in reversed(range(len(lakes))):
        given[place] = choices[place][remaining]
        remaining -= choices[place][remaining]
    return _shared_out(total, least, given)


def at_todays_shares(lakes: Sequence[Search], total: float) -> list[float]:
    least, today = np.transpose([(lake.least, max(lake.today, lake.least)) for lake in lakes])
    return list(_shared_out(total, least, today - least).tolist())


def _shared_out(total: float, least: Array, weights: Array) -> Array:
    """Give each lake its least, and the rest by the weights."""
    weights = weights if weights.any() else np.ones(len(weights))
    return np.asarray(least + (total - least.sum()) * weights / weights.sum())
