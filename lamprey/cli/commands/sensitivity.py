from typing import Annotated

from lamprey.cli import studies as shared
from lamprey.cli.options import FigureFormat, Figures, NoPictures, Overwrite, Repeated, Settings, flag
from lamprey.cli.terminal import given


def sensitivity(
    scenario: shared.SubjectName,
    vary: Annotated[Repeated, flag("--vary", "KEY[=LOW..HIGH]", "A key to test; the core rates by default.")] = None,
    method: Annotated[str | None, flag("--method", "morris|sobol", "Screen (default), or split the variance.")] = None,
    samples: Annotated[int | None, flag("--samples", "N", "20 for Morris and 256 for Sobol by default.")] = None,
    spread: Annotated[float | None, flag("--spread", "SHARE", "Around a key without a range; 0.2 by default.")] = None,
    replicates: Annotated[int | None, flag("--replicates", "N", "Runs averaged at each point; 1 by default.")] = None,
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
    """Find which keys matter, in a scenario or a published model."""
    import lamprey

    options = shared.planned(scenario, "sensitivity", vary, settings)
    options |= given(method=method, samples=samples, spread=spread, replicates=replicates, until=until)
    options |= given(outcomes=shared.listed(outcomes), seed=seed, burn_in=burn_in, shock=shock, level=level)
    with shared.execution(out, overwrite, workers, scheduler) as execution:
        study = lamprey.sensitivity(**options, **execution)
    shared.finish(study, overwrite, figures, no_pictures)
