"""Finding the least squares from several starts."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import count
from math import inf, isfinite

import numpy as np
from scipy.optimize import least_squares

from aggregate.fitting.problem import Problem
from aggregate.ode.model import Array
from aggregate.ode.stability import slopes
from ca.errors import InputError
from ca.progress import Progress, silent

Bounds = tuple[Array, Array]

STEP = 1e-4
"""Of finite differences: far above the solver's error, far below any curvature."""
INSIDE = 1e-3
TETHER = 1e-4
"""A pull towards the start, felt only in directions that the data leave free, where a search would drift."""
HOPELESS = 1e30
ROUGH_STEPS, FINE_STEPS = 20, 100
EARLY_SHARES = (0.35, 0.65)
TRIES, FINALISTS = 5, 2
SAME_MISFIT = 1.02
EXACT = 1e-6


@dataclass(frozen=True)
class Optimum:
    position: Array
    converged: bool
    starts: int
    equals: list[Array]
    """Where the starts ended that reached about this misfit."""


def search(problem: Problem, proposals: Iterator[Array], starts: int, progress: Progress = silent) -> Optimum:
    """Descend roughly from each of `starts` proposals, then precisely from the best few."""
    ends = []
    for number in range(starts):
        progress(number, starts + 1)
        position = _solvable(problem, proposals)
        if number % 2 and len(problem.observed) * EARLY_SHARES[0] > len(problem.unknowns):
            # A cycle of the wrong period is a trap over many cycles, but not over the first one.
            for share in EARLY_SHARES:
                position, _ = _rough(problem.early_part(share), position, ROUGH_STEPS // 3)
        ends.append(_rough(problem, position, ROUGH_STEPS))
    ends.sort(key=lambda end: end[1])
    if not isfinite(ends[0][1]):
        raise InputError(
            "the model has no solution over the data's time span from any start that was tried. Give nearer "
            "values with --guess, check those fixed with --set, or try more --starts."
        )
    progress(starts, starts + 1)
    precise = partial(problem.residuals, precise=True)
    finals = [descend(precise, end, problem.bounds, FINE_STEPS, 1e-9) for end in _finalists(ends)]
    position, misfit, converged = min(finals, key=lambda final: final[1])
    equals = [end for end, rough in ends if rough <= SAME_MISFIT * misfit + EXACT]
    return Optimum(position, converged, starts, equals or [position])


def around_the_guess(problem: Problem, seed: int) -> Iterator[Array]:
    """Propose the guess, and then random variations of it for ever."""
    dice = np.random.default_rng(seed)
    return (problem.guess + bool(number) * dice.normal(0, 0.5, len(problem.unknowns)) for number in count())


def descend(
    residuals: Callable[[Array], Array],
    start: Array,
    bounds: Bounds,
    steps: int,
    tolerance: float,
    tether: float = TETHER,
) -> tuple[Array, float, bool]:
    """Return the nearest least squares, its sum of squares, and whether it was reached within `steps`."""
    start = inside(start, bounds)
    latest: dict[bytes, Array] = {}

    def tethered(move: Array) -> Array:
        if move.tobytes() not in latest:
            misses = residuals(start + move)
            latest.clear()
            latest[move.tobytes()] = np.append(np.where(abs(misses) < HOPELESS, misses, inf), tether * move)
        return latest[move.tobytes()]

    still = np.zeros(len(start))  # moves, not positions, so that the first trust radius is 1
    if not np.isfinite(tethered(still)).all():
        return start, inf, False
    room = (bounds[0] - start, bounds[1] - start)
    with np.errstate(all="ignore"):
        found = least_squares(
            tethered,
            still,
            jac=lambda move: slopes(tethered, move, STEP, room, rough=True),
            bounds=room,
            ftol=tolerance,
            max_nfev=steps,
        )
    return start + found.x, float(np.square(found.fun[: -len(start)]).sum()), found.status > 0


def inside(position: Array, bounds: Bounds) -> Array:
    margin = np.minimum(INSIDE, (bounds[1] - bounds[0]) / 4)
    return np.clip(position, bounds[0] + margin, bounds[1] - margin)


def _solvable(problem: Problem, proposals: Iterator[Array]) -> Array:
    for _ in range(TRIES):
        position = inside(next(proposals), problem.bounds)
        if problem.misfit(position) < HOPELESS:
            break
    return position


def _rough(problem: Problem, start: Array, steps: int) -> tuple[Array, float]:
    return descend(problem.residuals, start, problem.bounds, steps, 1e-3)[:2]


def _finalists(ends: list[tuple[Array, float]]) -> list[Array]:
    """Take the best end, and the next ones that are close behind without being the same."""
    best = ends[0][1]
    rivals = [position for position, misfit in ends if SAME_MISFIT * best < misfit < 1.25 * best]
    return [ends[0][0], *rivals][:FINALISTS]
