"""The interface behind which every system of equations stands."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from math import inf, isfinite
from numbers import Real
from types import SimpleNamespace
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from ca.errors import InputError, unknown_name

Array = NDArray[np.float64]
Rates = Callable[[float, Array, Any], Sequence[float] | Array]
"""The right-hand side: (time, states in declared order, parameters as attributes) -> each state's rate."""
Derived = Callable[[Any, Any], Mapping[str, Any]]
"""(states over time as attributes, parameters as attributes) -> further series, by name."""

START = "start."
ASSUMED = "assumed"
CALIBRATED = "calibrated"
FIXED_RATIO = "fixed ratio"


@dataclass(frozen=True)
class Quantity:
    """A parameter, or a state with its start value."""

    value: float
    meaning: str
    source: str
    """Where the value comes from: a place in the paper, or "assumed"."""
    low: float = 0.0
    high: float = inf
    whole: bool = False
    """A switch or a seed, which has no values between the whole numbers."""

    def checked(self, name: str, value: object) -> float:
        """Return `value` as a number, or say what `name` allows."""
        try:
            number = float(value) if isinstance(value, Real) else np.nan
        except OverflowError:
            number = inf
        right_kind = number.is_integer() if self.whole else isfinite(number) and not isinstance(value, bool)
        if not (right_kind and self.low <= number <= self.high):
            raise InputError(f"{name} must be {self.allowed}, not {value!r}.")
        return number

    @property
    def allowed(self) -> str:
        kind = "whole number" if self.whole else "finite number"
        if isfinite(self.high):
            return f"a {kind} from {self.low:g} to {self.high:g}"
        return f"a {kind} of at least {self.low:g}" if isfinite(self.low) else f"a {kind}"


class Classes(Protocol):
    """What lies behind a model whose states are totals over classes, as of age or hunger. Its rates are theirs."""

    def totals(self, classes: Array) -> Array:
        """Return the model's states."""

    def solve(self, times: Array) -> Array:
        """Return the model's states as [time, state]."""

    def equilibria(self) -> Iterable[Array]:
        """Yield the classes at each."""

    def equilibrium_near(self, guess: Array) -> Array | None: ...

    def jacobian(self, classes: Array) -> Array:
        """It may leave out classes that cannot change the leading eigenvalues."""


@dataclass(frozen=True)
class Model:
    """Named states, parameters with their source, and a right-hand side."""

    name: str
    summary: str
    states: Mapping[str, Quantity]
    parameters: Mapping[str, Quantity]
    rates: Rates
    duration: float = 100.0
    """The time span that shows the model's behaviour."""
    paper: str = ""
    control: str = ""
    """The name of the same model with a fixed sex ratio."""
    derived: Derived | None = None
    not_populations: tuple[str, ...] = ()
    """States that are no part of the community's biomass."""
    discrete: bool = False
    """Time moves in whole generations, and `rates` gives the change over one."""
    longest_step: float = inf
    """For rates that switch with time: the solver must not stride over a spell shorter than this."""
    classes: Classes | None = None
    never_rests: str = ""
    """The reason, if the model has no equilibria to look for."""

    @property
    def quantities(self) -> dict[str, Quantity]:
        """Everything that can be set: parameters by name, start values as "start.STATE"."""
        return {**self.parameters, **{START + name: state for name, state in self.states.items()}}

    @property
    def populations(self) -> list[str]:
        return [name for name in self.states if name not in self.not_populations]

    def fixed_ratio(self, summary: str, **values: float) -> "Model":
        """Return the model's control, in which `values` hold the sex ratio still."""
        held = {name: replace(self.parameters[name], value=value, source=FIXED_RATIO) for name, value in values.items()}
        return replace(self, name=self.control, summary=summary, parameters={**self.parameters, **held}, control="")

    def complete(self, values: Mapping[str, object] | None = None) -> dict[str, float]:
        """Check `values` and fill in the rest from the defaults."""
        if not isinstance(values, Mapping | None):
            raise InputError(f"values must map names to numbers, not be {values!r}.")
        quantities = self.quantities
        complete = {name: float(quantity.value) for name, quantity in quantities.items()}
        for name, value in (values or {}).items():
            if name not in quantities:
                meant = START + name if name in self.states else None
                hint = f" A start value is set as '{meant}'." if meant else ""
                raise InputError(unknown_name(f"{self.name} value", str(name), quantities) + hint)
            complete[name] = quantities[name].checked(name, value)
        return complete

    def split(self, values: Mapping[str, object] | None = None) -> tuple[dict[str, float], Array]:
        """Check and complete `values`; return the parameters, and the start values in declared order."""
        complete = self.complete(values)
        start = np.array([complete[START + name] for name in self.states])
        return {name: complete[name] for name in self.parameters}, start

    def series(self, times: Array, states: Array, parameters: Mapping[str, float]) -> dict[str, Array]:
        """Name the columns of `states` [time, state], and add the series that the model derives from them."""
        named = dict(zip(self.states, states.T, strict=True))
        if self.derived is None:
            return named
        with np.errstate(all="ignore"):
            derived = self.derived(SimpleNamespace(time=times, **named), SimpleNamespace(**parameters))
        return named | {name: np.broadcast_to(series, len(times)) for name, series in derived.items()}
