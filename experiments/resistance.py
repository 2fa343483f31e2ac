"""How many years does lampricide work, once an allele for complete resistance is there?

The run as a share of the untreated one, as a mean over seeds. Each case changes one thing in the preset's programme,
or in an allele that is dominant, costs nothing and starts at 1%.
"""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import lamprey
from experiments.lab import Answer, Lab, above, below, between, difference, mean
from lamprey.report.figures import panels, styled

YEARS, SMOOTHING = 80, 5
OUTLASTING = ("recessive", "neutral")
"""The cases whose years pile up at the end of the run."""
ALLELE = {"key": "larvae.resistance", "effect": 1, "dominance": 1, "start": 0.01}
GENETICS = {
    "dominant": {},
    "additive": {"traits.resistance.dominance": 0.5},
    "recessive": {"traits.resistance.dominance": 0},
    "costly": {"traits.resistance.cost": 0.3},
    "neutral": {"traits.resistance.effect": 0},
}
CLAIMS = {
    "dominant": below(35),
    "neutral": above(40),
    **dict.fromkeys(("additive_lead", "costly_lead", "traps_lead", "sterile_males_lead"), above(0)),
    "largest_spared_lead": between(-5, 5),
    "largest_spared_delay": above(0),
    "finer_lead": between(-5, 5),
}


def experiment(lab: Lab) -> Answer:
    size = lab.size({"steps": 52 * YEARS, "streams.scale": 700}, quick={"steps": 52 * 8, "streams.scale": 20_000})
    start = {"today.on": True, "calendar.first_year": 1985, "start.prey": 0, "adults.swim": 0}
    start["spawning.lake_variation"] = 0  # a spell of bad years would pass for control
    lake = lamprey.load("lake", size | start)  # without hosts, who feed back on nothing
    untreated = lab.pilot.ensemble(lamprey.load(lake, {"control.programme.on": False}), 20, measure=mean_run)
    measure = partial(course, untreated=untreated.runs["mean_run"].mean())
    lake, uses = lamprey.load(lake, {"traits.resistance": ALLELE}), practices(lake)
    arms = {name: lamprey.load(lake, settings) for name, settings in (GENETICS | uses).items()}
    runs = lab.compare(arms, 16, measure=measure)
    held, half, treated = (
        dict(zip(arms, runs.values(name), strict=True)) for name in ("years_held", "years_to_half", "share_treated")
    )
    finer = size | {"streams.scale": lake.scale // 4, "steps": lake.steps // 2, "traits.resistance": ALLELE}
    held["finer"] = lab.ensemble(lamprey.load("lake", start | finer), 16, measure=measure).runs["years_held"]

    stated = {name: mean(held[name], YEARS if name in OUTLASTING else None) for name in arms}
    stated |= {f"{name}_half": mean(half[name]) for name in arms if name not in OUTLASTING}
    for name in ("additive", "costly", "largest_spared", "traps", "sterile_males", "finer"):
        stated[f"{name}_lead"] = difference(held[name], held["dominant"])
    stated["largest_spared_delay"] = difference(half["largest_spared"], half["dominant"])
    stated |= {f"{name}_treated": treated[name].mean() for name in ("dominant", "half_budget", "double_budget")}
    years = range(lake.steps // 52)
    table = pd.DataFrame([runs.values(f"run_{year}").mean(axis=1) for year in years], columns=list(arms))
    return Answer(stated, table.rename_axis("year").reset_index(), draw(table, list(uses)))


def practices(lake: lamprey.Scenario) -> dict[str, dict[str, object]]:
    """Return other amounts of control, and other uses of the preset's budget."""
    budget, streams = lake.value("control.programme.budget"), lake.streams.known
    largest = max(streams, key=lambda stream: stream.larvae).name
    males = budget / 4 / 15
    return {
        "half_budget": {"control.programme.budget": budget / 2},
        "double_budget": {"control.programme.budget": 2 * budget},
        "less_reach": {"streams.reach": 0.8},
        "largest_spared": {"control.programme.streams": [row.name for row in streams if row.name != largest]},
        "traps": {"control.trapping.budget_share": 1 / 4, "control.trapping.cost": 15_000},
        "sterile_males": {"control.programme.budget": budget * 3 / 4, "control.sterile_males.males": males},
    }


def mean_run(result: lamprey.Result) -> dict[str, float]:
    return {"mean_run": result.years["adults"].tail(60).mean()}


def course(result: lamprey.Result, untreated: float) -> dict[str, float]:
    """Control holds in a year if the runs around it are below half of the untreated one."""
    years = result.years
    run = years["adults"] / untreated
    smooth = run.rolling(SMOOTHING, center=True, min_periods=1).mean()
    capacity = np.array([stream.larvae for stream in result.scenario.streams.table])
    treated = result.streams["treated_share"].to_numpy().reshape(len(years), -1)[:15] @ capacity / capacity.sum()
    found = {"years_held": float((smooth < 0.5).sum()), "share_treated": treated.mean()}
    found["years_to_half"] = float((~(years["resistance_mean"].cummax() >= 0.5)).sum())
    return found | {f"run_{year}": share for year, share in run.items()}


@styled
def draw(table: pd.DataFrame, uses: list[str]) -> Figure:
    figure, axes = panels(2, 1, 2.8, sharex=True)
    for panel, title, arms in zip(axes, ("The allele", "The programme"), (GENETICS, ["dominant", *uses]), strict=True):
        for arm in arms:
            smoothed = table[arm].rolling(SMOOTHING, center=True, min_periods=1).mean()
            panel.plot(100 * smoothed, label=arm.replace("_", " "))
        panel.set(title=title, ylabel="run (% of the untreated one)", ylim=(0, 160))
        panel.legend(ncols=3, loc="upper center")
    axes[-1].set_xlabel("years of control")
    return figure
