"""`lamprey.ensemble`: one scenario on many seeds."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Unpack

import numpy as np
import pandas as pd

from aggregate.statistics import Estimate, share_interval
from lamprey.arguments import whole_number
from lamprey.jobs.results import study_files
from lamprey.report.figures import panels, population_colours, styled
from lamprey.report.page import Picture
from lamprey.scenarios.loading import Source
from lamprey.scenarios.scenario import Scenario
from lamprey.studies.conducting import conduct
from lamprey.studies.designs import Design
from lamprey.studies.figures import draw_bands
from lamprey.studies.study import OF_DRAWS, Study
from lamprey.studies.subjects import StudyOptions, runs_of
from lamprey.systems.grid import declared_means, final_frequencies
from lamprey.words import counted, listed, number, with_interval

if TYPE_CHECKING:
    from matplotlib.figure import Figure

BANDED_RUNS = 1000
"""More replicates would hardly move a band, and memory would grow with them."""


class Ensemble(Study):
    """One scenario on many seeds, from `lamprey.ensemble`."""

    FILES = study_files("bands.csv", "summary.csv", *OF_DRAWS, figures=("bands", "survival"))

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
        (scenario,) = self.scenarios.values()
        runs = counted(len(self.runs), "run")
        return [
            *([f"Over {runs}, {self.name} {self._on_the_lake()}"] if self.is_of_lakes else self._on_a_grid(scenario)),
            *(f"The {self._called(name)} is {self._said(name)}." for name in final_frequencies(scenario)),
            *(self._on_the_spread() if self._draws else ()),
            *self._on_the_gaps(),
            *self._on_the_method(),
        ]

    def pictures(self) -> list[Picture]:
        runs = counted(min(len(self.runs), BANDED_RUNS), "run")
        (scenario,) = self.scenarios.values()
        figure = draw_bands(self.bands, scenario.system.outcomes.targets, population_colours(scenario))
        pictures = [Picture("bands", figure, f"The median, middle half and middle 90% of {runs}.")]
        if self.runs["extinct"].any():
            caption = "The share of runs that still have every species, with its confidence interval."
            pictures.append(Picture("survival", self._draw_survival(), caption))
        return pictures

    def _on_a_grid(self, scenario: Scenario) -> list[str]:
        burn_in, said = self.setup["burn_in"], self._said
        burn_in = scenario.system.outcomes.burn_in(self.setup["shock"]) if burn_in is None else burn_in
        declared = [f"{said(outcome)} {name}" for outcome, name in declared_means(scenario).items()]
        return [
            f"Over {counted(len(self.runs), 'run')} of {self.name}, from step {burn_in:,} on, there are "
            f"{said('mean_lampreys')} adult lampreys and {said('mean_prey')} prey, and the male share is "
            f"{said('male_share')}." + (f" There are also {listed(declared)}." if declared else ""),
            f"The chance of losing a species within {scenario.steps:,} steps is {said('extinct')}.",
            *self._on_the_losses(),
        ]

    def _on_the_spread(self) -> Iterator[str]:
        row = self.spread.set_index("outcome").loc[self.headline[0]].to_dict()
        if not np.isnan(row["ignorance"]):
            share = with_interval(row["ignorance"], row["ignorance_low"], row["ignorance_high"], share=True)
            yield (
                f"The middle {self._level} of these runs have {number(row['low'])} to "
                f"{number(row['high'])} adults. Ignorance of the values makes {share} of that variance, and chance "
                "the rest."
            )

    @styled
    def _draw_survival(self) -> "Figure":
        (scenario,) = self.scenarios.values()
        steps, axis = np.linspace(0, scenario.steps, 501), scenario.system.time_axis
        has_lost = self.runs["extinction_time"].to_numpy(float) <= steps[:, np.newaxis]
        share, low, high, _ = share_interval(~has_lost, self.setup["level"])
        figure, (panel,) = panels(1, 1, 3)
        panel.fill_between(axis.time_of(steps), low, high, step="post", alpha=0.2, linewidth=0)
        panel.step(axis.time_of(steps), share, where="post")
        panel.set(xlabel=axis.unit, ylabel="share of runs with every species", ylim=(-0.02, 1.02), xmargin=0)
        return figure


def ensemble(scenario: Source, replicates: int = 100, **options: Unpack[StudyOptions]) -> Ensemble:
    """Run a scenario on the seeds `seed`, `seed + 1`, ...

    Args:
        scenario: A preset's name, a file or a Scenario.
        replicates: The number of runs, each on its own seed.
        options: `seed`, `burn_in`, `shock`, `measure`, `level`, `agents`, `engine` and `uncertain`, and how to
            run. `lamprey.studies.StudyOptions` describes them.

    Returns:
        The study, with a row for each run in `runs`, and means with their intervals in `summary`.

    Examples:
        >>> small = lamprey.load("classic", {"grid.width": 20, "grid.height": 20, "steps": 50})
        >>> study = lamprey.ensemble(small, 5)
        >>> study.runs["seed"].tolist()
        [1, 2, 3, 4, 5]
    """
    subject = replace(runs_of(scenario, options), banded=BANDED_RUNS)
    asked = {"kind": "ensemble", "replicates": whole_number("replicates", replicates, 1)}
    return conduct(Ensemble, asked, subject, Design(subject.case, {}), options)
