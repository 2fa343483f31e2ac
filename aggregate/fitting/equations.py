"""A system of equations and its observations, stated as a least-squares problem."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from math import inf
from types import SimpleNamespace

import numpy as np

from aggregate.fitting.choices import Choices
from aggregate.fitting.problem import Problem, Series
from aggregate.ode.model import START, Array, Model, Quantity
from aggregate.ode.solver import RTOL, integrate_arrays
from ca.errors import InputError, unknown_name

SCALE = "scale."
ROUGH_RTOL = 1e-6


def observables(model: Model) -> list[str]:
    """Return the states, and the series that the model derives from them."""
    parameters, start = model.split()
    return list(_series_of(model, parameters, np.zeros(1), start[None, :]))


def terms(name: str) -> list[str]:
    """Return what an observed series adds up: "males+females" counts both."""
    return [term.strip() for term in name.split("+")]


def check_observable(model: Model, name: str) -> None:
    known = observables(model)
    for term in terms(name):
        if term not in known:
            raise InputError(unknown_name(f"{model.name} state", term, known))


@dataclass(frozen=True)
class ObservedModel:
    """A model whose time 0 is the first observation."""

    model: Model
    series: Sequence[Series]
    choices: Choices = field(default_factory=Choices)
    indices: Collection[str] = ()
    """The series that are an unknown multiple of what the model counts."""

    def problem(self) -> Problem:
        quantities = self._quantities()
        unknowns = self.choices.unknowns(self.model.name, quantities, self._free_by_default(quantities))
        held = {name: float(quantity.value) for name, quantity in quantities.items()} | self.choices.fixed

        def predict(values: Mapping[str, float], times: Array, precise: bool) -> dict[str, Array]:
            return self._solve({**held, **values}, times, precise)

        return Problem(unknowns, self.series, predict)

    def held(self, problem: Problem) -> dict[str, float]:
        """Return the values that are not estimated."""
        free = {unknown.name for unknown in problem.unknowns}
        values = {name: quantity.value for name, quantity in self._quantities().items()} | self.choices.fixed
        return {name: float(value) for name, value in values.items() if name not in free}

    def shares(self, series: Series) -> dict[str, float]:
        """Split a series among the states that it adds up, as their usual start values do."""
        names = terms(series.name)
        if not set(names) <= set(self.model.states):
            return {}
        sizes = np.array([self._usual_start(name) for name in names])
        return dict(zip(names, sizes / sizes.sum(), strict=True))

    def _usual_start(self, state: str) -> float:
        given = {**self.choices.guesses, **self.choices.fixed}
        return given.get(START + state, self.model.states[state].value) or 1.0

    def _quantities(self) -> dict[str, Quantity]:
        """Return all that can be set, with start values and scales suggested by the first observations."""
        quantities = self.model.quantities
        for series in sorted(self.series, key=lambda one: -len(terms(one.name))):
            shares, first = self.shares(series), next(iter(series.values[series.values > 0]), 1.0)
            if series.name in self.indices:
                scale = first / (sum(map(self._usual_start, shares)) or 1.0)
                quantities[SCALE + series.name] = Quantity(scale, "index per animal", "the data")
                continue
            for state, share in shares.items():
                quantities[START + state] = replace(quantities[START + state], value=first * share)
        return quantities

    def _free_by_default(self, quantities: Mapping[str, Quantity]) -> list[str]:
        """A value of 0 switches its term off, and stays. Naming parameters leaves starts and scales free."""
        usual = [name for name, quantity in quantities.items() if quantity.value != 0 and not quantity.whole]
        if self.choices.free is None:
            return usual
        return [name for name in usual if name.startswith((START, SCALE))]

    def _solve(self, values: Mapping[str, float], times: Array, precise: bool) -> dict[str, Array]:
        model = self.model
        parameters = {name: values[name] for name in model.parameters}
        from_zero = times if times[0] == 0 else np.append(0.0, times)
        states = integrate_arrays(
            model,
            parameters,
            [values[START + name] for name in model.states],
            from_zero,
            rtol=RTOL if precise else ROUGH_RTOL,
            most_evaluations=self._most_evaluations() * (10 if precise else 1),
        )
        curves = _series_of(model, parameters, times, states[-len(times) :])
        return curves | {
            one.name: values.get(SCALE + one.name, 1.0) * np.sum([curves[t] for t in terms(one.name)], axis=0)
            for one in self.series
        }

    def _most_evaluations(self) -> int:
        """Give up early on values under which the model moves far faster than the data could show."""
        span = max(series.times[-1] for series in self.series)
        spells = 0 if self.model.longest_step == inf else span / self.model.longest_step
        return int(1500 + 60 * max(len(series.times) for series in self.series) + 100 * spells)


def _series_of(model: Model, parameters: Mapping[str, float], times: Array, states: Array) -> dict[str, Array]:
    curves = dict(zip(model.states, states.T, strict=True))
    if model.derived is None:
        return curves
    with np.errstate(all="ignore"):
        derived = model.derived(SimpleNamespace(time=times, **curves), SimpleNamespace(**parameters))
    return curves | {name: np.broadcast_to(series, len(states)) for name, series in derived.items()}
