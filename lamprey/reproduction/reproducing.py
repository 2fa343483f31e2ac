"""`lamprey.reproduce`: every paper's claims with their verdicts, and its figures redrawn."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from types import ModuleType

import pandas as pd

from aggregate.published.errata import ERRATA
from aggregate.published.papers import CITATIONS
from ca.errors import InputError, unknown_name
from ca.progress import Progress, silent
from lamprey.output.folder import Folder
from lamprey.output.report import Report
from lamprey.output.reported import Reported, report_files
from lamprey.reproduction import claims as verdicts
from lamprey.reproduction.papers import adaptive, automaton, community, lampricide, ma, magic, ying
from lamprey.reproduction.plates import Plate

CHAPTERS = {
    "magic": (magic,),
    "adaptive": (adaptive, community),
    "lampricide": (lampricide,),
    "ying": (ying,),
    "ma": (ma, automaton),
}
PLATES = {
    "magic": ("prey-and-sex", "generations", "scores-and-sensitivity"),
    "adaptive": ("mating", "stresses", "community", "removals", "scans"),
    "lampricide": ("lampricide", "food-web"),
    "ying": ("fishery", "indices"),
    "ma": ("coupled-logistic", "ahp", "automaton"),
}
"""Listed, because a folder is claimed before any of them is computed."""
FIGURES = [f"{paper}-{plate}" for paper, plates in PLATES.items() for plate in plates]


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
        count = Counter(self.claims.verdict)
        return [
            f"Of {len(self.claims)} claims, {count[verdicts.UNCHECKABLE]} cannot be checked.",
            f"On the papers' values: {count[verdicts.REPRODUCED]} reproduced, {count[verdicts.NOT_REPRODUCED]} not.",
            f"On assumed or calibrated values: {count[verdicts.WITH_OUR_VALUES]} reproduced, "
            f"{count[verdicts.NOT_WITH_OUR_VALUES]} not. The papers' unpublished values may give other verdicts.",
            f"Holding in part: {count[verdicts.DEPENDS]} under some readings of the text, "
            f"{count[verdicts.ONLY_IN_COLLAPSE]} only where a population collapses.",
            f"Arithmetic on printed figures: {count[verdicts.ADDS_UP]} right, {count[verdicts.DOES_NOT_ADD_UP]} wrong.",
        ]

    def markdown(self) -> str:
        """Return the tally, then each paper's citation, claims and errata, as the manual shows them."""
        parts = [_markdown_table(self.overview())]
        for paper in self.claims.paper.unique():
            tables = map(_markdown_table, (self._shown(paper), _errata(paper)))
            parts += [f"### {paper}", CITATIONS[paper], *tables]
        return "\n\n".join(parts) + "\n"

    def report(self, command: str = "", *, pictures: bool = True) -> Report:
        papers = list(self.claims.paper.unique())
        tables = {"Verdicts": self.overview()}
        for paper in papers:
            tables |= {paper: self._shown(paper), f"{paper}: errata": _errata(paper)}
        tables["The papers"] = pd.DataFrame({"cited as": papers, "paper": [CITATIONS[paper] for paper in papers]})
        return Report(
            title="The papers, claim by claim",
            finding=self.finding(),
            pictures=[plate.picture() for plate in self.plates] if pictures else [],
            tables=tables,
            leading=len(tables),
            command=command,
        )

    def _shown(self, paper: str) -> pd.DataFrame:
        rows = self.claims[self.claims.paper == paper]
        check = (rows.check + ": " + rows.published).where(rows.check != "", "")
        whose = rows["values"].where(rows.kind == "model", "")
        return rows.assign(check=check, values=whose)[["place", "claim", "check", "ours", "values", "verdict", "note"]]

    def write_tables(self, folder: Folder) -> None:
        folder.write_table("claims.csv", self.claims)
        folder.write_text("claims.md", self.markdown())
        for plate in self.plates:
            folder.write_table(f"figure-data/{plate.name}.csv", plate.data())


def reproduce(papers: str | Sequence[str] = (), *, progress: Progress = silent) -> Reproduction:
    """Recompute the claims of some `papers` (magic, adaptive, lampricide, ying, ma); of all by default."""
    chosen = [papers] if isinstance(papers, str) else list(dict.fromkeys(papers or CHAPTERS))
    for paper in chosen:
        if paper not in CHAPTERS:
            raise InputError(unknown_name("paper", str(paper), CHAPTERS))
    chapters = [chapter for paper in chosen for chapter in CHAPTERS[paper]]
    tables = []
    for done, chapter in enumerate(chapters, 1):
        tables.append(_claim_table(chapter))
        progress(done, len(chapters))
    return Reproduction(pd.concat(tables, ignore_index=True), chosen)


def _markdown_table(table: pd.DataFrame) -> str:
    rows = [table.columns, ["---"] * table.shape[1], *table.astype(str).to_numpy()]
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def _errata(paper: str) -> pd.DataFrame:
    return pd.DataFrame(ERRATA[paper].items(), columns=["as printed", "as read here"])


def _claim_table(chapter: ModuleType) -> pd.DataFrame:
    return pd.DataFrame({"paper": chapter.PAPER, **claim.row()} for claim in chapter.claims())
