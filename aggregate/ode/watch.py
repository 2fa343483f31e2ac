"""Watching a solver at work, so that a hopeless problem ends soon and with a reason."""

import numpy as np

from aggregate.ode.model import Array, Model
from ca.errors import InputError

LARGEST = 1e100
ADVICE = "Use milder values or an earlier end time."
LEAST_PROGRESS = 1e-6
"""Between two looks, as a share of the time already covered."""


class StalledError(InputError):
    """The solver could not get past some moment."""

    time = 0.0


class Watch:
    def __init__(self, model: Model, time: float, sizes: Array, most_evaluations: int) -> None:
        self.model, self.most_evaluations = model, most_evaluations
        self.time = self.began = self.last_look = time
        self.sizes = sizes
        self.evaluations = 0
        self.between_looks = 5000 + 100 * len(sizes)  # a Jacobian costs an evaluation per state

    def note(self, time: float, sizes: Array) -> None:
        """Count one evaluation of the rates, and give up once time stands still or the budget is spent."""
        self.time, self.sizes = time, sizes
        self.evaluations += 1
        if self.evaluations > self.most_evaluations:
            raise self.stalled()
        if self.evaluations % self.between_looks == 0:
            if abs(time - self.last_look) <= LEAST_PROGRESS * (time - self.began):
                raise self.stalled()
            self.last_look = time

    def stalled(self) -> StalledError:
        largest = int(np.nan_to_num(self.sizes).argmax())
        name, size = list(self.model.states)[largest], self.sizes[largest]
        if size > LARGEST:
            cause = f"{name} explodes"
        else:
            cause = "it explodes, has no defined rate, or changes too fast for so long a span"
            cause += f" ({name} has reached {size:.3g})" if size > 0 else ""
        stall = StalledError(
            f"{self.model.name} cannot be solved past time {self.time:.4g}: with these values {cause}. " + ADVICE
        )
        stall.time = self.time
        return stall
