"""From the mean field to the same books that a run keeps."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.integrate import RK23

from aggregate.cohorts.model import CohortModel, Stirred, follows_cohorts
from aggregate.mean_field.lake import live_a_week
from aggregate.mean_field.streams import NOTHING_GIVEN, Given, LakeState
from aggregate.mean_field.system import FOUNDING_HETEROZYGOSITY, MeanField
from aggregate.ode.model import Array
from aggregate.ode.solver import integrate_arrays
from ca.books import flows_of
from ca.parameters.declaring import STEPS_PER_YEAR
from ca.progress import Progress, silent

RTOL = 1e-4
NEGLIGIBLE = 1e-8
"""A share of the water cells, in one class."""
RAREST = 1e-100
"""Prey and competitors can come back from almost nothing, so they keep their relative accuracy down to this."""
ROWS_AT_ONCE = 100_000


Stretch = tuple[Array, Array, Any]
"""The states at some whole steps, what flowed in each, and the larvae in a lake's streams."""


class MeanFieldSolution(NamedTuple):
    books: dict[str, Any]
    """Stocks and, beyond the classic rules, flows, by name and in real animals: one row per step from 0."""
    late_state: Array
    """The mean state over the second half."""
    annual_log: NDArray[Any] | None = None
    """A lake's, with the fields of a run's."""


def solve(
    field: MeanField, steps: int | None = None, progress: Progress = silent, given: Given = NOTHING_GIVEN
) -> MeanFieldSolution:
    parameters = field.parameters
    steps = parameters.steps if steps is None else steps
    if follows_cohorts(parameters):
        return _solve_cohorts(field, steps, progress, given)
    flows = [flow.name for flow in flows_of(parameters)] if parameters.needs_records else []
    if lake := LakeState(field, given) if parameters.is_lake else None:
        first, stretches = field.stocks(lake.water[None], lake.streams.by_genotype()), _follow_lake(lake, steps, flows)
    else:
        first = field.stocks(field.start[None])
        stretches = _follow_classes(field, steps, flows) if flows else _follow_classic(field, steps)
    rows = [first | dict.fromkeys(flows, np.zeros(1))]
    late, done = field.start * (steps == 0), 0
    for states, flowed, in_streams in stretches:
        rows.append(field.stocks(states, in_streams) | dict(zip(flows, flowed.T * field.water_cells, strict=True)))
        late = late + states[max(0, steps // 2 - done) :].sum(axis=0) / (steps - steps // 2)
        done += len(states)
        progress(done, steps)
    books = {"step": np.arange(steps + 1)}
    books |= {name: np.concatenate([row[name] for row in rows]) * parameters.scale for name in rows[0]}
    if parameters.genes.on:
        books["heterozygosity"] = np.where(books["males"] + books["females"] > 0, FOUNDING_HETEROZYGOSITY, np.nan)
    return MeanFieldSolution(books, late, lake.annual_log.as_array() if lake else None)


def _solve_cohorts(field: MeanField, steps: int, progress: Progress, given: Given) -> MeanFieldSolution:
    lake, cells = field.parameters.model_copy(update={"steps": steps}), field.setting.surroundings.cells
    stirred = Stirred(field.water_cells * lake.scale, float(cells.share @ cells.neighbours))
    model = CohortModel(lake, stirred, by_row=True, **given._asdict())
    run = model.start(0)
    model.advance(run, 0, steps)
    progress(steps, steps)
    books = {"step": np.arange(steps + 1), **dict(zip(model.entries, model.record_of(run), strict=True))}
    return MeanFieldSolution(books, field.start, model.annual_log(run, steps))


def _spells(field: MeanField, steps: int) -> Iterator[tuple[int, int]]:
    """Yield the times between which the equations stay the same."""
    if not (field.parameters.change or field.parameters.needs_records):
        yield from [(0, steps)] * (steps > 0)
        return
    for _, spell in groupby(range(1, steps + 1), field.regime):
        within = list(spell)
        yield within[0] - 1, within[-1]


def _follow_lake(lake: LakeState, steps: int, flows: list[str]) -> Iterator[Stretch]:
    for first in range(0, steps, STEPS_PER_YEAR):
        weeks = []
        for step in range(first + 1, min(first + STEPS_PER_YEAR, steps) + 1):
            live_a_week(lake, step)
            weeks.append((lake.water.copy(), [lake.flows[name] for name in flows], lake.streams.by_genotype()))
        states, flowed, larvae = map(np.array, zip(*weeks, strict=True))
        yield states, flowed, larvae


def _follow_classic(field: MeanField, steps: int) -> Iterator[Stretch]:
    state = field.start
    for start, end in _spells(field, steps):

        def rates(_: float, at: Array, __: Any, step: int = end) -> Array:
            return field.change(at, step=step).vector

        model = replace(field.model(), rates=rates, longest_step=np.inf)
        for first in range(start, end, ROWS_AT_ONCE):
            times = np.arange(first, min(first + ROWS_AT_ONCE, end) + 1)
            states = integrate_arrays(model, {}, state, times, rtol=1e-8, most_evaluations=10**8)[1:]
            state = states[-1]
            yield states, np.empty((len(states), 0)), 0.0


def _follow_classes(field: MeanField, steps: int, flows: list[str]) -> Iterator[Stretch]:
    """With hundreds of classes an explicit method is the cheapest. It starts afresh whenever the equations change."""
    size, state = field.setting.size, field.start
    tolerance = np.concatenate([np.full(size, NEGLIGIBLE), np.full(len(flows), np.inf)])
    for name in ("prey", "competitors"):
        tolerance[field.setting.parts[name][0]] = np.where(state[field.setting.parts[name][0]] > 0, RAREST, NEGLIGIBLE)
    for done, end in _spells(field, steps):
        efforts = field.schedule.efforts(end)

        def slopes(_: float, position: Array, efforts: Array = efforts, step: int = end) -> Array:
            change = field.change(position[:size], efforts, step)
            return np.concatenate([change.vector, [change.flows[name] for name in flows]])

        start, first_step = np.concatenate([state, np.zeros(len(flows))]), 0.25 if efforts.any() or not done else 1.0
        solver = RK23(slopes, done, start, end, rtol=RTOL, atol=tolerance, first_step=first_step)
        totals = start[None, size:]
        while done < end:
            solver.step()
            if int(solver.t) > done:
                path = solver.dense_output()(np.arange(done + 1, int(solver.t) + 1)).T
                totals = np.concatenate([totals[-1:], path[:, size:]])
                states, flowed = np.maximum(path[:, :size], 0.0), np.diff(totals, axis=0)
                yield states, np.where(flowed > 1e-12 * totals[1:], flowed, 0.0), 0.0  # less is rounding error
                state, done = states[-1], int(solver.t)
