"""A system of equations and its observations as a least-squares problem, and where to begin its search.

Starts are found from the data, so that their units do not matter. The observations are sketched, as smooth curves or
as waves, and parameters are chosen under which the model's rates match the slopes of the sketch. That needs no solver.
A state that was not observed gets a shifted copy of one that was.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from math import inf
from types import SimpleNamespace

import numpy as np
from scipy.ndimage import gaussian_filter1d

from aggregate.fitting.problem import Choices, Problem, Series
from aggregate.fitting.search import descend
from aggregate.ode.model import START, Array, Model, Quantity
from aggregate.ode.solver import RTOL, integrate_arrays
from ca.errors import InputError, unknown_name

SCALE = "scale."
ROUGH_RTOL = 1e-6

GRID_POINTS, MATCHED_POINTS = 1000, 25
MOST_CYCLES, CYCLE_STEP = 50, 0.1
PULL_TO_GUESS = 0.03
JITTER = 0.7


def observables(model: Model) -> list[str]:
    """Return the states, and the series that the model derives from them."""
    parameters, start = model.split()
    return list(model.series(np.zeros(1), start[None, :], parameters))


def _terms(name: str) -> list[str]:
    """Return what an observed series adds up: "males+females" counts both."""
    return [term.strip() for term in name.split("+")]


@dataclass(frozen=True)
class ObservedModel:
    """A model whose time 0 is the first observation."""

    model: Model
    series: Sequence[Series]
    choices: Choices = field(default_factory=Choices)
    indices: Collection[str] = ()
    """The series that are an unknown multiple of what the model counts."""

    def problem(self) -> Problem:
        known = observables(self.model)
        for term in (term for series in self.series for term in _terms(series.name) if term not in known):
            raise InputError(unknown_name(f"{self.model.name} state", term, known))
        quantities = self._quantities()
        # A value of 0 switches its term off, and stays. Naming parameters leaves starts and scales free.
        usual = [name for name, quantity in quantities.items() if quantity.value != 0 and not quantity.whole]
        if self.choices.free is not None:
            usual = [name for name in usual if name not in self.model.parameters]
        unknowns, held = self.choices.split(self.model.name, quantities, usual)
        return Problem(unknowns, self.series, self._solve, held)

    def shares(self, series: Series) -> dict[str, float]:
        """Split a series among the states that it adds up, as their usual start values do."""
        names = _terms(series.name)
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
        for series in sorted(self.series, key=lambda one: -len(_terms(one.name))):
            shares, first = self.shares(series), next(iter(series.values[series.values > 0]), 1.0)
            if series.name in self.indices:
                scale = first / (sum(map(self._usual_start, shares)) or 1.0)
                quantities[SCALE + series.name] = Quantity(scale, "index per animal", "the data")
                continue
            for state, share in shares.items():
                quantities[START + state] = replace(quantities[START + state], value=first * share)
        return quantities

    def _solve(self, values: Mapping[str, float], times: Array, precise: bool) -> dict[str, Array]:
        model = self.model
        parameters = {name: values[name] for name in model.parameters}
        start = [values[START + name] for name in model.states]
        rtol, most = (RTOL, 10 * self._most_evaluations) if precise else (ROUGH_RTOL, self._most_evaluations)
        from_zero = times if times[0] == 0 else np.append(0.0, times)
        states = integrate_arrays(model, parameters, start, from_zero, rtol=rtol, most_evaluations=most)
        curves = model.series(times, states[-len(times) :], parameters)
        return curves | {
            one.name: values.get(SCALE + one.name, 1.0) * np.sum([curves[t] for t in _terms(one.name)], axis=0)
            for one in self.series
        }

    @cached_property
    def _most_evaluations(self) -> int:
        """Give up early on values under which the model moves far faster than the data could show."""
        span = max(series.times[-1] for series in self.series)
        spells = 0 if self.model.longest_step == inf else span / self.model.longest_step
        return int(1500 + 60 * max(len(series.times) for series in self.series) + 100 * spells)


def propose(observed: ObservedModel, problem: Problem, seed: int) -> Iterator[Array]:
    """Yield starts for ever: the guess and the two plain sketches, then random variations of them."""
    dice = np.random.default_rng(seed)
    sketcher = _Sketcher(observed, problem, dice)
    matched = sketcher.match(sketcher.smooth(0.5))
    guess_first = observed.choices.guesses or problem.misfit(problem.guess) < problem.misfit(matched)
    yield from (problem.guess, matched) if guess_first else (matched, problem.guess)
    yield sketcher.match(sketcher.waves)
    while True:
        # Noise flattens a regression on slopes, which slows the cycles; so try them faster, too.
        yield sketcher.match(sketcher.waves, wild=True, speed=dice.uniform(1.0, 1.2))
        for _ in range(3):
            blurs, speeds = dice.lognormal(-0.2, 0.6, 2), dice.lognormal(0.2, 0.35, 2)
            pair = (sketcher.match(sketcher.smooth(b), wild=True, speed=s) for b, s in zip(blurs, speeds, strict=True))
            yield min(pair, key=problem.misfit)
        yield problem.guess + dice.normal(0, JITTER, len(problem.unknowns))


@dataclass(frozen=True)
class _Sketcher:
    """A sketch is the logarithm of each observed series at `times`."""

    observed: ObservedModel
    problem: Problem
    dice: np.random.Generator

    @cached_property
    def times(self) -> Array:
        return np.linspace(0, self.problem.times[-1], GRID_POINTS)

    def smooth(self, blur: float) -> list[Array]:
        """Smooth over `blur` times the usual gap between observations."""
        return [
            gaussian_filter1d(
                np.interp(self.times, series.times, _logs(series)),
                blur * GRID_POINTS / len(np.unique(series.times)),
                mode="nearest",
            )
            for series in self.observed.series
        ]

    @cached_property
    def waves(self) -> list[Array]:
        """Sine waves of the one period that suits all series best. They show a cycle that noise hides."""

        def basis(cycles: float, times: Array) -> Array:
            phase = 2 * np.pi * cycles * times / self.times[-1]
            return np.column_stack([np.ones(len(times)), np.cos(phase), np.sin(phase)])

        def fitted(cycles: float, series: Series, times: Array) -> Array:
            return basis(cycles, times) @ np.linalg.lstsq(basis(cycles, series.times), _logs(series))[0]

        def misses(cycles: float) -> float:
            return sum(np.square(fitted(cycles, one, one.times) - _logs(one)).sum() for one in self.observed.series)

        most = np.clip(len(self.problem.times) / 3, 1, MOST_CYCLES)
        best = min(np.arange(0.5, most, CYCLE_STEP), key=misses)
        return [fitted(best, series, self.times) for series in self.observed.series]

    def match(self, sketch: Sequence[Array], *, wild: bool = False, speed: float = 1.0) -> Array:
        """Return a position at which the rates follow the sketch; `wild` jitters what that leaves open."""
        model, problem, times = self.observed.model, self.problem, self.times
        logs = self._states(sketch, problem.values(problem.guess))
        growth = speed * np.gradient(logs, times, axis=0)
        spread = np.maximum(growth.std(axis=0), 1 / times[-1])
        points = np.sort(self.dice.choice(GRID_POINTS, MATCHED_POINTS, replace=False))  # even ones would alias
        moments = list(zip(times[points], np.exp(logs[points]), strict=True))

        first = {START + name: float(np.exp(logs[0, at])) for at, name in enumerate(model.states)}
        guessed = {one.name: one.guess for one in problem.unknowns if one.name in self.observed.choices.guesses}
        position = problem.position(first | guessed)
        fitted = np.array([unknown.name in model.parameters for unknown in problem.unknowns])
        position[fitted] += wild * self.dice.normal(0, JITTER, fitted.sum())

        def misses(moved: Array) -> Array:
            position[fitted] = moved
            parameters = SimpleNamespace(**problem.values(position))
            try:
                with np.errstate(all="ignore"):
                    rates = np.array([model.rates(time, sizes, parameters) / sizes for time, sizes in moments])
            except ArithmeticError:
                rates = np.full_like(growth[points], np.inf)
            return np.arcsinh((rates - growth[points]) / spread).ravel()

        if fitted.any():
            bounds = (problem.bounds[0][fitted], problem.bounds[1][fitted])
            position[fitted] = descend(misses, position[fitted], bounds, 25, 1e-3, PULL_TO_GUESS)[0]
        return position

    def _states(self, sketch: Sequence[Array], values: dict[str, float]) -> Array:
        """Return a plausible logarithm of every state [time, state]."""
        observed, times = self.observed, self.times
        logs: dict[str, Array] = {}
        for series, curve in zip(observed.series, sketch, strict=True):
            scale = values.get(SCALE + series.name) or 1.0
            logs |= {state: curve + np.log(share / scale) for state, share in observed.shares(series).items()}
        # The data may count in other units than the model's own start values.
        usual = {name: np.log(state.value or 1.0) for name, state in observed.model.states.items()}
        units = np.mean([logs[name].mean() - usual[name] for name in logs] or [0.0])
        for name in (name for name in usual if name not in logs):
            lag = self.dice.uniform(-0.15, 0.15) * times[-1]
            shifted = np.interp(times + lag, times, sketch[int(self.dice.integers(len(sketch)))])
            given = START + name in {**observed.choices.fixed, **observed.choices.guesses}
            level = np.log(values[START + name] or 1.0) if given else usual[name] + units
            logs[name] = level + shifted - shifted[0]
        return np.column_stack([logs[name] for name in usual])


def _logs(series: Series) -> Array:
    counted = series.values[series.values > 0]
    return np.log(np.maximum(series.values, counted.min() / 2 if len(counted) else 1.0))
