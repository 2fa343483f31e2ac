"""Replicates through time: quantile bands, and the share of runs that keep every species."""

from collections.abc import Mapping
from textwrap import fill

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from aggregate.statistics import share_interval
from lamprey.report.figures import POPULATIONS, SERIES, styled
from lamprey.studies.figures.panels import label, legend_above, panels, plain_numbers
from lamprey.studies.replicates import Replicates
from lamprey.systems.lake import YEARLY

UNITS = {
    "lampreys": "adult lampreys",
    "male_share": "male share of adults",
    "plankton": "plankton (mean stock)",
    "heterozygosity": "heterozygosity",
}


@styled
def draw_bands(bands: pd.DataFrame, targets: Mapping[str, float] | None = None) -> Figure:
    """Draw a panel per series, with a colour per scenario if there are several, and a line at any of the `targets`."""
    compared = "scenario" in bands
    clock, units = ("year", YEARLY) if "year" in bands and bands["year"].notna().all() else ("step", UNITS)
    names = [name for name in bands["series"].unique() if not (compared and name in ("males", "females"))]
    figure, axes = panels(len(names), 2, 2.2)
    for name, panel in zip(names, axes, strict=True):
        for place, (scenario, rows) in enumerate(bands.groupby("scenario", sort=False) if compared else [("", bands)]):
            rows = rows[rows["series"] == name]
            colour = SERIES[place % len(SERIES)] if compared else POPULATIONS.get(name, "#333333")
            shade = {"color": colour, "alpha": 0.2, "linewidth": 0}
            panel.fill_between(rows[clock], rows["q05"], rows["q95"], **shade)  # type: ignore[arg-type]
            if not compared:
                panel.fill_between(rows[clock], rows["q25"], rows["q75"], **shade)  # type: ignore[arg-type]
            panel.plot(rows[clock], rows["median"], color=colour, label=label(scenario))
        if name in (targets or {}):
            panel.axhline(level := (targets or {})[name], color="#666666", linestyle="--", linewidth=1)
            panel.text(1.01, level, "target", transform=panel.get_yaxis_transform(), va="center", color="#666666")
        panel.set(xlabel=clock, ylabel=fill(units.get(name, name.replace("_", " ")), 21), ylim=(0, None), xmargin=0)
        panel.locator_params(axis="x", integer=True, nbins=6, steps=[1, 2, 5, 10])
        plain_numbers(panel.yaxis)
    if compared:
        legend_above(figure, axes[0])
    return figure


@styled
def draw_survival(study: Replicates) -> Figure:
    (scenario,) = study.scenarios.values()
    steps = np.linspace(0, scenario.steps, 501)
    lost = study.runs["extinction_time"].to_numpy(float)
    share, low, high, _ = np.array([share_interval(~(lost <= step), study.setup["level"]) for step in steps]).T
    figure, (panel,) = panels(1, 1, 3)
    times = scenario.system.time_axis.time_of(steps)
    panel.fill_between(times, low, high, step="post", alpha=0.2, linewidth=0)
    panel.step(times, share, where="post")
    panel.set(
        xlabel=scenario.system.time_axis.unit,
        ylabel="share of runs with every species",
        ylim=(-0.02, 1.02),
        xmargin=0,
    )
    return figure
