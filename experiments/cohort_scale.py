"""Do the individuals approach the cohorts as each agent stands for fewer animals?

Means with 95% intervals, from today's lake with the preset's budget after 12 years. Above, the cohorts' excess over the
individuals. Below, also the individuals' scatter from year to year under control, over that of the cohorts.
"""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

import lamprey
from aggregate.validation.cohort_check import BEFORE, UNDER, CohortCheck, Yearly
from experiments.lab import Answer, Lab, above, between, mean, ratio
from experiments.lab.engines import compared
from experiments.lab.infested import FIRST_YEAR, infested_lake
from experiments.lab.stating import Measured
from lamprey.report.figures import styled

SCALES = {"coarse": (4, 128), "usual": (1, 128), "fine": (1 / 4, 40), "finest": (1 / 16, 14)}
"""The factor on the default scale, and the seeds."""
TITLES = {
    "before": "adults before control",
    "prey": "prey before control",
    "adults": "adults under control",
    "larvae": "larvae under control",
    "sd": "SD of the male share",
    "cv": "CV of the adults",
}
CLAIMS = {"usual_sd": above(1), "finest_sd": between(0.75, 1.33), "finest_cv": between(0.75, 1.33)}


def measures(check: CohortCheck) -> dict[str, Measured]:
    years = np.array(check.periods[UNDER]) - FIRST_YEAR

    def scatter(yearly: Yearly) -> tuple[np.ndarray, np.ndarray]:
        adults, male_share = (pd.DataFrame(yearly[name][:, years]) for name in ("adults", "male_share"))
        return male_share.std(axis=1).to_numpy(), (adults.std(axis=1) / adults.mean(axis=1)).to_numpy()

    means = [(BEFORE, "adults"), (BEFORE, "prey"), (UNDER, "adults"), (UNDER, "larvae")]
    scatters = map(ratio, scatter(check.runs.individuals), scatter(check.runs.cohorts))
    return dict(zip(TITLES, [*(mean(check.differences(*which)) for which in means), *scatters], strict=True))


def experiment(lab: Lab) -> Answer:
    years, wait = lab.size((44, 12), quick=(6, 3))
    lake = lamprey.load(infested_lake(lab), {"steps": 52 * years, "control.programme.first_year": FIRST_YEAR + wait})
    stated, rows = {}, []
    for name, (factor, seeds) in SCALES.items():
        scale = stated[name] = round(factor * lake.scale * lab.size(1, quick=2))
        for key, found in measures(compared(lab, lamprey.load(lake, {"streams.scale": scale}), seeds)).items():
            stated[f"{name}_{key}"] = found
            rows.append((scale, key, *found.interval_at(0.95)))
    table = pd.DataFrame(rows, columns=["scale", "measure", "value", "low", "high", "n"])
    return Answer(stated, table, _draw(table))


@styled
def _draw(table: pd.DataFrame) -> Figure:
    figure = Figure(figsize=(10, 5.5))
    for panel, (key, title) in zip(figure.subplots(2, 3).flat, TITLES.items(), strict=True):
        rows, is_ratio = table[table["measure"] == key], key in ("sd", "cv")
        panel.axhline(float(is_ratio), color="black", linewidth=0.8)
        panel.vlines(rows["scale"], rows["low"], rows["high"])
        panel.plot(rows["scale"], rows["value"], "o-")
        meaning = "individuals over cohorts" if is_ratio else "the cohorts' excess"
        panel.set(title=title, xscale="log", xlabel="animals to an agent", ylabel=meaning)
        panel.set_xticks(rows["scale"], [f"{scale:,}" for scale in rows["scale"]])
        panel.minorticks_off()
        if not is_ratio:
            panel.yaxis.set_major_formatter(PercentFormatter(1))
    return figure
