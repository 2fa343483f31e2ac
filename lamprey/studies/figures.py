"""The figures that several studies draw: bands through time, and a lake's adults against the money spent."""

from collections.abc import Collection, Mapping, Sequence
from textwrap import fill
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from aggregate.statistics import Estimate
from lamprey.report.figures import POPULATIONS, SERIES, label, legend_above, log_axis, panels, plain_numbers, styled
from lamprey.report.page import Picture
from lamprey.studies.study import KEYS_BEHIND, Study
from lamprey.systems.lake import YEARLY

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_UNITS = {
    "lampreys": "adult lampreys",
    "male_share": "male share of adults",
    "plankton": "plankton (mean stock)",
    "heterozygosity": "heterozygosity",
}
_MARKERS = "osD"
_MOST_NAMED = len(SERIES) * len(_MARKERS)
_RATIO_FOR_LOGS = 20


@styled
def draw_bands(
    bands: pd.DataFrame, targets: Mapping[str, float] | None = None, colours: Mapping[str, str] = POPULATIONS
) -> "Figure":
    """Draw a panel per series, with a colour per scenario if there are several, and a line at any of the `targets`."""
    compared = "scenario" in bands
    clock, units = ("year", YEARLY) if "year" in bands and bands["year"].notna().all() else ("step", _UNITS)
    names = [name for name in bands["series"].unique() if not (compared and name in ("males", "females"))]
    figure, axes = panels(len(names), 2, 2.2)
    for name, panel in zip(names, axes, strict=True):
        for place, (scenario, rows) in enumerate(bands.groupby("scenario", sort=False) if compared else [("", bands)]):
            rows = rows[rows["series"] == name]
            colour = SERIES[place % len(SERIES)] if compared else colours.get(name, "#333333")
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


def strategies_of(study: Study, names: Sequence[str]) -> list[Picture]:
    """Draw adults against money, for lakes in which any is spent. `names` are the points'."""
    if not (study.is_of_lakes and study.values("spent").any()):
        return []
    lakes = () if KEYS_BEHIND["target"] & set(study.keys) else study.scenarios.values()
    targets = {lake.system.outcomes.targets["adults"] for lake in lakes}
    figure = _draw_strategies(names, study.estimate("spent"), study.estimate("adults"), targets, study.words)
    return [Picture("strategies", figure, "What each strategy costs and leaves, with confidence intervals.")]


@styled
def _draw_strategies(
    names: Sequence[str], spent: Estimate, adults: Estimate, targets: Collection[float], words: Mapping[str, str]
) -> "Figure":
    """Draw a point for each strategy, with both intervals, and a line for each target."""
    figure, (panel,) = panels(1, 1, max(3.8, 0.24 * len(names) * (len(names) <= _MOST_NAMED)))
    figure.set_figwidth(10)
    shown = np.concatenate([adults.value, list(targets)])
    if by_ratios := shown.min() > 0 and shown.max() > _RATIO_FOR_LOGS * shown.min():
        log_axis(panel, "y", shown.min(), shown.max())
    lowest = np.maximum(adults.low, shown.min() / 3 if by_ratios else 0)
    named = len(names) <= _MOST_NAMED
    colours = [SERIES[place % len(SERIES) if named else 0] for place in range(len(names))]
    panel.vlines(spent.value, lowest, adults.high, colors=colours)
    panel.hlines(adults.value, np.maximum(spent.low, 0), spent.high, colors=colours)
    for place, name in enumerate(names if named else ()):
        marker = _MARKERS[place // len(SERIES)]
        panel.plot(spent.value[place], adults.value[place], marker, color=colours[place], label=label(name, 48))
    if not named:
        panel.plot(spent.value, adults.value, ".", label="a point of the design")
    for target in sorted(targets):
        panel.axhline(target, color="black", linestyle="--", linewidth=1, label=f"target: {target:,.0f} adults")
    panel.set(xlabel=words["spent"], ylabel=words["adults"], ylim=(None if by_ratios else 0, None))
    panel.locator_params(axis="x", nbins=5)
    plain_numbers(panel.xaxis, panel.yaxis)
    figure.legend(loc="outside right upper")
    return figure
