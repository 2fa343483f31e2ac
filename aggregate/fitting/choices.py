"""The user's say in a fit: what is free, what is fixed, where to begin and within which bounds."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from math import isfinite
from numbers import Real

from aggregate.fitting.problem import Unknown
from aggregate.ode.model import Quantity
from ca.errors import InputError, unknown_name

Limits = tuple[float | None, float | None]


@dataclass(frozen=True)
class Choices:
    free: Collection[str] | None = None
    fixed: dict[str, float] = field(default_factory=dict)
    guesses: dict[str, float] = field(default_factory=dict)
    bounds: dict[str, Limits] = field(default_factory=dict)

    def unknowns(self, model: str, quantities: Mapping[str, Quantity], usual: Collection[str]) -> list[Unknown]:
        """Return what to estimate: the `usual` names and those given a guess or bounds, less the fixed."""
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
        return [self._unknown(name, self._bounded(name, quantities[name])) for name in names]

    def _bounded(self, name: str, quantity: Quantity) -> Quantity:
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
        return replace(quantity, low=low, high=high)

    def _unknown(self, name: str, quantity: Quantity) -> Unknown:
        low, high = quantity.low, quantity.high
        if name in self.guesses:
            guess = quantity.checked(f"the guess for {name}", self.guesses[name])
        else:
            guess = min(max(quantity.value, low), high)
        if guess == 0 == low:  # a logarithm cannot set out from zero
            guess = 0.01 * (high if isfinite(high) else 1.0)
        return Unknown(name, guess, low, high)
