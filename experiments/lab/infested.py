"""The lake on which control is tried, and the way in which those experiments show their ratios."""

from collections.abc import Mapping

import pandas as pd
from matplotlib.figure import Figure

import lamprey
from experiments.lab.bench import Answer, Lab
from experiments.lab.stating import Measured, Stated
from lamprey.report.figures import label, panels, styled

BUDGET = "control.programme.budget"
FIRST_YEAR = 2000


def infested_lake(lab: Lab) -> lamprey.Scenario:
    """Return the preset as control finds it, which saves running the invasion. Its adults settle in 12 years."""
    start = {"today.on": True, "start.prey": 0.24, "calendar.first_year": FIRST_YEAR}
    length = lab.size({"steps": 52 * 30, "target.years": 15}, quick={"steps": 52 * 5, "target.years": 3})
    return lamprey.load("lake", start | length | lab.size({}, quick={"streams.scale": 5000}))


def finer(lake: lamprey.Scenario) -> lamprey.Scenario:
    """A controlled run is a few dozen agents, so a result is tried again with three times as many."""
    return lamprey.load(lake, {"streams.scale": round(lake.scale / 3)})


def answer_with_ratios(stated: Mapping[str, Stated], ratios: Mapping[str, Measured], meaning: str) -> Answer:
    """Tabulate and draw `ratios` by their labels, each with its own 95% interval."""
    rows = [(case, *ratio.interval_at(0.95)) for case, ratio in ratios.items()]
    table = pd.DataFrame(rows, columns=["case", "ratio", "low", "high", "n"])
    return Answer(stated, table, draw_ratios(table, meaning))


@styled
def draw_ratios(table: pd.DataFrame, meaning: str) -> Figure:
    """Draw a row for each `case`, with its `ratio` and a line from `low` to `high`."""
    figure, (panel,) = panels(1, 1, 0.7 + 0.36 * len(table))
    panel.axvline(1, color="black", linewidth=0.8)
    panel.hlines(table.index, table["low"], table["high"])
    panel.plot(table["ratio"], table.index, "o")
    panel.set_yticks(table.index, [label(case, 42) for case in table["case"]])
    panel.set(xlabel=label(meaning, 40), ylim=(len(table) - 0.5, -0.5))
    return figure
