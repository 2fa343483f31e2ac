"""The interface behind which every system of equations stands."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from math import inf
from typing import Any

import numpy as np
from numpy.typing import NDArray

Rates = Callable[[float, NDArray[np.float64], Any], Sequence[float] | NDArray[np.float64]]
"""The right-hand side: (time, states in declared order, parameters as attributes) -> each state's rate."""


@dataclass(frozen=True)
class Quantity:
    """A parameter, or a state with its start value."""

    value: float
    meaning: str
    source: str
    """Where the value comes from: a place in the paper, or "assumed"."""
    low: float = 0.0
    high: float = inf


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
