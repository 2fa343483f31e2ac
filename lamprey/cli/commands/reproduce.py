from typing import Annotated

from typer import Option

from lamprey.cli.options import FigureFormat, Figures, NoPictures, Out, Overwrite
from lamprey.cli.terminal import claim_folder, progress_bar, repeat_command, show_finding, show_table


def reproduce(
    paper: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="magic, adaptive, lampricide, ying or ma; repeat for more. All by default."),
    ] = None,
    out: Out = None,
    overwrite: Overwrite = False,
    figures: Figures = FigureFormat.png,
    no_pictures: NoPictures = False,
) -> None:
    """Recompute the five papers' results, with a verdict on each claim."""
    from lamprey.reproduction import reproducing

    folder = claim_folder(out, "reproduction", reproducing.Reproduction.FILES, overwrite).path
    with progress_bar("Recomputing") as progress:
        result = reproducing.reproduce(paper or (), progress=progress)
    result.save(folder, overwrite=overwrite, pictures=not no_pictures, figure_format=figures, command=repeat_command())
    show_table(result.overview())
    show_finding(result.finding(), folder)
