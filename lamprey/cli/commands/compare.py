from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from ca.errors import InputError
from lamprey.cli import options as flags
from lamprey.cli import studies as shared
from lamprey.cli.options import FigureFormat, Figures, NoPictures, Overwrite, Settings
from lamprey.cli.studies import Repeated, flag
from lamprey.cli.terminal import parse_settings, parse_value, progress_bar, split_pairs
from lamprey.pictures.animation import MOST_RUNS, USUAL_FPS, AnimationOptions, animate

if TYPE_CHECKING:
    from lamprey.studies.comparing import Comparison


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
    animation = AnimationOptions(stride, fps, size, palette, mp4)
    if mp4 and no_pictures:
        raise InputError("--mp4 asks for a video, and --no-pictures for none. Leave one out.")

    import lamprey
    from lamprey.studies import fixed_ratio_controls

    changes = parse_settings(settings) | shared.given(seed=seed)
    chosen = [lamprey.load(scenario, changes) for scenario in scenarios]
    chosen += [
        lamprey.load(chosen[0], {"name": text} | parse_settings(shared.listed([text]))) for text in variants or ()
    ]
    if not no_pictures:
        animation.frame_steps(max(scenario.steps for scenario in chosen))  # too many frames are refused at once
    if controls:
        _, *fixed = fixed_ratio_controls(chosen[0], burn_in=burn_in, workers=workers, scheduler=scheduler).items()
        chosen += [lamprey.load(scenario, {"name": name}) for name, scenario in fixed]
    if len(chosen) < 2:
        raise InputError("name a second scenario, or make one from the first with --variant or --controls.")
    weights = {name: parse_value(text) for name, text in split_pairs("--criterion", shared.listed(criteria)).items()}
    options = shared.given(replicates=replicates, burn_in=burn_in, shock=shock, level=level, rank=weights or rank)
    with shared.execution(out, overwrite, workers, scheduler) as execution:
        study = lamprey.compare(chosen, **options, **execution)
    shared.finish(study, figures, no_pictures, b"" if no_pictures else _side_by_side(study, animation))


def _side_by_side(study: "Comparison", animation: AnimationOptions) -> bytes:
    """Write compare.gif, of the first seed."""
    import lamprey

    assert study.folder is not None
    path, shown = study.folder / "compare.gif", list(study.scenarios.values())[:MOST_RUNS]
    with progress_bar("Drawing") as progress:
        animate(list(map(lamprey.run, shown)), path, animation, overwrite=True, progress=progress)
    return path.read_bytes()
