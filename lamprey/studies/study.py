"""A finished study: the means and intervals of its runs, and the sentences and tables that all studies share."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, NamedTuple, cast

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from aggregate.indicators import WORST_CV
from aggregate.statistics import Estimate, bounded_interval, mean_interval, share_interval, split_of
from ca.errors import InputError
from lamprey.arguments import StrPath, known_names
from lamprey.jobs.results import StoredResult, read_study
from lamprey.report.page import MOST_ROWS, Report
from lamprey.studies.wording import PLAIN_WORDS, point_in_words, target_note, years_note
from lamprey.systems import system_of
from lamprey.systems.grid import declared_means, final_frequencies, is_event
from lamprey.words import capitalised, counted, money, with_interval

OF_DRAWS = ("twins.csv", "spread.csv")
"""The further tables of a study whose values are uncertain."""
KEYS_OF_THE_YEARS = {"steps", "calendar.first_year", "target.years"}
KEYS_OF_THE_TARGET = {"target.adults", "target.marks", "target.index", "streams.table"}
"""A study that varies one of these judges its lakes by no single period, or by no single target."""
_WORST_AFTER_A_LOSS = {"cv", "cv_lampreys", "shannon", "pielou", "amplitude", "resistance", "recovery_time"}


class Twinned(NamedTuple):
    """The outcomes at one point of a study. The first runs have twins, with the same values and other luck."""

    labels: dict[str, Any]
    runs: pd.DataFrame
    twins: pd.DataFrame


class Study(StoredResult):
    """What every finished study has: its runs, their summary and a report.

    Its `runs` have their keys, replicate and seed, then their outcomes, and last any values that were drawn.
    """

    @property
    def is_of_lakes(self) -> bool:
        return bool(self.scenarios) and all(scenario.is_lake for scenario in self.scenarios.values())

    @property
    def words(self) -> Mapping[str, str]:
        """What sentences and axes call the outcomes that do not go by their names."""
        words = dict(PLAIN_WORDS)
        for scenario in self.scenarios.values():
            words |= {outcome: f"mean number of {name}" for outcome, name in declared_means(scenario).items()}
        words |= system_of(*self.scenarios.values()).outcomes.words if self.scenarios else {}
        return words | ({"spent": f"{words['spent']} ({self._currency})"} if self._currency else {})

    @property
    def keys(self) -> list[str]:
        """The columns of `runs` that tell its points apart."""
        return list(self.runs.columns[: self.runs.columns.get_loc("replicate")])

    @cached_property
    def outcomes(self) -> list[str]:
        drawn = {key for scenario in self.scenarios.values() for key in scenario.uncertain} if self._draws else ()
        return [name for name in self.runs.columns[len(self.keys) + 1 :] if name != "seed" and name not in drawn]

    @property
    def headline(self) -> list[str]:
        """The outcomes that the report is about: the chosen ones, or else the usual ones and the user's own."""
        if "outcomes" in self.setup:
            return known_names("outcome", self.setup["outcomes"], self.outcomes)
        scenarios = self.scenarios.values()
        declared = [name for each in scenarios for name in (*declared_means(each), *final_frequencies(each))]
        built_in = {name for each in scenarios for name in each.system.outcomes.names(with_shock=True)}
        own = [name for name in self.outcomes if name not in built_in] if self.setup.get("measure") else []
        usual = dict.fromkeys([*system_of(*scenarios).outcomes.compared, *declared, *own])
        return [name for name in usual if name in self.outcomes]

    @property
    def points(self) -> pd.DataFrame:
        return self.runs[self.keys].iloc[:: self.setup["replicates"]].reset_index(drop=True)

    def values(self, outcome: str) -> NDArray[np.float64]:
        """Take an outcome out of `runs`.

        Args:
            outcome: The name of a column of `runs`.

        Returns:
            An array [point, replicate].
        """
        known_names("outcome", outcome, self.outcomes)
        return self.runs[outcome].to_numpy(float).reshape(-1, self.setup["replicates"])

    def estimate(self, outcome: str) -> Estimate:
        """Average an outcome over the replicates.

        Args:
            outcome: The name of a column of `runs`.

        Returns:
            Its mean and confidence interval at each point.
        """
        values, level = self.values(outcome), self.setup["level"]
        if (ceiling := self._ceiling(outcome)) is not None:
            return bounded_interval(values, 0, ceiling, level)
        return (share_interval if is_event(outcome) and "seed" in self.runs else mean_interval)(values, level)

    def summarise(self, *outcomes: str) -> pd.DataFrame:
        """Average outcomes over the replicates.

        Args:
            outcomes: Names of columns of `runs`; all by default.

        Returns:
            A row for each outcome and point, with its mean, its interval and the number of runs that have a value.
        """
        points, names = self.points, outcomes or self.outcomes
        parts = map(np.concatenate, zip(*map(self.estimate, names), strict=True))
        rows = points.iloc[np.tile(np.arange(len(points)), len(names))].reset_index(drop=True)
        return rows.assign(
            outcome=np.repeat(names, len(points)), **dict(zip(("mean", "low", "high", "n"), parts, strict=True))
        )

    @cached_property
    def summary(self) -> pd.DataFrame:
        return self.summarise()

    @cached_property
    def spread(self) -> pd.DataFrame:
        """If values were drawn: where most runs lie, and how much of their variance is `ignorance` of the values."""
        if not self._draws:
            raise InputError("this study drew no values from ranges, so its runs differ by chance alone.")
        rows = [
            labels
            | {"outcome": name}
            | split_of(runs[name].to_numpy(float), twins[name].to_numpy(float), self.setup["level"])
            for labels, runs, twins in self._twinned()
            for name in runs
        ]
        return pd.DataFrame(rows)

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        """The tables derived from the runs, by file name."""
        return {"summary": self.summary, **self._spread_if_any}

    def page(self) -> Report:
        return replace(super().page(), tables=self._shown_tables())

    def _shown_tables(self) -> dict[str, pd.DataFrame]:
        """Give the outcomes that the study is about, and leave the rest to the CSV files."""
        if len(self.points) > MOST_ROWS:
            return {}
        means = pd.DataFrame({self._heading(name): self._in_words(name) for name in self.headline})
        if len(self.points) == 1:
            return {"Outcomes": means.melt(var_name="Outcome", value_name="Mean")}
        return {"Outcomes": pd.concat([self.points, means], axis=1)}

    def _heading(self, outcome: str) -> str:
        return capitalised(self.words[outcome]) if outcome in self.words else outcome

    def _point(self, index: int) -> dict[str, Any]:
        return {key: self.runs[key].iloc[[index * self.setup["replicates"]]].item() for key in self.keys}

    def _ceiling(self, outcome: str) -> NDArray[np.float64] | None:
        """Return, for each point, any limit at which an outcome piles up while no species is lost."""
        if not self.scenarios or self.setup["replicates"] < 2:
            return None
        if outcome == "richness":
            species = self.runs.filter(regex="_extinct$").iloc[:: self.setup["replicates"]]
            return species.count(axis=1).to_numpy(float)
        if outcome == "persistence":
            steps = self.points.get("steps", [scenario.steps for scenario in self.scenarios.values()])
            return np.asarray(steps, float)
        return None

    @property
    def _currency(self) -> str:
        currencies = {scenario.streams.currency for scenario in self.scenarios.values()}
        return currencies.pop() if self.is_of_lakes and len(currencies) == 1 else ""

    @property
    def _draws(self) -> bool:
        return bool(self.setup.get("uncertain"))

    @property
    def _spread_if_any(self) -> dict[str, pd.DataFrame]:
        return {"spread": self.spread} if self._draws else {}

    def _twinned(self) -> Iterator[Twinned]:
        names, twins = self.setup.get("outcomes", self.outcomes), self.measured["twins"]
        tables = [table.reindex(columns=names).to_numpy(float) for table in (self.runs, twins)]
        by_point = [table.reshape(len(self.points), -1, len(names)) for table in tables]
        for index, pair in enumerate(zip(*by_point, strict=True)):
            yield Twinned(self._point(index), *(pd.DataFrame(each, columns=names) for each in pair))

    def _called(self, outcome: str) -> str:
        """Name an outcome, after "the"."""
        return self.words.get(outcome, f"outcome {outcome}")

    def _said(self, outcome: str, point: int = 0) -> str:
        return self._in_words(outcome, slice(point, point + 1))[0]

    def _in_words(self, outcome: str, points: slice = slice(None)) -> list[str]:
        """Write the mean and its interval at some points."""
        is_share = is_event(outcome) or outcome == "male_share"
        return [with_interval(*each[:3], share=is_share) for each in np.transpose(self._shown(outcome))[points]]

    def _shown(self, outcome: str) -> Estimate:
        """Student's interval can pass what is possible, which a report does not show."""
        mean, low, high, n = self.estimate(outcome)
        least, most = -np.inf if (self.values(outcome) < 0).any() else 0, 1 if outcome == "male_share" else np.inf
        return Estimate(mean, np.maximum(low, least), np.minimum(high, most), n)

    def _on_the_lake(self, point: int = 0) -> str:
        """Say how a lake fares, after its name."""
        said = partial(self._said, point=point)
        spent, in_all, males, lost = (
            self.estimate(name).value[point] for name in ("spent", "total_spent", "male_share", "lampreys_extinct")
        )
        spending = f"{money(spent, self._currency)} a year" if spent else "nothing"
        if in_all and not spent:
            spending += f" in the years that are judged, after control that cost {money(in_all, self._currency)} in all"
        of_males = "" if np.isnan(males) else f", {males:.0%} of them male,"
        return (
            f"spends {spending}, and has {said('adults')} adults{of_males} and {said('prey')} prey with "
            f"{said('marks')} marks per 100. It meets the target in {said('target_met')} of runs."
            + (f" The lampreys die out in {said('lampreys_extinct')}." if lost else "")
        )

    def _on_the_losses(self) -> Iterator[str]:
        """Name each species that died out, and the point at which it did so most often."""
        for outcome in (name for name in self.outcomes if name.endswith("_extinct")):
            if not (lost := np.nansum(self.values(outcome), axis=1)).any():
                continue
            worst, others = self._point(int(lost.argmax())), np.count_nonzero(lost) - 1
            runs = f" in {lost.max():.0f} of {counted(self.setup['replicates'], 'run')}" if "seed" in self.runs else ""
            place = f" at {point_in_words(worst)}" if worst else ""
            if "scenario" in worst:
                place = f" of {worst['scenario']}"
            elsewhere = f", and in {counted(int(others), 'other case')}" if others else ""
            yield f"The {outcome.removesuffix('_extinct')} died out{runs}{place}{elsewhere}."

    def _on_the_gaps(self) -> Iterator[str]:
        """A mean over only the runs that have a value may mislead."""
        runs = self.runs[self.runs["solved"] != 0] if "solved" in self.runs else self.runs
        for outcome, missing in runs[self.headline].isna().sum().items():
            if 0 < missing < len(runs):
                yield f"Means of {outcome} leave out {counted(missing, 'run')} of {len(runs):,}, without a value."

    def _on_the_method(self) -> Iterator[str]:
        """Say how the runs were judged, which of them count, and what the intervals cover."""
        lakes, runs = self.scenarios.values() if self.is_of_lakes else (), self.runs
        for keys, note in ((KEYS_OF_THE_YEARS, years_note), (KEYS_OF_THE_TARGET, target_note)):
            if len(said := set(map(note, lakes))) == 1 and keys.isdisjoint(self.keys):
                yield said.pop()
        counts_losses = _WORST_AFTER_A_LOSS.intersection(self.headline) and self.origin.mark  # not so in format 1
        if counts_losses and "extinct" in runs and runs["extinct"].any():
            yield f"A run that lost a species counts with the worst value (cv {WORST_CV:g}, diversity 0)."
        if "solved" in runs and (failures := int((runs["solved"] == 0).sum())):
            yield f"At {counted(failures, 'point')} the equations have no finite solution (solved is 0)."
        if "seed" in runs:
            covered = "chance and the ranges of the values" if self._draws else "chance alone"
            engine = " The cohort engine made the runs." * (self.setup.get("engine") == "cohort")
            yield f"Brackets hold {self._level} confidence intervals, over {covered}.{engine}"


def load_study(folder: StrPath) -> Study:
    """Read back a finished ensemble, comparison, sweep, sensitivity analysis, calibration, forecast or hindcast.

    Args:
        folder: The folder that the study was written into.

    Returns:
        The study, as the function that made it returned it.

    Examples:
        >>> small = lamprey.load("classic", {"grid.width": 20, "grid.height": 20, "steps": 50})
        >>> _ = lamprey.ensemble(small, 3, folder="three")
        >>> len(lamprey.load_study("three").runs)
        3
    """
    return cast(Study, read_study(folder))
