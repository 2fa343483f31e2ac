"""What all finished studies share: a table of runs, its summary and its report."""

import json
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from aggregate.statistics import Estimate, mean_interval, share_interval
from lamprey.output.folder import Folder, StrPath
from lamprey.output.reported import Reported, check_figure_format
from lamprey.scenarios.loading import from_document
from lamprey.scenarios.scenario import Scenario
from lamprey.studies.checks import known_outcomes
from lamprey.studies.folders import STORE, clear, saved_setup, write_study
from lamprey.studies.outcomes import is_event

if TYPE_CHECKING:
    from lamprey.output.report import Picture, Report

NOT_PICTURES = (".csv", ".json", ".toml", ".sqlite", "-journal")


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

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {self.name}: {len(self.runs):,} runs>"

    @cached_property
    def scenarios(self) -> dict[str, Scenario]:
        """By name; none in a study of equations."""
        return {name: from_document(document, name) for name, document in self.setup.get("scenarios", {}).items()}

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
        return (share_interval if is_event(outcome) else mean_interval)(self.values(outcome), self.setup["level"])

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
        write_study(folder, self.setup, {"runs": self.runs, **self.measured})
        for name, table in self.tables.items():
            folder.write_table(f"{name}.csv", table)

    def save(
        self,
        folder: StrPath,
        *,
        overwrite: bool = False,
        pictures: bool = True,
        figure_format: str = "png",
        command: str = "",
    ) -> Path:
        """Write the tables, the figures and report.html. `load_study` reads the folder back."""
        check_figure_format(figure_format)
        claimed = self._with_tables(Path(folder), overwrite)
        self.report(command, pictures=pictures).write(claimed, figure_format)
        return claimed.path

    def stored(self) -> Self:
        """Write the tables beside the stored runs, if there are any, in place of another analysis of those runs."""
        if self.folder is not None:
            if saved_setup(self.folder) != self.setup:
                Folder(self.folder).remove(name for name in self.FILES if not name.startswith(STORE))
            self.write_tables(Folder(self.folder))
        return self

    def _with_tables(self, path: Path, overwrite: bool) -> Folder:
        """Claim a folder and write the tables. The study's own folder has them already, and keeps its stored runs."""
        if self.folder and path.resolve() == self.folder.resolve() and saved_setup(path) == self.setup:
            Folder(path).remove(name for name in self.FILES if overwrite and not name.endswith(NOT_PICTURES))
        else:
            claimed = Folder.claim(path, self.FILES, overwrite=overwrite)
            clear(path, self.setup["kind"])
            self.write_tables(claimed)
        return Folder(path)
