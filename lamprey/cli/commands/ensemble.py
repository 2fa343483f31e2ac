from typing import Annotated

from lamprey.cli import studies as shared
from lamprey.cli.options import FigureFormat, Figures, NoPictures, Overwrite, ScenarioName, Settings, flag
from lamprey.cli.terminal import given, parse_settings


def ensemble(
    scenario: ScenarioName,
    replicates: Annotated[int | None, flag("--replicates", "N", "Runs, each on its own seed; 100 by default.")] = None,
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
    """Run a scenario on many seeds: quantile bands, means and the probability of extinction."""
    import lamprey

    chosen = lamprey.load(scenario, parse_settings(settings))
    options = given(replicates=replicates, seed=seed, burn_in=burn_in, shock=shock, level=level)
    with shared.execution(out, overwrite, workers, scheduler) as execution:
        study = lamprey.ensemble(chosen, **options, **execution)
    shared.finish(study, overwrite, figures, no_pictures)
