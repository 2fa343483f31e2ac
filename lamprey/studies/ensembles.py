"""`lamprey.ensemble`: one scenario on many seeds."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Unpack

import pandas as pd

from aggregate.statistics import Estimate
from lamprey.scenarios.loading import Source, load
from lamprey.scenarios.scenario import Scenario
from lamprey.studies.bands import BANDED_RUNS
from lamprey.studies.checks import confidence_level, whole_number
from lamprey.studies.execution.conducting import Execution, conduct, plain
from lamprey.studies.outcomes import final_frequencies
from lamprey.studies.storage.folders import study_files
from lamprey.studies.study import Study
from lamprey.studies.subjects import Measure, default_burn_in, lattice_of
from lamprey.studies.wording import gaps_note, intervals_note, with_interval
from lamprey.words import counted

if TYPE_CHECKING:
    from lamprey.output.report import Picture


class Ensemble(Study):
    FILES = study_files("bands.csv", "summary.csv", figures=("bands", "survival"))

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
        (scenario,) = self.scenarios.values()
        return [
            *(self._of_a_lake() if scenario.is_lake else self._of_a_grid(scenario)),
            *(f"{name} is {with_interval(*self.mean(name)[:3])}." for name in final_frequencies(scenario)),
            *gaps_note(self.runs[self.outcomes]),
            intervals_note(self.setup["level"]),
        ]

    def _of_a_lake(self) -> list[str]:
        return [
            f"Over {counted(len(self.runs), 'run')}, {self.name} {self.lakes_in_words()[0]}",
            *self.notes_on_lakes(),
        ]

    def _of_a_grid(self, scenario: Scenario) -> list[str]:
        burn_in = self.setup["burn_in"]
        burn_in = default_burn_in(scenario, self.setup["shock"]) if burn_in is None else burn_in
        said = {name: with_interval(*self.mean(name)[:3]) for name in self.outcomes}
        lost = {name.removesuffix("_extinct"): self.runs[name].sum() for name in said if name.endswith("_extinct")}
        losses = ", ".join(f"{species} in {runs:,}" for species, runs in lost.items() if runs)
        return [
            f"Over {counted(len(self.runs), 'run')} of {self.name}, from step {burn_in:,} on, there are "
            f"{said['mean_lampreys']} adult lampreys and {said['mean_prey']} prey, and the male share is "
            f"{said['male_share']}.",
            f"The probability of losing a species within {scenario.steps:,} steps is {said['extinct']}"
            + (f": {losses} of the runs." if losses else "."),
        ]

    def pictures(self) -> "list[Picture]":
        from lamprey.output.report import Picture
        from lamprey.studies.figures.courses import draw_bands, draw_survival

        runs = counted(min(len(self.runs), BANDED_RUNS), "run")
        pictures = [Picture("bands", draw_bands(self.bands), f"The median, middle half and middle 90% of {runs}.")]
        if self.runs["extinct"].any():
            caption = "The share of runs that still have every species, with its confidence interval."
            pictures.append(Picture("survival", draw_survival(self), caption))
        return pictures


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
