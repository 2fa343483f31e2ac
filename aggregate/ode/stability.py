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
from scipy.linalg import lu_factor, lu_solve
from scipy.optimize import root

from aggregate.ode.model import Array, Classes, Model
from aggregate.ode.solver import integrate_arrays, time_grid
from ca.errors import InputError

Field = Callable[[Array], Array]
MOST_SEARCHED_STATES = 8
MOST_EIGENVALUES = 8
"""That are kept, with each conjugate pair as one. Among many classes, the rest only tell how those are cut."""
MANY_CLASSES = 50
"""With more, a Jacobian is most of the work, and a search may take only a few."""
FEW_JACOBIANS, MOST_JACOBIANS, STEPS_PER_JACOBIAN = 4, 10, 40
MOST_HALVINGS = 8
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
            found = [_described(model, rates, state) for state in _rests_of_classes(rates, classes)]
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
    if classes and len(guess) != classes.species.shape[1]:  # the number of classes depends on some values
        return None
    with np.errstate(all="ignore"):
        state = _rest_near(rates, classes, guess) if classes else next(_rests(rates, guess > 0, [guess]), None)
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
            "eigenvalues": ", ".join(
                map(_eigenvalue_text, point.eigenvalues[point.eigenvalues.imag >= 0][:MOST_EIGENVALUES])
            ),
        }
        for point in found
    )


def _eigenvalue_text(value: complex) -> str:
    return f"{value.real:.4g} +/- {value.imag:.4g}i" if value.imag else f"{value.real:.4g}"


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


def _rests_of_classes(rates: Field, classes: Classes) -> Iterator[Array]:
    """Yield the distinct equilibria that the guesses lead to."""
    seen: list[Array] = []
    for guess in classes.guesses():
        state = _rest_near(rates, classes, guess)
        if state is None:
            continue
        if not any(np.allclose(classes.totals(state), other, rtol=1e-4, atol=0) for other in seen):
            seen.append(classes.totals(state))
            yield state


def _rest_near(rates: Field, classes: Classes, guess: Array) -> Array | None:
    """Take each rate per head of its species, so that the search is not drawn to where that species is absent."""
    is_present = classes.species @ guess > 0
    free, present = ~classes.species[~is_present].any(axis=0), classes.species[is_present]
    counted, owned = present.astype(float), present.any(axis=0)
    # A parasite's classes are its hosts' too. They count for the species that has the fewest.
    owner = np.where(present, present.sum(axis=1, keepdims=True), inf).argmin(axis=0) if len(present) else None

    def placed(sizes: Array) -> Array:
        state = np.zeros(len(guess))
        state[free] = sizes
        return state

    def per_head(sizes: Array) -> Array:
        state = placed(sizes)
        return (rates(state) / (1.0 if owner is None else np.where(owned, (counted @ state)[owner], 1.0)))[free]

    sizes = _newton(per_head, guess[free], lambda sizes: classes.can_be(placed(sizes))) if free.any() else guess[free]
    if sizes is None or rates(state := placed(sizes))[~free].any() or (counted @ state < 1e-9 * counted @ guess).any():
        return None
    return state


def _newton(rates: Field, state: Array, can_be: Callable[[Array], bool]) -> Array | None:
    """Find a root by steps that stop short of zero. Each Jacobian serves for many, with Anderson's acceleration.

    Among many classes some are all but empty, and the general root finders stray below zero there.
    """
    for _ in range(FEW_JACOBIANS if len(state) > MANY_CLASSES else MOST_JACOBIANS):
        matrix = _jacobian_of_classes(rates, state)
        if not np.isfinite(matrix).all():
            return None
        shift = 1e-3 * PRECISION * (np.abs(matrix).max() or 1.0)  # keeps a line of equilibria from being singular
        factors = lu_factor(shift * np.eye(len(state)) - matrix)
        scale = state + state.mean()
        trial, least, failures, steps, aims = state, inf, 0, [], []
        for _ in range(STEPS_PER_JACOBIAN):
            step = lu_solve(factors, rates(trial), check_finite=False) / scale
            if (size := float(np.linalg.norm(step)) if can_be(trial) else inf) < 1e-8:
                return trial
            if size < least:
                state, least = trial, size
            elif not size < 1.5 * least:
                if (failures := failures + 1) > MOST_HALVINGS:
                    break
                trial = (state + trial) / 2
                continue
            steps.append(step)
            aims.append(trial + step * scale)
            weights = np.linalg.lstsq(np.diff(steps, axis=0).T, step, rcond=1e-10)[0]
            trial = np.clip(aims[-1] - weights @ np.diff(aims, axis=0), trial / 3, 3 * trial + scale / 10)
    return None


def _jacobian_of_classes(rates: Field, state: Array) -> Array:
    """Take first differences, with a trace of animals in every class: ageing has a kink where a class is empty."""
    trace = 1e-10 * (state.max() or 1.0)
    return slopes(rates, state + trace, 1e-8 * state + trace / 10, rough=True, unknown=np.nan)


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
    raw = np.linalg.eigvals((_jacobian_of_classes if model.classes else _jacobian)(rates, state))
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
