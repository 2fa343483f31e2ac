"""What `lamprey solve` shows and saves."""

import pandas as pd

from aggregate.ode.solver import derived_series
from aggregate.ode.stability import equilibrium_table
from lamprey.papers.solving import value_table
from lamprey.papers.trajectory import Trajectory, finding
from lamprey.papers.values import values_toml
from lamprey.report.folder import Folder
from lamprey.report.page import Picture, Report
from lamprey.report.reported import Reported, report_files


class Solution(Trajectory, Reported):
    FILES = (
        *("solution.csv", "control.csv", "derived.csv", "indicators.csv", "equilibria.csv", "values.toml"),
        *report_files("solution"),
    )

    def finding(self) -> list[str]:
        return finding(self)

    def pictures(self) -> list[Picture]:
        from lamprey.papers.figures import pictures_of

        return pictures_of(self)

    def page(self) -> Report:
        tables = {"Indicators": self.indicator_table(), "Equilibria": equilibrium_table(self.equilibria)}
        tables["Values"] = value_table(self.model, self.values)
        return Report(
            title=f"The {self.model.name} model",
            tables={heading: table for heading, table in tables.items() if not table.empty},
            inputs={"values.toml": values_toml(self.model.name, self.values)},
        )

    def write_tables(self, folder: Folder) -> None:
        rows = self.rows()
        derived = derived_series(self.model, rows, self.values)
        tables = {
            "solution.csv": rows,
            "control.csv": self.control.rows() if self.control else pd.DataFrame(),
            "derived.csv": rows[["time"]].join(derived) if self.model.derived else pd.DataFrame(),
            "indicators.csv": self.indicator_table(),
            "equilibria.csv": equilibrium_table(self.equilibria),
        }
        for name, table in tables.items():
            if not table.empty:
                folder.write_table(name, table)
        folder.write_text("values.toml", values_toml(self.model.name, self.values))
