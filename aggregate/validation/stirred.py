"""The stirred automaton against the equations, on a large grid, as the substeps grow.

The same runs tell why the scenario as it is differs from its equations: by chance, grid size, time step or space.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import sqrt
from typing import Any

import numpy as np
import pandas as pd
from scipy.ndimage import uniform_filter1d
from scipy.stats import t as student

from aggregate.mean_field.solving import has_inexact_births, has_uneven_nurseries, solve
from aggregate.mean_field.system import MeanField
from aggregate.ode.model import Array
from aggregate.validation.replicates import (
    LatticeRuns,
    SharedHistory,
    as_shares,
    changed,
    compared_stocks,
    given_by,
    replicate,
)
from ca.parameters import Parameters

FALSE_ALARMS = 0.0005
"""Per population and step. Student's t makes it 4.4 standard errors for 16 runs, and 5.3 for 10."""
SLACK = 0.03
"""Of a population's peak, for what remains of the grid's size, the second order in substeps, and the classes."""
WIDEST_SPREAD = 0.12
WIDEST_DOUBT = 0.05
LEAST_PEAK, LEAST_DECISIVE_PEAK = 30, 300
"""Individuals. A rarer population is judged as if it had this peak, and its mere scatter ends no test."""
STRONGEST = 0.9
"""A stronger campaign acts within a small part of a step, which a few substeps cannot resolve."""
OPEN_WATER = {"grid.boundary": "torus", "habitat.map": ()}


def simplifications(field: MeanField) -> dict[str, dict[str, Any]]:
    """Return the new values that make the equations a scenario's exact limit, under the words for each change."""
    scenario, surroundings = field.parameters, field.setting.surroundings
    changes: dict[str, dict[str, Any]] = {"runs on open water": OPEN_WATER} if has_inexact_births(field) else {}
    if has_uneven_nurseries(field):
        richness = float(surroundings.nurseries @ surroundings.cells.richness) * field.setting.richness
        even = {"habitat.richness_map": (), "habitat.lake_richness": 1.0, "habitat.stream_richness": 1.0}
        changes["evens out the richness"] = even | {"plankton.richness": richness}
    for name, campaign in scenario.campaigns.items():
        if campaign.strength > STRONGEST:
            changes[f"weakens control.{name} to {STRONGEST:g}"] = {f"control.{name}.strength": STRONGEST}
    for name in field.setting.genotypes.held:  # which would evolve in a run
        changes[f"makes the trait {name} neutral"] = {f"traits.{name}.effect": 0.0, f"traits.{name}.cost": 0.0}
    if scenario.is_lake and (spell := scenario.calendar.growth_weeks) > 1:
        # With one substep an event comes after its week's growth and with more before it: no error of first order.
        week, age = scenario.calendar.spawning_week, scenario.larvae.sex_age
        if week % spell == 0:
            week -= 1
            changes["has the larvae hatch a week earlier"] = {"calendar.spawning_week": week}
        if (week + age) % spell == 0:
            changes["has the larvae take their sex a week later"] = {"larvae.sex_age": age + 1}
    return changes


def equations_as_shares(field: MeanField, steps: int, history: SharedHistory | None = None) -> Array:
    """Return the limit of ever larger grids, in which no population is ever lost."""
    books = solve(field, steps, given=given_by(history), loses=False).books
    return as_shares(field.parameters, books, field.water_cells)


def stir(
    parameters: Parameters, substeps: int, steps: int, runs: int, history: SharedHistory | None = None
) -> LatticeRuns:
    """Every number of substeps starts from the same lattices, which sharpens the differences between them."""
    stirred = changed(parameters, {"grid.mixing": True, "substeps": substeps})
    return replicate(stirred, steps, runs, f"stirred on {parameters.cells} cells", history=history)


def systematic(errors: Array) -> tuple[float, float]:
    """Return the root mean square of what the errors [run, ...] have in common, and its jackknife standard error.

    That of their mean would include its noise. Products of different runs' errors do not.
    """
    runs = len(errors)
    products = errors.reshape(runs, -1) @ errors.reshape(runs, -1).T / errors[0].size
    np.fill_diagonal(products, 0.0)
    square = max(products.sum() / (runs * (runs - 1)), 0.0)
    without_each = (products.sum() - 2 * products.sum(axis=1)) / ((runs - 1) * (runs - 2))
    return sqrt(square), sqrt(square + without_each.std() * sqrt(runs - 1)) - sqrt(square)


@dataclass(frozen=True)
class StirredTest:
    levels: dict[int, LatticeRuns]
    """By rising substeps."""
    equations: Array
    cut_short: str = ""
    """Why the runs are shorter than planned, if they are."""
    by_size: Sequence[LatticeRuns] = ()
    """With one substep, on grids up to that of the `levels`."""
    stepped: Array | None = None
    """A lake's equations depend on the substeps, and these have the scenario's own."""

    @property
    def finest(self) -> LatticeRuns:
        return self.levels[max(self.levels)]

    @cached_property
    def limit(self) -> LatticeRuns:
        fine = max(self.levels)
        return self._extrapolated(max(substeps for substeps in self.levels if 4 * substeps <= fine), fine)

    @cached_property
    def peak(self) -> Array:
        return np.maximum(self.equations.max(axis=0), LEAST_PEAK / self.finest.water_cells)

    @cached_property
    def horizon(self) -> tuple[int, str]:
        """The last step that can be judged, and why no later one. It reads the runs alone, so excuses no error.

        Once runs scatter widely their mean is no longer a solution. And once the coarse and the fine substeps point
        to different limits, or the finest lie far from theirs, the error is not of first order.
        """
        peak = np.maximum(self.finest.mean.max(axis=0), LEAST_DECISIVE_PEAK / self.finest.water_cells)
        rough = self._extrapolated(*list(self.levels)[-3:-1])
        doubt = replace(rough, shares=rough.shares - self.limit.shares)
        too_coarse = abs(doubt.mean) > WIDEST_DOUBT * peak + margin(_steadied(doubt), len(doubt.shares))
        too_coarse |= abs(self.limit.mean - self.finest.mean) > SLACK * peak + _steadied(self.finest)
        last, reason = len(self.equations) - 1, self.cut_short
        for why, excess in (
            ("chance drives the runs apart", self.finest.spread > WIDEST_SPREAD * peak),
            ("the substeps are too coarse", too_coarse),
        ):
            if excess.any() and (first := int(excess.any(axis=1).argmax())) <= last:
                last, reason = max(first - 1, 0), why
        return last, reason

    @property
    def judged(self) -> slice:
        return slice(self.horizon[0] + 1)

    def verdicts(self) -> pd.DataFrame:
        """Return a row per population, in shares of its peak, at the step that comes nearest to failing."""
        limit, finest, names = self.limit, self.finest, compared_stocks(self.finest.parameters)
        error = ((limit.mean - self.equations) / self.peak)[self.judged]
        standard_error = np.maximum(_steadied(limit, self.judged), 1 / finest.water_cells) / self.peak
        allowed = SLACK + margin(standard_error, len(finest.shares))
        worst = (abs(error) / allowed).argmax(axis=0), np.arange(len(names))
        return pd.DataFrame(
            {
                "population": names,
                "step": worst[0],
                "error": error[worst],
                "standard_error": standard_error[worst],
                "allowed": allowed[worst],
                "agrees": abs(error[worst]) <= allowed[worst],
            }
        )

    def convergence(self) -> pd.DataFrame:
        """Return the error at each number of substeps, over all populations and steps, in shares of the cells."""
        rows = []
        for substeps, runs in [*self.levels.items(), (np.inf, self.limit)]:
            errors = (runs.shares - self.equations)[:, self.judged]
            gap = abs(errors.mean(axis=0))
            worst = np.unravel_index(gap.argmax(), gap.shape)
            rows.append((substeps, *systematic(errors), gap[worst], runs.standard_error[worst]))
        return pd.DataFrame(rows, columns=["substeps", "error", "standard_error", "largest", "largest_standard_error"])

    def _extrapolated(self, coarse: int, fine: int) -> LatticeRuns:
        """Richardson's extrapolation to infinitely many substeps, run by run."""
        shares = (fine * self.levels[fine].shares - coarse * self.levels[coarse].shares) / (fine - coarse)
        return replace(self.finest, shares=shares)


def margin(standard_error: Array, runs: int) -> Array:
    """Return how far noise may move a mean of so many runs."""
    return student.isf(FALSE_ALARMS / 2, runs - 1) * standard_error


def _steadied(runs: LatticeRuns, steps: slice = slice(None)) -> Array:
    """Return standard errors no smaller than those around: in many steps, a few runs lie close somewhere by chance."""
    variance = runs.standard_error[steps] ** 2
    return np.sqrt(np.maximum(variance, uniform_filter1d(variance, 1 + len(variance) // 5, axis=0)))


def split_discrepancy(
    runs_as_given: LatticeRuns, runs_stirred: LatticeRuns, equations: Array, test: StirredTest
) -> pd.DataFrame:
    """Return each cause's root mean square over the judged steps, and its standard error, in shares of the peak.

    One thing changes at a time, so at every step the four differences add up to the total. Sampling noise is the
    spread of single runs about their mean, and comes on top.
    """
    judged = test.judged
    lattice, stirred = (runs.shares[:, judged] - equations[judged] for runs in (runs_as_given, runs_stirred))
    stepped = test.equations if test.stepped is None else test.stepped
    large = test.levels[runs_as_given.parameters.substeps].shares[:, judged] - stepped[judged]
    limit = test.limit.shares[:, judged] - test.equations[judged]
    differences = {  # run by run, which is right whether or not two ensembles share their seeds
        "total": lattice,
        "space": lattice - stirred,
        "grid size": stirred - large,
        "time step": large - limit,
        "unexplained": limit,
    }
    rows, noise = [], np.sqrt(np.mean(runs_as_given.spread[judged] ** 2, axis=0)) / test.peak
    for stock, name in enumerate(compared_stocks(runs_as_given.parameters)):
        for cause, errors in differences.items():
            rows.append((name, cause, *systematic(errors[..., stock] / test.peak[stock])))
        rows.append((name, "sampling noise", noise[stock], noise[stock] / np.sqrt(2 * (len(lattice) - 1))))
    return pd.DataFrame(rows, columns=["population", "cause", "size", "standard_error"])


def noise_by_size(ensembles: Sequence[LatticeRuns], judged: slice) -> pd.DataFrame:
    """Return the spread between stirred runs, in shares of the cells, over all populations and judged steps."""
    rows = []
    for runs in ensembles:
        squares = ((runs.shares - runs.mean)[:, judged] ** 2).mean(axis=(1, 2))
        noise = np.sqrt(squares.sum() / (len(squares) - 1))
        rows.append((runs.water_cells, noise, squares.std(ddof=1) / np.sqrt(len(squares)) / (2 * noise or 1.0)))
    return pd.DataFrame(rows, columns=["cells", "noise", "standard_error"]).drop_duplicates("cells")
