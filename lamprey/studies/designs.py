"""The points that a study visits: lists, ranges, grids and Latin hypercubes, and the TOML file that states them."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice, product
from math import prod
from numbers import Real
from os import PathLike, fspath
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from aggregate.ode.model import Array
from aggregate.published import MODELS
from ca.errors import InputError, unknown_name
from ca.parameters.priors import Range
from lamprey.arguments import is_number, known_names, names_of, whole_number
from lamprey.jobs.runner import check_size
from lamprey.scenarios.attachments import PLACES
from lamprey.scenarios.loading import presets
from lamprey.scenarios.uncertain import entries_of, priors_of
from lamprey.studies.subjects import Limits, OfScenario, Runs, Subject
from lamprey.tables.text import check_format, read_toml

MOST_SUMMARISED_POINTS = 10_000
"""Beyond this, summary.csv holds the chosen outcomes only."""
FORMAT = 1
"""Of a study file."""
_TYPES = dict.fromkeys((int, float), "a number, without quotes") | {str: "a name in quotes", bool: "true or false"}
_TYPES |= {dict: "a section of keys", list: "a list of names"}
_FILE_KEYS = tuple(f".{key}" for key in ("map", "richness_map", *(key for _, key in PLACES)))
_NUMBER = r"[-+]?(?:\d+(?:\.\d*?)??|\.\d+)(?:e[-+]?\d+)?"
_RANGE = re.compile(rf"(?P<low>{_NUMBER})\.\.(?P<high>{_NUMBER})(?::(?P<points>\d{{1,18}}))?(?P<log>:log)?", re.I)
_RANGE_FORMS = "LOW..HIGH, LOW..HIGH:POINTS for even steps, and either with :log"


@dataclass(frozen=True)
class Span:
    """The range of one key."""

    low: float
    high: float
    log: bool = False
    whole: bool = False
    points: int | None = None

    def at(self, shares: Array) -> list[Any]:
        """Return the values at shares from 0 to 1 of the range. Each whole number gets an equal part of it."""
        values = self._between(self.low, self.high + self.whole, shares)
        return np.minimum(np.floor(values), self.high).astype(int).tolist() if self.whole else values.tolist()

    def steps(self) -> list[Any]:
        values = self._between(self.low, self.high, np.linspace(0, 1, self.points or 2))
        return np.unique(values.round()).astype(int).tolist() if self.whole else values.tolist()

    def _between(self, low: float, high: float, shares: Array) -> Array:
        values = low * (high / low) ** shares if self.log else low + (high - low) * shares
        return np.clip([float(f"{value:.10g}") for value in values], low, high)  # 0.3, not 0.30000000000000004


Axis = Span | list[Any]


@dataclass(frozen=True)
class Design:
    """The cases at some points. Each is built when asked for, so that a large design never holds them all."""

    case_at: Callable[[dict[str, Any]], Any]
    columns: Mapping[str, list[Any]]
    """One list per key, each with a value for every point. Without any there is a single point."""
    seeds: Sequence[int] = ()
    """Each point's first seed, unless all have the subject's."""
    twin_every: int = 1
    """If values are drawn, one point in so many gets twins."""

    def __len__(self) -> int:
        return max(map(len, self.columns.values()), default=1)

    def __getitem__(self, index: int) -> Any:
        return self.case_at(self.point(index) | ({"seed": self.seeds[index]} if self.seeds else {}))

    def __iter__(self) -> Iterator[Any]:
        return map(self.__getitem__, range(len(self)))

    def point(self, index: int) -> dict[str, Any]:
        return {key: values[index] for key, values in self.columns.items()}

    def twinned(self) -> "Design":
        columns = {key: values[:: self.twin_every] for key, values in self.columns.items()}
        return Design(self.case_at, columns, self.seeds[:: self.twin_every])

    def table(self) -> pd.DataFrame:
        return pd.DataFrame({key: _labels(values) for key, values in self.columns.items()}, range(len(self)))


def axes_of(subject: Subject, vary: Mapping[str, Any], *, pairs_are_ranges: bool) -> dict[str, Axis]:
    """Read what each key is to take: a list of values, or a range."""
    if not isinstance(vary, Mapping) or not vary:
        raise InputError('name at least one key to vary, as in --vary prey.breed=0.04..0.06, or {"prey.breed": ...}.')
    axes: dict[str, Axis] = {}
    for key, given in entries_of(vary):
        if key in ("seed", "name") and isinstance(subject, OfScenario):
            raise InputError(f"{key} cannot be varied. For more seeds, raise the number of replicates.")
        if given is None:
            raise InputError(f"{key} needs values to take, as in --vary KEY=V1,V2,... or KEY=LOW..HIGH.")
        if isinstance(given, str) and ".." in given and not re.search(r"[/\\]", given):
            axes[key] = _span(subject, key, *_parsed(key, given))
        elif pairs_are_ranges and isinstance(given, tuple) and len(given) == 2:
            axes[key] = _span(subject, key, *given)
        else:
            axes[key] = _values(key, given)
    return axes


def sweep_design(subject: Subject, axes: Mapping[str, Axis], samples: int | None, replicates: int) -> Design:
    """Cross the lists with each other and with a Latin hypercube over the ranges. The last list changes fastest."""
    sampled = {key: axis for key, axis in axes.items() if isinstance(axis, Span) and not axis.points}
    if sampled and samples is None:
        raise InputError(
            f"{next(iter(sampled))} has a range. Give the number of samples for a Latin hypercube (--samples N), "
            "or write LOW..HIGH:POINTS for even steps."
        )
    if samples is not None and not sampled:
        raise InputError('samples are drawn from ranges, but no key has one. Write it as "LOW..HIGH".')
    crossed = {key: axis for key, axis in axes.items() if key not in sampled}
    draws = 1 if samples is None else whole_number("samples", samples, 1)
    sizes = ((axis.points or 1) if isinstance(axis, Span) else len(axis) for axis in crossed.values())
    check_size(prod(sizes) * draws * replicates)

    blocks = [
        [{key: value} for value in (axis.steps() if isinstance(axis, Span) else axis)] for key, axis in crossed.items()
    ]
    if sampled:
        from scipy.stats.qmc import LatinHypercube

        shares = LatinHypercube(len(sampled), rng=subject.seed).random(draws)
        drawn = [span.at(column) for span, column in zip(sampled.values(), shares.T, strict=True)]
        blocks.append([dict(zip(sampled, values, strict=True)) for values in zip(*drawn, strict=True)])
    block_of = dict.fromkeys(sampled, -1) | {key: at for at, key in enumerate(crossed)}
    return Design(subject.case, {key: [point[block_of[key]][key] for point in product(*blocks)] for key in axes})


def ranges_around(
    subject: Subject, vary: Mapping[str, Any] | Sequence[str] | None, spread: float | None, usual_spread: float
) -> dict[str, Span]:
    """Read the ranges that are given. Another key takes its own, or with a `spread` one around its present value."""
    stated = _stated_ranges(subject) if spread is None else {}
    spread = usual_spread if spread is None else spread
    if not (is_number(spread) and 0 < spread <= 1):
        raise InputError(f"spread is {spread!r}, but must be above 0 and up to 1, such as 0.2.")
    limits = subject.limits
    rates = {key for key, (value, _, _) in limits.items() if isinstance(value, float) and value}
    vary = vary or list(stated) or [key for key in subject.usual_keys if key in rates]
    ranges = dict(vary) if isinstance(vary, Mapping) else dict.fromkeys(names_of(vary))
    ranges |= {key: stated.get(key) or _around(key, limits, spread) for key, given in ranges.items() if given is None}
    spans = {}
    for key, axis in axes_of(subject, ranges, pairs_are_ranges=True).items():
        span = _span(subject, key, *axis) if isinstance(axis, list) and len(axis) == 2 else axis
        if not isinstance(span, Span) or span.points:
            raise InputError(f"{key} needs a range: LOW..HIGH, or LOW..HIGH:log.")
        spans[key] = span
    return spans


def _stated_ranges(subject: Subject) -> dict[str, str]:
    if not isinstance(subject, Runs) or subject.uncertain is False:
        return {}
    return {
        key: f"{prior.low!r}..{prior.high!r}" + ":log" * (prior.scale == "log")
        for key, prior in priors_of(subject.scenario, subject.scenario.uncertain).items()
        if isinstance(prior, Range)
    }


def _around(key: str, limits: Limits, spread: float) -> tuple[float, float]:
    known_names("numeric key", [key], limits)
    value, least, most = limits[key]
    low, high = max(value - spread * abs(value), least), min(value + spread * abs(value), most)
    low, high = (round(low), round(high)) if isinstance(value, int) else (low, high)
    if low == high:
        raise InputError(f"{key} is {value:g}, which leaves no room around it. Give it a range: {key}=LOW..HIGH.")
    return low, high


def replicates_of(subject: Subject, given: int | None, default: int) -> int:
    if not subject.is_random and given not in (None, 1):
        raise InputError(f"replicates is {given!r}, but equations have no chance in them, so one is all there is.")
    return whole_number("replicates", (default if subject.is_random else 1) if given is None else given, 1)


def chosen_outcomes(subject: Subject, design: Design, wanted: str | Sequence[str]) -> list[str]:
    """Check the names before any run, unless a user's `measure` may add to them."""
    names = list(dict.fromkeys(map(str, names_of(wanted))))
    if names and not subject.measure:
        known: dict[str, None] = {}
        for case in islice(design, MOST_SUMMARISED_POINTS):
            known |= dict.fromkeys(subject.outcome_names(case))
            if known.keys() >= set(names):
                break
        known_names("outcome", names, known)
    return names or list(subject.headline)


def read_study_file(source: str, plain: Mapping[str, type]) -> dict[str, Any]:
    """Return the arguments that a study file gives to a study, whose `plain` keywords have these types.

    A study file names its `scenario`. Anything else is itself the scenario, and the only argument.
    """
    path = Path(source)
    document = read_toml(path) if path.is_file() and not _is_a_name(source) else {}
    if not document.keys() & {"scenario", "vary"}:
        return {"scenario": source}
    check_format(document, "study", FORMAT, path)
    document.pop("format", None)
    types = {"scenario": str, "set": dict, "vary": dict, "outcomes": list, **plain}
    for key, value in document.items():
        if key not in types:
            raise InputError(f"{path}: {unknown_name('key', key, types)}")
        if _TYPES.get(type(value)) != _TYPES[types[key]] and not (key == "outcomes" and isinstance(value, str)):
            raise InputError(f"{path}: {key} is {value!r}, but must be {_TYPES[types[key]]}.")
    if not (scenario := document.get("scenario")):
        raise InputError(f'{path}: a study file names a preset, file or model, as in scenario = "classic".')
    if not _is_a_name(scenario) and (path.parent / scenario).exists():
        document["scenario"] = str(path.parent / scenario)
    for table, argument in (("set", "values"), ("vary", "vary")):
        entries = entries_of(document.pop(table, {}))
        document[argument] = {key: _beside(path, its) if key.endswith(_FILE_KEYS) else its for key, its in entries}
    return document


def _is_a_name(source: str) -> bool:
    return source in presets() or source in MODELS


def _beside(study: Path, value: Any) -> Any:
    """Find maps and tables from the study file's folder."""
    if isinstance(value, list):
        return [_beside(study, item) for item in value]
    return str(study.parent / value) if isinstance(value, str) and (study.parent / value).is_file() else value


def _parsed(key: str, text: str) -> tuple[float, float, bool, int | None]:
    if not (parts := _RANGE.fullmatch(text.replace(" ", ""))):
        raise InputError(f"{key} has '{text}', which is no range. Allowed: {_RANGE_FORMS}.")
    points = whole_number(f"the number of points of {key}", int(parts["points"]), 2) if parts["points"] else None
    return float(parts["low"]), float(parts["high"]), bool(parts["log"]), points


def _span(subject: Subject, key: str, low: Any, high: Any, log: bool = False, points: int | None = None) -> Span:
    if not (is_number(low) and is_number(high) and low < high):
        raise InputError(f"the range of {key} is {low!r} to {high!r}, but must rise from one number to another.")
    if log and low <= 0:
        raise InputError(f"the range of {key} is logarithmic, so it must start above 0.")
    if (whole := subject.is_whole(key)) and (low % 1 or high % 1):
        raise InputError(f"{key} takes whole numbers, so its range cannot be {low:g} to {high:g}.")
    return Span(float(low), float(high), log, whole, points)


def _values(key: str, given: Any) -> list[Any]:
    if isinstance(given, range):
        check_size(len(given))
    listed = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    values = [
        value.tolist() if hasattr(value, "tolist") else fspath(value) if isinstance(value, PathLike) else value
        for value in listed
    ]
    if not values:
        raise InputError(f"{key} has no values.")
    labels = pd.Series(_labels(values))
    if labels.duplicated().any():
        raise InputError(f"{key} has the value {labels[labels.duplicated()].iloc[0]} twice.")
    return values


def _labels(values: list[Any]) -> list[Any]:
    """Keep numbers, and write anything else as TOML would."""
    if all(isinstance(value, Real) and not isinstance(value, bool) for value in values):
        return values
    return [str(value).lower() if isinstance(value, bool) else str(value) for value in values]
