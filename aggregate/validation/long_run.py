"""The scenario as it is, over its whole length: who persists, and how much of the gap neighbour pairs explain."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from aggregate.mean_field.pairs import PREY, solve_pairs
from aggregate.ode.model import Array
from aggregate.validation.correlations import Pairs, correlation_table
from aggregate.validation.replicates import Replicates, compared_stocks, looks
from ca.books import POPULATIONS
from ca.errors import InputError

CLEAR = 4
"""Standard errors, beyond which a gap is worth explaining."""


@dataclass(frozen=True)
class LongRun:
    lattice: Replicates
    stirred: Replicates
    equations: Array

    @property
    def steps(self) -> int:
        return len(self.equations) - 1

    @property
    def names(self) -> list[str]:
        return compared_stocks(self.lattice.parameters)

    @cached_property
    def units(self) -> Array:
        """What turns each stock's share into the unit of the counts."""
        return np.array([self.lattice.water_cells if name in POPULATIONS else 1.0 for name in self.names])

    @cached_property
    def pairs(self) -> Pairs | None:
        """The pair approximation's solution, where it applies: to the classic rules, unstirred."""
        parameters = self.lattice.parameters
        if parameters.has_life_cycle or parameters.grid.mixing:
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

    def gap_closed(self) -> tuple[float, float] | None:
        """Return the share of the gap in late means that the pair approximation closes, with its jackknife error."""
        if self.pair_shares is None:
            return None
        late = self.late_mean(self.lattice.shares)
        mean_field, pairs, runs = self.late_mean(self.equations), self.late_mean(self.pair_shares), len(late)
        noise = np.linalg.norm(late.std(axis=0, ddof=1)) / np.sqrt(runs)
        if np.linalg.norm(late.mean(axis=0) - mean_field) <= max(CLEAR * noise, 1.0):
            return None

        def closed(lattice: Array) -> Array:
            return 1 - np.linalg.norm(lattice - pairs, axis=-1) / np.linalg.norm(lattice - mean_field, axis=-1)

        without_each = closed((late.sum(axis=0) - late) / (runs - 1))
        return float(closed(late.mean(axis=0))), float(without_each.std() * np.sqrt(runs - 1))

    def correlations(self) -> pd.DataFrame:
        return correlation_table(self.lattice.pairs, None if self.pairs is None else self.pairs[looks(self.steps)])

    def _lost_at(self, shares: Array) -> Array:
        """Return the step at which each stock first falls below one individual, or NaN.

        Adults are not lost while there are larvae to replace them.
        """
        present = shares * self.units >= 1
        if "larvae" in self.names:
            present[:, [self.names.index("males"), self.names.index("females")]] |= present[
                :, [self.names.index("larvae")]
            ]
        lost = ~present & np.maximum.accumulate(present, axis=0)
        return np.where(lost.any(axis=0), lost.argmax(axis=0), np.nan)
