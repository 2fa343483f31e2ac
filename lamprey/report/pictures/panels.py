"""Figures of a few panels, each drawn from a table."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from math import ceil
from typing import Literal

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lamprey.report.pictures.style import POPULATIONS, SERIES, literal, styled

COLOURS = POPULATIONS | {
    "competitor": POPULATIONS["competitors"],
    "producer": POPULATIONS["prey"],
    "lampreys": "#000000",
}


@dataclass(frozen=True)
class Panel:
    """One series per column, over the index, whose name labels the horizontal axis."""

    title: str
    table: pd.DataFrame
    measure: str
    kind: Literal["lines", "log", "points", "bars"] = "lines"
    control: pd.DataFrame = field(default_factory=pd.DataFrame)
    """Drawn dashed, in the colours of the columns with the same names."""


@styled
def draw_panels(panels: Sequence[Panel], across: int = 2) -> Figure:
    across = min(across, len(panels))
    down = ceil(len(panels) / across)
    figure = Figure(figsize=(10, 3.2 * down))
    for number, panel in enumerate(panels, 1):
        _draw(figure.add_subplot(down, across, number), panel, beside=across == 1)
    return figure


def _draw(axes: Axes, panel: Panel, *, beside: bool) -> None:
    names = list(dict.fromkeys([*panel.table, *panel.control]))
    spare = iter([colour for colour in SERIES if colour not in map(COLOURS.get, names)] * len(names))
    colours = {name: COLOURS.get(name) or next(spare) for name in names}
    if panel.kind == "bars":
        width = 0.8 / len(names)
        for number, name in enumerate(names):
            places = [row + width * (number - (len(names) - 1) / 2) for row in range(len(panel.table))]
            axes.bar(places, panel.table[name], width, color=colours[name], label=_label(name))
        axes.set_xticks(range(len(panel.table)), map(_label, panel.table.index))
        axes.grid(axis="x", visible=False)
    else:
        marker = "o" if panel.kind == "points" else None
        for name, series in panel.table.items():
            axes.plot(series, color=colours[name], label=_label(name), marker=marker, markersize=3)
        for name, series in panel.control.items():
            axes.plot(series, color=colours[name], label=f"{_label(name)}, control", linestyle="--", linewidth=1)
    if panel.kind == "log":
        axes.set_yscale("log")
    axes.set(xlabel=_label(panel.table.index.name or ""), ylabel=panel.measure, title=literal(panel.title))
    entries = len(axes.get_legend_handles_labels()[1])
    if entries < 2:
        return
    if beside:
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
    else:
        axes.legend(
            loc="upper center",
            bbox_to_anchor=(0.5, -0.24),
            ncols=2 if entries == 4 else 3,
            fontsize=9,
            columnspacing=1,
        )


def _label(name: object) -> str:
    return literal(str(name).replace("_", " "))
