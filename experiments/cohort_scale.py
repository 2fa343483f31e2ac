"""How many agents does a lake's smallest spawning run need?

Means with 95% intervals, from today's lake with the preset's budget after 6 years. On the left, the cohorts' excess
over the individuals under control. On the right, the individuals' scatter from year to year, over that of the cohorts.
"""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import lamprey
from aggregate.agent_scale import ENOUGH_AGENTS, FEWEST_AGENTS, foretold_runs
from aggregate.validation.cohort_check import UNDER, CohortCheck, Yearly
from experiments.lab import Answer, Lab, above, between, mean, ratio
from experiments.lab.engines import compared, seeds_of
from experiments.lab.infested import FIRST_YEAR, infested_lake
from experiments.lab.stating import Measured
from lamprey.report.figures import panels, percent_axis, styled

AGENTS = {"coarse": (5, 128), "fewest": (FEWEST_AGENTS, 96), "usual": (ENOUGH_AGENTS, 64), "fine": (150, 16)}
"""In the smallest run of a median seed, and the number of seeds."""
TITLES = {"adults": "adults", "larvae": "larvae", "cv": "CV of the adults", "sd": "SD of the male share"}
CLAIMS = {"coarse_adults": above(0), "usual_adults": between(-0.05, 0.05), "usual_sd": above(1)}


def measures(check: CohortCheck) -> dict[str, Measured]:
    years = np.array(check.periods[UNDER]) - FIRST_YEAR

    def scatter(yearly: Yearly) -> tuple[np.ndarray, np.ndarray]:
        adults, male_share = (pd.DataFrame(yearly[name][:, years]) for name in ("adults", "male_share"))
        return (adults.std(axis=1) / adults.mean(axis=1)).to_numpy(), male_share.std(axis=1).to_numpy()

    means = (mean(check.differences(UNDER, outcome)) for outcome in ("adults", "larvae"))
    scatters = map(ratio, scatter(check.runs.individuals), scatter(check.runs.cohorts))
    return dict(zip(TITLES, [*means, *scatters], strict=True))


def experiment(lab: Lab) -> Answer:
    years, wait = lab.size((40, 6), quick=(6, 3))
    lake = lamprey.load(infested_lake(lab), {"steps": 52 * years, "control.programme.first_year": FIRST_YEAR + wait})
    smallest = np.median([foretold_runs(lamprey.load(lake, {"seed": seed})).min() for seed in seeds_of(lab, 64)])
    stated, rows = {}, []
    for name, (agents, seeds) in AGENTS.items():
        scaled = lamprey.load(lake, {"streams.scale": round(smallest / agents)})
        for key, found in measures(compared(lab, scaled, seeds)).items():
            stated[f"{name}_{key}"] = found
            rows.append((agents, scaled.scale, key, *found.interval_at(0.95)))
    table = pd.DataFrame(rows, columns=["agents", "scale", "measure", "value", "low", "high", "n"])
    return Answer(stated, table, _draw(table))


@styled
def _draw(table: pd.DataFrame) -> Figure:
    figure, axes = panels(len(TITLES), 2, 2.4)
    for panel, (key, title) in zip(axes, TITLES.items(), strict=True):
        rows, is_ratio = table[table["measure"] == key], key in ("sd", "cv")
        panel.axhline(float(is_ratio), color="black", linewidth=0.8)
        panel.vlines(rows["agents"], rows["low"], rows["high"])
        panel.plot(rows["agents"], rows["value"], "o-")
        meaning = "individuals over cohorts" if is_ratio else "the cohorts' excess"
        panel.set(title=title, xscale="log", xlabel="agents in the smallest run", ylabel=meaning)
        panel.set_xticks(rows["agents"], map(str, rows["agents"]))
        panel.minorticks_off()
        if not is_ratio:
            percent_axis(panel.yaxis)
    return figure
