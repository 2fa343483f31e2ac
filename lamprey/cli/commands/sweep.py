from typing import Annotated

from lamprey.cli import studies as shared
from lamprey.cli.options import FigureFormat, Figures, NoPictures, Overwrite, Repeated, Settings, flag
from lamprey.cli.terminal import given

VARY = "Values of a key. Or LOW..HIGH:POINTS for even steps, or LOW..HIGH with --samples; add :log for ratios."


def sweep(
    scenario: shared.SubjectName,
    vary: Annotated[Repeated, flag("--vary", "KEY=V1,V2,...", VARY)] = None,
    samples: Annotated[int | None, flag("--samples", "N", "Points of a Latin hypercube over the ranges.")] = None,
    replicates: Annotated[int | None, flag("--replicates", "N", "Runs at each point; 10 by default.")] = None,
    outcomes: shared.Outcomes = None,
    until: shared.Until = None,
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
) -> None:
    """Run a grid or a Latin hypercube over any keys, with a row per run in runs.csv."""
    import lamprey

    options = shared.planned(scenario, "sweep", vary, settings)
    options |= given(samples=samples, replicates=replicates, outcomes=shared.listed(outcomes), until=until)
    options |= given(seed=seed, burn_in=burn_in, shock=shock, level=level)
    with shared.execution(out, overwrite, workers, scheduler) as execution:
        study = lamprey.sweep(**options, **execution)
    shared.finish(study, overwrite, figures, no_pictures)
