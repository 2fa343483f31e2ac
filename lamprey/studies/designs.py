"""The points that a study visits: lists of values, ranges, grids and Latin hypercubes."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from math import isfinite, prod
from numbers import Real
from os import PathLike, fspath
from typing import Any

import numpy as np
import pandas as pd

from aggregate.ode.model import Array
from ca.errors import InputError
from lamprey.scenarios.scenario import Scenario, section_at
from lamprey.studies.checks import check_size, whole_number
from lamprey.studies.subjects import EquationsSubject, Subject

RANGE = re.compile(r"(?P<low>[-+.\de]+?)\.\.(?P<high>[-+.\de]+)(?::(?P<points>\d{1,18}))?(?P<log>:log)?", re.IGNORECASE)
RANGE_FORMS = "LOW..HIGH, LOW..HIGH:POINTS for even steps, and either with :log"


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


@dataclass(frozen=True)
class Design:
    """One list per key, each with a value for every point."""

    columns: Mapping[str, list[Any]]

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    def __getitem__(self, index: int) -> dict[str, Any]:
        return {key: values[index] for key, values in self.columns.items()}

    def table(self) -> pd.DataFrame:
        return pd.DataFrame({key: _labels(values) for key, values in self.columns.items()})


def axes_of(subject: Subject, vary: Mapping[str, Any], *, pairs_are_ranges: bool) -> dict[str, Span | list[Any]]:
    """Read what each key is to take: a list of values, or a range."""
    if not isinstance(vary, Mapping) or not vary:
        raise InputError('name at least one key to vary, as in --vary prey.breed=0.04..0.06, or {"prey.breed": ...}.')
    axes: dict[str, Span | list[Any]] = {}
    for key, given in dotted(vary):
        if key in ("seed", "name") and subject.is_random:
            raise InputError(f"{key} cannot be varied. For more seeds, raise the number of replicates.")
        if isinstance(given, str) and ".." in given and not re.search(r"[/\\]", given):
            axes[key] = _span(subject, key, *_parsed(key, given))
        elif pairs_are_ranges and isinstance(given, tuple) and len(given) == 2:
            axes[key] = _span(subject, key, *given)
        else:
            axes[key] = _values(key, given)
    return axes


def spans_of(subject: Subject, ranges: Mapping[str, Any]) -> dict[str, Span]:
    """Read a range for each key."""
    spans = {}
    for key, axis in axes_of(subject, ranges, pairs_are_ranges=True).items():
        span = _span(subject, key, *axis) if isinstance(axis, list) and len(axis) == 2 else axis
        if not isinstance(span, Span) or span.points:
            raise InputError(f"{key} needs a range: LOW..HIGH, or LOW..HIGH:log.")
        spans[key] = span
    return spans


def sweep_design(axes: Mapping[str, Span | list[Any]], samples: int | None, seed: int, replicates: int) -> Design:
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

    blocks = [{key: axis.steps() if isinstance(axis, Span) else axis} for key, axis in crossed.items()]
    if sampled:
        from scipy.stats.qmc import LatinHypercube

        shares = LatinHypercube(len(sampled), rng=seed).random(draws)
        blocks.append({key: span.at(column) for (key, span), column in zip(sampled.items(), shares.T, strict=True)})
    columns: dict[str, list[Any]] = {}
    slower, faster = 1, prod(len(Design(block)) for block in blocks)
    for block in blocks:
        faster //= len(Design(block))
        columns |= {key: [value for value in values for _ in range(faster)] * slower for key, values in block.items()}
        slower *= len(Design(block))
    return Design({key: columns[key] for key in axes})


def dotted(nested: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield the leaves of nested tables by dotted key, since TOML nests `prey.breed = ...`."""
    for key, value in nested.items():
        if isinstance(value, Mapping):
            yield from dotted(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def _parsed(key: str, text: str) -> tuple[float, float, bool, int | None]:
    try:
        if parts := RANGE.fullmatch(text.replace(" ", "")):
            points = (
                whole_number(f"the number of points of {key}", int(parts["points"]), 2) if parts["points"] else None
            )
            return float(parts["low"]), float(parts["high"]), bool(parts["log"]), points
    except InputError:
        raise
    except ValueError:
        pass
    raise InputError(f"{key} has '{text}', which is no range. Allowed: {RANGE_FORMS}.")


def _span(subject: Subject, key: str, low: Any, high: Any, log: bool = False, points: int | None = None) -> Span:
    if not (all(isinstance(end, Real) and isfinite(end) for end in (low, high)) and low < high):
        raise InputError(f"the range of {key} is {low!r} to {high!r}, but must rise from one number to another.")
    if log and low <= 0:
        raise InputError(f"the range of {key} is logarithmic, so it must start above 0.")
    if isinstance(subject, EquationsSubject):
        whole = key in subject.model.quantities and subject.model.quantities[key].whole
    else:
        whole = _takes_whole_numbers(subject.scenario, key)
    if whole and (low % 1 or high % 1):
        raise InputError(f"{key} takes whole numbers, so its range cannot be {low:g} to {high:g}.")
    return Span(float(low), float(high), log, whole, points)


def _takes_whole_numbers(scenario: Scenario, key: str) -> bool:
    *path, name = key.split(".")
    by_stream = scenario.streams.on and path not in [
        ["control", campaign] for campaign in ("fishing", *scenario.campaigns)
    ]
    section = section_at(tuple(path), by_stream)
    field = section.model_fields.get(name) if section else None
    return field is not None and field.annotation in (int, int | None)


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
