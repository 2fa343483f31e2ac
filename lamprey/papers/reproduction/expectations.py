"""What a paper says of some numbers, as a test that ours pass or fail."""

from collections.abc import Callable
from dataclasses import dataclass
from math import isnan

import numpy as np

ROUGHLY = 0.1
"""How near, as a share, our number must be to a round figure in a paper's prose."""


@dataclass(frozen=True)
class Expectation:
    text: str
    holds: Callable[[np.ndarray], bool]
    compares: bool = False
    """The first number is set against the others."""
    form: str = ".4g"

    def show(self, numbers: np.ndarray) -> str:
        first, *rest = ("none" if isnan(number) else format(number, self.form) for number in numbers)
        if not self.compares:
            return ", ".join([first, *rest])
        if len(rest) > 2:
            return f"{first} against {numbers[1:].min():{self.form}} to {numbers[1:].max():{self.form}}"
        return f"{first} against {' and '.join(rest)}"


def printed(text: str) -> Expectation:
    """Expect numbers, given as "0.582, 0.309", to their last printed digit."""
    digits = max(len(figure.partition(".")[2]) for figure in text.split(", "))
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


def _form(limit: float) -> str:
    return ".4g" if limit >= 100 else ".3g"


def _exceeds(larger: np.ndarray, smaller: np.ndarray) -> bool:
    """Demand a difference that shows in the four digits reported."""
    gaps = larger - smaller
    return gaps.size > 0 and bool((gaps > 1e-3 * np.maximum(abs(larger), abs(smaller))).all())


LOWER = Expectation("lower", lambda ours: _exceeds(ours[1:], ours[0]), compares=True)
HIGHER = Expectation("higher", lambda ours: _exceeds(ours[0], ours[1:]), compares=True)
