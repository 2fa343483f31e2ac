"""A lake's treatments and its record, drawn as they were read."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from aggregate.conditioning.record import Record, span_of
from lamprey.report.figures import SERIES, literal, shortened, styled, tick_label
from lamprey.report.page import Picture
from lamprey.scenarios.scenario import Scenario

WIDTH, ROW_HEIGHT = 8.0, 0.15
MOST_NAMED, LONGEST_NAME = 150, 26
REACH_OF_95 = 1.96
AXES = {
    "adults": "Adults",
    "index": "Index of adults",
    "marks": "Marks",
    "male_share": "Male share",
    "larvae": "Larvae",
}


def of_check(streams: pd.DataFrame, treatments: pd.DataFrame, record: Record, lake: Scenario | None) -> list[Picture]:
    pictures = []
    if lake and len(treatments):
        stop = max(lake.years.stop, span_of(record).stop if record else 0)  # conditioning runs to the record's end
        caption = (
            "The treatments of each stream, from the largest down. An empty row is a stream that was never treated."
        )
        pictures.append(
            Picture("treatments", draw_treatments(streams, treatments, range(lake.years.start, stop)), caption)
        )
    if record:
        pictures.append(
            Picture("record", draw_record(record), "The record, with the 95% intervals that are taken from it.")
        )
    return pictures


@styled
def draw_treatments(streams: pd.DataFrame, treatments: pd.DataFrame, run: range) -> Figure:
    names = streams.sort_values("larvae", ascending=False, kind="stable")["name"].tolist()
    # Its margins are fixed, since working them out would measure every name.
    height = 1.0 + ROW_HEIGHT * min(max(len(names), 6), MOST_NAMED)
    figure = Figure(figsize=(WIDTH, height))
    figure.set_layout_engine("none")
    panel = figure.add_axes((1.9 / WIDTH, 0.5 / height, 1 - 2.1 / WIDTH, 1 - 0.9 / height))
    rows, is_run = pd.Index(names).get_indexer(pd.Index(treatments["stream"])), treatments["year"].isin(run)
    for chosen, colour, label in ((is_run, SERIES[0], "treated"), (~is_run, SERIES[1], "treated outside the run")):
        if chosen.any():
            size = 5 if len(names) <= MOST_NAMED else 2
            panel.plot(treatments["year"][chosen], rows[chosen], "s", ms=size, color=colour, label=label)
    for row, name in enumerate(names if len(names) <= MOST_NAMED else ()):
        label = literal(shortened(name, LONGEST_NAME))
        panel.text(-0.01, row, label, size=8, ha="right", va="center", transform=panel.get_yaxis_transform())
    panel.hlines(
        range(min(len(names), MOST_NAMED)), 0, 1, "#e6e8ea", lw=0.6, zorder=0, transform=panel.get_yaxis_transform()
    )
    panel.set(xlabel="Year", ylim=(len(names) - 0.4, -0.6), yticks=[], ylabel="Streams" * (len(names) > MOST_NAMED))
    panel.set_xlim(treatments["year"].min() - 1, treatments["year"].max() + 1)
    panel.locator_params(axis="x", integer=True, steps=[1, 2, 5, 10])
    panel.xaxis.set_major_formatter("{x:.0f}")
    figure.legend(loc="upper center", ncols=2)
    return figure


@styled
def draw_record(record: Record) -> Figure:
    figure = Figure(figsize=(WIDTH, 0.6 + 1.9 * len(record)))
    panels = figure.subplots(len(record), sharex=True, squeeze=False)[:, 0]
    for panel, each in zip(panels, record, strict=True):
        factor = np.exp(REACH_OF_95 * np.nan_to_num(each.errors))
        bars = each.values * np.array([1 - 1 / factor, factor - 1])
        panel.errorbar(each.years, each.values, bars, fmt="o", ms=3.5, lw=0.8, color=SERIES[0], clip_on=False)
        panel.set(ylabel=AXES[each.kind], ylim=(0, None))
        panel.yaxis.set_major_formatter(tick_label)
    panels[-1].set_xlabel("Year")
    panels[-1].locator_params(axis="x", integer=True, steps=[1, 2, 5, 10], min_n_ticks=1)
    panels[-1].xaxis.set_major_formatter("{x:.0f}")
    return figure
