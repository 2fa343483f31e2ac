"""Solving a model, so that a population can fall to 1e-40 and recover but never cross zero.

A population that starts above zero is followed by its logarithm, which keeps its relative accuracy however
rare it gets. LSODA does the stepping, and changes to a stiff method when it has to.
"""

import warnings
from collections.abc import Mapping
from math import ceil, inf, isfinite, log
from types import SimpleNamespace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy.integrate import ODEintWarning, odeint

from aggregate.ode.model import Array, Model
from ca.errors import InputError

RTOL = 1e-10
FINEST_RTOL = 1e-13
"""LSODA gives up on anything much finer."""
DEFAULT_ROWS = 2001
MOST_ROWS = 1_000_000
MOST_EVALUATIONS = 500_000
MOST_GENERATIONS = 100_000
LARGEST = 1e100
# The rates see no population beyond these, so that a product of two neither vanishes nor overflows.
LOG_FLOOR, LOG_CEILING = log(1e-140), log(10 * LARGEST)

ADVICE = "Use milder values or an earlier end time."
LEAST_PROGRESS = 1e-6
"""Between two looks, as a share of the time already covered."""


def integrate(
    model: Model,
    values: Mapping[str, object] | None = None,
    times: ArrayLike | None = None,
    *,
    derived: bool = False,
    rtol: float = RTOL,
) -> pd.DataFrame:
    """Return a table of time, then one column per state, and if `derived` the model's further series.

    `values` overrides parameters by name and start values as "start.STATE". The start values hold at time 0,
    whether or not `times` begins there.
    """
    parameters, start = model.split(values)
    wanted = time_grid(model) if times is None else _checked_times(model, times)
    if not FINEST_RTOL <= rtol <= 1e-2:
        raise InputError(f"rtol must be from {FINEST_RTOL:g} to 0.01, not {rtol!r}.")
    if model.classes and rtol != RTOL:
        raise InputError(f"rtol cannot be set for {model.name}: a scenario's equations have a solver of their own.")
    states = integrate_arrays(model, parameters, start, np.union1d(0.0, wanted), rtol=rtol)[-len(wanted) :]
    series = model.series(wanted, states, parameters) if derived else dict(zip(model.states, states.T, strict=True))
    table = pd.DataFrame({"time": wanted, **series})
    table.attrs["populations"] = model.populations
    return table


def integrate_arrays(
    model: Model,
    parameters: Mapping[str, float],
    start: ArrayLike,
    times: ArrayLike,
    *,
    rtol: float = RTOL,
    most_evaluations: int = MOST_EVALUATIONS,
) -> Array:
    """Return states [time, state], with `start` at `times[0]`. For fitters: the input is taken on trust.

    `parameters` is complete and `times` rises. Raises InputError where there is no finite solution.
    """
    start, times = np.asarray(start, dtype=float), np.asarray(times, dtype=float)
    if model.classes:
        return model.classes.solve(times)
    named = SimpleNamespace(**parameters)
    with np.errstate(all="ignore"):
        if model.discrete:
            states = _iterate(model, named, start, times)
        else:
            try:
                states = _follow(model, named, start, times, start > 0, rtol, most_evaluations)
            except _StalledError as stall:
                # A logarithm cannot follow a population that is drained to zero, or refilled from near it.
                logged = start > 0
                for moment in (times[0], stall.time + 1e-6 * np.ptp(times)):
                    logged &= _only_breeds(model, named, start, moment)
                if np.array_equal(logged, start > 0):
                    raise
                states = _follow(model, named, start, times, logged, rtol, most_evaluations)
    _refuse_explosion(model, times, states)
    states[0] = start
    return states


def time_grid(model: Model, until: float | None = None, rows: int | None = None) -> Array:
    """Return evenly spaced times from 0, or every generation of a discrete model. A scenario has a row a step."""
    until = model.duration if until is None else until
    if not (isfinite(until) and until > 0):
        raise InputError(f"the end time must be a finite number above 0, not {until!r}.")
    if model.discrete:
        return np.arange(_checked_times(model, [until])[0] + 1)
    if rows is None:
        rows = min(ceil(until) + 1, MOST_ROWS) if model.classes else DEFAULT_ROWS
    if not 2 <= rows <= MOST_ROWS:
        raise InputError(f"the number of rows must be from 2 to {MOST_ROWS:,}, not {rows}.")
    return np.linspace(0.0, until, rows)


def _checked_times(model: Model, times: ArrayLike) -> Array:
    try:
        moments = np.atleast_1d(np.asarray(times, dtype=float))
    except (TypeError, ValueError) as error:
        raise InputError("times must be a list of numbers.") from error
    if moments.ndim != 1 or not 1 <= len(moments) <= MOST_ROWS:
        raise InputError(f"times must be a flat list of 1 to {MOST_ROWS:,} numbers.")
    if not np.isfinite(moments).all() or moments[0] < 0 or (np.diff(moments) <= 0).any():
        raise InputError("times must be finite, start at 0 or later, and rise without repeats.")
    if model.discrete and ((moments % 1).any() or moments[-1] > MOST_GENERATIONS):
        raise InputError(f"{model.name} counts generations: times must be whole, up to {MOST_GENERATIONS:,}.")
    return moments


def _iterate(model: Model, parameters: SimpleNamespace, start: Array, times: Array) -> Array:
    states = [start]
    for generation in range(int(times[0]), int(times[-1])):
        states.append(states[-1] + model.rates(generation, states[-1], parameters))
    return np.array(states)[(times - times[0]).astype(int)]


def _follow(
    model: Model,
    parameters: SimpleNamespace,
    start: Array,
    times: Array,
    logged: NDArray[np.bool_],
    rtol: float,
    most_evaluations: int,
) -> Array:
    """Integrate the `logged` states by their logarithms and the others as they are."""
    all_logged = bool(logged.all())
    # Held at exactly zero until something flows in, or rounding error would found a population.
    absent = start == 0
    negligible = max(rtol * (start[start > 0].min() if start.any() else 1.0), 1e-30)
    watch = _Watch(model, times[0], start, most_evaluations)

    def slopes(time: float, position: Array) -> Array:
        sizes = np.exp(np.minimum(np.maximum(position, LOG_FLOOR), LOG_CEILING))
        if all_logged:
            watch.note(time, sizes)
            return model.rates(time, sizes, parameters) / sizes
        sizes = np.where(logged, sizes, np.maximum(position, 0.0))
        sizes[absent] = 0.0
        watch.note(time, sizes)
        rates = np.asarray(model.rates(time, sizes, parameters), dtype=float)
        absent[rates > 0] = False
        # A loss fades out over the last negligible bit: an abrupt stop at zero would stall the solver.
        fading = np.where(rates < 0, np.minimum(position / negligible, 1.0), 1.0)
        return np.where(logged, rates / sizes, rates * fading)

    with warnings.catch_warnings():
        warnings.simplefilter("error", ODEintWarning)
        try:
            path = odeint(
                slopes,
                np.where(logged, np.log(start), start),
                times,
                tfirst=True,
                rtol=np.where(logged, FINEST_RTOL, rtol),
                atol=np.where(logged, rtol, negligible / 1000),
                hmax=0.0 if model.longest_step == inf else model.longest_step,
                mxstep=most_evaluations,
            )
        except ODEintWarning:
            raise watch.stalled() from None
    states = np.where(logged, np.exp(path), np.maximum(path, 0.0))
    states[:, absent] = 0.0
    if np.isnan(states).any():
        _refuse_explosion(model, times, np.nan_to_num(states))
        watch.time = times[np.isnan(states).any(axis=1).argmax()]
        raise watch.stalled()
    return states


def _only_breeds(model: Model, parameters: SimpleNamespace, start: Array, time: float) -> NDArray[np.bool_]:
    """Find the states that nothing enters or leaves once they are empty."""
    without_each = start * (1 - np.eye(len(start)))
    return np.array([model.rates(time, sizes, parameters)[i] == 0 for i, sizes in enumerate(without_each)])


def _refuse_explosion(model: Model, times: Array, states: Array) -> None:
    beyond = ~(np.abs(states) <= LARGEST)
    if beyond.any():
        row, column = np.argwhere(beyond)[0]
        raise InputError(
            f"{model.name} explodes with these values: {list(model.states)[column]} passes {LARGEST:g} "
            f"by time {times[row]:.4g}. {ADVICE}"
        )


class _StalledError(InputError):
    """The solver could not get past some moment."""

    time = 0.0


class _Watch:
    """Watches a solver at work, so that a hopeless problem ends soon and with a reason."""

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

    def stalled(self) -> _StalledError:
        largest = int(np.nan_to_num(self.sizes).argmax())
        name, size = list(self.model.states)[largest], self.sizes[largest]
        if size > LARGEST:
            cause = f"{name} explodes"
        else:
            cause = "it explodes, has no defined rate, or changes too fast for so long a span"
            cause += f" ({name} has reached {size:.3g})" if size > 0 else ""
        stall = _StalledError(
            f"{self.model.name} cannot be solved past time {self.time:.4g}: with these values {cause}. " + ADVICE
        )
        stall.time = self.time
        return stall
