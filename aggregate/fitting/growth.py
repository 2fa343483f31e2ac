"""Von Bertalanffy's curve of length against age, stated as a least-squares problem."""

from collections.abc import Mapping
from math import inf

import numpy as np

from aggregate.fitting.choices import Choices
from aggregate.fitting.problem import Problem, Series
from aggregate.ode.model import Array, Quantity

NAME = "growth"


def length_at(values: Mapping[str, float], ages: Array) -> Array:
    with np.errstate(over="ignore"):
        return -values["L_inf"] * np.expm1(-values["K"] * (ages - values["t0"]))


def growth_problem(lengths: Series, choices: Choices) -> Problem:
    """The times of `lengths` are ages."""
    youngest, oldest = lengths.times[0], lengths.times[-1]
    quantities = {
        "L_inf": Quantity(1.1 * lengths.values.max(), "the length that growth tends to", "the data"),
        "K": Quantity(2 / oldest, "the rate at which it is approached", "the data"),
        "t0": Quantity(min(youngest - 0.1 * oldest, 0.0), "the age of zero length", "the data", low=-inf),
    }

    def predict(values: Mapping[str, float], ages: Array, precise: bool) -> dict[str, Array]:
        return {lengths.name: length_at({**choices.fixed, **values}, ages)}

    return Problem(choices.unknowns(NAME, quantities, usual=quantities), [lengths], predict)
