"""What `lamprey.reproduce` gives back: the claims with their verdicts, and the redrawn figures."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import pandas as pd

from lamprey.output.folder import Folder
from lamprey.output.report import Picture, Report
from lamprey.output.reported import Reported, report_files
from lamprey.reproduction import claims as verdicts
from lamprey.reproduction import wording
from lamprey.reproduction.chapters import CHAPTERS, FIGURES
from lamprey.reproduction.plates import Plate


@dataclass(frozen=True)
class Reproduction(Reported):
    FILES = ("claims.csv", "claims.md", *(f"figure-data/{name}.csv" for name in FIGURES), *report_files(*FIGURES))

    claims: pd.DataFrame
    """A row per claim: paper, place, claim, published, ours, values, verdict, kind, check, note and cue."""
    papers: Sequence[str]

    @cached_property
    def plates(self) -> list[Plate]:
        return [
            replace(plate, name=f"{paper}-{plate.name}", caption=f"{chapter.PAPER}. {plate.caption}")
            for paper in self.papers
            for chapter in CHAPTERS[paper]
            for plate in chapter.plates()
        ]

    def tally(self) -> pd.DataFrame:
        """Count each paper's verdicts."""
        counts = pd.crosstab(self.claims.paper, self.claims.verdict)
        return (
            counts.reindex(self.claims.paper.unique(), columns=verdicts.VERDICTS, fill_value=0)
            .rename_axis(columns=None)
            .reset_index()
        )

    def overview(self) -> pd.DataFrame:
        """Return the tally with a row per verdict and a column per paper, which fits a page."""
        counts = self.tally().drop(columns="paper").set_axis(list(self.papers)).T
        return counts.assign(all=counts.sum(axis=1)).reset_index(names="verdict")

    def finding(self) -> list[str]:
        return wording.finding(self.claims)

    def markdown(self) -> str:
        """Return the tally, then each paper's citation, claims and errata, as the manual shows them."""
        return wording.markdown(self.claims, self.overview())

    def pictures(self) -> list[Picture]:
        return [plate.picture() for plate in self.plates]

    def page(self) -> Report:
        tables = {"Verdicts": self.overview(), **wording.tables_by_paper(self.claims)}
        return Report("The papers, claim by claim", tables=tables, leading=len(tables))

    def write_tables(self, folder: Folder) -> None:
        folder.write_table("claims.csv", self.claims)
        folder.write_text("claims.md", self.markdown())
        for plate in self.plates:
            folder.write_table(f"figure-data/{plate.name}.csv", plate.data())
