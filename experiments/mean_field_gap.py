"""Why does a lake's mean field have more adults than its runs?

The preset's adults, from its equations to the cohort engine, with one thing changed at a time and 95% intervals.
"calm" is the step from the equations to the cohorts again, in a lake that has no good or bad years, and "vast" in one
that is also 100 times as large.
"""

from itertools import pairwise

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import lamprey
from aggregate.statistics import mean_interval
from aggregate.validation.cohort_check import (
    BEFORE,
    OUTCOMES,
    UNDER,
    Yearly,
    mean_over,
    periods_of,
    run_cohorts,
)
from experiments.lab import Answer, Lab, above, ratio
from experiments.lab.engines import seeds_of
from experiments.lab.infested import BUDGET
from experiments.lab.stating import Stated
from lamprey.report.figures import panels, plain_numbers, styled

CLAIMS = {"before_years": above(1)}
PERIODS = {"before": BEFORE, "under": UNDER}
LABELS = {
    "years": "equations",
    "survey": "stirred cohorts, exact surveys",
    "stirring": "stirred cohorts",
    "cohorts": "cohorts",
}
"""Each model, under the name of what sets it apart from the next."""


def solved(lake: lamprey.Scenario) -> Yearly:
    years = lamprey.mean_field(lake, by="year")
    return {outcome: years[outcome].to_numpy(float)[None] for outcome in OUTCOMES}


def enlarged(lake: lamprey.Scenario, factor: int) -> lamprey.Scenario:
    table = [{"name": row.name, "larvae": factor * row.larvae} for row in lake.streams.known]
    amounts = {key: factor * lake.value(key) for key in ("streams.fixed_cost", BUDGET)}
    return lamprey.load(lake, amounts | {"streams.table": table})


def experiment(lab: Lab) -> Answer:
    quick = {"steps": 52 * 6, "target.years": 2, "control.programme.first_year": 1943}
    lake, seeds = lamprey.load("lake", lab.size({}, quick)), seeds_of(lab, 500)
    stirred = lamprey.load(lake, {"grid.mixing": True})
    exact = lamprey.load(stirred, {"control.programme.survey_error": 0})
    calm = lamprey.load(exact, {"spawning.variance": 0, "spawning.lake_variation": 0, "control.programme.variation": 0})
    controls = {"calm": calm, "vast": enlarged(calm, 100)}
    pairs = {name: (solved(each), run_cohorts(each, seeds_of(lab, 200))) for name, each in controls.items()}
    models = {
        "years": solved(lake),
        "survey": run_cohorts(exact, seeds),
        "stirring": run_cohorts(stirred, seeds),
        "cohorts": run_cohorts(lake, seeds),
    }
    stated, rows = {}, []
    for key, period in PERIODS.items():
        years = np.array(periods_of(lake)[period]) - lake.calendar.first_year
        adults = {name: mean_over(yearly, "adults", years) for name, yearly in models.items()}
        for name, following in [*pairwise(models), ("whole", "cohorts")]:
            one, other = adults.get(name, adults["years"]), adults[following]
            stated[f"{key}_{name}"] = _ratio(one, other)
        for name, pair in pairs.items():
            stated[f"{key}_{name}"] = _ratio(*(mean_over(yearly, "adults", years) for yearly in pair))
        for name, label in LABELS.items():
            male_share = np.nanmean(mean_over(models[name], "male_share", years))
            rows.append((period, label, *mean_interval(adults[name]), male_share))
    table = pd.DataFrame(rows, columns=["period", "model", "adults", "low", "high", "n", "male_share"])
    return Answer(stated, table, _draw(table))


def _ratio(one: np.ndarray, other: np.ndarray) -> Stated:
    """Pair by seed as far as the `other` goes. A solution stands for every seed."""
    return ratio(np.resize(one, len(other)), other) if len(other) > 1 else one[0] / other[0]


@styled
def _draw(table: pd.DataFrame) -> Figure:
    figure, axes = panels(2, 1, 2.2)
    for panel, period in zip(axes, PERIODS.values(), strict=True):
        rows = table[table["period"] == period]
        panel.plot(rows["adults"], rows["model"], "o")
        panel.hlines(rows["model"], rows["low"], rows["high"])
        panel.set(title=period, xlabel="adults", ylim=(len(rows) - 0.5, -0.5))
        plain_numbers(panel.xaxis)
    return figure
