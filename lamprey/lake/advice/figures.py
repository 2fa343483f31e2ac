"""The figures of a piece of advice. They are narrow, so that their words can be read on a phone."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import PercentFormatter
from matplotlib.transforms import Bbox

from ca.lake.blocks import block_map_of
from lamprey.lake.advice.numbers import AdviceNumbers
from lamprey.lake.figures import BLUE, GREY, INK, ORANGE, draw_fan
from lamprey.report.figures import literal, shortened, styled, tick_label
from lamprey.report.page import Picture
from lamprey.scenarios.scenario import Scenario
from lamprey.words import briefly

WIDTH = 5.2
CYCLES = {"2 or less": "#5c1a6e", "2 to 4": "#c23b62", "4 to 8": "#f59a52", "more": "#fdeeb3"}
"""The years from one treatment to the next."""
EDGES = (0, 2, 4, 8, np.inf)
MOST_NAMES, LONGEST_NAME = 30, 16
WIDEST_MOUTH, NARROWEST_MOUTH, PUSHES = 20.0, 5.0, 60


def of_advice(advice: AdviceNumbers) -> list[Picture]:
    lake, held = advice.scenario, f"{100 * advice.setup['level']:g}%"
    curve = draw_curve(advice.curve, advice.setup["budget"], advice.setup["wanted"], advice.runs)
    label = "as advised" if np.isfinite(advice.budget) else f"with {briefly(advice.setup['budget'])} a year"
    fan = draw_fan({label: advice.years, "as before": advice.as_before}, advice.measured.get("past"), lake, WIDTH)
    is_placed = any(stream.latitude is not None or stream.row is not None for stream in lake.streams.known)
    invented = " The scenario gives no places, so the streams are spaced evenly around the shore." * (not is_placed)
    invented += " The shore is invented." * (not (lake.streams.shore or lake.habitat.map))
    split = "as advised"
    if advice.setup["given_budget"] is not None:
        split = f"as suits {briefly(advice.budget)} or {briefly(advice.setup['needed'])}, whichever does better"
    caption = f"What each budget buys, if it is split {split}. The band is the chance's own error, at {held}."
    if any("no cost" in each for each in advice.assumptions):
        caption += " Carrying on as before can lie above it: its surveys are free, and the split suits one budget best."
    return [
        Picture("curve", curve, caption),
        Picture("fan", fan, f"The lake under each course. Lines are medians, and bands hold {held} of the futures."),
        Picture(
            "map",
            draw_map(advice.streams, lake),
            "How often each stream is treated. A circle's area is the stream's room for larvae, and crowded circles "
            f"are moved apart. The years are not fixed in advance, since they follow the surveys.{invented}",
        ),
    ]


@styled
def draw_curve(curve: pd.DataFrame, budget: float, wanted: float, runs: pd.DataFrame) -> Figure:
    figure = Figure(figsize=(WIDTH, 3.6))
    panel, advised = figure.subplots(), curve.loc[(curve["budget"] - budget).abs().idxmin()]
    panel.fill_between(curve["budget"], curve["chance_low"], curve["chance_high"], color=BLUE, alpha=0.22, lw=0)
    panel.plot(curve["budget"], curve["chance"], ".-", color=BLUE, clip_on=False)
    panel.axhline(wanted, color=ORANGE, ls="--", lw=1.2, label=f"the {100 * wanted:g}% asked for")
    panel.plot(budget, advised["chance"], "o", ms=9, color=BLUE, clip_on=False, label=f"{briefly(budget)} a year")
    before = runs["spent_as_before"].mean(), runs["target_met_as_before"].mean()
    panel.plot(*before, "D", ms=7, color=GREY, mec=INK, clip_on=False, label="as before")
    panel.set(xlabel="Budget a year", ylabel="Chance of meeting the target", xlim=(0, None), ylim=(0, 1))
    panel.xaxis.set_major_formatter(tick_label)
    panel.yaxis.set_major_formatter(PercentFormatter(1))
    figure.legend(loc="outside upper center", ncols=3, handletextpad=0.4, columnspacing=1.2)
    return figure


@styled
def draw_map(streams: pd.DataFrame, lake: Scenario) -> Figure:
    chart = block_map_of(lake)
    water, places = np.pad(chart.water, 1), chart.mouths[: len(streams), ::-1] + 1
    (top, left), (bottom, right) = np.argwhere(water).min(axis=0), np.argwhere(water).max(axis=0)
    margin = 0.15 * max(right - left, bottom - top)
    shape = (bottom - top + 1.2 * margin) / (right - left + 2 * margin)
    figure = Figure(figsize=(WIDTH, min(WIDTH * shape, 6.0) + 1.1))
    panel = figure.subplots()
    panel.contourf(water, [0.5, 1.5], colors="#dcebf5")
    panel.set(xlim=(left - margin, right + margin), ylim=(bottom + 0.6 * margin, top - 0.6 * margin), aspect="equal")
    panel.set_axis_off()

    order = np.argsort(-streams["larvae"].to_numpy(), kind="stable")
    streams, places = streams.iloc[order], places[order]
    widths = np.maximum(WIDEST_MOUTH * np.sqrt(streams["larvae"] / streams["larvae"].max()), NARROWEST_MOUTH).to_numpy()
    shades = ListedColormap([*CYCLES.values()])(BoundaryNorm(EDGES, len(CYCLES))(streams["every_years"].fillna(1e9)))
    keys = [Line2D([], [], ls="", marker="o", ms=9, mfc=shade, mec=INK, mew=0.6) for shade in CYCLES.values()]
    figure.legend(keys, CYCLES, title="Years between treatments", loc="outside upper center", ncols=4)
    is_ringed = streams[["trapped", "barred"]] >= 0.5
    places = _moved_apart(figure, panel, places, widths + 4 * is_ringed.any(axis=1).to_numpy())
    panel.scatter(places[:, 0], places[:, 1], widths**2, shades, edgecolors=INK, linewidths=0.6, clip_on=False)
    for column, marker, gap, edge, label in (("trapped", "o", 4, BLUE, "traps"), ("barred", "s", 3, INK, "a barrier")):
        if (has := is_ringed[column].to_numpy()).any():
            sizes = (widths[has] + gap) ** 2
            panel.scatter(places[has, 0], places[has, 1], sizes, "none", marker=marker, edgecolors=edge, label=label)
    if panel.get_legend_handles_labels()[1]:
        for key in figure.legend(loc="outside lower center", ncols=2).legend_handles:
            key.set(sizes=[80])  # type: ignore[union-attr]
    _name_the_streams(figure, panel, streams["stream"].tolist(), places, widths + 3)
    return figure


def _moved_apart(figure: Figure, panel: Axes, places: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """Let circles that overlap push each other away. The smaller one gives way most."""
    figure.draw_without_rendering()
    radii, turns = widths / 2 * figure.dpi / 72, np.exp(2.4j * np.arange(len(places)))
    points = panel.transData.transform(places) @ [1, 1j] + 0.1 * turns  # those on one spot need a way to go
    needed, yields = np.add.outer(radii, radii), radii**2 / np.add.outer(radii**2, radii**2)
    for _ in range(PUSHES):
        gaps = np.subtract.outer(points, points)
        points += 0.7 * (yields * (needed / np.maximum(abs(gaps), 1e-9) - 1).clip(0) * gaps).sum(axis=1)
    return panel.transData.inverted().transform(np.column_stack([points.real, points.imag]))


def _name_the_streams(figure: Figure, panel: Axes, names: list[str], places: np.ndarray, widths: np.ndarray) -> None:
    """The largest come first. Each name goes outward if there is room, and is left out if there is none on any side."""
    figure.draw_without_rendering()
    pixels, radii = panel.transData.transform(places), widths / 2 * figure.dpi / 72
    taken = [Bbox([at - 0.85 * radius, at + 0.85 * radius]) for at, radius in zip(pixels, radii, strict=True)]
    sides = np.array([(1, 0), (-1, 0), (0, 1), (0, -1)])
    for name, place, at, width in zip(names[:MOST_NAMES], places, pixels, widths, strict=False):
        outward = (at - pixels.mean(axis=0)) / np.maximum(np.ptp(pixels, axis=0), 1)
        for across, up in sides[np.argsort(-sides @ outward)].tolist():
            label = panel.annotate(
                literal(shortened(name, LONGEST_NAME)),
                tuple(place),
                (across * (width / 2 + 2), up * (width / 2 + 2)),
                textcoords="offset points",
                ha=("center", "left", "right")[across],
                va=("center", "bottom", "top")[up],
                size=8,
                in_layout=False,
            )
            box = label.get_window_extent().padded(0.5)
            if not box.count_overlaps(taken) and all(
                panel.bbox.padded(6).contains(*corner) for corner in box.corners()
            ):
                taken.append(box)
                break
            label.remove()
