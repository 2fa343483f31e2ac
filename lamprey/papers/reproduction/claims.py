"""A paper's claim, the evidence on it, and the verdict that follows."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lamprey.papers.reproduction.cases import Case, collapses
from lamprey.papers.reproduction.expectations import Expectation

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
