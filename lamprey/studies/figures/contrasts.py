"""Estimates side by side, each with its interval: paired differences, and sensitivity indices."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from lamprey.report.figures import SERIES, styled
from lamprey.studies.figures.panels import label, legend_above, panels, plain_numbers

INDEX_NAMES = {"total": "total, with interactions", "first": "first order", "mu_star": "mu_star"}


@styled
def draw_differences(
    differences: pd.DataFrame, outcomes: Sequence[str], words: Mapping[str, str] | None = None
) -> Figure:
    scenarios = list(differences["scenario"].unique())
    figure, axes = panels(len(outcomes), 3, 0.9 + 0.4 * len(scenarios), sharey=True)
    for outcome, panel in zip(outcomes, axes, strict=True):
        rows = differences[differences["outcome"] == outcome]
        places = np.array([scenarios.index(name) for name in rows["scenario"]])
        colours = [SERIES[(place + 1) % len(SERIES)] for place in places]  # the baseline has the first
        panel.axvline(0, color="black", linewidth=0.8)
        panel.hlines(places, rows["low"], rows["high"], colors=colours, linewidth=2)
        panel.scatter(rows["difference"], places, color=colours, zorder=3)
        panel.set_yticks(range(len(scenarios)), map(label, scenarios))
        panel.set(
            xlabel=label(f"change in {(words or {}).get(outcome, outcome)}", 30), ylim=(len(scenarios) - 0.5, -0.5)
        )
        panel.locator_params(axis="x", nbins=3 if words else 4)
        plain_numbers(panel.xaxis)
    return figure


@styled
def draw_indices(indices: pd.DataFrame, main_index: str) -> Figure:
    outcomes = list(indices["outcome"].unique())
    leading = indices[(indices["outcome"] == outcomes[0]) & (indices["index"] == main_index)]
    keys = list(leading.sort_values("value", ascending=False)["key"])
    kinds = [kind for kind in INDEX_NAMES if kind in set(indices["index"])]
    figure, axes = panels(len(outcomes), 2, 1.0 + 0.17 * len(keys) * (1 + len(kinds)), sharey=True)
    for outcome, panel in zip(outcomes, axes, strict=True):
        for place, kind in enumerate(kinds):
            rows = indices[(indices["outcome"] == outcome) & (indices["index"] == kind)].set_index("key").loc[keys]
            at = np.arange(len(keys)) + 0.8 * ((place + 0.5) / len(kinds) - 0.5)
            panel.barh(at, rows["value"], 0.8 / len(kinds), color=SERIES[5 - place], label=INDEX_NAMES[kind])
            panel.hlines(at, rows["low"], rows["high"], colors="black", linewidth=1)
        panel.set_yticks(range(len(keys)), map(label, keys))
        unit = "share of the variance" if main_index == "total" else "mean size of the change across the key's range"
        panel.set(title=label(outcome), xlabel=unit, ylim=(len(keys) - 0.5, -0.5))
        panel.locator_params(axis="x", nbins=5)
        plain_numbers(panel.xaxis)
    if len(kinds) > 1:
        legend_above(figure, axes[0])
    return figure
