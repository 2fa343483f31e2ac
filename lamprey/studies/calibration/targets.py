"""Summary targets: a range within which an outcome's mean should lie."""

from collections.abc import Iterable, Mapping
from math import isfinite
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ca.errors import InputError
from lamprey.studies.checks import known_outcomes

TOLERANCE = 0.05
"""Around a single number: this share of it, or this much around 0."""
POPULATIONS_WITH_A_RANGE = ("lampreys", "prey")
NO_VALUE = 100.0
"""The miss, in tolerances, of an outcome that no run has, such as the period of a dead population."""

Targets = dict[str, tuple[float, float]]


def read_targets(given: Mapping[str, Any], outcomes: Iterable[str]) -> Targets:
    """Read outcome -> a number or a range. A population's range stands for its two ends, each with a tolerance."""
    if not isinstance(given, Mapping):
        raise InputError(f'targets must map outcomes to values, as in {{"male_share": 0.7}}, not be {given!r}.')
    outcomes = list(outcomes)
    known_outcomes(given, dict.fromkeys([*POPULATIONS_WITH_A_RANGE, *outcomes]))
    targets = {}
    for name, wanted in given.items():
        ends = _numbers(name, wanted)
        if name in outcomes or name not in POPULATIONS_WITH_A_RANGE:
            targets[name] = _around(*ends) if len(ends) == 1 else (ends[0], ends[1])
        elif len(ends) == 1:
            targets[f"mean_{name}"] = _around(*ends)
        else:
            targets |= {f"low_{name}": _around(ends[0]), f"high_{name}": _around(ends[1])}
    return targets


def misses(values: NDArray[np.float64], target: tuple[float, float]) -> NDArray[np.float64]:
    """Turn [point, replicate] into each point's squared distance from the target's middle, with 1 at its ends."""
    low, high = target
    present = np.isfinite(values)
    mean = np.where(present, values, 0).sum(axis=1) / np.maximum(present.sum(axis=1), 1)
    share = present.mean(axis=1)
    return share * ((2 * mean - low - high) / (high - low)) ** 2 + (1 - share) * NO_VALUE**2


def _around(value: float) -> tuple[float, float]:
    reach = TOLERANCE * (abs(value) or 1)
    return float(f"{value - reach:.10g}"), float(f"{value + reach:.10g}")


def _numbers(name: str, wanted: Any) -> list[float]:
    try:
        parts = wanted.split("..") if isinstance(wanted, str) else [wanted] if isinstance(wanted, Real) else wanted
        ends = [float(part) for part in parts]
    except (TypeError, ValueError, OverflowError):
        ends = []
    if not (all(map(isfinite, ends)) and (len(ends) == 1 or (len(ends) == 2 and ends[0] < ends[1]))):
        raise InputError(f"the target of {name} is {wanted!r}, but must be a number, or a rising range LOW..HIGH.")
    return ends
