"""Newton's steps for many classes, which need few calls of the rates while an earlier, rough Jacobian still serves."""

import numpy as np

from aggregate.mean_field.slopes import Ageing
from aggregate.mean_field.state import Mask
from aggregate.ode.model import Array
from aggregate.ode.stability import Field

TRACE = 1e-10
"""Is added to each class before differences are taken, since ageing has a kink where a class is empty."""
MANY_CLASSES = 30
NUDGE = 1e-7
ROUGH, CLOSE = 1e-3, 1e-4
"""The relative error of a step, for many classes and for few."""
MOST_TRIALS, USUAL_TRIALS, MOST_EXTRA_TRIALS = 25, 3, 60
"""Each is a call of the rates. When the extra ones have cost as much as a new Jacobian, one is taken."""


class Newton:
    """It moves the `free` classes."""

    def __init__(self, ageing: Ageing, free: Mask) -> None:
        self._ageing, self._free = ageing, free
        self._inverse: Field | None = None
        self._extra_trials = 0

    def step(self, per_head: Field, state: Array, sizes: Array) -> Array:
        """The `sizes` are those of each class's species."""
        count = len(state)
        trace, precision = (1e-5 / count, ROUGH) if count > MANY_CLASSES else (TRACE, CLOSE)
        traced, scale = state + trace * sizes, state / sizes + 1 / count
        unrest, here = per_head(state), per_head(traced)

        def moved(by: Array) -> Array:
            return per_head(traced + by * sizes)

        def slope(direction: Array) -> Array:
            nudge = NUDGE / (abs(direction / scale).max() or 1.0)
            return (moved(nudge * direction) - here) / nudge

        if self._inverse is not None and self._extra_trials <= MOST_EXTRA_TRIALS:
            step, trials = _solved(slope, self._inverse, unrest, precision)
            self._extra_trials += max(trials - USUAL_TRIALS, 0)
            if trials < MOST_TRIALS:
                return -sizes * step
        slopes = self._ageing.slopes(moved, np.zeros(count), NUDGE * scale, self._free)
        self._inverse, self._extra_trials = slopes.inverse(), 0
        return -sizes * _solved(slope, self._inverse, unrest, precision)[0]


def _solved(slope: Field, rough_inverse: Field, rates: Array, precision: float) -> tuple[Array, int]:
    """Return the step whose `slope` is `rates`, and the trials that it took, by generalised conjugate residuals.

    SciPy's GMRES would spend a further call on checking the answer.
    """
    wanted = rough_inverse(rates)
    answer, left, tried = np.zeros(len(wanted)), wanted, list[tuple[Array, Array]]()
    while np.linalg.norm(left) > precision * np.linalg.norm(wanted) and len(tried) < MOST_TRIALS:
        trial, image = left, rough_inverse(slope(left))
        for earlier, its_image in tried:
            overlap = its_image @ image
            trial, image = trial - overlap * earlier, image - overlap * its_image
        length = np.linalg.norm(image) or 1.0
        tried.append((trial := trial / length, image := image / length))
        answer, left = answer + (image @ left) * trial, left - (image @ left) * image
    return answer + left, len(tried)
