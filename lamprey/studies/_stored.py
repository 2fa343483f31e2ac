"""What every result of the study runner has: its runs, and how they take their place in a folder."""

import json
from collections.abc import Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import pandas as pd

from lamprey.jobs.folders import Origin, write_study
from lamprey.jobs.replacing import plan_replacement, replacing
from lamprey.report.folder import Folder
from lamprey.report.page import Report
from lamprey.report.reported import Reported
from lamprey.scenarios.loading import from_document
from lamprey.scenarios.scenario import Scenario


@dataclass(frozen=True, eq=False, repr=False)
class StoredRuns:
    setup: Mapping[str, Any]
    """All that was asked for, as plain data."""
    runs: pd.DataFrame
    """One row per run, in a fixed order."""
    measured: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    """Further tables that cannot be derived from `runs`."""
    folder: Path | None = None
    """Where the study stored its runs, if it did."""
    origin: Origin = field(default_factory=Origin)

    @cached_property
    def scenarios(self) -> dict[str, Scenario]:
        """By name; none in a study of equations."""
        as_run, stored = {one.name: one for one in self.origin.scenarios}, self.setup.get("scenarios", {})
        return {name: as_run.get(name) or from_document(document, name) for name, document in stored.items()}

    @property
    def name(self) -> str:
        return ", ".join(self.setup.get("scenarios") or [self.setup["equations"]["model"]])


class StoredResult(StoredRuns, Reported):
    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {self.name}: {len(self.runs):,} runs>"

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        """The tables that the report shows, by file name, the most telling first."""
        return {}

    def page(self) -> Report:
        inputs = {f"Scenario: {name}": scenario.to_toml() for name, scenario in self.scenarios.items()}
        inputs["Study"] = json.dumps({key: value for key, value in self.setup.items() if key != "scenarios"}, indent=2)
        engine = self.setup.get("engine")
        return Report(
            title=f"{type(self).__name__}: {self.name}" + (f", on the {engine} engine" if engine else ""),
            tables={name.capitalize(): table for name, table in self.tables.items()},
            inputs=inputs,
        )

    def write_tables(self, folder: Folder) -> None:
        write_study(folder, self.setup, {"runs": self.runs, **self.measured}, self.origin.code)
        for name in self.tables.keys() - self.measured.keys():
            folder.write_table(f"{name}.csv", self.tables[name])

    def outdated_files(self, folder: Path, overwrite: bool) -> list[Path]:
        return plan_replacement(self, folder, overwrite).outdated

    def staging(self, folder: Path, overwrite: bool) -> AbstractContextManager[Path]:
        return replacing(self, folder, overwrite)

    def stored(self) -> Self:
        """Write the tables beside the stored runs, if there are any, in place of the study or analysis before."""
        if self.folder and not self.origin.save_later:
            with replacing(self, self.folder, overwrite=False, with_report=False) as stage:
                self.write_tables(Folder(stage))
        return self
