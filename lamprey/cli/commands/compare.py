from typing import Annotated

from typer import Argument, Option

from ca.errors import InputError
from lamprey.cli import options as flags
from lamprey.cli import studies as shared
from lamprey.cli.options import FigureFormat, Figures, NoPictures, Overwrite, Repeated, Settings, flag
from lamprey.cli.terminal import given, parse_animation, parse_settings, parse_values
from lamprey.pictures.animation import USUAL_FPS


def compare(
    scenarios: Annotated[list[str], Argument(metavar="SCENARIO...", help="Presets or files; the baseline first.")],
    variants: Annotated[Repeated, flag("--variant", "KEY=VALUE,...", "Add the first with these changes.")] = None,
    controls: Annotated[
        bool, Option("--controls", help="Add the first with its sex ratio fixed at 50:50, and at its own mean.")
    ] = False,
    replicates: Annotated[int | None, flag("--replicates", "N", "Seeds, which all share; 30 by default.")] = None,
    rank: Annotated[bool, Option("--rank", help="Rank the scenarios' stability by TOPSIS.")] = False,
    criteria: Annotated[
        Repeated, flag("--criterion", "OUTCOME=WEIGHT", "Rank by these instead; a negative weight if less is better.")
    ] = None,
    settings: Settings = None,
    seed: shared.FirstSeed = None,
    burn_in: shared.BurnIn = None,
    shock: shared.Shock = None,
    level: shared.Level = None,
    workers: shared.Workers = None,
    scheduler: shared.Scheduler = None,
    out: shared.StudyOut = None,
    overwrite: Overwrite = False,
    figures: Figures = FigureFormat.png,
    no_pictures: NoPictures = False,
    stride: flags.Stride = None,
    fps: flags.Fps = USUAL_FPS,
    size: flags.Size = None,
    palette: flags.PaletteName = "paper",
    mp4: flags.Mp4 = False,
) -> None:
    """Run scenarios on the same seeds: paired differences with intervals, and a GIF side by side."""
    animation = parse_animation(stride, fps, size, palette, mp4, no_pictures)

    import lamprey

    changes = parse_settings(settings) | given(seed=seed)
    chosen = [lamprey.load(scenario, changes) for scenario in scenarios]
    chosen += [
        lamprey.load(chosen[0], {"name": text} | parse_values("--variant", shared.listed([text])))
        for text in variants or ()
    ]
    if not no_pictures:
        animation.frame_steps(max(scenario.steps for scenario in chosen))  # too many frames are refused at once
    if len(chosen) < 2 and not controls:
        raise InputError("name a second scenario, or make one from the first with --variant or --controls.")
    weights = parse_values("--criterion", shared.listed(criteria))
    options = given(replicates=replicates, burn_in=burn_in, shock=shock, level=level, rank=weights or rank)
    with shared.execution(out, overwrite, workers, scheduler) as execution:
        study = lamprey.compare(chosen, controls=controls, **options, **execution)
    shared.finish(study, overwrite, figures, no_pictures, animation)
