"""`lamprey.reproduce`: every paper's claims with their verdicts, and its figures redrawn."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from types import ModuleType

import pandas as pd

from ca.errors import InputError, unknown_name
from ca.progress import Progress, silent
from lamprey.output.folder import Folder
from lamprey.output.report import Report
from lamprey.output.reported import Reported, report_files
from lamprey.reproduction.claims import VERDICTS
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
    """A row per claim: paper, place, claim, published, ours, values and verdict."""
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
            counts.reindex(self.claims.paper.unique(), columns=VERDICTS, fill_value=0)
            .rename_axis(columns=None)
            .reset_index()
        )

    def finding(self) -> list[str]:
        counts = ", ".join(f"{(self.claims.verdict == verdict).sum()} {verdict}" for verdict in VERDICTS)
        return [
            f"Of {len(self.claims)} claims: {counts}.",
            "A claim that fails with our assumed values may hold with the paper's unpublished ones.",
        ]

    def markdown(self) -> str:
        """Return the tally and each paper's claims, as the manual shows them."""
        parts = [_markdown_table(self.tally())]
        for paper, rows in self.claims.groupby("paper", sort=False):
            parts += [f"### {paper}", _markdown_table(rows.drop(columns="paper"))]
        return "\n\n".join(parts) + "\n"

    def report(self, command: str = "", *, pictures: bool = True) -> Report:
        by_paper = {str(name): rows.drop(columns="paper") for name, rows in self.claims.groupby("paper", sort=False)}
        return Report(
            title="The papers, claim by claim",
            finding=self.finding(),
            pictures=[plate.picture() for plate in self.plates] if pictures else [],
            tables={"Verdicts": self.tally(), **by_paper},
            command=command,
        )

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


def _claim_table(chapter: ModuleType) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "paper": chapter.PAPER,
            "place": claim.place,
            "claim": claim.statement,
            "published": claim.expected.text,
            "ours": claim.ours_text,
            "values": "" if claim.ours is None else claim.values,
            "verdict": claim.verdict,
        }
        for claim in chapter.claims()
    )
