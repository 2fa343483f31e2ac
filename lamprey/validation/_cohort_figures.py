"""The figures of the cohort engine against the individuals."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, PercentFormatter

from aggregate.statistics import mean_interval
from aggregate.validation._cohort_check import (
    AGREES,
    DIFFERS,
    LEVEL,
    TOLERANCES,
    TOO_FEW_AGENTS,
    TOO_FEW_RUNS,
    CohortCheck,
)
from lamprey.report.pictures.style import SERIES, styled
from lamprey.report.report import Picture

BLUE, ORANGE, _, _, _, _, BLACK, GREY = SERIES
MARKERS = {AGREES: ("o", BLUE), DIFFERS: ("X", ORANGE), TOO_FEW_RUNS: ("s", BLACK), TOO_FEW_AGENTS: ("v", GREY)}


def cohort_picture(check: CohortCheck) -> Picture:
    return Picture(
        "cohorts",
        cohort_figure(check),
        "The cohort engine against the individuals. Above: means over runs, with the compared periods shaded. Below: "
        f"the difference in each period, with its {LEVEL:.0%} interval and the tolerance.",
    )


@styled
def cohort_figure(check: CohortCheck) -> Figure:
    figure, runs, table = Figure(figsize=(11, 5.5)), check.runs, check.table
    above, below = figure.subplots(2, len(TOLERANCES), height_ratios=(2, 1))
    years = runs.lake.calendar.first_year + np.arange(runs.cohorts["adults"].shape[1])
    for axes, outcome in zip(above, TOLERANCES, strict=True):
        for period in check.periods.values():
            axes.axvspan(period[0] - 0.4, period[-1] + 0.4, color=GREY, alpha=0.2, lw=0, label="compared years")
        for name, yearly, style in (("individuals", runs.individuals, BLUE), ("cohorts", runs.cohorts, BLACK)):
            means, line = mean_interval(yearly[outcome].T).value, "-" if style == BLUE else "--"
            axes.plot(years, means, line, color=style, linewidth=1.2, label=name, marker="o" * (len(years) == 1))
        axes.set(title=outcome.replace("_", " "), xlabel="year", ylim=(0, 1 if outcome == "male_share" else None))
        axes.xaxis.set_major_locator(MaxNLocator(4, integer=True, steps=[1, 2, 2.5, 5, 10], min_n_ticks=1))
        axes.ticklabel_format(axis="x", useOffset=False)
        axes.yaxis.set_major_formatter(FuncFormatter(lambda number, _: f"{number:,.10g}"))
    draw_differences(figure, below, table, table["period"])
    return figure


def draw_differences(figure: Figure, panels: Sequence[Axes], table: pd.DataFrame, labels: pd.Series) -> None:
    """Draw rows of a `CohortCheck.table`: a panel for each outcome, and a line for each label."""
    lines = {label: line for line, label in enumerate(labels.unique())}
    for axes, (outcome, tolerance) in zip(panels, TOLERANCES.items(), strict=True):
        axes.axvspan(-tolerance, tolerance, color=BLUE, alpha=0.12, lw=0, label="tolerance")
        axes.axvline(0, color=BLACK, linewidth=0.6)
        for verdict, rows in table[table["outcome"] == outcome].groupby("verdict"):
            (marker, colour), heights = MARKERS[str(verdict)], labels[rows.index].map(lines)
            axes.hlines(heights, rows["low"], rows["high"], color=colour, linewidth=1)
            axes.plot(rows["difference"], heights, marker, color=colour, markersize=4, label=verdict)
        axes.set_yticks(range(len(lines)), list(lines) if axes is panels[0] else [""] * len(lines))
        axes.set(xlabel="cohorts less individuals", ylim=(len(lines) - 0.5, -0.5))
        axes.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
        if outcome != "male_share":
            axes.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    handles = {
        label: handle for axes in figure.axes for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    figure.legend(handles.values(), handles, loc="outside upper center", ncols=len(handles))
