"""How a paper's claims are written down, and how each gets its verdict.

    claim = PAPER.claims("5.2 (1)", "prey show periodicity", "Prey cycles")
    claim.check("Peaks in 500 days", above(1), lambda run: len(peaks(run.prey)), [Case("sexed-lv")])

A check takes one measure of each case's run, and holds the numbers against what the paper expects. Nothing is run until
a verdict is asked for.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import StrEnum
from functools import cache, cached_property
from math import isnan
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.signal import find_peaks

from aggregate.ode.model import ASSUMED, CALIBRATED, START, Array
from aggregate.ode.solver import time_grid
from aggregate.published import MODELS
from ca.errors import InputError
from lamprey.papers.solving import solve
from lamprey.report.figures import Panel

PUBLISHED = "published"
GONE = 1e-6
"""Equations never reach zero, so a population has died out at this share of its start."""
FIXED_SHARES = (0.3, 0.4, 0.5, 0.6, 0.7, 0.8)
WITHOUT_EFFECT = ("seed", "bonus_steepness")
"""Assumed values that no claim depends on: a random walk that nothing reads, and a term that is switched off."""
ROUGHLY = 0.1
"""How near, as a share, our number must be to a round figure in a paper's prose."""

Measure = Callable[[pd.DataFrame], ArrayLike]
Plate = Callable[[], Iterable[Panel]]


class Verdict(StrEnum):
    REPRODUCED = "reproduced"
    NOT_REPRODUCED = "not reproduced"
    WITH_OUR_VALUES = "reproduced with assumed or calibrated values"
    NOT_WITH_OUR_VALUES = "not reproduced with assumed or calibrated values"
    DEPENDS = "depends on the reading"
    ONLY_IN_COLLAPSE = "holds only in a collapsed run"
    ADDS_UP = "arithmetic agrees"
    DOES_NOT_ADD_UP = "arithmetic disagrees"
    UNCHECKABLE = "cannot be checked"


@dataclass(frozen=True)
class Case:
    """One run of a paper's model. Values are given as keywords, in which `start_x` stands for "start.x"."""

    model: str
    until: float | None = None
    rows: int = 4001
    values: tuple[tuple[str, float], ...] = ()
    ours: bool = False
    """We chose some of `values`."""

    def stated(self, **values: float) -> Self:
        """Set values that the paper gives."""
        return replace(self, values=tuple(sorted((dict(self.values) | values).items())))

    def assuming(self, **values: float) -> Self:
        """Set values of our own choice."""
        return replace(self.stated(**values), ours=True)

    def fixed_at(self, share: float) -> Self:
        """Hold the male share at birth still."""
        if "sex_slope" in MODELS[self.model].parameters:
            return self.stated(sex_slope=0, sex_intercept=share)
        return self.stated(male_when_scarce=share, male_when_rich=share)

    def against_fixed(self) -> list[Self]:
        """Return this case, then the same at each of a range of fixed ratios."""
        return [self, *map(self.fixed_at, FIXED_SHARES)]

    @property
    def sources(self) -> set[str]:
        """Where its values come from."""
        quantities = MODELS[self.model].quantities
        sources = {quantity.source for name, quantity in quantities.items() if name not in WITHOUT_EFFECT}
        return sources | {ASSUMED} if self.ours else sources

    @property
    def run(self) -> pd.DataFrame:
        """States and derived series by time, with `lampreys` for both sexes. Empty if the equations explode."""
        return _solved(replace(self, ours=False))


@cache
def _solved(case: Case) -> pd.DataFrame:
    model = MODELS[case.model]
    values = model.complete({key.replace("start_", START): value for key, value in case.values})
    try:
        run = solve(model, values, time_grid(model, case.until, case.rows), derived=True).set_index("time")
    except InputError:
        return pd.DataFrame()
    return run.assign(lampreys=run.males + run.females) if "males" in run else run


def collapses(run: pd.DataFrame) -> list[str]:
    """Say what, if anything, keeps a run from standing for a living community."""
    if run.empty:
        return ["the equations explode"]
    sizes = run[run.attrs["populations"]]
    lost = sizes.min()[sizes.min() < GONE * sizes.iloc[0]]
    return [f"{name} below zero" if lowest < 0 else f"no {name} left" for name, lowest in lost.items()]


@dataclass(frozen=True)
class Expectation:
    """What a paper says of some numbers, as a test that each of ours has to pass."""

    text: str
    test: Callable[[Array], np.ndarray]
    form: str = ".4g"

    def holds(self, numbers: Array) -> bool:
        passes = self.test(numbers)
        return bool(passes.size and passes.all())

    def show(self, numbers: Array) -> str:
        first, *rest = ("none" if isnan(number) else format(number, self.form) for number in numbers)
        if self not in (LOWER, HIGHER):
            return ", ".join([first, *rest])
        if len(rest) > 2:
            return f"{first} against {numbers[1:].min():{self.form}} to {numbers[1:].max():{self.form}}"
        return f"{first} against {' and '.join(rest)}"


def _exceeds(larger: Array, smaller: Array) -> np.ndarray:
    """Demand a difference that shows in the four digits reported."""
    return larger - smaller > 1e-3 * np.maximum(abs(larger), abs(smaller))


# These two set the first number against all the others.
LOWER = Expectation("lower", lambda ours: _exceeds(ours[1:], ours[0]))
HIGHER = Expectation("higher", lambda ours: _exceeds(ours[0], ours[1:]))


def printed(text: str) -> Expectation:
    """Expect numbers, given as "0.582, 0.309", to their last printed digit."""
    digits = max(len(figure.partition(".")[2]) for figure in text.split(", "))
    return within(text, 0.5 * 10**-digits, f".{digits}f")


def within(text: str, tolerance: float, form: str) -> Expectation:
    return Expectation(text, lambda ours: abs(ours - np.array(text.split(", "), float)) <= tolerance, form)


def about(*figures: float) -> Expectation:
    return Expectation(f"about {', '.join(map(str, figures))}", lambda ours: abs(ours / figures - 1) <= ROUGHLY, ".3g")


def between(low: float, high: float) -> Expectation:
    return Expectation(f"{low} to {high}", lambda ours: (low <= ours) & (ours <= high))


def above(limit: float) -> Expectation:
    return Expectation(f"above {limit}", lambda ours: ours > limit, ".4g" if limit >= 100 else ".3g")


def below(limit: float) -> Expectation:
    return replace(above(limit), text=f"below {limit}", test=lambda ours: ours < limit)


@dataclass(frozen=True)
class Reading:
    """One way to take a claim, where the paper's text leaves its cases or its measure open."""

    name: str
    expected: Expectation
    measure: Measure
    cases: Sequence[Case]
    then: Callable[[Array], ArrayLike]
    about_collapse: bool

    @cached_property
    def numbers(self) -> Array | None:
        """None if an explosion leaves nothing to measure."""
        runs = [case.run for case in self.cases]
        if any(run.empty for run in runs) and not self.about_collapse:
            return None
        return np.ravel(self.then(np.array([self.measure(run) for run in runs], float)))

    @property
    def holds(self) -> bool:
        return self.numbers is not None and self.expected.holds(self.numbers)

    @property
    def losses(self) -> list[str]:
        """The collapses that spoil a pass."""
        lost = [loss for case in self.cases for loss in collapses(case.run)]
        return [] if self.about_collapse else list(dict.fromkeys(lost))

    def show(self, *, others_differ: bool) -> str:
        shown = "explodes" if self.numbers is None else self.expected.show(self.numbers)
        if self.holds and (remarks := ["holds"] * others_differ + self.losses):
            shown += f" ({', '.join(remarks)})"
        return f"{self.name}: {shown}" if self.name else shown


@dataclass
class Claim:
    place: str
    """The section, then any item or figure."""
    cue: str
    """A few words to search the paper for. They occur in that section, and belong to no other claim."""
    statement: str
    """What the paper claims, in our words."""
    note: str = ""
    """A claim that has no check says here why."""
    what: str = ""
    readings: list[Reading] = field(default_factory=list)

    def check(
        self,
        what: str,
        expected: Expectation,
        measure: Measure | Mapping[str, Measure],
        cases: Sequence[Case] | Mapping[str, Sequence[Case]],
        *,
        then: Callable[[Array], ArrayLike] = np.ravel,
        about_collapse: bool = False,
    ) -> None:
        """Check the claim on runs of the paper's model.

        Args:
            what: The measure, in words.
            expected: What the paper says of it.
            measure: A run -> its numbers. Give several by name if the paper does not say what it measures.
            cases: The runs to measure. Give several lists by name if the paper leaves them open.
            then: Turns the numbers of all the cases into those to test.
            about_collapse: Dying out is what the measure looks at, so it does not spoil a pass.
        """
        self.what = what
        self.readings = [
            Reading(", ".join(filter(None, (name, way))), expected, its_measure, its_cases, then, about_collapse)
            for name, its_cases in _named(cases).items()
            for way, its_measure in _named(measure).items()
        ]

    def compute(self, what: str, expected: Expectation, numbers: ArrayLike) -> None:
        """Check a sum on what the paper prints, without runs. It can find a misprint, and says nothing of lampreys."""
        self.check(what, expected, np.ravel, cases=[], then=lambda _: numbers)

    @property
    def cases(self) -> list[Case]:
        return [case for reading in self.readings for case in reading.cases]

    @property
    def values(self) -> str:
        """Whose values the check rests on."""
        sources = {source for case in self.cases for source in case.sources}
        return next((source for source in (CALIBRATED, ASSUMED) if source in sources), PUBLISHED)

    @property
    def verdict(self) -> Verdict:
        passes = [reading for reading in self.readings if reading.holds]
        if not self.readings:
            return Verdict.UNCHECKABLE
        if not self.cases:
            return Verdict.ADDS_UP if passes else Verdict.DOES_NOT_ADD_UP
        if not passes:
            return Verdict.NOT_REPRODUCED if self.values == PUBLISHED else Verdict.NOT_WITH_OUR_VALUES
        if all(reading.losses for reading in passes):
            return Verdict.ONLY_IN_COLLAPSE
        if len(passes) < len(self.readings):
            return Verdict.DEPENDS
        return Verdict.REPRODUCED if self.values == PUBLISHED else Verdict.WITH_OUR_VALUES

    def row(self) -> dict[str, str]:
        differ = len({reading.holds for reading in self.readings}) > 1
        return {
            "place": self.place,
            "claim": self.statement,
            "published": self.readings[0].expected.text if self.readings else "",
            "ours": "; ".join(reading.show(others_differ=differ) for reading in self.readings),
            "values": self.values if self.readings else "",
            "verdict": str(self.verdict),
            "kind": "model" if self.cases else "arithmetic" if self.readings else "",
            "check": self.what,
            "note": self.note,
            "cue": self.cue,
        }


def _named(given: Any) -> Mapping[str, Any]:
    return given if isinstance(given, Mapping) else {"": given}


@dataclass(frozen=True)
class Paper:
    name: str
    citation: str
    """All that our copy of its text says of it."""
    errata: dict[str, str]
    """Its misprints and gaps, and how the models here read them."""
    claimed: list[Claim] = field(default_factory=list)
    plates: dict[str, tuple[str, Plate]] = field(default_factory=dict)
    """Its figures by name, each with its caption."""

    def claims(self, place: str, cue: str, statement: str) -> Claim:
        self.claimed.append(Claim(place, cue, statement))
        return self.claimed[-1]

    def plate(self, caption: str) -> Callable[[Plate], None]:
        """Decorate a function that yields the panels of a figure, which takes the function's name."""
        return lambda panels: self.plates.update({panels.__name__.replace("_", "-"): (caption, panels)})


# What the claims of several papers measure in a series.


def peaks(series: pd.Series) -> pd.Series:
    heights = series.to_numpy()
    return series.iloc[find_peaks(heights, prominence=1e-6 * np.ptp(heights))[0]]


def cv(series: pd.Series) -> float:
    return float(series.std(ddof=0) / series.mean())


def trend(series: pd.Series) -> float:
    return float(np.polyfit(series.index, series, 1)[0])


def late(series: pd.Series) -> pd.Series:
    """Return the last fifth, which is long enough not to mistake a trough for the end."""
    return series.iloc[-len(series) // 5 :]


def correlation_by_lag(leader: pd.Series, follower: pd.Series, longest: float) -> pd.Series:
    """The follower lags by -`longest` to `longest`."""
    step = leader.index[1] - leader.index[0]
    shifts = np.unique(np.linspace(-longest / step, longest / step, 41).round().astype(int))
    return pd.Series([follower.corr(leader.shift(shift)) for shift in shifts], shifts * step)
