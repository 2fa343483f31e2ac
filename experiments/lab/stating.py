"""What an experiment states, what it claims of that, and whether the claims hold.

An estimate is handed over as its samples, one for each seed, because the level of its interval depends on how many
estimates there are.
"""

from collections.abc import Callable, Mapping
from functools import partial
from math import isfinite
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

import lamprey
from aggregate.statistics import (
    Estimate,
    bounded_interval,
    mean_interval,
    p_value,
    paired_bounded_interval,
    ratio_interval,
    share_interval,
)

RISK = 0.05
"""The chance that any of an experiment's intervals misses."""


class Measured(NamedTuple):
    interval_at: Callable[[float], Estimate]
    seeds: int


class Spread(NamedTuple):
    """How a figure differs among draws: its median and its middle 90%, which more draws do not make narrower."""

    samples: ArrayLike


Stated = Measured | Spread | float | str
"""An estimate or a spread; or a plain number or word, for what was chosen rather than measured."""


def mean(samples: ArrayLike, span: float | None = None) -> Measured:
    """Give the `span` of an outcome that piles up at 0 or at a limit, as a time of survival does at the run's end."""
    interval_at = partial(mean_interval, samples) if span is None else partial(bounded_interval, samples, 0, span)
    return Measured(interval_at, np.size(samples))


def share(events: ArrayLike) -> Measured:
    return Measured(partial(share_interval, events), np.size(events))


def difference(after: ArrayLike, before: ArrayLike, span: float | None = None) -> Measured:
    """`span` is as in `mean`, and is 1 for events."""
    if span is None:
        return mean(np.subtract(after, before, dtype=float))
    return Measured(lambda level: paired_bounded_interval(after, before, level, span=span)[0], np.size(after))


def ratio(after: ArrayLike, before: ArrayLike) -> Measured:
    return Measured(partial(ratio_interval, after, before), np.size(after))


def change(after: ArrayLike, before: ArrayLike) -> Measured:
    """The ratio less 1, to be quoted in percents."""
    return ratio(np.subtract(after, before), before)


class Claim(NamedTuple):
    """The range in which an estimate's whole interval has to lie."""

    low: float | None
    high: float | None

    def holds(self, found: Estimate) -> bool:
        return bool((self.low is None or found.low > self.low) and (self.high is None or found.high < self.high))

    def __str__(self) -> str:
        ends = {"above": self.low, "below": self.high}
        return " and ".join(f"{word} {end:g}" for word, end in ends.items() if end is not None)


def above(low: float) -> Claim:
    return Claim(low, None)


def below(high: float) -> Claim:
    return Claim(None, high)


def between(low: float, high: float) -> Claim:
    """The way to claim that an effect is small. An interval that merely includes 0 shows nothing."""
    return Claim(low, high)


def judged(stated: Mapping[str, Stated], claims: Mapping[str, Claim]) -> dict[str, dict[str, Any]]:
    """Return each figure as plain data. By Bonferroni's rule, all the intervals hold together."""
    estimates = [name for name, figure in stated.items() if isinstance(figure, Measured)]
    for name in claims.keys() - set(estimates):
        raise lamprey.InputError(f"'{name}' is claimed, but is not among the estimates: {', '.join(estimates)}.")
    figures: dict[str, dict[str, Any]] = {}
    for name, figure in stated.items():
        if isinstance(figure, Spread):
            ends = np.quantile(figure.samples, [0.5, 0.05, 0.95])
            figures[name] = dict(zip(("value", "low", "high"), map(_plain, ends), strict=True))
            continue
        if not isinstance(figure, Measured):
            figures[name] = {"value": figure if isinstance(figure, str) else _plain(figure)}
            continue
        found = figure.interval_at(1 - RISK / len(estimates))
        figures[name] = dict(zip(("value", "low", "high"), map(_plain, found[:3]), strict=True)) | {"n": int(found.n)}
        if found.n < figure.seeds:
            figures[name]["of"] = figure.seeds
        if claim := claims.get(name):
            figures[name] |= {"holds": claim.holds(found), "p": _plain(p_value(figure.interval_at, claim.holds))}
    return figures


def _plain(number: float) -> float | None:
    return float(f"{number:.6g}") if isfinite(number) else None
