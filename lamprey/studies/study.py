"""What all finished studies share: their report, and how they take their place in a folder."""

import json
from contextlib import AbstractContextManager
from functools import cached_property
from pathlib import Path
from typing import Self

import pandas as pd

from lamprey.output.folder import Folder
from lamprey.output.report import Report
from lamprey.output.reported import Reported
from lamprey.studies.replicates import Replicates
from lamprey.studies.storage.folders import write_study
from lamprey.studies.storage.replacing import plan_replacement, replacing


class Study(Replicates, Reported):
    """What every finished study has: its runs, their summary and a report."""

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {self.name}: {len(self.runs):,} runs>"

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        """The tables derived from the runs, by file name, the most telling first."""
        return {"summary": self.summary}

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
        for name, table in self.tables.items():
            folder.write_table(f"{name}.csv", table)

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
