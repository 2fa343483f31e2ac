"""The claims and their verdicts, as sentences and as tables for reading."""

from collections import Counter

import pandas as pd

from aggregate.published.errata import ERRATA
from aggregate.published.papers import CITATIONS
from lamprey.reproduction import claims as verdicts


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
