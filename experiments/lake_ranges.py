"""Does `lake` have a range for every assumed or calibrated value that matters, and what do its ranges do?

Each key is set a quarter below and a quarter above its value, within its limits. A bar is the larger of the two ratios
that this makes, of the adults and of the marks under control. The largest without a range is found on the pilot's
seeds, and measured on others.
"""

from warnings import catch_warnings

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import lamprey
from experiments.lab import Answer, Lab, between, ratio, share
from lamprey.report.figures import SERIES, styled
from lamprey.scenarios.uncertain import real_lake_ranges

SPREAD, MATTERS, MOST_DRAWN = 0.25, 1.15, 24
OUTCOMES = ("adults", "marks")
UNITS = ("plankton.richness", "adults.female_appetite")
"""They are 1 by definition. The ranges of growth and the sex curve, and that of attacks, stand for them."""
CLAIMS = {"largest": between(1 / MATTERS, MATTERS)}


def ends_of(lake: lamprey.Scenario) -> dict[str, list[float]]:
    """A value of 0 switches its rule off, and has no quarter."""
    ends = {}
    for key, note in lake.declarations().items():
        if note.basis in ("assumed", "calibrated") and note.low is not None and (value := lake.value(key)):
            both = np.clip([value * (1 - SPREAD), value * (1 + SPREAD)], note.low, note.high)
            ends[key] = (both.round().astype(int) if isinstance(value, int) else both).tolist()
    return {key: both for key, both in ends.items() if key not in UNITS}


def swept(lab: Lab, lake: lamprey.Scenario, key: str, seeds: int) -> lamprey.Sweep:
    with catch_warnings(action="ignore", category=lamprey.InputWarning):  # some keys have no effect in a lake
        return lab.sweep(lake, {key: ends_of(lake)[key]}, seeds, engine="cohort")


@styled
def draw(table: pd.DataFrame) -> Figure:
    table = table.tail(MOST_DRAWN)
    figure = Figure(figsize=(8, 1.5 + 0.2 * len(table)))
    axes = figure.subplots()
    for has_range, label in ((True, "has a range, in lake or once it is conditioned"), (False, "has none")):
        ratios = table["ratio"].where(table["has_range"] == has_range)
        axes.barh(table["key"], ratios - 1, left=1, color=SERIES[not has_range], label=label)
    axes.set(xlabel="Larger over smaller mean, of the adults or the marks", xscale="log")
    axes.set_xticks([1, 2, 5, 10, 20, 50, 100, 200])
    axes.xaxis.set(major_formatter="{x:g}", minor_formatter="")
    axes.legend(loc="lower right")
    return figure


def experiment(lab: Lab) -> Answer:
    lake, rows = lamprey.load("lake"), []
    for key in lab.size(list(ends_of(lake)), quick=["streams.reach", "spawning.mates"]):
        runs = swept(lab.pilot, lake, key, 60)
        for outcome in OUTCOMES:
            means = runs.values(outcome).mean(axis=1)
            rows.append((key, outcome, means.max() / means.min(), key in lake.uncertain | real_lake_ranges()))
    table = pd.DataFrame(rows, columns=["key", "outcome", "ratio", "has_range"]).sort_values("ratio")
    table = table.drop_duplicates("key", keep="last")
    key, outcome = table.loc[~table["has_range"], ["key", "outcome"]].iloc[-1]
    low, high = swept(lab, lake, key, 600).values(outcome)
    fixed, drawn = (lab.ensemble(lake, 1000, engine="cohort", uncertain=each).runs for each in (False, True))
    stated = {"keys": len(table), "key": key, "outcome": outcome, "largest": ratio(high, low)}
    stated |= {"met_fixed": share(fixed["target_met"]), "met_drawn": share(drawn["target_met"])}
    return Answer(stated | {"gone": share(drawn["adults"] == 0)}, table[::-1], draw(table))
