from typing import Annotated

from typer import Option

from lamprey.cli.groups import with_groups
from lamprey.cli.options import OutputFlags
from lamprey.cli.terminal import progress_bar, show_finding, show_table


@with_groups
def reproduce(
    paper: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="magic, adaptive, lampricide, ying or ma; repeat for more. All by default."),
    ] = None,
    *,
    output: OutputFlags,
) -> None:
    """Recompute the five papers' results, with a verdict on each claim."""
    from lamprey.papers.reproduction import reproducing
    from lamprey.papers.reproduction.result import Reproduction

    folder = output.claim("reproduction", Reproduction)
    with progress_bar("Recomputing") as progress:
        result = reproducing.reproduce(paper or (), progress=progress)
    output.save(result, folder)
    show_table(result.overview())
    show_finding(result.finding(), folder)
