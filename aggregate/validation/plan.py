"""How much to simulate. Work is counted in cell-ticks and never by the clock, so a seed fixes the whole result."""

from dataclasses import dataclass, replace

import numpy as np

from aggregate.ode.model import Array
from aggregate.validation.replicates import compared_stocks
from aggregate.validation.variants import changed, resized
from ca.parameters import Parameters
from ca.parameters.declaring import STEPS_PER_YEAR

RARE = 3e-4
"""A share of the cells that is only a few individuals on the largest grid of the test."""
RECOVERED = 0.05
MOST_STIRRED_CELLS = 300 * 300


@dataclass(frozen=True)
class Plan:
    runs: int
    substeps: tuple[int, ...]
    stirred_steps: int
    stirred_work: float
    long_steps: int
    long_work: float
    """For each of two ensembles at the scenario's own size: as it is, and stirred."""
    work_per_step: float
    effort: float = 1.0

    def stand_in(self, parameters: Parameters) -> Parameters:
        """Return the scenario itself, unless it has too many cells or substeps to be run again and again."""
        parameters = changed(parameters, {"substeps": min(parameters.substeps, self.substeps[-1])})
        most_cells = self.effort * self.work_per_step / parameters.substeps
        return parameters if parameters.cells <= most_cells else resized(parameters, most_cells)

    def steps_of(self, scenario: Parameters) -> int:
        affordable = self.effort * self.long_work / (self.runs * scenario.cells * scenario.substeps)
        return int(min(scenario.steps, self.long_steps * max(1.0, self.effort), max(affordable, self.stirred_steps)))

    def ladder(self, scenario: Parameters) -> list[int]:
        """Return the numbers of substeps to try."""
        return sorted({*self.substeps, scenario.substeps})

    def stirred_cells(self, scenario: Parameters, steps: int) -> float:
        affordable = self.stirred_work / (self.runs * max(steps, 1) * sum(self.ladder(scenario)))
        return self.effort * min(affordable, MOST_STIRRED_CELLS)


CLASSIC = Plan(16, (1, 4, 16), 200, 3.3e9, 20_000, 8e8, 250_000)
CLASSIC_WITH_RECORDS = replace(CLASSIC, stirred_work=1.5e9, long_work=3e8)
LIFE_CYCLE = Plan(10, (1, 2, 8), 20 * STEPS_PER_YEAR, 1.9e9, 100 * STEPS_PER_YEAR, 2.7e8, 25_000)
LAKE = Plan(10, (1, 2, 4), 60 * STEPS_PER_YEAR, 5.5e9, 60 * STEPS_PER_YEAR, 1.7e9, 60_000)


def plan_for(parameters: Parameters) -> Plan:
    if parameters.is_lake:
        return LAKE
    if parameters.has_life_cycle:
        return LIFE_CYCLE
    return CLASSIC_WITH_RECORDS if parameters.needs_records else CLASSIC


def steps_until_rarity(parameters: Parameters, equations: Array) -> tuple[int, str]:
    """Return the last step at which a finite lattice can follow the `equations`, and what stops it there.

    A population that the equations bring back from a fraction of an individual is gone for good on a lattice. And
    once the prey is gone, the rest is mere decay. A lake's lampreys are exempt, since they spawn in real numbers.
    """
    last, reason = len(equations) - 1, ""
    for name, shares in zip(compared_stocks(parameters), equations.T, strict=True):
        rare = (shares > 0) & (shares < RARE) & (np.diff(shares, prepend=np.inf) < 0)
        returns = np.maximum.accumulate(shares[::-1])[::-1] > max(RARE, RECOVERED * shares.max())
        lost = rare & (returns | (name == "prey" and shares.max() > RARE))
        exempt = name in ("sterile_males", "plankton") or (parameters.is_lake and name not in ("prey", "competitors"))
        if not exempt and lost.any() and lost.argmax() <= last:
            last, reason = max(int(lost.argmax()) - 1, 0), f"{name} become too rare for a finite lattice"
    return last, reason
