"""Where to begin a search, found from the data so that their units do not matter.

The observations are sketched, as smooth curves or as waves, and parameters are chosen under which the model's
rates match the slopes of the sketch. That needs no solver. A state that was not observed gets a shifted copy
of one that was.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from types import SimpleNamespace

import numpy as np
from scipy.ndimage import gaussian_filter1d

from aggregate.fitting.equations import SCALE, ObservedModel
from aggregate.fitting.problem import Problem, Series
from aggregate.fitting.search import descend
from aggregate.ode.model import START, Array

GRID_POINTS, MATCHED_POINTS = 1000, 25
MOST_CYCLES, CYCLE_STEP = 50, 0.1
PULL_TO_GUESS = 0.03
JITTER = 0.7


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
        held = self.observed.held(problem)
        logs = self._states(sketch, held | problem.values(problem.guess))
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
            parameters = SimpleNamespace(**held, **problem.values(position))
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
