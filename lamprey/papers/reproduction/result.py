"""What `lamprey.reproduce` gives back: the claims with their verdicts, and the redrawn figures."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import pandas as pd

from aggregate.published.errata import ERRATA
from aggregate.published.papers import CITATIONS
from lamprey.papers.reproduction import claims as verdicts
from lamprey.papers.reproduction.chapters import CHAPTERS, FIGURES
from lamprey.papers.reproduction.plates import Plate
from lamprey.report.folder import Folder
from lamprey.report.page import Picture, Report
from lamprey.report.reported import Reported, report_files


@dataclass(frozen=True)
class Reproduction(Reported):
    """The papers' claims, each with our value and a verdict."""

    FILES = ("claims.csv", "claims.md", *(f"figure-data/{name}.csv" for name in FIGURES), *report_files(*FIGURES))

    claims: pd.DataFrame
    """A row per claim: paper, place, claim, published, ours, values, verdict, kind, check, note and cue."""
    papers: Sequence[str]
    """The short names of the papers that were checked."""

    @cached_property
    def plates(self) -> list[Plate]:
        return [
            replace(plate, name=f"{paper}-{plate.name}", caption=f"{chapter.PAPER}. {plate.caption}")
            for paper in self.papers
            for chapter in CHAPTERS[paper]
            for plate in chapter.plates()
        ]

    def tally(self) -> pd.DataFrame:
        """Count each paper's verdicts.

        Returns:
            A row per paper and a column per verdict.
        """
        counts = pd.crosstab(self.claims.paper, self.claims.verdict)
        return (
            counts.reindex(self.claims.paper.unique(), columns=verdicts.VERDICTS, fill_value=0)
            .rename_axis(columns=None)
            .reset_index()
        )

    def overview(self) -> pd.DataFrame:
        """Turn the tally so that it fits a page.

        Returns:
            A row per verdict, with a column per paper and one for all.
        """
        counts = self.tally().drop(columns="paper").set_axis(list(self.papers)).T
        return counts.assign(all=counts.sum(axis=1)).reset_index(names="verdict")

    def finding(self) -> list[str]:
        return finding(self.claims)

    def markdown(self) -> str:
        """Write the claims as the manual shows them.

        Returns:
            Markdown with the tally, then each paper's citation, claims and errata.
        """
        return markdown(self.claims, self.overview())

    def pictures(self) -> list[Picture]:
        return [plate.picture() for plate in self.plates]

    def page(self) -> Report:
        tables = {"Verdicts": self.overview(), **tables_by_paper(self.claims)}
        return Report("The papers, claim by claim", tables=tables, leading=len(tables))

    def write_tables(self, folder: Folder) -> None:
        folder.write_table("claims.csv", self.claims)
        folder.write_text("claims.md", self.markdown())
        for plate in self.plates:
            folder.write_table(f"figure-data/{plate.name}.csv", plate.data())


def finding(claims: pd.DataFrame) -> list[str]:
    count = Counter(claims.verdict)
    return [
        f"Of {len(claims)} claims, {count[verdicts.UNCHECKABLE]} cannot be checked.",
        f"On the papers' values: {count[verdicts.REPRODUCED]} reproduced, {count[verdicts.NOT_REPRODUCED]} not.",
        f"On assumed or calibrated values: {count[verdicts.WITH_OUR_VALUES]} reproduced, "
        f"{count[verdicts.NOT_WITH_OUR_VALUES]} not. The papers' unpublished values may give other verdicts.",
        f"Holding in part: {count[verdicts.DEPENDS]} under some readings of the text, "
        f"{count[verdicts.ONLY_IN_COLLAPSE]} only where a population collapses.",
        f"Arithmetic on printed figures: {count[verdicts.ADDS_UP]} right, {count[verdicts.DOES_NOT_ADD_UP]} wrong.",
    ]


def tables_by_paper(claims: pd.DataFrame) -> dict[str, pd.DataFrame]:
    papers = list(claims.paper.unique())
    tables: dict[str, pd.DataFrame] = {}
    for paper in papers:
        tables |= {paper: _shown(claims, paper), f"{paper}: errata": _errata(paper)}
    return tables | {"The papers": pd.DataFrame({"cited as": papers, "paper": [CITATIONS[paper] for paper in papers]})}


def markdown(claims: pd.DataFrame, overview: pd.DataFrame) -> str:
    parts = [_markdown_table(overview)]
    for paper in claims.paper.unique():
        tables = map(_markdown_table, (_shown(claims, paper), _errata(paper)))
        parts += [f"### {paper}", CITATIONS[paper], *tables]
    return "\n\n".join(parts) + "\n"


def _shown(claims: pd.DataFrame, paper: str) -> pd.DataFrame:
    rows = claims[claims.paper == paper]
    check = (rows.check + ": " + rows.published).where(rows.check != "", "")
    whose = rows["values"].where(rows.kind == "model", "")
    return rows.assign(check=check, values=whose)[["place", "claim", "check", "ours", "values", "verdict", "note"]]


def _markdown_table(table: pd.DataFrame) -> str:
    rows = [table.columns, ["---"] * table.shape[1], *table.astype(str).to_numpy()]
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def _errata(paper: str) -> pd.DataFrame:
    return pd.DataFrame(ERRATA[paper].items(), columns=["as printed", "as read here"])
