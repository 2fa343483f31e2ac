"""From the mean field to the same books that a run keeps."""

from collections.abc import Iterator
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
from scipy.integrate import RK23

from aggregate.mean_field.system import FOUNDING_HETEROZYGOSITY, MeanField
from aggregate.ode.model import Array
from aggregate.ode.solver import integrate_arrays
from ca.books import flows_of
from ca.progress import Progress, silent

RTOL = 1e-4
NEGLIGIBLE = 1e-8
"""A share of the water cells, in one class."""
RAREST = 1e-100
"""Prey and competitors can come back from almost nothing, so they keep their relative accuracy down to this."""
ROWS_AT_ONCE = 100_000


class Solution(NamedTuple):
    books: dict[str, Any]
    """Stocks and, with the life cycle, flows, by name: one row per step from 0."""
    late_state: Array
    """The mean state over the second half."""


def solve(field: MeanField, steps: int | None = None, progress: Progress = silent) -> Solution:
    parameters = field.parameters
    steps = parameters.steps if steps is None else steps
    flows = [flow.name for flow in flows_of(parameters)] if parameters.has_life_cycle else []
    stretches = _follow_classes(field, steps, flows) if flows else _follow_classic(field, steps)
    rows = [field.stocks(field.start[None]) | dict.fromkeys(flows, np.zeros(1))]
    late, done = field.start * (steps == 0), 0
    for states, flowed in stretches:
        rows.append(field.stocks(states) | dict(zip(flows, flowed.T * field.water_cells, strict=True)))
        late = late + states[max(0, steps // 2 - done) :].sum(axis=0) / (steps - steps // 2)
        done += len(states)
        progress(done, steps)
    books = {"step": np.arange(steps + 1)} | {name: np.concatenate([row[name] for row in rows]) for name in rows[0]}
    if parameters.genes.on:
        books["heterozygosity"] = np.where(books["males"] + books["females"] > 0, FOUNDING_HETEROZYGOSITY, np.nan)
    return Solution(books, late)


def _follow_classic(field: MeanField, steps: int) -> Iterator[tuple[Array, Array]]:
    model, state = field.model(), field.start
    for first in range(0, steps, ROWS_AT_ONCE):
        times = np.arange(first, min(first + ROWS_AT_ONCE, steps) + 1)
        states = integrate_arrays(model, {}, state, times, rtol=1e-8, most_evaluations=10**8)[1:]
        state = states[-1]
        yield states, np.empty((len(states), 0))


def _follow_classes(field: MeanField, steps: int, flows: list[str]) -> Iterator[tuple[Array, Array]]:
    """Yield the states at whole steps, and what flowed in each step.

    With hundreds of classes an explicit method is the cheapest. It starts afresh whenever a campaign starts or ends.
    """
    size, state = field.setting.size, field.start
    tolerance = np.concatenate([np.full(size, NEGLIGIBLE), np.full(len(flows), np.inf)])
    for name in ("prey", "competitors"):
        tolerance[field.setting.parts[name][0]] = np.where(state[field.setting.parts[name][0]] > 0, RAREST, NEGLIGIBLE)
    done = 0
    for efforts, spell in groupby(tuple(field.schedule.efforts(step)) for step in range(1, steps + 1)):

        def slopes(_: float, position: Array, efforts: Array = np.array(efforts)) -> Array:  # noqa: B008
            change = field.change(position[:size], efforts)
            return np.concatenate([change.vector, [change.flows[name] for name in flows]])

        start, end = np.concatenate([state, np.zeros(len(flows))]), done + sum(1 for _ in spell)
        solver = RK23(slopes, done, start, end, rtol=RTOL, atol=tolerance, first_step=0.25)
        totals = start[None, size:]
        while done < end:
            solver.step()
            if int(solver.t) > done:
                path = solver.dense_output()(np.arange(done + 1, int(solver.t) + 1)).T
                totals = np.concatenate([totals[-1:], path[:, size:]])
                states, flowed = np.maximum(path[:, :size], 0.0), np.diff(totals, axis=0)
                yield states, np.where(flowed > 1e-12 * totals[1:], flowed, 0.0)  # less is rounding error
                state, done = states[-1], int(solver.t)
