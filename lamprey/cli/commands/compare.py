from functools import partial
from typing import Annotated

from typer import Argument, Option

from ca.errors import InputError
from lamprey.cli import studies as shared
from lamprey.cli.groups import with_groups
from lamprey.cli.options import AnimationFlags, Repeated, flag
from lamprey.cli.terminal import given, parse_values


@with_groups
def compare(
    scenarios: Annotated[list[str], Argument(metavar="SCENARIO...", help="Presets or files; the baseline first.")],
    variants: Annotated[Repeated, flag("--variant", "KEY=VALUE,...", "Add the first with these changes.")] = None,
    controls: Annotated[
        bool, Option("--controls", help="Add the first with its sex ratio fixed at 50:50, and at its means.")
    ] = False,
    replicates: Annotated[int | None, flag("--replicates", "N", "Seeds, which all share; 30 by default.")] = None,
    rank: Annotated[bool, Option("--rank", help="Rank the scenarios' stability by TOPSIS.")] = False,
    criteria: Annotated[
        Repeated, flag("--criterion", "OUTCOME=WEIGHT", "Rank by these instead; a negative weight if less is better.")
    ] = None,
    *,
    flags: shared.StudyFlags,
    film: AnimationFlags,
) -> None:
    """Run scenarios on the same seeds: paired differences with intervals, and a GIF side by side."""
    animation = film.options(flags.no_pictures)

    import lamprey

    chosen = [flags.load(scenario) for scenario in scenarios]
    chosen += [
        lamprey.load(chosen[0], {"name": text} | parse_values("--variant", shared.listed([text])))
        for text in variants or ()
    ]
    if not flags.no_pictures:
        animation.frame_steps(max(scenario.steps for scenario in chosen))  # too many frames are refused at once
    if len(chosen) < 2 and not controls:
        raise InputError("name a second scenario, or make one from the first with --variant or --controls.")
    weights = parse_values("--criterion", shared.listed(criteria))
    options = given(controls=controls, replicates=replicates, rank=weights or rank)
    flags.conduct(partial(lamprey.compare, chosen), options, animation)
