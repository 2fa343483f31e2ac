"""The scenario as it is, over its whole length: who persists, who lives beside whom, and whether it stays on course.

The runs are held against the equations with space. Those are only an approximation, so a miss counts as a fault only
where they fit the steps on which their closure was measured, and then stop fitting the later ones.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations_with_replacement, pairwise

import numpy as np
import pandas as pd

from aggregate.ode.model import Array
from aggregate.validation.closure import EARLY_STEPS, MEASURED_STEPS, MOST_STEPS, affordable, runs_for
from aggregate.validation.factors import usual
from aggregate.validation.replicates import KINDS, LatticeRuns, Pairs, compared_stocks, replicate, units_of
from aggregate.validation.stirred import LEAST_PEAK, margin
from ca.books import populations_of
from ca.parameters import Parameters

CLEAR = 4
"""Standard errors, beyond which a gap is worth explaining."""
TOLERANCE = 0.1
"""Of a population's mean over the steps on which the closure is measured."""
SHORTEST_FOLLOWED = MEASURED_STEPS + 1000
AGREES, DIFFERS, TOO_ROUGH = "agrees", "differs", "closure too rough to tell"
FOLLOWED = ["population", "first_step", "last_step", "lattice", "with_space", "error", "allowed", "verdict"]


@dataclass(frozen=True)
class LongRun:
    lattice: LatticeRuns
    stirred: LatticeRuns
    equations: Array
    with_space: Array | None = None
    """The solution of the equations with space, if they follow these runs."""

    @property
    def steps(self) -> int:
        return len(self.equations) - 1

    @property
    def names(self) -> list[str]:
        return compared_stocks(self.lattice.parameters)

    @cached_property
    def units(self) -> Array:
        """What turns each stock's share into the unit of the counts."""
        return units_of(self.lattice.parameters, self.lattice.water_cells)

    def late_mean(self, shares: Array) -> Array:
        """Average [..., step, stock] over the second half of the run, in the units of the counts."""
        return shares[..., self.steps // 2 :, :].mean(axis=-2) * self.units

    def means(self) -> pd.DataFrame:
        table: dict[str, object] = {"population": self.names}
        for name, runs in (("lattice", self.lattice), ("stirred", self.stirred)):
            late = self.late_mean(runs.shares)
            table |= {name: late.mean(axis=0), f"{name}_error": late.std(axis=0, ddof=1) / np.sqrt(len(late))}
        table["mean_field"] = self.late_mean(self.equations)
        if self.with_space is not None:
            table["with_space"] = self.late_mean(self.with_space)
        return pd.DataFrame(table)

    def persistence(self) -> pd.DataFrame:
        """Count the runs that end with each population, and say when the equations lose its last individual."""
        table = {
            "population": self.names,
            "runs": len(self.lattice.shares),
            "alive_on_lattice": (self.lattice.shares[:, -1] > 0).sum(axis=0),
            "alive_stirred": (self.stirred.shares[:, -1] > 0).sum(axis=0),
            "mean_field_lost_at": self._lost_at(self.equations),
        }
        return pd.DataFrame(table).query("population not in ('plankton', 'sterile_males')")

    def followed(self) -> pd.DataFrame:
        """Compare each population's mean in four spans: the start, the measured steps, and two that come later.

        Equations know no extinction by chance, so only the runs count that end with the populations that they do.
        """
        if self.with_space is None:
            return pd.DataFrame(columns=FOLLOWED)
        runs = self.lattice.shares[((self.lattice.shares[:, -1] > 0) == (self.with_space[-1] > 0)).all(axis=1)]
        if not (are_enough := len(runs) > len(self.lattice.shares) / 2):
            runs = self.lattice.shares
        spans = list(pairwise([0, EARLY_STEPS, MEASURED_STEPS, (MEASURED_STEPS + self.steps) // 2, self.steps]))
        each, solved = (
            np.array([shares[..., first + 1 : last + 1, :].mean(axis=-2) for first, last in spans])
            for shares in (runs, self.with_space)
        )
        lattice = each.mean(axis=1)
        size = np.maximum(lattice[1], LEAST_PEAK / self.lattice.water_cells)
        error = (solved - lattice) / size
        allowed = TOLERANCE + margin(each.std(axis=1, ddof=1) / np.sqrt(len(runs)), len(runs)) / size
        verdict = np.where(abs(error) <= allowed, AGREES, TOO_ROUGH)
        if are_enough and (abs(error[1]) <= TOLERANCE).all():
            verdict[2:] = np.where(verdict[2:] == AGREES, AGREES, DIFFERS)
        columns = lattice * self.units, solved * self.units, error, allowed, verdict
        rows = [
            (name, first + 1, last, *(column[span, stock] for column in columns))
            for stock, name in enumerate(self.names)
            for span, (first, last) in enumerate(spans)
        ]
        return pd.DataFrame(rows, columns=FOLLOWED)

    @property
    def fits_with_space(self) -> bool:
        """Whether the equations with space agree with the runs over the steps on which they were calibrated."""
        table = self.followed()
        return set(table.loc[table["last_step"] == MEASURED_STEPS, "verdict"]) == {AGREES}

    @property
    def stays_on_course(self) -> bool:
        return DIFFERS not in set(self.followed()["verdict"])

    def correlations(self) -> pd.DataFrame:
        """List each pair that occurs, with the jackknife's standard error over runs."""
        runs, names = self.lattice.pairs, list(KINDS)
        pooled = correlation(np.array(runs))
        without_each = np.array([correlation(np.delete(runs, run, axis=0)) for run in range(len(runs))])
        error = without_each.std(axis=0) * np.sqrt(len(runs) - 1)
        found = [pair for pair in combinations_with_replacement(range(len(names)), 2) if np.isfinite(pooled[pair])]
        return pd.DataFrame(
            [(f"{names[one]}-{names[other]}", pooled[one, other], error[one, other]) for one, other in found],
            columns=["pair", "lattice", "standard_error"],
        )

    def _lost_at(self, shares: Array) -> Array:
        """Return the step from which each stock is gone, or NaN. A lake's adults are not while it has larvae."""
        present = shares > 0
        gone = present.any(axis=0) & ~present[-1]
        if "larvae" in self.names and present[-1, self.names.index("larvae")]:
            gone &= ~np.isin(self.names, ["males", "females"])
        return np.where(gone, len(present) - present[::-1].argmax(axis=0), np.nan)


def errors_against_runs(parameters: Parameters, solved: Array, water_cells: int) -> pd.DataFrame:
    """Hold a solution's shares against fresh runs with the commonest outcome, in each quarter of the steps."""
    steps, stocks = min(parameters.steps, MOST_STEPS), compared_stocks(parameters)
    runs = replicate(affordable(parameters), steps, runs_for(parameters), "errors of the closure")
    kept = runs.shares[usual(runs.shares[:, -1, : len(populations_of(parameters))])]
    units, rows = units_of(parameters, water_cells), []
    for first, last in pairwise(sorted({steps * quarter // 4 for quarter in range(5)})):
        each, equations = (shares[..., first + 1 : last + 1, :].mean(axis=-2) for shares in (kept, solved))
        lattice, noise = each.mean(axis=0), pd.DataFrame(each).sem().to_numpy()
        allowed = TOLERANCE * np.maximum(lattice, LEAST_PEAK / runs.water_cells) + 2 * noise
        columns = equations * units, lattice * units, noise * units, allowed * units
        rows += [(name, first + 1, last, len(kept), *row) for name, *row in zip(stocks, *columns, strict=True)]
    names = ["population", "first_step", "last_step", "runs", "with_space", "lattice", "standard_error", "allowed"]
    return pd.DataFrame(rows, columns=names)


def correlation(pairs: Pairs) -> Array:
    """Return how much likelier than by chance each two kinds are neighbours, pooled over all leading axes."""
    pairs = pairs.reshape(-1, *pairs.shape[-2:])
    each = pairs.sum(axis=2)
    by_chance = np.einsum("na,nb,n->ab", each, each, 1 / np.maximum(each.sum(axis=1), 1e-300))
    return np.asarray(pairs.sum(axis=0) / np.where(by_chance > 0, by_chance, np.nan))
