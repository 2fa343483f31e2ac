"""What is to be estimated, from which observations, and how a miss is measured."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from math import inf, isfinite, log
from numbers import Real
from typing import Self

import numpy as np

from aggregate.ode.model import Array, Quantity
from ca.errors import InputError, unknown_name

Predict = Callable[[Mapping[str, float], Array, bool], Mapping[str, Array]]
"""(values by name, rising times, whether to be precise) -> series by name. May raise InputError."""

Limits = tuple[float | None, float | None]

LARGEST_LOG = 200.0
TINY = 1e-300
GROWTH = "growth"


@dataclass(frozen=True)
class Unknown:
    """A value to estimate. One that cannot be negative is sought by its logarithm, so units do not matter."""

    name: str
    guess: float
    low: float = 0.0
    high: float = inf

    @property
    def logged(self) -> bool:
        return self.low >= 0

    @property
    def _unit(self) -> float:
        return max(abs(self.guess), 1.0)

    def position(self, value: float) -> float:
        """Return where the search sees `value`."""
        if self.logged:
            return log(value) if value > 0 else -inf
        return value / self._unit

    def value(self, position: float) -> float:
        value = np.exp(min(max(position, -LARGEST_LOG), LARGEST_LOG)) if self.logged else position * self._unit
        return float(min(max(value, self.low), self.high))


@dataclass(frozen=True)
class Series:
    """Observations of one quantity, in order of time."""

    name: str
    times: Array
    values: Array
    logged: bool = True
    offset: float = 0.0
    """Added to observations and model alike before taking logarithms, so that a zero can be used."""
    errors: Array | None = None
    """Each observation's standard error on the compared scale."""

    def compared(self, values: Array) -> Array:
        """Put values on the scale on which misses are measured."""
        return np.log(np.maximum(values + self.offset, TINY)) if self.logged else values

    def restored(self, compared: Array) -> Array:
        """Undo `compared`."""
        if not self.logged:
            return compared
        return np.maximum(np.exp(np.minimum(compared, LARGEST_LOG)) - self.offset, 0.0)

    def until(self, end: float) -> Self:
        kept = self.times <= end
        errors = None if self.errors is None else self.errors[kept]
        return replace(self, times=self.times[kept], values=self.values[kept], errors=errors)


@dataclass(frozen=True)
class Problem:
    """A least-squares problem. A position is a point of the search, with one entry per unknown."""

    unknowns: Sequence[Unknown]
    series: Sequence[Series]
    predict: Predict
    held: Mapping[str, float] = field(default_factory=dict)
    """The values that are not estimated."""

    @cached_property
    def times(self) -> Array:
        return np.unique(np.concatenate([series.times for series in self.series]))

    @cached_property
    def observed(self) -> Array:
        return np.concatenate([series.compared(series.values) for series in self.series])

    @cached_property
    def parts(self) -> list[slice]:
        """Where each series lies among the residuals."""
        ends = np.cumsum([0, *(len(series.times) for series in self.series)])
        return list(map(slice, ends[:-1], ends[1:]))

    @cached_property
    def weights(self) -> Array:
        """What multiplies each miss. Only their ratios matter, so they are scaled to make misses near 1."""
        stated = [series.errors for series in self.series if series.errors is not None]
        usual = np.median(np.concatenate(stated)) if stated else 1.0
        errors = [np.full(len(one.times), usual) if one.errors is None else one.errors for one in self.series]
        size = 1.0 if all(series.logged for series in self.series) else np.abs(self.observed).mean() or 1.0
        return usual / np.concatenate(errors) / size

    @cached_property
    def bounds(self) -> tuple[Array, Array]:
        lows = np.array([unknown.position(unknown.low) for unknown in self.unknowns])
        return lows, np.array([unknown.position(unknown.high) for unknown in self.unknowns])

    @property
    def guess(self) -> Array:
        return self.position({})

    def position(self, values: Mapping[str, float]) -> Array:
        """Return the position of `values`, with guesses for the unknowns that it leaves out."""
        return np.array([one.position(values.get(one.name, one.guess)) for one in self.unknowns])

    def values(self, position: Array) -> dict[str, float]:
        return {**self.held, **{one.name: one.value(at) for one, at in zip(self.unknowns, position, strict=True)}}

    def curves(self, position: Array, times: Array, precise: bool = True) -> Mapping[str, Array]:
        return self.predict(self.values(position), times, precise)

    def modelled(self, position: Array, precise: bool = True) -> list[Array]:
        """Return what the model gives for the observations of each series."""
        curves = self.curves(position, self.times, precise)
        return [curves[one.name][self.times.searchsorted(one.times)] for one in self.series]

    def residuals(self, position: Array, precise: bool = False) -> Array:
        """Return observed minus modelled, weighted; infinite where the model has no solution."""
        try:
            modelled = list(map(Series.compared, self.series, self.modelled(position, precise)))
        except (InputError, ArithmeticError):
            return np.full(len(self.observed), inf)
        misses = (self.observed - np.concatenate(modelled)) * self.weights
        return misses if np.isfinite(misses).all() else np.nan_to_num(misses, nan=inf, posinf=inf)

    def misfit(self, position: Array) -> float:
        with np.errstate(over="ignore"):
            return float(np.square(self.residuals(position)).sum())

    def early_part(self, share: float) -> Self:
        """Return the same problem on the first `share` of the times."""
        end = self.times[int(share * (len(self.times) - 1))]
        return replace(self, series=[one.until(end) for one in self.series if one.times[0] <= end])


@dataclass(frozen=True)
class Choices:
    """The user's say in a fit: what is free, what is fixed, where to begin and within which bounds."""

    free: Collection[str] | None = None
    fixed: dict[str, float] = field(default_factory=dict)
    guesses: dict[str, float] = field(default_factory=dict)
    bounds: dict[str, Limits] = field(default_factory=dict)

    def split(
        self, model: str, quantities: Mapping[str, Quantity], usual: Collection[str]
    ) -> tuple[list[Unknown], dict[str, float]]:
        """Return what to estimate and what to hold. The `usual` names are free, as is any with a guess or bounds."""
        asked = [*(self.free or ()), *self.guesses, *self.bounds]
        for name in [*asked, *self.fixed]:
            if name not in quantities:
                raise InputError(unknown_name(f"{model} value", str(name), quantities))
        for name, value in {**self.guesses, **self.fixed}.items():
            quantities[name].checked(name, value)
        for name in asked:
            if name in self.fixed:
                raise InputError(f"{name} is fixed, so it cannot also be free or have a guess or bounds.")
            if quantities[name].whole:
                raise InputError(f"{name} takes whole numbers only, so it cannot be fitted. Fix it with --set.")
        names = [name for name in quantities if name in {*usual, *asked} and name not in self.fixed]
        if not names:
            raise InputError("every value is fixed, so there is nothing to fit.")
        held = {name: float(self.fixed.get(name, one.value)) for name, one in quantities.items() if name not in names}
        return [self._unknown(name, quantities[name]) for name in names], held

    def _unknown(self, name: str, quantity: Quantity) -> Unknown:
        limits = self.bounds.get(name, (None, None))
        is_pair = isinstance(limits, tuple | list) and len(limits) == 2
        if not is_pair or not all(isinstance(limit, Real | None) for limit in limits):
            raise InputError(f"the bounds of {name} must be a pair of numbers (low, high), not {limits!r}.")
        low = quantity.low if limits[0] is None else limits[0]
        high = quantity.high if limits[1] is None else limits[1]
        if not quantity.low <= low < high <= quantity.high:
            raise InputError(
                f"the bounds of {name}, {low:g} to {high:g}, must rise, and it must be {quantity.allowed}."
            )
        guess = self.guesses.get(name, min(max(quantity.value, low), high))
        guess = replace(quantity, low=low, high=high).checked(f"the guess for {name}", guess)
        if guess == 0 == low:  # a logarithm cannot set out from zero
            guess = 0.01 * (high if isfinite(high) else 1.0)
        return Unknown(name, guess, low, high)


def length_at(values: Mapping[str, float], ages: Array) -> Array:
    with np.errstate(over="ignore"):
        return -values["L_inf"] * np.expm1(-values["K"] * (ages - values["t0"]))


def growth_problem(lengths: Series, choices: Choices) -> Problem:
    """State von Bertalanffy's curve as a problem. The times of `lengths` are ages."""
    youngest, oldest = lengths.times[0], lengths.times[-1]
    quantities = {
        "L_inf": Quantity(1.1 * lengths.values.max(), "the length that growth tends to", "the data"),
        "K": Quantity(2 / oldest, "the rate at which it is approached", "the data"),
        "t0": Quantity(min(youngest - 0.1 * oldest, 0.0), "the age of zero length", "the data", low=-inf),
    }
    unknowns, held = choices.split(GROWTH, quantities, usual=quantities)
    return Problem(unknowns, [lengths], lambda values, ages, _: {lengths.name: length_at(values, ages)}, held)
