"""The cohort engine against the individuals: a lake's means in each period, and a verdict on each."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from aggregate.ode.model import Array
from aggregate.statistics import mean_interval
from aggregate.validation._paired_runs import OUTCOMES, PairedRuns, mean_over
from aggregate.validation._periods import periods_of, with_pause
from aggregate.validation.replicates import seeds_for
from aggregate.validation.variants import changed, resized
from ca.parameters import Parameters
from ca.parameters.declaring import STEPS_PER_YEAR
from ca.parameters.whole import USUAL_CELLS, scale_for

TOLERANCES = {"adults": 0.05, "larvae": 0.05, "prey": 0.05, "male_share": 0.02}
"""As shares of the individuals' mean. That of the male share is a plain difference."""
LEVEL = 0.99
FEWEST_AGENTS = 5
"""In a mean year. Fewer die out by chance, all runs alike, where the real animals that they stand for would not."""
AGREES, DIFFERS, TOO_FEW_RUNS, TOO_FEW_AGENTS = "agrees", "differs", "too few runs to tell", "too few agents to tell"
COLUMNS = [
    *("period", "first_year", "last_year", "outcome", "individuals", "cohorts"),
    *("difference", "low", "high", "tolerance", "verdict"),
]

WORK = 16 * 100 * STEPS_PER_YEAR * USUAL_CELLS
"""Cell-ticks at an effort of 1."""
FEWEST_RUNS, MOST_RUNS, MOST_YEARS, MOST_SUBSTEPS = 4, 48, 100, 4


@dataclass(frozen=True)
class CohortCheck:
    runs: PairedRuns

    @classmethod
    def of(cls, lake: Parameters, effort: float = 1.0) -> "CohortCheck":
        lake = with_pause(_affordable(lake, effort))
        runs = effort * min(WORK / (max(lake.steps, 1) * lake.substeps * lake.cells), MOST_RUNS)
        return cls(PairedRuns.of(lake, seeds_for(lake.seed, "cohorts", max(round(runs), FEWEST_RUNS))))

    @cached_property
    def periods(self) -> dict[str, list[int]]:
        return periods_of(self.runs.lake)

    @property
    def count(self) -> int:
        """The runs of each engine."""
        return len(self.runs.cohorts["adults"])

    @property
    def passed(self) -> bool:
        return bool((self.table["verdict"] != DIFFERS).all())

    def means(self, period: str, outcome: str) -> tuple[Array, Array]:
        """Return each run's mean, for the individuals and for the cohorts."""
        years = np.array(self.periods[period]) - self.runs.lake.calendar.first_year
        return mean_over(self.runs.individuals, outcome, years), mean_over(self.runs.cohorts, outcome, years)

    def differences(self, period: str, outcome: str) -> Array:
        """Return a sample for each seed, whose mean is the cohorts' excess in the unit of its tolerance.

        For a count they are the terms of the delta method, so their spread is that of a ratio of means.
        """
        individuals, cohorts = self.means(period, outcome)
        if outcome == "male_share":
            return cohorts - individuals
        reference = max(individuals.mean(), self.runs.lake.scale)
        excess = (cohorts - individuals).mean() / reference
        return np.asarray((cohorts - individuals - excess * (individuals - individuals.mean())) / reference)

    @cached_property
    def table(self) -> pd.DataFrame:
        rows = []
        for period, years in self.periods.items():
            for outcome in OUTCOMES:
                means = [float(mean_interval(each).value) for each in self.means(period, outcome)]
                found = [*map(float, mean_interval(self.differences(period, outcome), LEVEL)[:3])]
                counts = [each.mean() for each in self.means(period, outcome.replace("male_share", "adults"))]
                verdict = verdict_on(found[1], found[2], TOLERANCES[outcome])
                if max(counts) < FEWEST_AGENTS * self.runs.lake.scale:
                    verdict = TOO_FEW_AGENTS
                rows.append((period, years[0], years[-1], outcome, *means, *found, TOLERANCES[outcome], verdict))
        return pd.DataFrame(rows, columns=COLUMNS)


def verdict_on(low: float, high: float, tolerance: float) -> str:
    """Only an interval that lies wholly on one side of the tolerance decides, so noise neither passes nor fails."""
    if low > tolerance or high < -tolerance:
        return DIFFERS
    return AGREES if -tolerance <= low and high <= tolerance else TOO_FEW_RUNS


def _affordable(lake: Parameters, effort: float) -> Parameters:
    """A low effort takes fewer runs and never fewer agents, whose own bias would then be blamed on the cohorts."""
    most_cells, steps = USUAL_CELLS * max(2.0, effort), int(MOST_YEARS * max(1.0, effort)) * STEPS_PER_YEAR
    if lake.scale > scale_for(lake.streams):
        lake = resized(lake, lake.cells * lake.scale / scale_for(lake.streams))
    elif lake.cells > most_cells:
        lake = resized(lake, max(most_cells, lake.cells * lake.scale / scale_for(lake.streams)))
    return changed(lake, {"steps": min(lake.steps, steps), "substeps": min(lake.substeps, MOST_SUBSTEPS)})
