"""The stirred automaton against the equations, on a large grid, as the substeps grow."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from aggregate.mean_field.solving import solve
from aggregate.mean_field.system import MeanField
from aggregate.ode.model import Array
from aggregate.validation.replicates import Replicates, as_shares, compared_stocks, replicate
from aggregate.validation.variants import changed
from ca.parameters import Parameters

STANDARD_ERRORS = 4
SLACK = 0.03
"""Of a population's peak, for what remains of the grid's size, the second order in substeps, and the classes."""
WIDEST_SPREAD = 0.12
LARGEST_CORRECTION = 0.3
FEW = 3
"""Individuals. No scatter is measured finer than this, and no peak is taken to be below ten times it."""


def equations_as_shares(field: MeanField, steps: int) -> Array:
    return as_shares(field.parameters, solve(field, steps).books, field.water_cells)


def stir(parameters: Parameters, substeps: int, steps: int, runs: int) -> Replicates:
    """Every number of substeps starts from the same lattices, which sharpens the differences between them."""
    stirred = changed(parameters, {"grid.mixing": True, "substeps": substeps})
    return replicate(stirred, steps, runs, f"stirred on {parameters.cells} cells")


def root_mean_square(values: Array) -> Array:
    """Over the steps of [step, stock]."""
    return np.sqrt(np.mean(values**2, axis=0))


@dataclass(frozen=True)
class StirredTest:
    levels: dict[int, Replicates]
    """By rising substeps."""
    equations: Array

    @property
    def finest(self) -> Replicates:
        return self.levels[max(self.levels)]

    @cached_property
    def limit(self) -> Replicates:
        """Richardson's extrapolation to infinitely many substeps, run by run."""
        fine = max(self.levels)
        coarse = max(substeps for substeps in self.levels if 4 * substeps <= fine)
        shares = (fine * self.finest.shares - coarse * self.levels[coarse].shares) / (fine - coarse)
        return Replicates(self.finest.parameters, self.finest.water_cells, shares, [])

    @cached_property
    def peak(self) -> Array:
        return np.maximum(self.equations.max(axis=0), 10 * FEW / self.finest.water_cells)

    @cached_property
    def horizon(self) -> tuple[int, str]:
        """The last step that can be judged, and why no later one. It reads the runs alone, so excuses no error.

        Once runs scatter widely their mean is no longer a solution, and a large correction is not of first order.
        """
        peak = np.maximum(self.finest.mean.max(axis=0), 100 * FEW / self.finest.water_cells)
        last, reason = len(self.equations) - 1, ""
        for why, excess in (
            ("chance drives the runs apart", self.finest.spread > WIDEST_SPREAD * peak),
            ("the substeps are too coarse", 3 * abs(self.limit.mean - self.finest.mean) > LARGEST_CORRECTION * peak),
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
        floor = FEW / finest.water_cells / STANDARD_ERRORS
        standard_error = (np.maximum(limit.standard_error, floor) / self.peak)[self.judged]
        allowed = SLACK + STANDARD_ERRORS * standard_error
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
        """Return the largest error of any population at each number of substeps, as a share of the cells."""
        names, rows = compared_stocks(self.finest.parameters), []
        for substeps, runs in [*self.levels.items(), (np.inf, self.limit)]:
            error = abs(runs.mean - self.equations)[self.judged]
            worst = np.unravel_index(error.argmax(), error.shape)
            rows.append((substeps, error[worst], runs.standard_error[worst], names[worst[1]], int(worst[0])))
        return pd.DataFrame(rows, columns=["substeps", "largest_error", "standard_error", "population", "step"])
