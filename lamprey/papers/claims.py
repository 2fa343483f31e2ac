"""What a paper's file is written with: runs of its models, what it says of their numbers, claims, and figures.

A `Claim` has evidence, which tests a measure of some `Case`s against an `Expectation`. Its verdict follows from that.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cache, cached_property
from itertools import pairwise
from math import isnan
from typing import Any, ClassVar, Literal, NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.signal import find_peaks

from aggregate.ode.model import ASSUMED, CALIBRATED, START
from aggregate.ode.solver import time_grid
from aggregate.published import MODELS, find_model
from ca.errors import InputError
from lamprey.papers.solving import solve
from lamprey.report.figures import Panel, draw_panels
from lamprey.report.page import Picture

Basis = Literal["published", "assumed", "calibrated"]
ROWS = 4001
GONE = 1e-6
"""Equations never reach zero, so a population has died out at this share of its start."""
FIXED_SHARES = (0.3, 0.4, 0.5, 0.6, 0.7, 0.8)
WITHOUT_EFFECT = ("seed", "bonus_steepness")
"""Assumed values that no claim depends on: a random walk that nothing reads, and a term that is switched off."""

ROUGHLY = 0.1
"""How near, as a share, our number must be to a round figure in a paper's prose."""

REPRODUCED = "reproduced"
NOT_REPRODUCED = "not reproduced"
WITH_OUR_VALUES = "reproduced with assumed or calibrated values"
NOT_WITH_OUR_VALUES = "not reproduced with assumed or calibrated values"
DEPENDS = "depends on the reading"
ONLY_IN_COLLAPSE = "holds only in a collapsed run"
ADDS_UP = "arithmetic agrees"
DOES_NOT_ADD_UP = "arithmetic disagrees"
UNCHECKABLE = "cannot be checked"
VERDICTS = (
    *(REPRODUCED, NOT_REPRODUCED, WITH_OUR_VALUES, NOT_WITH_OUR_VALUES, DEPENDS, ONLY_IN_COLLAPSE),
    *(ADDS_UP, DOES_NOT_ADD_UP, UNCHECKABLE),
)

Measure = Callable[..., ArrayLike]
"""The tables of a reading's cases, one argument each -> the numbers to test."""


class Source(NamedTuple):
    name: str
    """The short name under which the paper is cited."""
    citation: str
    """All that our copy of its text says of it."""
    errata: dict[str, str]
    """Its misprints and gaps, and how the models here read them."""
    figures: tuple[str, ...]
    """The names of its plates, listed because a folder is claimed before any of them is computed."""


@dataclass(frozen=True)
class Case:
    """One run of a paper's model. Values are given as keywords, in which `start_x` stands for "start.x"."""

    model: str
    until: float | None = None
    rows: int = ROWS
    values: tuple[tuple[str, float], ...] = ()
    ours: bool = False
    """We chose some of `values`."""
    held: float | None = None
    """The male share at birth, where we fixed it."""

    def stated(self, **values: float) -> Self:
        """Set values that the paper gives."""
        return replace(self, values=tuple(sorted((dict(self.values) | values).items())))

    def assuming(self, **values: float) -> Self:
        """Set values of our own choice."""
        return replace(self.stated(**values), ours=True)

    def fixed_at(self, share: float) -> Self:
        if "sex_slope" in find_model(self.model).parameters:
            return replace(self.stated(sex_slope=0, sex_intercept=share), held=share)
        return replace(self.stated(male_when_scarce=share, male_when_rich=share), held=share)

    def against_fixed(self) -> list[Self]:
        """Return this case, then the same at each of a range of fixed ratios."""
        return [self, *map(self.fixed_at, FIXED_SHARES)]

    @property
    def fixed_share(self) -> float | None:
        return 0.5 if any(model.control == self.model for model in MODELS.values()) else self.held

    @property
    def basis(self) -> Basis:
        quantities = find_model(self.model).quantities
        sources = {quantity.source for name, quantity in quantities.items() if name not in WITHOUT_EFFECT}
        return "calibrated" if CALIBRATED in sources else "assumed" if self.ours or ASSUMED in sources else "published"

    @property
    def table(self) -> pd.DataFrame:
        """States and derived series by time, with `lampreys` for both sexes. Empty if the equations explode."""
        return _solved(self.model, self.until, self.rows, self.values)


@cache
def _solved(name: str, until: float | None, rows: int, values: tuple[tuple[str, float], ...]) -> pd.DataFrame:
    model = find_model(name)
    complete = model.complete({key.replace("start_", START): value for key, value in values})
    times = time_grid(model, until, rows)
    try:
        table = solve(model, complete, times, derived=True).set_index("time")
    except InputError:
        return pd.DataFrame()
    if "males" in table:
        table["lampreys"] = table.males + table.females
    table.attrs["populations"] = model.populations
    return table


def collapses(run: pd.DataFrame) -> list[str]:
    """Say what, if anything, keeps a run from standing for a living community."""
    if run.empty:
        return ["the equations explode"]
    sizes = run[run.attrs["populations"]]
    lowest = sizes.min()
    return [
        f"{name} below zero" if lowest[name] < 0 else f"no {name} left"
        for name in sizes
        if lowest[name] < GONE * sizes[name].iloc[0]
    ]


@dataclass(frozen=True)
class Expectation:
    """What a paper says of some numbers, as a test that ours pass or fail."""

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


class Outcome(NamedTuple):
    reading: str
    shown: str
    holds: bool
    collapses: list[str]


@dataclass(frozen=True)
class Simulated:
    """A measure of a model's runs, taken under each reading that the paper's text leaves open."""

    kind: ClassVar = "model"

    check: str
    expected: Expectation
    measure: Measure | Mapping[str, Measure]
    """Several, by name, where the paper does not say what it measures."""
    readings: Sequence[Case] | Mapping[str, Sequence[Case]]
    _: KW_ONLY
    papers_control: bool = False
    """The claim itself names the one fixed ratio that it compares with."""
    about_collapse: bool = False
    """Dying out is what the measure looks at, so it does not spoil a pass."""

    def __post_init__(self) -> None:
        if self.values == "assumed" and len(_named(self.readings)) < 2:
            raise ValueError(f"{self.check}: one set of assumed values settles nothing; give two readings or more.")
        if len({case.fixed_share for case in self.cases} - {None}) == 1 and not self.papers_control:
            raise ValueError(f"{self.check}: one fixed ratio is no control; add the case's against_fixed().")

    @property
    def cases(self) -> list[Case]:
        return [case for cases in _named(self.readings).values() for case in cases]

    @property
    def values(self) -> str:
        bases = {case.basis for case in self.cases}
        return next(basis for basis in ("calibrated", "assumed", "published") if basis in bases)

    @cached_property
    def outcomes(self) -> list[Outcome]:
        return [
            self._outcome(", ".join(filter(None, (reading, name))), measure, cases)
            for reading, cases in _named(self.readings).items()
            for name, measure in _named(self.measure).items()
        ]

    def _outcome(self, reading: str, measure: Measure, cases: Sequence[Case]) -> Outcome:
        runs = [case.table for case in cases]
        if any(run.empty for run in runs) and not self.about_collapse:
            return Outcome(reading, "explodes", False, [])
        numbers = np.atleast_1d(np.asarray(measure(*runs), dtype=float))
        lost = [] if self.about_collapse else [loss for run in runs for loss in collapses(run)]
        return Outcome(reading, self.expected.show(numbers), self.expected.holds(numbers), lost)

    @property
    def verdict(self) -> str:
        passes, published = [outcome for outcome in self.outcomes if outcome.holds], self.values == "published"
        if not passes:
            return NOT_REPRODUCED if published else NOT_WITH_OUR_VALUES
        if all(outcome.collapses for outcome in passes):
            return ONLY_IN_COLLAPSE
        if len(passes) < len(self.outcomes):
            return DEPENDS
        return REPRODUCED if published else WITH_OUR_VALUES

    @property
    def ours(self) -> str:
        mixed = len({outcome.holds for outcome in self.outcomes}) > 1
        parts = []
        for reading, shown, holds, lost in self.outcomes:
            remarks = ["holds"] * mixed + list(dict.fromkeys(lost)) if holds else []
            parts.append(f"{reading}: " * bool(reading) + shown + f" ({', '.join(remarks)})" * bool(remarks))
        return "; ".join(parts)


@dataclass(frozen=True)
class Arithmetic:
    """A sum on what the paper prints. It can find a misprint, and says nothing about lampreys."""

    kind: ClassVar = "arithmetic"
    values: ClassVar = "published"

    check: str
    expected: Expectation
    numbers: ArrayLike

    @property
    def verdict(self) -> str:
        return ADDS_UP if self.expected.holds(np.atleast_1d(self.numbers)) else DOES_NOT_ADD_UP

    @property
    def ours(self) -> str:
        return self.expected.show(np.atleast_1d(self.numbers))


@dataclass(frozen=True)
class Claim:
    place: str
    """The section, then any item or figure."""
    cue: str
    """A few words to search the paper for. They occur in that section, and belong to no other claim."""
    statement: str
    """What the paper claims, in our words."""
    evidence: Simulated | Arithmetic | None = None
    """None where no check could go either way."""
    note: str = field(default="", kw_only=True)

    def __post_init__(self) -> None:
        if not (self.place and self.cue and self.statement):
            raise ValueError("a claim needs its place in the paper, a cue from that place, and a statement.")
        if self.evidence is None and not self.note:
            raise ValueError(f"{self.statement}: say in a note why it cannot be checked.")

    def row(self) -> dict[str, str]:
        found = self.evidence
        return {
            "place": self.place,
            "claim": self.statement,
            "published": found.expected.text if found else "",
            "ours": found.ours if found else "",
            "values": found.values if found else "",
            "verdict": found.verdict if found else UNCHECKABLE,
            "kind": found.kind if found else "",
            "check": found.check if found else "",
            "note": self.note,
            "cue": self.cue,
        }


def _named(given: Any) -> Mapping[str, Any]:
    return given if isinstance(given, Mapping) else {"": given}


@dataclass(frozen=True)
class Plate:
    """A paper's figure, redrawn."""

    name: str
    caption: str
    panels: Sequence[Panel]

    def picture(self) -> Picture:
        return Picture(self.name, draw_panels(self.panels, across=3 if len(self.panels) == 3 else 2), self.caption)

    def data(self) -> pd.DataFrame:
        """Return every plotted point, a row each."""
        return pd.concat(
            pd.DataFrame({"panel": panel.title, "series": f"{name}{suffix}", "x": series.index, "y": series.to_numpy()})
            for panel in self.panels
            for suffix, table in (("", panel.table), (", control", panel.control))
            if table is not None
            for name, series in table.items()
        )


# What the claims measure in a series.


def each(measure: Callable[[pd.DataFrame], float]) -> Callable[..., list[float]]:
    """Take the same measure of every run."""
    return lambda *runs: [measure(run) for run in runs]


def peaks(series: pd.Series) -> pd.Series:
    heights = series.to_numpy()
    return series.iloc[find_peaks(heights, prominence=1e-6 * np.ptp(heights))[0]]


def peak_spacing(series: pd.Series) -> float:
    return float(peaks(series).index.to_series().diff().mean())


def cycle_means(series: pd.Series) -> list[float]:
    """Return the mean of each whole cycle. A mean or a slope over part of one depends on where the run stops."""
    return [series.loc[start:end].mean() for start, end in pairwise(peaks(series).index)]


def cv(series: pd.Series) -> float:
    return float(series.std(ddof=0) / series.mean())


def trend(series: pd.Series) -> float:
    return float(np.polyfit(series.index, series, 1)[0])


def late(series: pd.Series) -> pd.Series:
    """Return the last fifth, which is long enough not to mistake a trough for the end."""
    return series.iloc[-len(series) // 5 :]


def damping(series: pd.Series) -> float:
    """Return the range of the last fifth over that of the first."""
    return float(np.ptp(late(series)) / np.ptp(series.iloc[: len(series) // 5]))


def lagged_correlations(leader: pd.Series, follower: pd.Series, longest: float) -> pd.Series:
    """Return the correlation by how long the follower lags, from -`longest` to `longest`."""
    step = leader.index[1] - leader.index[0]
    shifts = np.unique(np.linspace(-longest / step, longest / step, 41).round().astype(int))
    return pd.Series([follower.corr(leader.shift(shift)) for shift in shifts], shifts * step)
