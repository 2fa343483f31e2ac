"""A claim, what would bear it out, and the verdict that follows from our numbers."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import isnan
from typing import Literal

import numpy as np

REPRODUCED = "reproduced"
WITH_OUR_VALUES = "reproduced with assumed or calibrated values"
NOT_REPRODUCED = "not reproduced"
UNCHECKABLE = "cannot be checked"
VERDICTS = (REPRODUCED, WITH_OUR_VALUES, NOT_REPRODUCED, UNCHECKABLE)
ROUGHLY = 0.1
"""How near, as a share, our number must be to a round figure in a paper's prose."""


@dataclass(frozen=True)
class Expectation:
    """What the paper says, and the test of our numbers against it."""

    text: str
    holds: Callable[[np.ndarray], bool]
    compares: bool = False
    """The first number is set against the others."""
    form: str = ".4g"


@dataclass(frozen=True)
class Claim:
    place: str
    statement: str
    expected: Expectation
    ours: float | Sequence[float] | None
    """None where the paper gives too little to compute anything."""
    values: Literal["published", "assumed", "calibrated"] = "published"

    @property
    def verdict(self) -> str:
        if self.ours is None:
            return UNCHECKABLE
        if not self.expected.holds(np.atleast_1d(self.ours)):
            return NOT_REPRODUCED
        return REPRODUCED if self.values == "published" else WITH_OUR_VALUES

    @property
    def ours_text(self) -> str:
        if self.ours is None:
            return ""
        first, *rest = ("none" if isnan(n) else format(n, self.expected.form) for n in np.atleast_1d(self.ours))
        return f"{first} against {' and '.join(rest)}" if self.expected.compares else ", ".join([first, *rest])


def printed(text: str) -> Expectation:
    """Expect numbers, given as "0.582, 0.309", to their last printed digit."""
    figures = text.split(", ")
    digits = max(len(figure.partition(".")[2]) for figure in figures)
    return within(text, 0.5 * 10**-digits, form=f".{digits}f")


def within(text: str, tolerance: float, form: str = ".4g") -> Expectation:
    figures = np.array(text.split(", "), dtype=float)
    return Expectation(text, lambda ours: bool((abs(ours - figures) <= tolerance).all()), form=form)


def about(*figures: float) -> Expectation:
    text = "about " + ", ".join(f"{figure:g}" for figure in figures)
    return Expectation(text, lambda ours: bool((abs(ours / figures - 1) <= ROUGHLY).all()), form=".3g")


def between(low: float, high: float) -> Expectation:
    return Expectation(f"{low:g} to {high:g}", lambda ours: bool(((low <= ours) & (ours <= high)).all()))


def above(limit: float) -> Expectation:
    return Expectation(f"above {limit:g}", lambda ours: bool((ours > limit).all()), form=_form(limit))


def below(limit: float) -> Expectation:
    return Expectation(f"below {limit:g}", lambda ours: bool((ours < limit).all()), form=_form(limit))


def unpublished(text: str) -> Expectation:
    """Stand for a result whose data or method the paper does not give."""
    return Expectation(text, lambda ours: False)


def _form(limit: float) -> str:
    return ".4g" if limit >= 100 else ".3g"


def _exceeds(larger: np.ndarray, smaller: np.ndarray) -> bool:
    """Demand a difference that shows in the four digits reported."""
    return bool((larger - smaller > 1e-3 * np.maximum(abs(larger), abs(smaller))).all())


LOWER = Expectation("lower", lambda ours: _exceeds(ours[1:], ours[0]), compares=True)
HIGHER = Expectation("higher", lambda ours: _exceeds(ours[0], ours[1:]), compares=True)
EQUAL = Expectation("equal", lambda ours: bool(np.allclose(ours[1:], ours[0], rtol=1e-6)), compares=True)
