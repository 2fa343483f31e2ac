"""`lamprey.reproduce`: every paper's claims with their verdicts, and its figures redrawn."""

from collections.abc import Sequence
from types import ModuleType

import pandas as pd

from ca.errors import InputError, unknown_name
from ca.progress import Progress, silent
from lamprey.papers.reproduction.chapters import CHAPTERS
from lamprey.papers.reproduction.result import Reproduction


def reproduce(papers: str | Sequence[str] = (), *, progress: Progress = silent) -> Reproduction:
    """Recompute what the papers claim.

    Args:
        papers: Some of "magic", "adaptive", "lampricide", "ying" and "ma"; all by default.
        progress: Called with the groups of claims done and their total.

    Returns:
        Each claim with its verdict, and the papers' figures redrawn.

    Examples:
        >>> claims = lamprey.reproduce("ying").claims
        >>> len(claims), "verdict" in claims
        (14, True)
    """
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


def _claim_table(chapter: ModuleType) -> pd.DataFrame:
    return pd.DataFrame({"paper": chapter.PAPER, **claim.row()} for claim in chapter.claims())
