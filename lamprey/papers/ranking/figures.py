"""The figure of a ranking."""

import pandas as pd
from matplotlib.figure import Figure

from lamprey.papers.ranking.scores import MOST_BARS, Scores
from lamprey.report.figures import SERIES, literal, styled
from lamprey.report.page import Picture


def pictures_of(scores: Scores) -> list[Picture]:
    caption = "A score of 1 is best in all criteria, 0 worst." if len(scores.table) else "The AHP weights."
    if scores.resampled:
        caption += " Lines are 95% bootstrap intervals."
    return [Picture("ranking", _draw(scores.table, scores.weights.weight, scores.resampled), caption)]


@styled
def _draw(ranked: pd.DataFrame, weights: pd.Series, resampled: bool) -> Figure:
    bars = {"weight": weights.nlargest(MOST_BARS)}
    if len(ranked):
        bars = {"TOPSIS score": ranked.score.head(MOST_BARS)} | bars
    figure = Figure(figsize=(10, 1.3 + 0.3 * max(map(len, bars.values()))))
    panels = figure.subplots(1, len(bars), squeeze=False)[0]
    for axes, (measure, values), colour in zip(panels, bars.items(), SERIES, strict=False):
        labels = [literal(name if len(name) <= 40 else f"{name[:37]}...") for name in map(str, values.index)]
        axes.barh(range(len(values)), values, 0.7, color=colour, tick_label=labels)
        axes.set(xlabel=measure, ylabel=literal(str(values.index.name or "criterion")))
        axes.invert_yaxis()
        axes.grid(axis="y", visible=False)
    if resampled:
        shown = ranked.head(MOST_BARS)
        panels[0].hlines(range(len(shown)), shown.low, shown.high, color="black")
    return figure
