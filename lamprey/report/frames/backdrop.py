"""What matplotlib draws of an animation, once: titles, legends, axes and the finished curves."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from lamprey.report.frames.layout import MARGIN, Box, Scene
from lamprey.report.pictures.curves import Chart, History
from lamprey.report.pictures.lattice import Pixels, Zoom
from lamprey.report.pictures.palettes import Palette
from lamprey.report.pictures.style import literal, styled, tick_label
from lamprey.systems import system_of

DPI = 100
TIGHT_LEGEND: dict[str, Any] = {"fontsize": 9, "borderpad": 0, "columnspacing": 1, "handletextpad": 0.4}


@styled
def draw_backdrop(
    runs: Sequence[History], titles: Sequence[str], scenes: Sequence[Scene], palette: Palette
) -> tuple[Pixels, Pixels]:
    """Return the picture in RGB, without the curves and with them. All runs share their scales."""
    width = max(scene.whole.left + scene.whole.width for scene in scenes)
    height = max(scene.whole.top + scene.whole.height for scene in scenes)
    # Video codecs want even sides; the half pixel keeps matplotlib from rounding one down.
    inches = ((width + width % 2 + 0.5) / DPI, (height + height % 2 + 0.5) / DPI)
    figure = Figure(inches, DPI, facecolor="white")
    figure.set_layout_engine("none")
    canvas = FigureCanvasAgg(figure)
    last = max(1, *(run.scenario.steps for run in runs))
    charts = [
        system_of(run.scenario).view.charts(run, palette, scene.charts[0].width)
        for run, scene in zip(runs, scenes, strict=True)
    ]

    curves = []
    for run, title, scene, its_charts in zip(runs, titles, scenes, charts, strict=True):
        system = system_of(run.scenario)
        _title(figure, scene, title)
        if isinstance(scene.zoom, Zoom):
            _legends(figure, scene, scene.zoom.every, system.view.legends, palette)
        for box, chart in zip(scene.charts, its_charts, strict=True):
            axes = _axes(figure, box, chart.measure, _highest(chart, charts))
            system.time_axis.mark(axes, last, 5)
            axes.set_xlabel(axes.get_xlabel() if box is scene.charts[-1] else "", size=9)
            axes.tick_params(labelbottom=box is scene.charts[-1])
            keys, thickness = [], 1.6 if run.is_yearly else 1
            for label, colour, steps, values, _, style in chart.curves:
                curves += axes.plot(steps, values, c=colour, lw=thickness, ls=style)
                keys.append(Line2D([], [], c=colour, lw=2, ls=style, label=label))
            axes.legend(handles=keys, ncols=len(keys), loc=(0, 1.03), handlelength=0.9, **TIGHT_LEGEND)

    for curve in curves:
        curve.set_animated(True)  # so that `draw` leaves it out
    canvas.draw()
    bare = np.array(canvas.buffer_rgba())[..., :3]
    for curve in curves:
        figure.draw_artist(curve)
    return bare, np.array(canvas.buffer_rgba())[..., :3]


def _at(figure: Figure, x: float, y: float) -> tuple[float, float]:
    """Turn pixels from the top left into fractions of the figure."""
    return x / figure.bbox.width, (int(figure.bbox.height) - y) / figure.bbox.height


def _title(figure: Figure, scene: Scene, title: str) -> None:
    left, title = scene.whole.left + MARGIN, " ".join(title.split())[:200]
    text = figure.text(*_at(figure, left, scene.whole.top + 25), literal(title), size=11, weight="bold")
    while title and text.get_window_extent().width > scene.clock.left - left:
        title = title[:-2]
        text.set_text(literal(title) + "…")


def _legends(figure: Figure, scene: Scene, every: int, legends: dict[str, list[str]], palette: Palette) -> None:
    sampled = f" (1 row and column in {every})" if every > 1 else ""
    for layer, box in scene.layers.items():
        figure.text(*_at(figure, box.left, box.top - 7), layer.capitalize() + sampled, size=9)
        figure.legend(
            handles=[_key(shade, palette) for shade in legends[layer]],
            loc="upper left",
            bbox_to_anchor=_at(figure, box.left, box.top + box.height + 8),
            ncols=scene.legend_columns,
            borderaxespad=0,
            handlelength=1,
            labelspacing=0.4,
            **TIGHT_LEGEND,
        )


def _key(shade: str, palette: Palette) -> Line2D:
    key = Line2D([], [], ls="", marker="s", ms=9, mew=0, color=palette[shade], label=shade)
    if shade == "infected":
        key.set(markersize=6, markeredgewidth=3, markeredgecolor=palette["competitor"])
    return key


def _highest(chart: Chart, charts: Sequence[Sequence[Chart]]) -> float:
    """Return the highest value that any run has for one of a chart's curves."""
    labels = {curve.label for curve in chart.curves}
    curves = [curve for run in charts for other in run for curve in other.curves]
    return max(curve.values.max() for curve in curves if curve.label in labels)


def _axes(figure: Figure, box: Box, measure: str, highest: float) -> Axes:
    corner = _at(figure, box.left, box.top + box.height)
    axes = figure.add_axes((*corner, box.width / figure.bbox.width, box.height / figure.bbox.height))
    axes.set_ylim(0, max(1, highest) * 1.05)
    axes.set_ylabel(measure, size=9)
    axes.tick_params(labelsize=8)
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_formatter(tick_label)
    return axes
