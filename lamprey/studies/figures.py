"""The figures that several studies draw: bands through time, and a lake's adults against the money spent."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from lamprey.report.figures import (
    POPULATIONS,
    SERIES,
    label,
    legend_above,
    log_axis,
    panels,
    plain_numbers,
    styled,
    whole_ticks,
)
from lamprey.report.page import Picture
from lamprey.studies.study import KEYS_OF_THE_TARGET, Study
from lamprey.systems.lake import YEARLY

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_UNITS = {
    "lampreys": "adult lampreys",
    "male_share": "male share of adults",
    "plankton": "plankton (mean stock)",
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
            for low, high in [("q05", "q95")] if compared else [("q05", "q95"), ("q25", "q75")]:
                panel.fill_between(rows[clock], rows[low], rows[high], color=colour, alpha=0.2, linewidth=0)
            panel.plot(rows[clock], rows["median"], color=colour, label=label(scenario))
        if targets and name in targets:
            panel.axhline(targets[name], color="#666666", linestyle="--", linewidth=1, label="target")
        panel.set(xlabel=clock, ylabel=label(units.get(name, name.replace("_", " ")), 21), ylim=(0, None), xmargin=0)
        whole_ticks(panel.xaxis, 4)
        plain_numbers(panel.yaxis)
    legend_above(figure)
    return figure


def strategies_of(study: Study, names: Sequence[str]) -> list[Picture]:
    """Draw adults against money, for lakes in which any is spent. `names` are the points'."""
    if not (study.is_of_lakes and study.values("spent").any()):
        return []
    caption = "What each strategy costs and leaves, with confidence intervals."
    return [Picture("strategies", _draw_strategies(study, names), caption)]


@styled
def _draw_strategies(study: Study, names: Sequence[str]) -> "Figure":
    spent, adults = study.estimate("spent"), study.estimate("adults")
    lakes = study.scenarios.values() if KEYS_OF_THE_TARGET.isdisjoint(study.keys) else ()
    targets = sorted({lake.system.outcomes.targets["adults"] for lake in lakes})
    names = names if len(names) <= _MOST_NAMED else ()
    figure, (panel,) = panels(1, 1, 3.6 + 0.2 * len(names))
    shown = np.concatenate([adults.value, targets])
    if by_ratios := shown.min() > 0 and shown.max() > _RATIO_FOR_LOGS * shown.min():
        log_axis(panel, "y", shown.min(), shown.max())
    panel.vlines(spent.value, np.maximum(adults.low, shown.min() / 3 if by_ratios else 0), adults.high, SERIES[-1])
    panel.hlines(adults.value, np.maximum(spent.low, 0), spent.high, SERIES[-1])
    for at, name in enumerate(names):  # each takes the next colour
        panel.plot(spent.value[at], adults.value[at], _MARKERS[at // len(SERIES)], label=label(name, 60))
    if not names:
        panel.plot(spent.value, adults.value, ".", label="a point of the design")
    for target in targets:
        panel.axhline(target, color="black", linestyle="--", linewidth=1, label=f"target: {target:,.0f} adults")
    panel.set(xlabel=study.words["spent"], ylabel=study.words["adults"], ylim=(None if by_ratios else 0, None))
    plain_numbers(panel.xaxis, panel.yaxis)
    legend_above(figure)
    return figure
