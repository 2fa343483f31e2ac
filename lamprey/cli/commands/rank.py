from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from lamprey.cli.groups import with_groups
from lamprey.cli.options import (
    Decimal,
    Encoding,
    OutputFlags,
    Repeated,
    Sheet,
    Where,
)
from lamprey.cli.terminal import parse_values, parse_where, show_finding, show_table

MOST_SHOWN = 10


@with_groups
def rank(
    table: Annotated[
        Path | None, Argument(metavar="[TABLE]", help="A row per alternative and a column per criterion.")
    ] = None,
    criterion: Annotated[
        Repeated, Option(metavar="COL", help="A column to judge by; repeat for more. All by default.")
    ] = None,
    cost: Annotated[Repeated, Option(metavar="COL", help="A criterion of which less is better.")] = None,
    by: Annotated[
        Repeated, Option(metavar="COL", help="A column that defines an alternative among replicates.")
    ] = None,
    weight: Annotated[Repeated, Option(metavar="COL=N", help="Your weight for a criterion.")] = None,
    ahp: Annotated[Path | None, Option(metavar="FILE", help="A matrix of pairwise judgements.")] = None,
    weigh: Annotated[str, Option(metavar="HOW", help="Weights from the data: equal, entropy or pca.")] = "equal",
    ahp_method: Annotated[str, Option(metavar="HOW", help="eigenvector or geometric.")] = "eigenvector",
    allow_inconsistent: Annotated[
        bool, Option("--allow-inconsistent", help="Accept a consistency ratio above 0.1.")
    ] = False,
    where: Where = None,
    sheet: Sheet = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    *,
    output: OutputFlags,
) -> None:
    """Rank a table's rows by TOPSIS, with AHP, entropy or PCA weights."""
    from lamprey.papers.ranking import ranking
    from lamprey.papers.ranking.result import Ranking

    folder = output.claim("ranking", Ranking)
    result = ranking.rank(
        table,
        criterion or (),
        cost=cost or (),
        by=by or (),
        weights=parse_values("--weight", weight) or None,
        ahp=ahp,
        weigh=weigh,
        ahp_method=ahp_method,
        allow_inconsistent=allow_inconsistent,
        where=parse_where(where),
        sheet=sheet,
        decimal=decimal,
        encoding=encoding,
    )
    output.save(result, folder)
    if len(result.table):
        show_table(result.table.head(MOST_SHOWN).reset_index(allow_duplicates=True))
    show_finding(result.finding(), folder)
