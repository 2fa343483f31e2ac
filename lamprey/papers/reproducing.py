"""`lamprey.reproduce`: every paper's claims with their verdicts, and its figures redrawn."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import pandas as pd

from ca.progress import Progress, silent
from lamprey.arguments import known_names
from lamprey.papers import adaptive, lampricide, ma, magic, ying
from lamprey.papers.claims import Paper, Plate, Verdict
from lamprey.report.figures import Panel, draw_panels
from lamprey.report.folder import Folder
from lamprey.report.page import Picture, Report, Reported, report_files

PAPERS = {
    "magic": magic.PAPER,
    "adaptive": adaptive.PAPER,
    "lampricide": lampricide.PAPER,
    "ying": ying.PAPER,
    "ma": ma.PAPER,
}


def plates(papers: Iterable[str]) -> Iterator[tuple[str, str, Plate]]:
    """Yield each figure's file name, its caption, and what gives its panels."""
    for paper in papers:
        for name, (caption, panels) in PAPERS[paper].plates.items():
            yield f"{paper}-{name}", f"{PAPERS[paper].name}. {caption}", panels


FIGURES = [name for name, _, _ in plates(PAPERS)]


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
    chosen, rows = known_names("paper", papers or PAPERS, PAPERS), []
    for done, paper in enumerate(chosen, 1):
        rows += [{"paper": PAPERS[paper].name, **claim.row()} for claim in PAPERS[paper].claimed]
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

    def tally(self) -> pd.DataFrame:
        """Count each paper's verdicts.

        Returns:
            A row per paper and a column per verdict.
        """
        counts = pd.crosstab(self.claims.paper, self.claims.verdict).rename_axis(columns=None)
        return counts.reindex(self.claims.paper.unique(), columns=list(map(str, Verdict)), fill_value=0).reset_index()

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
            f"Of {len(self.claims)} claims, {count[Verdict.REPRODUCED]} are reproduced with the papers' own values, "
            f"and {count[Verdict.NOT_REPRODUCED]} are not.",
            f"With values of ours where the papers give none, {count[Verdict.WITH_OUR_VALUES]} are reproduced and "
            f"{count[Verdict.NOT_WITH_OUR_VALUES]} are not. The unpublished values may give other verdicts.",
        ]

    def markdown(self) -> str:
        """Write the claims as the manual shows them.

        Returns:
            Markdown with the tally, then each paper's citation, claims and errata.
        """
        parts = [_markdown_table(self.overview())]
        for paper in (PAPERS[name] for name in self.papers):
            parts += [f"### {paper.name}", paper.citation, *map(_markdown_table, self._tables_of(paper).values())]
        return "\n\n".join(parts) + "\n"

    def pictures(self) -> list[Picture]:
        return [Picture(name, draw_panels([*panels()]), caption) for name, caption, panels in plates(self.papers)]

    def page(self) -> Report:
        papers, tables = [PAPERS[name] for name in self.papers], {"Verdicts": self.overview()}
        for paper in papers:
            tables |= self._tables_of(paper)
        tables["The papers"] = pd.DataFrame({"cited as": paper.name, "paper": paper.citation} for paper in papers)
        return Report("The papers, claim by claim", tables=tables, leading=len(tables))

    def write_tables(self, folder: Folder) -> None:
        folder.write_table("claims.csv", self.claims)
        folder.write_text("claims.md", self.markdown())
        for name, _, panels in plates(self.papers):
            folder.write_table(f"figure-data/{name}.csv", plotted_points(panels()))

    def _tables_of(self, paper: Paper) -> dict[str, pd.DataFrame]:
        rows = self.claims[self.claims.paper == paper.name]
        check = (rows.check + ": " + rows.published).where(rows.check != "", "")
        rows = rows.assign(check=check, values=rows["values"].where(rows.kind == "model", ""))
        return {
            paper.name: rows[["place", "claim", "check", "ours", "values", "verdict", "note"]],
            f"{paper.name}: errata": pd.DataFrame(paper.errata.items(), columns=["as printed", "as read here"]),
        }


def plotted_points(panels: Iterable[Panel]) -> pd.DataFrame:
    return pd.concat(
        pd.DataFrame({"panel": panel.title, "series": f"{name}{suffix}", "x": series.index, "y": series.to_numpy()})
        for panel in panels
        for suffix, table in (("", panel.table), (", control", panel.control))
        if table is not None
        for name, series in table.items()
    )


def _markdown_table(table: pd.DataFrame) -> str:
    rows = [table.columns, ["---"] * table.shape[1], *table.astype(str).to_numpy()]
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)
