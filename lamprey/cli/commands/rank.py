from collections import ChainMap
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from lamprey.cli.options import FigureFormat, Figures, NoPictures, Out, Overwrite
from lamprey.cli.terminal import parse_value, repeat_command, show_finding, show_table, split_pairs

MOST_SHOWN = 10


def rank(
    table: Annotated[
        Path | None, Argument(metavar="[TABLE]", help="A row per alternative and a column per criterion.")
    ] = None,
    criterion: Annotated[
        list[str] | None, Option(metavar="COL", help="A column to judge by; repeat for more. All by default.")
    ] = None,
    cost: Annotated[list[str] | None, Option(metavar="COL", help="A criterion of which less is better.")] = None,
    by: Annotated[
        list[str] | None, Option(metavar="COL", help="A column that defines an alternative among replicates.")
    ] = None,
    weight: Annotated[list[str] | None, Option(metavar="COL=N", help="Your weight for a criterion.")] = None,
    ahp: Annotated[Path | None, Option(metavar="FILE", help="A matrix of pairwise judgements.")] = None,
    weigh: Annotated[str, Option(metavar="HOW", help="Weights from the data: equal, entropy or pca.")] = "equal",
    ahp_method: Annotated[str, Option(metavar="HOW", help="eigenvector or geometric.")] = "eigenvector",
    allow_inconsistent: Annotated[
        bool, Option("--allow-inconsistent", help="Accept a consistency ratio above 0.1.")
    ] = False,
    where: Annotated[list[str] | None, Option(metavar="COL=VALUE", help="Keep only these rows.")] = None,
    sheet: Annotated[str | None, Option(metavar="NAME", help="The table's sheet in a workbook.")] = None,
    decimal: Annotated[str | None, Option(metavar="MARK", help="point or comma, if the file is unclear.")] = None,
    encoding: Annotated[str | None, Option(metavar="NAME", help="For a file that is not Unicode.")] = None,
    out: Out = None,
    overwrite: Overwrite = False,
    figures: Figures = FigureFormat.png,
    no_pictures: NoPictures = False,
) -> None:
    """Rank a table's rows by TOPSIS, with AHP, entropy or PCA weights."""
    from lamprey.output.folder import fresh_path
    from lamprey.ranking import ranking

    wanted = [split_pairs("--where", [pair]) for pair in where or ()]
    result = ranking.rank(
        table,
        criterion or (),
        cost=cost or (),
        by=by or (),
        weights={name: parse_value(text) for name, text in split_pairs("--weight", weight).items()} or None,
        ahp=ahp,
        weigh=weigh,
        ahp_method=ahp_method,
        allow_inconsistent=allow_inconsistent,
        where={name: [pair[name] for pair in wanted if name in pair] for name in ChainMap(*wanted)},
        sheet=sheet,
        decimal=decimal,
        encoding=encoding,
    )
    folder = out or fresh_path("ranking")
    result.save(folder, overwrite=overwrite, pictures=not no_pictures, figure_format=figures, command=repeat_command())
    if len(result.table):
        show_table(result.table.head(MOST_SHOWN).reset_index(allow_duplicates=True))
    show_finding(result.finding(), folder)
