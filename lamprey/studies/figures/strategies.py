"""What a lake's strategies cost and what they leave: adults against money."""

from collections.abc import Collection, Sequence

import numpy as np
from matplotlib.figure import Figure

from aggregate.statistics import Estimate
from lamprey.report.figures import SERIES, styled
from lamprey.studies.figures.panels import label, log_axis, panels, plain_numbers
from lamprey.systems.lake import WORDS

MARKERS = "osD"
MOST_NAMED = len(SERIES) * len(MARKERS)
RATIO_FOR_LOGS = 20


@styled
def draw_strategies(names: Sequence[str], spent: Estimate, adults: Estimate, targets: Collection[float]) -> Figure:
    """Draw a point for each strategy, with both intervals, and a line for each target."""
    figure, (panel,) = panels(1, 1, max(3.8, 0.24 * len(names) * (len(names) <= MOST_NAMED)))
    figure.set_figwidth(10)
    shown = np.concatenate([adults.value, list(targets)])
    if by_ratios := shown.min() > 0 and shown.max() > RATIO_FOR_LOGS * shown.min():
        log_axis(panel, "y", shown.min(), shown.max())
    lowest = np.maximum(adults.low, shown.min() / 3 if by_ratios else 0)  # Student's interval can pass 0
    named = len(names) <= MOST_NAMED
    colours = [SERIES[place % len(SERIES) if named else 0] for place in range(len(names))]
    panel.vlines(spent.value, lowest, adults.high, colors=colours)
    panel.hlines(adults.value, np.maximum(spent.low, 0), spent.high, colors=colours)
    for place, name in enumerate(names if named else ()):
        marker = MARKERS[place // len(SERIES)]
        panel.plot(spent.value[place], adults.value[place], marker, color=colours[place], label=label(name, 48))
    if not named:
        panel.plot(spent.value, adults.value, ".", label="a point of the design")
    for target in sorted(targets):
        panel.axhline(target, color="black", linestyle="--", linewidth=1, label=f"target: {target:,.0f} adults")
    panel.set(xlabel=WORDS["spent"], ylabel=WORDS["adults"], ylim=(None if by_ratios else 0, None))
    panel.locator_params(axis="x", nbins=5)
    plain_numbers(panel.xaxis, panel.yaxis)
    figure.legend(loc="outside right upper")
    return figure
