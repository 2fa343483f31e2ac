from pathlib import Path
from typing import Annotated

from typer import Option

from ca.errors import InputError
from lamprey.cli.groups import with_groups
from lamprey.cli.options import (
    AnimationFlags,
    EngineName,
    OutputFlags,
    RuleFiles,
    ScenarioName,
    Seed,
    Settings,
)
from lamprey.cli.terminal import given, parse_settings, progress_bar, show_finding


@with_groups
def run(
    scenario: ScenarioName,
    settings: Settings = None,
    seed: Seed = None,
    engine: EngineName = None,
    threads: Annotated[int | None, Option(metavar="N", help="Threads for a large grid; all cores by default.")] = None,
    checkpoint: Annotated[
        Path | None, Option(metavar="FILE", help="Save the run there as it goes, and resume from it.")
    ] = None,
    *,
    output: OutputFlags,
    film: AnimationFlags,
    rules: RuleFiles = None,
) -> None:
    """Run a scenario once: tables, a GIF, a figure and a report."""
    animation = film.options(output.no_pictures)

    from lamprey.notes import warn
    from lamprey.runs import running
    from lamprey.runs.engines import engine_named
    from lamprey.runs.result import Result
    from lamprey.scenarios.loading import load

    chosen = load(scenario, parse_settings(settings) | given(seed=seed), rules=rules or ())
    if not output.no_pictures:
        animation.frame_steps(chosen.steps)  # too many frames are refused before the run
    folder = output.claim(chosen.name, Result)
    if checkpoint and checkpoint.resolve() in [(folder / name).resolve() for name in Result.FILES]:
        raise InputError(f"the checkpoint {checkpoint} is one of the files that the run writes. Name another.")
    with progress_bar("Running") as progress:
        result = running.run(chosen, engine=engine, threads=threads, checkpoint=checkpoint, progress=progress)
    if film != AnimationFlags() and not engine_named(result.engine).has_individuals:
        warn(f"the {result.engine} engine makes no GIF, so the flags for one have no effect.")
    output.save(result, folder, animation=animation, threads=threads)
    show_finding(result.finding(), folder)
