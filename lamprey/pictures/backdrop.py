"""What matplotlib draws of an animation, once: titles, legends, axes and the finished curves."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from lamprey.pictures.curves import charts_of, outline, spoken
from lamprey.pictures.lattice import Pixels, legends_of
from lamprey.pictures.layout import MARGIN, Box, Scene
from lamprey.pictures.palettes import Palette, curve_colour
from lamprey.pictures.style import literal, styled

if TYPE_CHECKING:
    from lamprey.runs.result import Result

DPI = 100
TIGHT_LEGEND: dict[str, Any] = {"fontsize": 9, "borderpad": 0, "columnspacing": 1, "handletextpad": 0.4}


@styled
def draw_backdrop(
    results: Sequence["Result"], titles: Sequence[str], scenes: Sequence[Scene], palette: Palette
) -> tuple[Pixels, Pixels]:
    """Return the picture in RGB, without the curves and with them. All runs share their scales."""
    width = max(scene.whole.left + scene.whole.width for scene in scenes)
    height = max(scene.whole.top + scene.whole.height for scene in scenes)
    # Video codecs want even sides; the half pixel keeps matplotlib from rounding one down.
    inches = ((width + width % 2 + 0.5) / DPI, (height + height % 2 + 0.5) / DPI)
    figure = Figure(inches, DPI, facecolor="white")
    figure.set_layout_engine("none")
    canvas = FigureCanvasAgg(figure)
    last = max(1, *(result.scenario.steps for result in results))

    curves = []
    for result, title, scene in zip(results, titles, scenes, strict=True):
        _title(figure, scene, title)
        _legends(figure, scene, legends_of(result.scenario), palette)
        for box, names in zip(scene.charts, charts_of(result.scenario), strict=True):
            highest = max(other.books[name].max() for other in results for name in names if name in other.books)
            chart = _chart(figure, box, last, highest, lowest=box is scene.charts[-1])
            for name in names:
                colour = curve_colour(palette, name)
                curves += chart.plot(*outline(result.books[name], box.width), c=colour, lw=1, label=spoken(name))
            keys = [Line2D([], [], c=curve_colour(palette, name), lw=2, label=spoken(name)) for name in names]
            chart.legend(handles=keys, ncols=len(names), loc=(0, 1.03), handlelength=0.9, **TIGHT_LEGEND)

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


def _legends(figure: Figure, scene: Scene, legends: dict[str, list[str]], palette: Palette) -> None:
    sampled = f" (1 row and column in {scene.zoom.every})" if scene.zoom.every > 1 else ""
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


def _chart(figure: Figure, box: Box, last: int, highest: int, *, lowest: bool) -> Axes:
    corner = _at(figure, box.left, box.top + box.height)
    chart = figure.add_axes((*corner, box.width / figure.bbox.width, box.height / figure.bbox.height))
    chart.set(xlim=(0, last), ylim=(0, max(1, highest) * 1.05))
    chart.set_xlabel("Step" if lowest else "", size=9)
    chart.set_ylabel("Individuals", size=9)
    chart.tick_params(labelsize=8, labelbottom=lowest)
    for axis in (chart.xaxis, chart.yaxis):
        axis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
        axis.set_major_formatter(_briefly)
    return chart


def _briefly(number: float, position: float) -> str:
    return f"{number / 1e6:g}M" if number >= 1e6 else f"{number / 1e3:g}k" if number >= 1e4 else f"{number:g}"
