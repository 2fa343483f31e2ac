"""What is not known about a key, and the values that are drawn for it."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from hashlib import sha256
from math import sqrt
from statistics import NormalDist
from typing import Any, Literal, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import ValidationError

from ca.errors import InputError
from ca.parameters.lake_size import sized_lake
from ca.parameters.sections import REFERENCES, Grid
from ca.parameters.whole import Parameters

LEVEL = 0.9
"""The share of a key's draws that fall within its range."""
REACH = NormalDist().inv_cdf((1 + LEVEL) / 2)
DIGITS = 6
"""A drawn value has no more, so that a table holds it exactly."""
TINY = 1e-300
SIZING_A_LAKE = {"streams.room", "streams.unfound", "streams.capacity_factor"}

Drawn = TypeVar("Drawn", bound=Parameters)


@dataclass(frozen=True)
class Range:
    """A normal distribution on some scale. Draws that would pass the key's own limits stay at them."""

    low: float
    high: float
    scale: Literal["log", "logit", "plain"]
    least: float = -np.inf
    most: float = np.inf
    whole: bool = False
    follows: tuple[tuple[str, float], ...] = ()
    """Other keys, each with the weight that its random number has in this key's draw. See `correlated`."""

    def at(self, normal: ArrayLike) -> NDArray[np.float64]:
        """Return the values that lie so many standard deviations from the middle."""
        middle, width = _middle_and_width(self.scale, self.low, self.high)
        place = middle + np.asarray(normal) * width / (2 * REACH)
        values = place if self.scale == "plain" else np.exp(place) if self.scale == "log" else 1 / (1 + np.exp(-place))
        return np.asarray(np.minimum(np.maximum(values, self.least), self.most))  # np.clip is slow on one number

    def value_at(self, normal: float) -> float:
        value = float(self.at(normal))
        return round(value) if self.whole else min(max(float(f"{value:.{DIGITS}g}"), self.least), self.most)

    def normal_at(self, values: ArrayLike) -> NDArray[np.float64]:
        """Undo `at`."""
        middle, width = _middle_and_width(self.scale, self.low, self.high)
        return np.asarray((_on_scale(self.scale, np.asarray(values, float)) - middle) * 2 * REACH / width)


def _on_scale(scale: str, value: Any) -> Any:
    if scale == "plain":
        return value
    return np.log(np.maximum(value, TINY) / (1 if scale == "log" else np.maximum(1 - value, TINY)))


@lru_cache(maxsize=1024)  # every draw asks again
def _middle_and_width(scale: str, low: float, high: float) -> tuple[float, float]:
    low, high = _on_scale(scale, low), _on_scale(scale, high)
    return (low + high) / 2, high - low


@dataclass(frozen=True)
class Rivals:
    """Hypotheses that are equally likely."""

    options: tuple[Any, ...]

    def choice_at(self, normal: ArrayLike) -> NDArray[np.intp]:
        count = len(self.options)
        return np.asarray(np.searchsorted([NormalDist().inv_cdf(n / count) for n in range(1, count)], normal))

    def at(self, normal: ArrayLike) -> NDArray[Any]:
        return np.asarray(np.array(self.options)[self.choice_at(normal)])

    def value_at(self, normal: float) -> Any:
        return self.options[int(self.choice_at(normal))]


Prior = Range | Rivals


def seed_from(*parts: object) -> int:
    """Return a seed that has nothing to do with that of any other parts, and is the same on every machine."""
    return int.from_bytes(sha256(" ".join(map(str, parts)).encode(errors="surrogatepass")).digest()[:8]) >> 2


def normal_for(key: str, seed: int) -> float:
    """A key's random number depends on the seed and its name alone, so scenarios with one seed share their draws."""
    return NormalDist().inv_cdf(((seed_from(seed, key) >> 10) + 0.5) / 2**52)


def correlated(priors: Mapping[str, Prior], normals: Mapping[str, float], seed: int) -> dict[str, float]:
    """Turn each key's own standard normal number into one that is standard normal too, and follows other keys'.

    A key that is followed lends its number even if it has no range, so to set one key moves no other's draw.
    """
    mixed = dict(normals)
    for key, prior in priors.items():
        if isinstance(prior, Range) and prior.follows:
            mixed[key] *= sqrt(max(1 - sum(weight**2 for _, weight in prior.follows), 0))
            for other, weight in prior.follows:
                mixed[key] += weight * (normals[other] if other in normals else normal_for(other, seed))
    return mixed


def drawn_values(priors: Mapping[str, Prior], seed: int) -> dict[str, Any]:
    normals = correlated(priors, {key: normal_for(key, seed) for key in priors}, seed)
    return {key: prior.value_at(normals[key]) for key, prior in priors.items()}


def as_drawn(scenario: Drawn, values: Mapping[str, Any]) -> Drawn:
    """Return a scenario with some drawn values, which may each be allowed and still not go together."""
    try:
        return with_values(scenario, with_references(scenario, values))
    except ValidationError as error:
        reason = error.errors()[0]["msg"].removeprefix("Value error, ")
        raise InputError(f"a draw from the ranges is not allowed: {reason}. Narrow them in [uncertain].") from None


def as_cell(value: Any) -> Any:
    """Return a drawn value as a table holds it, so that it is the same when the table is read back."""
    return str(value).lower() if isinstance(value, bool) else value


def value_of(prior: Prior, cell: Any) -> Any:
    return next(option for option in prior.options if as_cell(option) == cell) if isinstance(prior, Rivals) else cell


def with_references(parameters: Parameters, drawn: Mapping[str, Any]) -> dict[str, Any]:
    """Return drawn values, and under `larvae.draw_references` also the references that follow them."""
    following = {
        reference: drawn[key] * (parameters.value(reference) / usual)
        for key, reference in REFERENCES.items()
        if parameters.larvae.draw_references and key in drawn and (usual := parameters.value(key))
    }
    return following | dict(drawn)


def with_values(parameters: Drawn, values: Mapping[str, Any]) -> Drawn:
    """Set some keys, far sooner than loading does. Only the sections that hold them are checked again."""
    drawn: Drawn = _with_branches(parameters, [(parameters.path_to(key), value) for key, value in values.items()])
    if not (drawn.is_lake and SIZING_A_LAKE & values.keys()):
        return drawn
    grid, streams = Grid(**drawn.grid.model_dump(exclude={"width", "height"})), drawn.streams
    if "streams.capacity_factor" in values:
        streams = streams.model_copy(update={"scale": None})
    return drawn.model_copy(update=sized_lake(grid, streams, drawn.habitat.map))


def _with_branches(holder: Any, entries: list[tuple[list[str], Any]]) -> Any:
    if not entries or not entries[0][0]:
        return entries[0][1] if entries else holder
    parts, branches = holder if isinstance(holder, dict) else vars(holder), dict[str, list[Any]]()
    for (first, *rest), value in entries:
        branches.setdefault(first, []).append((rest, value))
    changed = {name: _with_branches(parts[name], branch) for name, branch in branches.items()}
    if isinstance(holder, Parameters):
        return holder.model_copy(update=changed)
    if isinstance(holder, dict):
        return parts | changed
    if parts.get("treatments") and "treatments" not in changed:  # a long history, which has been checked
        checked = type(holder).model_validate(parts | changed | {"treatments": None})
        return checked.model_copy(update={"treatments": parts["treatments"]})
    return type(holder).model_validate(parts | changed)
