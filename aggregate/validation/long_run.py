"""The scenario as it is, over its whole length: who persists, and how much of the gap neighbour pairs explain."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from aggregate.mean_field.pairs import PREY, solve_pairs
from aggregate.ode.model import Array
from aggregate.validation.correlations import Pairs, correlation_table
from aggregate.validation.replicates import LatticeRuns, compared_stocks, looks, units_of
from ca.errors import InputError
from ca.parameters.declaring import STEPS_PER_YEAR

CLEAR = 4
"""Standard errors, beyond which a gap is worth explaining."""


@dataclass(frozen=True)
class LongRun:
    lattice: LatticeRuns
    stirred: LatticeRuns
    equations: Array
    annual_log: NDArray[Any] | None = None
    """That of a lake's equations."""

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

    @cached_property
    def pairs(self) -> Pairs | None:
        """The pair approximation's solution, where it applies: to the classic rules, unstirred."""
        parameters = self.lattice.parameters
        if parameters.needs_records or parameters.change or parameters.grid.mixing:
            return None
        try:
            return solve_pairs(parameters, self.steps)
        except InputError:  # it is an explanation and no part of the verdict, so a stalled solver leaves it out
            return None

    @property
    def pair_shares(self) -> Array | None:
        return None if self.pairs is None else self.pairs.sum(axis=-1)[:, PREY:]

    def late_mean(self, shares: Array) -> Array:
        """Average [..., step, stock] over the second half of the run, in the units of the counts."""
        return shares[..., self.steps // 2 :, :].mean(axis=-2) * self.units

    def means(self) -> pd.DataFrame:
        table: dict[str, object] = {"population": self.names}
        for name, runs in (("lattice", self.lattice), ("stirred", self.stirred)):
            late = self.late_mean(runs.shares)
            table |= {name: late.mean(axis=0), f"{name}_error": late.std(axis=0, ddof=1) / np.sqrt(len(late))}
        table["mean_field"] = self.late_mean(self.equations)
        if self.pair_shares is not None:
            table["pair_approximation"] = self.late_mean(self.pair_shares)
        return pd.DataFrame(table)

    def streams(self) -> pd.DataFrame:
        """Return the mean of each stream's larvae at the ends of a lake's years."""
        years = self.steps // STEPS_PER_YEAR
        if self.annual_log is None or not years:
            return pd.DataFrame()
        table: dict[str, object] = {"stream": self.lattice.parameters.streams.names}
        for name, runs in (("lattice", self.lattice), ("stirred", self.stirred)):
            each = np.array([annual_log["larvae"][:years].mean(axis=0) for annual_log in runs.annual_logs])
            table |= {name: each.mean(axis=0), f"{name}_error": each.std(axis=0, ddof=1) / np.sqrt(len(each))}
        return pd.DataFrame(table | {"mean_field": self.annual_log["larvae"][:years].mean(axis=0)})

    def persistence(self) -> pd.DataFrame:
        """Count the runs that end with each population, and say when the equations lose its last individual."""
        table = {
            "population": self.names,
            "runs": len(self.lattice.shares),
            "alive_on_lattice": (self.lattice.shares[:, -1] > 0).sum(axis=0),
            "alive_stirred": (self.stirred.shares[:, -1] > 0).sum(axis=0),
            "mean_field_lost_at": self._lost_at(self.equations),
        }
        if self.pair_shares is not None:
            table["pair_approximation_lost_at"] = self._lost_at(self.pair_shares)
        return pd.DataFrame(table).query("population not in ('plankton', 'sterile_males')")

    def gaps(self, last_early_step: int) -> pd.DataFrame:
        """Return the lattice's distance from each system of equations, and the share that the pairs close.

        Distances are in individuals: early, the root mean square over steps, and late, that between the means of the
        second half. A span has no row where the mean field is as near as chance allows.
        """
        rows: list[tuple[object, ...]] = []
        columns = ["span", "mean_field_gap", "pair_gap", "closed", "standard_error"]
        if self.pair_shares is None:
            return pd.DataFrame(rows, columns=columns)
        paths = self.lattice.shares, self._without_revivals(self.equations), self._without_revivals(self.pair_shares)
        early = [path[..., : last_early_step + 1, :] * self.units for path in paths]
        late = [self.late_mean(path)[..., None, :] for path in paths]
        for span, (runs, mean_field, pairs) in (("early", early), ("late", late)):
            mean, count = runs.mean(axis=0), len(runs)
            gap, left = _distance(mean, mean_field), _distance(mean, pairs)
            if gap > max(CLEAR * _distance(runs, mean).mean() / np.sqrt(count - 1), 1.0):
                without_each = (runs.sum(axis=0) - runs) / (count - 1)
                jackknife = _distance(without_each, pairs) / _distance(without_each, mean_field)
                rows.append((span, gap, left, 1 - left / gap, jackknife.std() * np.sqrt(count - 1)))
        return pd.DataFrame(rows, columns=columns)

    def correlations(self) -> pd.DataFrame:
        return correlation_table(self.lattice.pairs, None if self.pairs is None else self.pairs[looks(self.steps)])

    def _lost(self, shares: Array) -> NDArray[np.bool_]:
        """Mark the steps from which each stock has fallen below one individual. Larvae can still replace adults."""
        present = shares * self.units >= 1
        if "larvae" in self.names:
            for sex in (
                "males",
                "females",
                *["parasites"] * (self.annual_log is not None and "parasites" in self.names),
            ):
                present[:, self.names.index(sex)] |= present[:, self.names.index("larvae")]
        return np.maximum.accumulate(~present & np.maximum.accumulate(present, axis=0), axis=0)

    def _lost_at(self, shares: Array) -> Array:
        lost = self._lost(shares)
        return np.where(lost[-1], lost.argmax(axis=0), np.nan)

    def _without_revivals(self, shares: Array) -> Array:
        """When equations come back from a fraction of an individual says nothing about a lattice."""
        return np.where(self._lost(shares), 0.0, shares)


def _distance(one: Array, other: Array) -> Array:
    """Between paths [..., step, stock]."""
    return np.sqrt(((one - other) ** 2).sum(axis=-1).mean(axis=-1))
