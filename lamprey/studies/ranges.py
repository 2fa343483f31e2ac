"""Ranges around the present values of keys, for a sensitivity analysis or a calibration."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ca.errors import InputError, unknown_name
from ca.parameters.priors import Range
from lamprey.scenarios.uncertain import priors_of
from lamprey.studies.designs import Span, spans_of
from lamprey.studies.subjects import EquationsSubject, Subject


def ranges_around(subject: Subject, vary: Mapping[str, Any] | Sequence[str] | None, spread: float) -> dict[str, Span]:
    """Read the ranges that are given, and put the others around their keys' present values."""
    if not (isinstance(spread, int | float) and 0 < spread <= 1):
        raise InputError(f"spread is {spread!r}, but must be above 0 and up to 1, such as 0.2.")
    present = _present_values(subject)
    stated = _stated_ranges(subject)
    if not vary:
        vary = list(stated) or [
            key
            for key in subject.usual_keys
            if key in present and isinstance(present[key][0], float) and present[key][0]
        ]
    ranges = dict(vary) if isinstance(vary, Mapping) else dict.fromkeys([vary] if isinstance(vary, str) else vary)
    ranges = {key: stated.get(key) if given is None else given for key, given in ranges.items()}
    for key in [key for key, given in ranges.items() if given is None]:
        if key not in present:
            raise InputError(unknown_name("numeric key", str(key), present))
        value, least, most = present[key]
        low, high = max(value - spread * abs(value), least), min(value + spread * abs(value), most)
        ranges[key] = ends = (round(low), round(high)) if isinstance(value, int) else (low, high)
        if ends[0] == ends[1]:
            raise InputError(f"{key} is {value:g}, which leaves no room around it. Give it a range: {key}=LOW..HIGH.")
    return spans_of(subject, ranges)


def _stated_ranges(subject: Subject) -> dict[str, str]:
    """In a study of what is uncertain, a key varies across its own range."""
    if isinstance(subject, EquationsSubject) or not subject.uncertain:
        return {}
    priors = priors_of(subject.scenario, subject.scenario.uncertain)
    return {
        key: f"{prior.low!r}..{prior.high!r}" + ":log" * (prior.scale == "log")
        for key, prior in priors.items()
        if isinstance(prior, Range)
    }


def _present_values(subject: Subject) -> dict[str, tuple[float, float, float]]:
    """Return each numeric key's value, and the least and most that it may be."""
    if isinstance(subject, EquationsSubject):
        return {
            key: (int(subject.values[key]) if quantity.whole else subject.values[key], quantity.low, quantity.high)
            for key, quantity in subject.model.quantities.items()
        }
    return {
        key: (value, note.low, np.inf if note.high is None else note.high)
        for key, note in subject.scenario.declarations().items()
        if note.low is not None and (value := subject.scenario.value(key)) is not None
    }
