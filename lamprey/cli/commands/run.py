from pathlib import Path
from typing import Annotated

from typer import Option

from ca.errors import InputError
from lamprey.cli.groups import with_groups
from lamprey.cli.options import (
    AnimationFlags,
    FigureFormat,
    Figures,
    NoPictures,
    Out,
    Overwrite,
    RuleFiles,
    ScenarioName,
    Seed,
    Settings,
)
from lamprey.cli.terminal import (
    claim_folder,
    given,
    parse_settings,
    progress_bar,
    repeat_command,
    show_finding,
)


@with_groups
def run(
    scenario: ScenarioName,
    settings: Settings = None,
    seed: Seed = None,
    engine: Annotated[str | None, Option(metavar="NAME", help="kernel, or mesa for the same run as agents.")] = None,
    threads: Annotated[int | None, Option(metavar="N", help="Threads for a large grid; all cores by default.")] = None,
    checkpoint: Annotated[
        Path | None, Option(metavar="FILE", help="Save the run there as it goes, and resume from it.")
    ] = None,
    out: Out = None,
    overwrite: Overwrite = False,
    figures: Figures = FigureFormat.png,
    no_pictures: NoPictures = False,
    *,
    film: AnimationFlags,
    rules: RuleFiles = None,
) -> None:
    """Run a scenario once: tables, a GIF, a figure and a report."""
    animation = film.options(no_pictures)

    from lamprey.runs import running
    from lamprey.runs.result import Result
    from lamprey.scenarios.loading import load

    chosen = load(scenario, parse_settings(settings) | given(seed=seed), rules=rules or ())
    if not no_pictures:
        animation.frame_steps(chosen.steps)  # too many frames are refused before the run
    folder = claim_folder(out, chosen.name, Result.FILES, overwrite)
    if checkpoint and checkpoint.resolve() in [(folder.path / name).resolve() for name in Result.FILES]:
        raise InputError(f"the checkpoint {checkpoint} is one of the files that the run writes. Name another.")
    with progress_bar("Running") as progress:
        result = running.run(chosen, engine=engine, threads=threads, checkpoint=checkpoint, progress=progress)
    with progress_bar("Writing" if no_pictures else "Drawing") as progress:
        result.save(
            folder.path,
            overwrite=overwrite,
            pictures=not no_pictures,
            figure_format=figures,
            animation=animation,
            command=repeat_command(),
            threads=threads,
            progress=progress,
        )
    show_finding(result.finding(), folder.path)
