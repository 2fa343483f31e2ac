"""Which figures each kind of study shows, with their captions."""

from collections.abc import Sequence

import pandas as pd

from lamprey.report.page import Picture
from lamprey.studies.bands import BANDED_RUNS
from lamprey.studies.figures.contrasts import draw_differences, draw_indices
from lamprey.studies.figures.courses import draw_bands, draw_survival
from lamprey.studies.figures.responses import draw_response
from lamprey.studies.figures.strategies import draw_strategies
from lamprey.studies.indices import CHANCE, MAIN_INDEX
from lamprey.studies.replicates import Replicates
from lamprey.studies.wording import point_in_words
from lamprey.words import counted


def of_ensemble(study: Replicates) -> list[Picture]:
    runs = counted(min(len(study.runs), BANDED_RUNS), "run")
    (scenario,) = study.scenarios.values()
    figure = draw_bands(study.measured["bands"], scenario.system.outcomes.targets)
    pictures = [Picture("bands", figure, f"The median, middle half and middle 90% of {runs}.")]
    if study.runs["extinct"].any():
        caption = "The share of runs that still have every species, with its confidence interval."
        pictures.append(Picture("survival", draw_survival(study), caption))
    return pictures


def of_comparison(study: Replicates, differences: pd.DataFrame, headline: Sequence[str]) -> list[Picture]:
    shown = [name for name in headline if name in set(differences["outcome"])]
    caption = f"Each scenario minus {next(iter(study.scenarios))}, paired by seed, with confidence intervals."
    return [
        *_of_strategies(study, list(study.scenarios)),
        Picture("differences", draw_differences(differences, shown, study.words), caption),
        Picture("bands", draw_bands(study.measured["bands"]), "The median and the middle 90% of each scenario's runs."),
    ]


def of_sweep(study: Replicates) -> list[Picture]:
    pictures = [Picture("response", *draw_response(study))]
    if any(key.startswith("control.") for key in study.keys):
        names = [point_in_words(point).replace("control.", "") for point in study.points.to_dict("records")]
        pictures += _of_strategies(study, names)
    return pictures


def of_sensitivity(study: Replicates, indices: pd.DataFrame) -> list[Picture]:
    caption = f"The indices with their bootstrap intervals, over {counted(study.setup['samples'], 'sample')}."
    if "seed" in study.runs:
        caption += f" {CHANCE} is a change of seed alone; a key that does not stand above it may have no effect."
    main_index = MAIN_INDEX[study.setup["method"]]
    return [] if indices.empty else [Picture("indices", draw_indices(indices, main_index), caption)]


def _of_strategies(study: Replicates, names: Sequence[str]) -> list[Picture]:
    """Draw adults against money, for lakes in which any is spent. `names` are the points'."""
    if not (study.is_of_lakes and study.values("spent").any()):
        return []
    lakes = () if study.varies("target") else study.scenarios.values()
    targets = {lake.system.outcomes.targets["adults"] for lake in lakes}
    figure = draw_strategies(names, study.estimate("spent"), study.estimate("adults"), targets)
    return [Picture("strategies", figure, "What each strategy costs and leaves, with confidence intervals.")]
