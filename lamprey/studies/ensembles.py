"""`lamprey.ensemble`: one scenario on many seeds."""

from collections.abc import Sequence
from typing import Unpack

import pandas as pd

from aggregate.statistics import Estimate
from lamprey.output.report import Picture
from lamprey.scenarios.loading import Source, load
from lamprey.studies import findings
from lamprey.studies.checks import confidence_level, whole_number
from lamprey.studies.execution.conducting import Execution, conduct, plain
from lamprey.studies.storage.folders import KINDS
from lamprey.studies.study import Study
from lamprey.studies.subjects import Measure, lattice_of


class Ensemble(Study):
    FILES = KINDS["ensemble"].files

    @property
    def bands(self) -> pd.DataFrame:
        """The mean and quantiles of each series across replicates, at up to 501 steps."""
        return self.measured["bands"]

    def mean(self, outcome: str) -> Estimate:
        """Return an outcome's mean over the replicates, with its confidence interval."""
        return Estimate(*(part.item() for part in self.estimate(outcome)))

    def extinction(self, species: str | None = None) -> Estimate:
        """Return the probability of losing a species ("lampreys", "prey", ...; any by default) by the end."""
        return self.mean("extinct" if species is None else f"{species}_extinct")

    def finding(self) -> list[str]:
        return findings.of_ensemble(self)

    def pictures(self) -> list[Picture]:
        from lamprey.studies.figures.pictures import of_ensemble

        return of_ensemble(self)


def ensemble(
    scenario: Source,
    replicates: int = 100,
    *,
    seed: int | None = None,
    burn_in: float | None = None,
    shock: int | None = None,
    measure: Measure | None = None,
    level: float = 0.95,
    agents: Sequence[type] = (),
    **execution: Unpack[Execution],
) -> Ensemble:
    """Run a scenario on the seeds `seed`, `seed + 1`, ...

    Args:
        scenario: A preset's name, a file or a Scenario.
        replicates: The number of runs.
        seed: The first seed; the scenario's by default.
        burn_in: Steps that the means leave out; a fifth of the run by default, and in a lake all but `target.years`.
        shock: A step from which resistance and recovery are measured.
        measure: A function from a run's Result to a dictionary of further outcomes.
        level: Of the confidence intervals.
        agents: Subclasses that stand in for their species, as `load` takes them.
        execution: workers, scheduler, folder, overwrite and progress; see `Execution`.
    """
    subject = lattice_of(load(scenario, agents=agents), seed, burn_in, shock, measure)
    identity = {"kind": "ensemble", "replicates": whole_number("replicates", replicates, 1), **subject.describe()}
    setup = plain(identity | {"level": confidence_level(level)})
    conducted = conduct(identity, subject, [subject.scenario], pd.DataFrame(index=[0]), execution, banded=True)
    return Ensemble(setup, *conducted).stored()
