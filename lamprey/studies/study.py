"""What all finished studies share: a table of runs, its summary and its report."""

import json
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from aggregate.statistics import Estimate, bounded_interval, mean_interval, share_interval
from lamprey.output.folder import Folder
from lamprey.output.reported import Reported
from lamprey.scenarios.loading import from_document
from lamprey.scenarios.scenario import Scenario
from lamprey.studies.checks import known_outcomes
from lamprey.studies.outcomes import is_event
from lamprey.studies.storage.folders import Origin, write_study
from lamprey.studies.storage.succession import succeeding, succession
from lamprey.studies.wording import lake_in_words, target_note, years_note
from lamprey.studies.yearly import WORDS

if TYPE_CHECKING:
    from lamprey.output.report import Picture, Report

KEYS_BEHIND = {
    "years": {"steps", "calendar.first_year", "target.years"},
    "target": {"target.adults", "target.marks", "streams.table"},
}


@dataclass(frozen=True, eq=False, repr=False)
class Study(Reported):
    setup: Mapping[str, Any]
    """All that was asked for, as plain data."""
    runs: pd.DataFrame
    """One row per run, in a fixed order: its keys, replicate and seed, then its outcomes."""
    measured: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    """Further tables that cannot be derived from `runs`."""
    folder: Path | None = None
    """Where the study stored its runs, if it did."""
    origin: Origin = field(default_factory=Origin)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {self.name}: {len(self.runs):,} runs>"

    @cached_property
    def scenarios(self) -> dict[str, Scenario]:
        """By name; none in a study of equations."""
        as_run, stored = {one.name: one for one in self.origin.scenarios}, self.setup.get("scenarios", {})
        return {name: as_run.get(name) or from_document(document, name) for name, document in stored.items()}

    @property
    def is_of_lakes(self) -> bool:
        return bool(self.scenarios) and all(scenario.is_lake for scenario in self.scenarios.values())

    @property
    def words(self) -> Mapping[str, str]:
        """What sentences and axes call the outcomes that do not go by their names."""
        return WORDS if self.is_of_lakes else {}

    @property
    def name(self) -> str:
        return ", ".join(self.setup.get("scenarios") or [self.setup["equations"]["model"]])

    @property
    def keys(self) -> list[str]:
        """The columns of `runs` that tell its points apart."""
        return list(self.runs.columns[: self.runs.columns.get_loc("replicate")])

    @property
    def outcomes(self) -> list[str]:
        return [name for name in self.runs.columns[len(self.keys) + 1 :] if name != "seed"]

    @property
    def points(self) -> pd.DataFrame:
        return self.runs[self.keys].iloc[:: self.setup["replicates"]].reset_index(drop=True)

    def point(self, index: int) -> dict[str, Any]:
        return {key: self.runs[key].iloc[[index * self.setup["replicates"]]].item() for key in self.keys}

    def values(self, outcome: str) -> NDArray[np.float64]:
        """Return an outcome as an array [point, replicate]."""
        known_outcomes(outcome, self.outcomes)
        return self.runs[outcome].to_numpy(float).reshape(-1, self.setup["replicates"])

    def estimate(self, outcome: str) -> Estimate:
        """Return an outcome's mean and confidence interval at each point."""
        values, level = self.values(outcome), self.setup["level"]
        if (ceiling := self.ceiling(outcome)) is not None:
            return bounded_interval(values, 0, ceiling, level)
        return (share_interval if is_event(outcome) else mean_interval)(values, level)

    def ceiling(self, outcome: str) -> NDArray[np.float64] | None:
        """Return, for each point, the limit at which an outcome piles up while no species is lost, if it has one."""
        if not self.scenarios or self.setup["replicates"] < 2:
            return None
        if outcome == "richness":
            species = self.runs.filter(regex="_extinct$").iloc[:: self.setup["replicates"]]
            return species.count(axis=1).to_numpy(float)
        if outcome == "persistence":
            steps = self.points.get("steps", [scenario.steps for scenario in self.scenarios.values()])
            return np.asarray(steps, float)
        return None

    def summarise(self, *outcomes: str) -> pd.DataFrame:
        """Return a row per outcome (all by default) and point: mean, interval, and the runs that have a value."""
        points = self.points
        parts = [
            points.assign(outcome=name, **dict(zip(("mean", "low", "high", "n"), self.estimate(name), strict=True)))
            for name in outcomes or self.outcomes
        ]
        return pd.concat(parts, ignore_index=True)

    @cached_property
    def summary(self) -> pd.DataFrame:
        return self.summarise()

    @abstractmethod
    def finding(self) -> list[str]:
        """Return a few sentences computed from the numbers."""

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        """The tables derived from the runs, by file name, the most telling first."""
        return {"summary": self.summary}

    def lakes_in_words(self) -> list[str]:
        """Say how the lake fares at each point."""
        found = {name: np.array(self.estimate(name)).T for name in WORDS}
        return [lake_in_words({name: rows[at] for name, rows in found.items()}) for at in range(len(self.points))]

    def notes_on_lakes(self) -> list[str]:
        """Say which years are judged and by what, as far as the study's points agree on that."""
        lakes = self.scenarios.values() if self.is_of_lakes else ()
        notes = {"years": set(map(years_note, lakes)), "target": set(map(target_note, lakes))}
        return [said.pop() for what, said in notes.items() if len(said) == 1 and not self._varies(what)]

    def pictures_of_strategies(self, names: Sequence[str]) -> "list[Picture]":
        """Draw adults against money, for lakes in which any is spent. `names` are the points'."""
        from lamprey.output.report import Picture
        from lamprey.studies.figures.strategies import draw_strategies

        if not (self.is_of_lakes and self.values("spent").any()):
            return []
        lakes = () if self._varies("target") else self.scenarios.values()
        targets = {lake.target.most_adults(lake.streams) for lake in lakes}
        figure = draw_strategies(names, self.estimate("spent"), self.estimate("adults"), targets)
        return [Picture("strategies", figure, "What each strategy costs and leaves, with confidence intervals.")]

    def _varies(self, what: str) -> bool:
        return bool(KEYS_BEHIND[what] & set(self.keys))

    @abstractmethod
    def pictures(self) -> "list[Picture]":
        """Draw the figures."""

    def report(self, command: str = "", *, pictures: bool = True) -> "Report":
        from lamprey.output.report import Report

        inputs = {f"Scenario: {name}": scenario.to_toml() for name, scenario in self.scenarios.items()}
        inputs["Study"] = json.dumps({key: value for key, value in self.setup.items() if key != "scenarios"}, indent=2)
        return Report(
            title=f"{type(self).__name__}: {self.name}",
            finding=self.finding(),
            pictures=self.pictures() if pictures else (),
            tables={name.capitalize(): table for name, table in self.tables.items()},
            inputs=inputs,
            command=command,
        )

    def write_tables(self, folder: Folder) -> None:
        write_study(folder, self.setup, {"runs": self.runs, **self.measured}, self.origin.code)
        for name, table in self.tables.items():
            folder.write_table(f"{name}.csv", table)

    def outdated_files(self, folder: Path, overwrite: bool) -> list[Path]:
        return succession(self, folder, overwrite).outdated

    def staging(self, folder: Path, overwrite: bool) -> AbstractContextManager[Path]:
        return succeeding(self, folder, overwrite)

    def stored(self) -> Self:
        """Write the tables beside the stored runs, if there are any, in place of the study or analysis before."""
        if self.folder and not self.origin.save_later:
            with succeeding(self, self.folder, overwrite=False, with_report=False) as stage:
                self.write_tables(Folder(stage))
        return self
