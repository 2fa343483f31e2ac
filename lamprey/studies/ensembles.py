"""`lamprey.ensemble`: one scenario on many seeds."""

from collections.abc import Sequence
from typing import Unpack

import pandas as pd

from aggregate.statistics import Estimate
from lamprey.jobs.conducting import Execution, conduct, plain
from lamprey.jobs.folders import KINDS
from lamprey.report.page import Picture
from lamprey.scenarios.loading import Source, load
from lamprey.studies import findings
from lamprey.studies.checks import confidence_level, whole_number
from lamprey.studies.study import Study
from lamprey.studies.subjects import Measure, lattice_of


class Ensemble(Study):
    """One scenario on many seeds, from `lamprey.ensemble`."""

    FILES = KINDS["ensemble"].files

    @property
    def bands(self) -> pd.DataFrame:
        """The mean and quantiles of each series across replicates, at up to 501 steps."""
        return self.measured["bands"]

    def mean(self, outcome: str) -> Estimate:
        """Average an outcome over the replicates.

        Args:
            outcome: The name of a column of `runs`.

        Returns:
            The mean, with its confidence interval.
        """
        return Estimate(*(part.item() for part in self.estimate(outcome)))

    def extinction(self, species: str | None = None) -> Estimate:
        """Estimate the probability of losing a species by the end.

        Args:
            species: "lampreys", "prey" and so on; any of them by default.

        Returns:
            The probability, with its confidence interval.
        """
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
    engine: str | None = None,
    uncertain: bool = False,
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
        level: The confidence level of the intervals.
        agents: Subclasses that stand in for their species, as `load` takes them.
        engine: "kernel" by default, or for a lake the far quicker "cohort".
        uncertain: Let each seed also draw its values from the ranges in `[uncertain]`, and split the `spread`.
        execution: `workers`, `scheduler`, `folder`, `overwrite` and `progress`, which never change the numbers.

    Returns:
        The study, with a row for each run in `runs`, and means with their intervals in `summary`.

    Examples:
        >>> small = lamprey.load("classic", {"grid.width": 20, "grid.height": 20, "steps": 50})
        >>> study = lamprey.ensemble(small, 5)
        >>> study.runs["seed"].tolist()
        [1, 2, 3, 4, 5]
    """
    subject = lattice_of(load(scenario, agents=agents), seed, burn_in, shock, measure, engine, uncertain)
    identity = {"kind": "ensemble", "replicates": whole_number("replicates", replicates, 1), **subject.describe()}
    setup = plain(identity | {"level": confidence_level(level)})
    conducted = conduct(identity, subject, [subject.scenario], pd.DataFrame(index=[0]), execution, banded=True)
    return Ensemble(setup, *conducted).stored()
