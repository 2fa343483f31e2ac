"""Jacobians by finite differences, the equilibria of any model, and what the eigenvalues say about them."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from itertools import product
from math import inf, nan, pi
from types import SimpleNamespace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import root

from aggregate.ode.model import Array, Model
from aggregate.ode.solver import integrate_arrays, time_grid
from ca.errors import InputError

Field = Callable[[Array], Array]
MOST_SEARCHED_STATES = 8
MOST_EIGENVALUES = 8
"""That are kept, with each conjugate pair as one. Among many classes, the rest only tell how those are cut."""
PRECISION = 1e-7
"""Of a differenced Jacobian: an eigenvalue's part below this share of the largest eigenvalue counts as 0."""

Stencil = dict[int, float]
"""The weight of the change at each multiple of the step."""
FIRST_ORDER: tuple[Stencil, ...] = ({1: 1.0}, {-1: -1.0})
SECOND_ORDER: tuple[Stencil, ...] = ({1: 0.5, -1: -0.5}, {1: 2.0, 2: -0.5}, {-1: -2.0, -2: 0.5}, *FIRST_ORDER)


@dataclass(frozen=True)
class Equilibrium:
    state: pd.Series
    eigenvalues: NDArray[np.complex128]
    """Of the Jacobian, the largest real part first."""
    classes: Array
    """Those behind the state, if the model has any."""

    @property
    def stability(self) -> str:
        """Stable, unstable, or neutral where the eigenvalues cannot tell (as on a line of equilibria)."""
        growth = self.eigenvalues[0].real
        return "neutral" if growth == 0 else "stable" if growth < 0 else "unstable"

    @property
    def return_time(self) -> float:
        """The time in which a small disturbance shrinks by a factor e; NaN unless stable."""
        return float(-1 / self.eigenvalues[0].real) if self.stability == "stable" else nan

    @property
    def period(self) -> float:
        """The period of the least damped small oscillation; NaN if there is none."""
        turning = self.eigenvalues.imag[self.eigenvalues.imag > 0]
        return float(2 * pi / turning[0]) if len(turning) else nan


def equilibria(model: Model, values: Mapping[str, object] | None = None) -> list[Equilibrium]:
    """Search each set of survivors for equilibria; those with most survivors come first.

    A search from a few guesses can miss one. A line of equilibria is given by one of its points.
    """
    if obstacle := obstacle_to_equilibria(model):
        raise InputError(obstacle)
    rates, classes = _rates_of(model, values), model.classes
    with np.errstate(all="ignore"):
        if classes:
            found = [_described(model, rates, state) for state in classes.equilibria()]
            return sorted(found, key=lambda point: (np.count_nonzero(point.state), *point.state), reverse=True)
        guesses = _guesses(model, values)
        return [
            _described(model, rates, state)
            for present in sorted(product((True, False), repeat=len(model.states)), key=sum, reverse=True)
            for state in _rests(rates, np.array(present), guesses)
        ]


def equilibrium_near(model: Model, values: Mapping[str, object] | None, guess: Array) -> Equilibrium | None:
    """Search from one guess, for just the survivors that it has. It gives the model's classes, if there are any."""
    rates, classes = _rates_of(model, values), model.classes
    with np.errstate(all="ignore"):
        state = classes.equilibrium_near(guess) if classes else next(_rests(rates, guess > 0, [guess]), None)
        return None if state is None else _described(model, rates, state)


def obstacle_to_equilibria(model: Model) -> str:
    """Say why a model's equilibria cannot be looked for, if they cannot."""
    if model.discrete:
        return f"{model.name} moves in whole generations; equilibria need differential equations."
    if len(model.states) > MOST_SEARCHED_STATES and not model.classes:
        return f"a full search takes at most {MOST_SEARCHED_STATES} states, and {model.name} has {len(model.states)}."
    return model.never_rests


def equilibrium_table(found: list[Equilibrium]) -> pd.DataFrame:
    return pd.DataFrame(
        {
            **point.state,
            "stability": point.stability,
            "return_time": point.return_time,
            "period": point.period,
            "eigenvalues": _in_words(point.eigenvalues),
        }
        for point in found
    )


def _in_words(eigenvalues: NDArray[np.complex128]) -> str:
    shown = eigenvalues[eigenvalues.imag >= 0][:MOST_EIGENVALUES]
    return ", ".join(f"{one.real:.4g} +/- {one.imag:.4g}i" if one.imag else f"{one.real:.4g}" for one in shown)


def _rates_of(model: Model, values: Mapping[str, object] | None) -> Field:
    """Freeze at time 0 any rates that vary."""
    parameters = SimpleNamespace(**model.split(values)[0])
    return lambda state: np.array(model.rates(0.0, state, parameters), dtype=float)


def _guesses(model: Model, values: Mapping[str, object] | None) -> list[Array]:
    start = model.split(values)[1]
    start = np.where(start > 0, start, start.max() or 1.0)
    guesses = [start, 30 * start, start / 30]
    with suppress(InputError):  # an exploding model can still have equilibria
        path = integrate_arrays(model, *model.split(values), time_grid(model, rows=201), rtol=1e-6)
        guesses.insert(0, np.maximum(path[len(path) // 2 :].mean(axis=0), start / 1000))
    return guesses


def _rests(rates: Field, present: NDArray[np.bool_], guesses: list[Array]) -> Iterator[Array]:
    """Yield the distinct equilibria at which exactly the `present` states are above zero."""

    def placed(sizes: Array) -> Array:
        state = np.zeros(len(present))
        state[present] = sizes
        return state

    def per_head(sizes: Array) -> Array:
        return rates(placed(sizes))[present] / sizes

    seen: list[Array] = []
    for guess in guesses:
        sizes = root(per_head, guess[present], tol=1e-13).x if present.any() else guess[present]
        state = placed(sizes)
        known = any(np.allclose(state, other, rtol=1e-5, atol=0) for other in seen)
        if not known and (sizes > 1e-12 * guess[present]).all() and _at_rest(rates, state):
            seen.append(state)
            yield state
            if not present.any() or np.linalg.cond(_jacobian(per_head, sizes) * sizes) > 1 / PRECISION:
                return


def _at_rest(rates: Field, state: Array) -> bool:
    """Check that each rate is tiny beside the flows that cancel in it."""
    if not (np.isfinite(state) & (state >= 0)).all():
        return False
    flows = np.abs(_jacobian(rates, state)) @ state
    return bool(np.isfinite(flows).all() and (np.abs(rates(state)) <= 1e-9 * flows).all())


def _jacobian(rates: Field, state: Array) -> Array:
    """Take differences upwards only, so that no population is ever made negative."""
    steps = 1e-5 * np.maximum(np.abs(state), 1e-4 * np.abs(state).max() or 1e-3)
    return slopes(rates, state, steps, (state, np.inf), unknown=np.nan)


def _described(model: Model, rates: Field, state: Array) -> Equilibrium:
    raw = np.linalg.eigvals(model.classes.jacobian(state) if model.classes else _jacobian(rates, state))
    noise = PRECISION * np.abs(raw).max()
    # Error splits a repeated real eigenvalue into a complex pair, by about the error's square root.
    # A long row of classes repeats one many times, which splits it further.
    turning = np.abs(raw.imag) > np.maximum(noise, (0.2 if model.classes else PRECISION**0.5) * np.abs(raw))
    cleaned = np.where(np.abs(raw.real) > noise, raw.real, 0.0) + 1j * np.where(turning, raw.imag, 0.0)
    eigenvalues = np.sort_complex(cleaned)[::-1][: 2 * MOST_EIGENVALUES]
    totals, classes = (model.classes.totals(state), state) if model.classes else (state, np.empty(0))
    return Equilibrium(pd.Series(totals, list(model.states)), eigenvalues, classes)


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
