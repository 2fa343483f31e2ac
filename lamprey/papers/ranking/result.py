"""What `lamprey.rank` gives back: its scores, with their report and their files."""

import pandas as pd

from lamprey.papers.ranking.scores import Scores, finding
from lamprey.report.folder import Folder
from lamprey.report.page import Picture, Report
from lamprey.report.reported import Reported, report_files


class Ranking(Scores, Reported):
    """Alternatives in order of their TOPSIS scores, and the weights that gave that order."""

    FILES = ("ranking.csv", "weights.csv", "loadings.csv", *report_files("ranking"))

    def finding(self) -> list[str]:
        return finding(self)

    def pictures(self) -> list[Picture]:
        from lamprey.papers.ranking.figures import pictures_of

        return pictures_of(self)

    def page(self) -> Report:
        tables = {name.capitalize(): table for name, table in self._tables().items()}
        return Report("Ranking" if len(self.table) else "Weights", tables=tables)

    def write_tables(self, folder: Folder) -> None:
        for name, table in self._tables().items():
            folder.write_table(f"{name}.csv", table)

    def _tables(self) -> dict[str, pd.DataFrame]:
        tables = {"ranking": self.table, "weights": self.weights.rename_axis("criterion")}
        if self.components:
            loadings = self.components.loadings.assign(communality=self.components.communalities)
            tables["loadings"] = loadings.rename_axis("criterion")
        return {name: table.reset_index(allow_duplicates=True) for name, table in tables.items() if len(table)}
