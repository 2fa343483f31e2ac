"""The Jacobian of any function, by finite differences."""

from collections.abc import Callable
from math import inf

import numpy as np
from numpy.typing import ArrayLike

from aggregate.ode.model import Array

Stencil = dict[int, float]
"""The weight of the change at each multiple of the step."""
FIRST_ORDER: tuple[Stencil, ...] = ({1: 1.0}, {-1: -1.0})
SECOND_ORDER: tuple[Stencil, ...] = ({1: 0.5, -1: -0.5}, {1: 2.0, 2: -0.5}, {-1: -2.0, -2: 0.5}, *FIRST_ORDER)


def slopes(
    function: Callable[[Array], Array],
    at: Array,
    steps: ArrayLike,
    bounds: tuple[ArrayLike, ArrayLike] = (-inf, inf),
    *,
    rough: bool = False,
    unknown: float = 0.0,
) -> Array:
    """Return [output, input], to second order unless `rough`.

    Each column takes the first stencil that stays within bounds and finds finite values, or else is `unknown`.
    """
    here = function(at)
    steps, low, high = (np.broadcast_to(np.asarray(one, float), len(at)) for one in (steps, *bounds))
    jacobian = np.full((len(here), len(at)), unknown)
    for column, (step, nudge) in enumerate(zip(steps, np.diag(steps), strict=True)):
        for stencil in FIRST_ORDER if rough else SECOND_ORDER:
            if all(low[column] <= at[column] + multiple * step <= high[column] for multiple in stencil):
                with np.errstate(invalid="ignore"):
                    change = sum(weight * (function(at + k * nudge) - here) for k, weight in stencil.items())
                if np.isfinite(change).all():
                    jacobian[:, column] = change / step
                    break
    return jacobian
