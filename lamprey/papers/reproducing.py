"""`lamprey.reproduce`: every paper's claims with their verdicts, and its figures redrawn."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import pandas as pd

from ca.errors import InputError, unknown_name
from ca.progress import Progress, silent
from lamprey.papers import adaptive, lampricide, ma, magic, ying
from lamprey.papers import claims as verdicts
from lamprey.papers.claims import Plate, Source
from lamprey.report.folder import Folder
from lamprey.report.page import Picture, Report
from lamprey.report.reported import Reported, report_files

PAPERS = {"magic": magic, "adaptive": adaptive, "lampricide": lampricide, "ying": ying, "ma": ma}
"""Each module has a SOURCE, and yields its `claims()` and `plates()`."""
FIGURES = [f"{name}-{figure}" for name, paper in PAPERS.items() for figure in paper.SOURCE.figures]


def reproduce(papers: str | Sequence[str] = (), *, progress: Progress = silent) -> "Reproduction":
    """Recompute what the papers claim.

    Args:
        papers: Some of "magic", "adaptive", "lampricide", "ying" and "ma"; all by default.
        progress: Called with the papers done and their total.

    Returns:
        Each claim with its verdict, and the papers' figures redrawn.

    Examples:
        >>> claims = lamprey.reproduce("ying").claims
        >>> len(claims), "verdict" in claims
        (14, True)
    """
    chosen = [papers] if isinstance(papers, str) else list(dict.fromkeys(papers or PAPERS))
    for paper in chosen:
        if paper not in PAPERS:
            raise InputError(unknown_name("paper", str(paper), PAPERS))
    rows = []
    for done, paper in enumerate(chosen, 1):
        rows += [{"paper": PAPERS[paper].SOURCE.name, **claim.row()} for claim in PAPERS[paper].claims()]
        progress(done, len(chosen))
    return Reproduction(pd.DataFrame(rows), chosen)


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
            replace(plate, name=f"{paper}-{plate.name}", caption=f"{source.name}. {plate.caption}")
            for paper, source in zip(self.papers, self._sources, strict=True)
            for plate in PAPERS[paper].plates()
        ]

    @property
    def _sources(self) -> list[Source]:
        return [PAPERS[paper].SOURCE for paper in self.papers]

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
        """Write the claims as the manual shows them.

        Returns:
            Markdown with the tally, then each paper's citation, claims and errata.
        """
        parts = [_markdown_table(self.overview())]
        for source in self._sources:
            tables = map(_markdown_table, (_shown(self.claims, source.name), _errata(source)))
            parts += [f"### {source.name}", source.citation, *tables]
        return "\n\n".join(parts) + "\n"

    def pictures(self) -> list[Picture]:
        return [plate.picture() for plate in self.plates]

    def page(self) -> Report:
        tables = {"Verdicts": self.overview()}
        for source in self._sources:
            tables |= {source.name: _shown(self.claims, source.name), f"{source.name}: errata": _errata(source)}
        tables["The papers"] = pd.DataFrame({"cited as": one.name, "paper": one.citation} for one in self._sources)
        return Report("The papers, claim by claim", tables=tables, leading=len(tables))

    def write_tables(self, folder: Folder) -> None:
        folder.write_table("claims.csv", self.claims)
        folder.write_text("claims.md", self.markdown())
        for plate in self.plates:
            folder.write_table(f"figure-data/{plate.name}.csv", plate.data())


def _shown(claims: pd.DataFrame, paper: str) -> pd.DataFrame:
    rows = claims[claims.paper == paper]
    check = (rows.check + ": " + rows.published).where(rows.check != "", "")
    whose = rows["values"].where(rows.kind == "model", "")
    return rows.assign(check=check, values=whose)[["place", "claim", "check", "ours", "values", "verdict", "note"]]


def _markdown_table(table: pd.DataFrame) -> str:
    rows = [table.columns, ["---"] * table.shape[1], *table.astype(str).to_numpy()]
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def _errata(source: Source) -> pd.DataFrame:
    return pd.DataFrame(source.errata.items(), columns=["as printed", "as read here"])
