"""Where to begin a search, found from the data so that their units do not matter.

The observations are smoothed, and parameters are chosen under which the model's rates match the slopes of
the smooth curves. That needs no solver. A state that was not observed gets a shifted copy of one that was.
"""

from collections.abc import Iterator
from itertools import count
from types import SimpleNamespace

import numpy as np
from scipy.ndimage import gaussian_filter1d

from aggregate.estimation.equations import SCALE, ObservedModel
from aggregate.estimation.problem import Problem, Series
from aggregate.estimation.search import descend
from aggregate.ode.model import START, Array

GRID_POINTS, MATCHED_POINTS = 200, 25
PULL_TO_GUESS = 0.03
PLAIN_EVERY = 4


def propose(observed: ObservedModel, problem: Problem, seed: int) -> Iterator[Array]:
    """Yield starts for ever: the guess and the plain match of slopes, then random variations of both."""
    dice = np.random.default_rng(seed)
    matched = _match_slopes(observed, problem, dice, wildness=0.0)
    guess_first = observed.choices.guesses or problem.misfit(problem.guess) < problem.misfit(matched)
    yield from (problem.guess, matched) if guess_first else (matched, problem.guess)
    for number in count(1):
        if number % PLAIN_EVERY == 0:
            yield problem.guess + dice.normal(0, 0.7, len(problem.unknowns))
        else:
            yield min((_match_slopes(observed, problem, dice, 1.0) for _ in range(2)), key=problem.misfit)


def _match_slopes(observed: ObservedModel, problem: Problem, dice: np.random.Generator, wildness: float) -> Array:
    model, held = observed.model, observed.held(problem)
    times = np.linspace(0, problem.times[-1], GRID_POINTS)
    logs = _sketch(observed, held | problem.values(problem.guess), times, dice, wildness)
    # Noise flattens a regression on slopes, which slows the cycles; so try them faster, too.
    growth = np.gradient(logs, times, axis=0) * np.exp(wildness * dice.normal(0.2, 0.35))
    spread = np.maximum(growth.std(axis=0), 1 / times[-1])
    points = np.linspace(0, GRID_POINTS - 1, MATCHED_POINTS).astype(int)
    moments = list(zip(times[points], np.exp(logs[points]), strict=True))

    first = {START + name: float(np.exp(logs[0, at])) for at, name in enumerate(model.states)}
    position = problem.position(first | observed.choices.guesses)
    fitted = np.array([unknown.name in model.parameters for unknown in problem.unknowns])
    position[fitted] += wildness * dice.normal(0, 0.7, fitted.sum())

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


def _sketch(
    observed: ObservedModel,
    values: dict[str, float],
    times: Array,
    dice: np.random.Generator,
    wildness: float,
) -> Array:
    """Return a plausible logarithm of every state [time, state]."""
    blur = 0.5 * np.exp(wildness * dice.uniform(-0.5, 1.5))
    smooth = [_smooth_logs(series, times, blur) for series in observed.series]
    logs: dict[str, Array] = {}
    for series, curve in zip(observed.series, smooth, strict=True):
        scale = values.get(SCALE + series.name) or 1.0
        logs |= {state: curve + np.log(share / scale) for state, share in observed.shares(series).items()}
    # The data may count in other units than the model's own start values.
    usual = {name: np.log(state.value or 1.0) for name, state in observed.model.states.items()}
    units = np.mean([logs[name].mean() - usual[name] for name in logs] or [0.0])
    for name in (name for name in usual if name not in logs):
        pattern = smooth[dice.integers(len(smooth))]
        shifted = np.interp(times + wildness * dice.uniform(-0.15, 0.15) * times[-1], times, pattern)
        is_ours = START + name not in {**observed.choices.fixed, **observed.choices.guesses}
        level = usual[name] + units if is_ours else np.log(values[START + name] or 1.0)
        logs[name] = level + shifted - shifted[0]
    return np.column_stack([logs[name] for name in usual])


def _smooth_logs(series: Series, times: Array, blur: float) -> Array:
    """Smooth over `blur` times the usual gap between observations."""
    floor = min(series.values[series.values > 0], default=1.0) / 2
    logs = np.interp(times, series.times, np.log(np.maximum(series.values, floor)))
    return gaussian_filter1d(logs, blur * len(times) / len(np.unique(series.times)), mode="nearest")
