"""The figures of a calibration."""

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from lamprey.report.figures import SERIES, styled
from lamprey.report.page import Picture
from lamprey.studies.calibration.tuning import Tuning
from lamprey.studies.figures.panels import label, legend_above, log_axis, panels, plain_numbers


@styled
def draw_checks(calibration: Tuning) -> Figure:
    figure, axes = panels(len(calibration.checks), 3, 2.6)
    for row, panel in zip(calibration.checks.itertuples(), axes, strict=True):
        panel.axvspan(row.target_low, row.target_high, color=SERIES[2], alpha=0.2, linewidth=0, label="target")
        panel.hist(calibration.runs[row.outcome].dropna(), color=SERIES[0], alpha=0.7, label="runs")
        panel.axvline(row.mean, color="black", label="their mean")
        panel.set(xlabel=label(calibration.words.get(str(row.outcome), row.outcome)), ylabel="runs")
        panel.locator_params(nbins=4)
        plain_numbers(panel.xaxis)
    legend_above(figure, axes[0])
    return figure


@styled
def draw_series(series: pd.DataFrame, clock: str = "time") -> Figure:
    figure, axes = panels(series["population"].nunique(), 2, 3.0)
    for (population, rows), panel in zip(series.groupby("population", sort=False), axes, strict=True):
        panel.fill_between(rows["time"], rows["q05"], rows["q95"], alpha=0.2, linewidth=0, label="middle 90% of runs")
        panel.plot(rows["time"], rows["mean"], label="mean of runs")
        panel.plot(rows["time"], rows["data"], "o", color="black", markersize=3.5, label="data")
        panel.set(xlabel=clock, ylabel=f"{population}, in the data's units", ylim=(0, None))
        panel.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
        plain_numbers(panel.yaxis)
    legend_above(figure, axes[0])
    return figure


@styled
def draw_search(calibration: Tuning) -> Figure:
    search = calibration.search.query("stage != 'final'")
    misses = search["miss"].clip(lower=1e-3)
    figure, axes = panels(len(calibration.keys), 3, 2.8, sharey=True)
    for key, panel in zip(calibration.keys, axes, strict=True):
        drawn = panel.scatter(search[key], misses, c=search["generation"], s=10)
        panel.axvline(calibration.best[key], color="black", linewidth=0.8)
        panel.locator_params(axis="x", nbins=4)
        panel.set_xlabel(label(key))
        plain_numbers(panel.xaxis)
        log_axis(panel, "y", misses.min(), misses.max())
        if calibration.setup["vary"][key]["log"]:
            log_axis(panel, "x", search[key].min(), search[key].max())
    figure.supylabel("miss (tolerances)", fontsize="medium")
    figure.colorbar(drawn, ax=axes, label="generation", ticks=MaxNLocator(integer=True))
    return figure


def pictures_of(calibration: Tuning) -> list[Picture]:
    pictures = []
    if calibration.setup["targets"]:
        pictures.append(Picture("checks", draw_checks(calibration), "The runs on unused seeds, against each target."))
    if calibration.observed:
        figure = draw_series(calibration.series, "year" if calibration.is_of_lakes else "time")
        pictures.append(Picture("series", figure, "The data, and the runs on unused seeds."))
    caption = (
        "Every candidate's miss against each key, with a line at the chosen value. "
        "A narrow dip means that the targets pin the key down."
    )
    return [*pictures, Picture("search", draw_search(calibration), caption)]
