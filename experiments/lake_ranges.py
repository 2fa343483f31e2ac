"""Does `lake` have a range for every assumed or calibrated value that matters, and are its draws believable?

Each key is set a quarter below and a quarter above its value, within its limits. A bar is the larger of the two ratios
that this makes, of the adults and of the marks under control, up to 200. The largest without a range is found on the
pilot's seeds, and measured on others. A draw is believable if, without control, its means of 1970 to 2009 lie within
the figures of real lakes before control. It is judged in ordinary years, since a spell of bad ones is luck.
"""

from collections.abc import Mapping
from typing import Any
from warnings import catch_warnings

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import lamprey
from experiments.lab import Answer, Lab, above, ratio, share
from lamprey.report.figures import SERIES, legend_above, new_figure, styled
from lamprey.scenarios.uncertain import real_lake_ranges

SPREAD, MOST_DRAWN, MOST_RATIO = 0.25, 24, 200
OUTCOMES = ("adults", "marks")
UNITS = ("plankton.richness", "adults.female_appetite")
"""They are 1 by definition. The ranges of growth and the sex curve, and that of attacks, stand for them."""
REAL = {"adults": (100_000, 1_070_000), "male_share": (0.56, 0.78), "prey_left": (0, 0.5), "marks": (20, 60)}
"""Runs under control are 15,000 to 160,000, after a fall of 85%. The prey collapsed."""
UNTREATED = {"control.programme.on": False, "steps": 52 * 70, "target.years": 40}
CLAIMS = {"believable": above(0.7)}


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
        return lab.sweep(lake, {key: ends_of(lake)[key]}, seeds)


def untreated_draws(lab: Lab, changes: Mapping[str, Any]) -> pd.DataFrame:
    lake = lamprey.load("lake", UNTREATED | dict(changes))
    return with_prey_left(lab.ensemble(lake, 1000, uncertain=True).runs, lake)


def with_prey_left(runs: pd.DataFrame, lake: lamprey.Scenario) -> pd.DataFrame:
    """Add each draw's prey as a share of those that it would have without lampreys."""
    room = runs["streams.room"] * lake.streams.capacity
    return runs.assign(prey_left=runs["prey"] / (room * (1 - runs["prey.death"] / runs["prey.breed"])))


def believable(runs: pd.DataFrame, slack: float = 1) -> Any:
    """Tell which draws have all their figures within the real ones, or within a factor `slack` of them."""
    return np.all([runs[name].between(low / slack, high * slack) for name, (low, high) in REAL.items()], axis=0)


@styled
def draw(table: pd.DataFrame) -> Figure:
    table = table.tail(MOST_DRAWN)
    figure = new_figure(1.5 + 0.2 * len(table))
    axes = figure.subplots()
    for has_range, label in ((True, "has a range, in lake or once it is conditioned"), (False, "has none")):
        ratios = table["ratio"].where(table["has_range"] == has_range)
        axes.barh(table["key"], ratios - 1, left=1, color=SERIES[not has_range], label=label)
    axes.set(xlabel="Larger over smaller mean,\nof the adults or the marks", xscale="log")
    axes.set_xticks([1, 2, 5, 10, 20, 50, 100, 200])
    axes.xaxis.set(major_formatter="{x:g}", minor_formatter="")
    legend_above(figure)
    return figure


def experiment(lab: Lab) -> Answer:
    lake, rows = lamprey.load("lake"), []
    for key in lab.size(list(ends_of(lake)), quick=["streams.reach", "spawning.mates"]):
        runs = swept(lab.pilot, lake, key, 40)
        for outcome in OUTCOMES:
            means = runs.values(outcome).mean(axis=1)
            larger = means.max() / max(means.min(), means.max() / MOST_RATIO)
            rows.append((key, outcome, larger, key in lake.uncertain | real_lake_ranges()))
    table = pd.DataFrame(rows, columns=["key", "outcome", "ratio", "has_range"]).sort_values("ratio")
    table = table.drop_duplicates("key", keep="last")
    key, outcome = table.loc[~table["has_range"], ["key", "outcome"]].iloc[-1]
    low, high = swept(lab, lake, key, 300).values(outcome)
    stated = {"keys": len(table), "key": key, "outcome": outcome, "largest": ratio(high, low)}

    ordinary = {"spawning.lake_variation": 0}
    unlinked = {f"uncertain.{key}": its["range"] for key, its in lake.uncertain.items() if isinstance(its, Mapping)}
    draws = untreated_draws(lab, ordinary)
    stated |= {"believable": share(believable(draws)), "nearly": share(believable(draws, 1.25))}
    stated["with_luck"] = share(believable(untreated_draws(lab, {})))
    stated["if_independent"] = share(believable(untreated_draws(lab, ordinary | unlinked)))
    stated["gone"] = share(lab.ensemble(lake, 1000, uncertain=True).runs["lampreys_extinct"])
    return Answer(stated, table[::-1], draw(table))
