"""A scenario's table `[uncertain]`: how it is laid over its base's, checked, and turned into priors."""

import tomllib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from fnmatch import fnmatchcase
from functools import cache
from math import inf
from numbers import Real
from pathlib import Path
from typing import Any, Literal, get_args

import numpy as np
from pydantic import ValidationError

from ca.errors import InputError, unknown_name
from ca.parameters import Parameters
from ca.parameters.declaring import Declaration, Section, declared
from ca.parameters.priors import Prior, Range, Rivals, with_values
from ca.parameters.whole import named_keys
from lamprey.arguments import is_number

TABLE, ONE_OF, RANGE, FOLLOWS = "uncertain", "one_of", "range", "follows"
OTHERS = "*"
"""With false, it takes every key as known that the same table gives no range."""
REAL_LAKE = Path(__file__).with_name("real_lake.toml")
MOST_KEYS = 200
ABOUT_THE_RUN = (
    *("name", "engine", "seed", "steps", "substeps", "grid.width", "grid.height"),
    *("streams.on", "streams.scale", "calendar.first_year", "target.years"),
)
"""They say what is computed, and all draws have to share that."""
OF_THE_RECORD = ("observation.", "spawning.lake_")
"""Conditioning works out a record's likelihood from these keys' own random numbers."""
FORMS = 'a range such as [0.1, 0.3], rivals such as { one_of = ["logistic", "fixed"] }, or false for a known value'

Entries = dict[str, Any]
"""By dotted key: (low, high), {"range": (low, high), "follows": weights}, {"one_of": options}, or False."""
Keys = dict[str, tuple[Declaration, bool]]
"""Each key's declaration, and whether it takes whole numbers."""


@cache
def real_lake_ranges() -> Entries:
    """Return what is not known about any real lake. A * in a key stands for the name of a history of treatments."""
    return dict(tomllib.loads(REAL_LAKE.read_text(encoding="utf-8"))[TABLE])


def taken_as_known() -> list[str]:
    """Return those of a real lake's keys that a * stands for. An index whose factor were 1 would be a count."""
    return [key for key in real_lake_ranges() if "*" not in key and key != "observation.index_factor"]


def entries_of(nested: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield values by dotted key, whether the dots were quoted or made tables."""
    for key, value in nested.items():
        if isinstance(value, Mapping) and ONE_OF not in value and FOLLOWS not in value:
            yield from entries_of(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def ranges_after(base: Mapping[str, Any], changes: Mapping[str, Any]) -> Any:
    """Lay one document's table over another's. A key that the changes set is known, unless they give it a range."""
    inherited, own = dict(base.get(TABLE, {})), changes.get(TABLE, {})
    if own is True:
        raise InputError(f"{TABLE} is a table of ranges. To draw from them, give a study uncertain=True (--uncertain).")
    own = {OTHERS: False} if own is False else own
    if not isinstance(own, Mapping):
        return own  # which the scenario then refuses
    if own.get(OTHERS) is False:
        known = [*inherited, *taken_as_known()]
        return dict.fromkeys(known, False) | {key: its for key, its in entries_of(own) if key != OTHERS}
    chosen = [key for key, _ in entries_of({key: value for key, value in changes.items() if key != TABLE})]
    known = [key for key in chosen if key in inherited or (inherited and _is_of_a_real_lake(key))]
    before = dict(entries_of({"control": base.get("control", {})})) if inherited else {}
    for key, method in entries_of({"control": changes.get("control", {})}):
        if key.endswith(".method") and before.get(key, method) != method:  # its keys now mean something else
            inherited = {old: its for old, its in inherited.items() if not old.startswith(key.removesuffix("method"))}
    return inherited | dict.fromkeys(known, False) | dict(entries_of(own))


def _is_of_a_real_lake(key: str) -> bool:
    return any(fnmatchcase(key, pattern) for pattern in real_lake_ranges())


def checked(scenario: Parameters, entries: Mapping[str, Any]) -> Entries:
    """Return the entries in their one form and order, or raise a ValueError that names the faulty one."""
    if len(entries) > MOST_KEYS:
        raise ValueError(f"[{TABLE}] has {len(entries):,} keys, past the limit of {MOST_KEYS}")
    keys = _keys_of(scenario) if entries else {}
    for key in entries.keys() - keys.keys():
        raise ValueError(f"[{TABLE}] has an {unknown_name('key', key, keys)[:-1]}")
    return {key: _checked_entry(scenario, key, entries[key], keys) for key in sorted(entries)}


def priors_of(scenario: Parameters, entries: Mapping[str, Any]) -> dict[str, Prior]:
    keys = _keys_of(scenario)
    return {key: _prior(entry, *keys[key]) for key, entry in entries.items() if entry is not False}


def _keys_of(scenario: Parameters) -> Keys:
    tables = {"": scenario} | {f"{header}.": section for header, section in scenario.sections_by_header().items()}
    keys = {prefix + name: its for prefix, section in tables.items() for name, its in _own_keys(type(section)).items()}
    return keys | {key: (note, False) for key, note in named_keys(scenario).items()}


@cache
def _own_keys(section: type[Section]) -> Keys:
    return {name: (note, int in (its.annotation, *get_args(its.annotation))) for name, its, note in declared(section)}


def _checked_entry(scenario: Parameters, key: str, entry: Any, keys: Keys) -> Any:
    if entry is False:
        return entry
    if key in ABOUT_THE_RUN:
        raise ValueError(f"{key} cannot be uncertain, since all draws have to share it")
    if not isinstance(entry, Mapping):
        return _checked_ends(key, entry, *keys[key])
    if ONE_OF in entry:
        return {ONE_OF: _checked_options(scenario, key, entry)}
    if entry.keys() != {RANGE, FOLLOWS} or not isinstance(entry[FOLLOWS], Mapping):
        example = f'{{ {RANGE} = [0.1, 0.3], {FOLLOWS} = {{ "larvae.growth" = 0.5 }} }}'
        raise ValueError(f"[{TABLE}] gives {key} {entry!r:.60}, but a range that follows others is written {example}")
    weights = _checked_weights(key, dict(entries_of(entry[FOLLOWS])), keys)
    return {RANGE: _checked_ends(key, entry[RANGE], *keys[key]), FOLLOWS: weights}


def _checked_weights(key: str, weights: Mapping[str, Any], keys: Keys) -> dict[str, float]:
    for other, weight in weights.items():
        if other not in keys:
            raise ValueError(f"{key} follows an {unknown_name('key', other, keys)[:-1]}")
        if other == key or key.startswith(OF_THE_RECORD) or other.startswith(OF_THE_RECORD):
            raise ValueError(f"{key} cannot follow {other}")
        if not is_number(weight) or not -1 <= weight <= 1:
            raise ValueError(f"{key} follows {other} by {weight!r:.60}, but a weight must be a number from -1 to 1")
    if (squares := sum(weight**2 for weight in weights.values())) > 1 + 1e-9:
        raise ValueError(f"the squares of the weights by which {key} follows others add up to {squares:.3g}, past 1")
    return {other: float(weights[other]) for other in sorted(weights)}


def limits_in_words(note: Declaration) -> str:
    low, high = (f"{limit or 0:,}".removesuffix(".0") for limit in (note.low, note.high))
    return f"from {low} up" if note.high is None else f"from {low} to {high}"


def _checked_ends(key: str, entry: Any, note: Declaration, whole: bool) -> tuple[float, float]:
    ends = list(entry) if isinstance(entry, list | tuple | np.ndarray) else []
    if len(ends) != 2 or not all(map(is_number, ends)):
        raise ValueError(f"[{TABLE}] gives {key} {entry!r:.60}, but takes {FORMS}")
    if note.low is None:
        raise ValueError(f"{key} is not a number, so it has no range. Give it rivals: {{ {ONE_OF} = [..., ...] }}")
    (low, high), most = map(float, ends), inf if note.high is None else note.high
    if low >= high:
        raise ValueError(f"the range of {key} is {low:g} to {high:g}, but must rise from one number to another")
    if low < note.low or high > most:
        raise ValueError(f"the range of {key} is {low:g} to {high:g}, but {key} must be {limits_in_words(note)}")
    if whole and (low % 1 or high % 1):
        raise ValueError(f"{key} takes whole numbers, so its range cannot be {low:g} to {high:g}")
    return low, high


def _checked_options(scenario: Parameters, key: str, entry: Mapping[str, Any]) -> tuple[Any, ...]:
    options, taken = entry[ONE_OF], []
    if len(entry) > 1 or not isinstance(options, list | tuple) or len(options) < 2:
        raise ValueError(f"[{TABLE}] gives {key} {entry!r:.60}, but {ONE_OF} stands alone, with two values or more")
    for option in options:
        with suppress(ValidationError):
            if isinstance(value := with_values(scenario, {key: option}).value(key), str | Real):
                taken.append(value)
                continue
        raise ValueError(f"{key} cannot be {option!r:.60}, which [{TABLE}] gives as one of its rivals")
    if len(set(taken)) < len(taken):
        raise ValueError(f"[{TABLE}] gives {key} the same rival twice")
    return tuple(taken)


def _prior(entry: Any, note: Declaration, whole: bool) -> Prior:
    if not isinstance(entry, Mapping):
        return _range(entry, note, whole)
    if ONE_OF in entry:
        return Rivals(entry[ONE_OF])
    return replace(_range(entry[RANGE], note, whole), follows=tuple(entry[FOLLOWS].items()))


def _range(ends: tuple[float, float], note: Declaration, whole: bool) -> Range:
    """A rule's setting declares no limits, so it is taken for a share if its range could be one."""
    (low, high), least, most = ends, -inf if note.low is None else note.low, inf if note.high is None else note.high
    is_share = most <= 1 or (least == -inf and high < 1)
    scale: Literal["log", "logit", "plain"] = "logit" if is_share else "log"
    return Range(low, high, "plain" if low <= 0 or (is_share and high >= 1) else scale, least, most, whole)
