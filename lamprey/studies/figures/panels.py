"""The layout that study figures share."""

from math import ceil
from textwrap import fill

from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import Formatter, LogLocator, MaxNLocator

from lamprey.report.figures import literal

WIDTH = 10.0
LARGE = 10_000


def panels(count: int, across: int, height: float, **shared: bool) -> tuple[Figure, list[Axes]]:
    """Return a figure with `count` panels, each `height` inches high."""
    across = min(across, count)
    down = ceil(count / across)
    figure = Figure(figsize=(WIDTH if across > 1 else 0.7 * WIDTH, height * down + 0.5))
    axes = list(figure.subplots(down, across, squeeze=False, **shared).flat)  # type: ignore[call-overload]
    for spare in axes[count:]:
        spare.remove()
    return figure, axes[:count]


def label(text: object, width: int = 28) -> str:
    return literal(fill(str(text), width, max_lines=3))


def log_axis(axes: Axes, side: str, low: float, high: float) -> None:
    """Space the "x" or "y" axis by ratios, with a few plain numbers. Matplotlib's own overlap on a short range."""
    axes.set(**{f"{side}scale": "log"})
    axis = axes.xaxis if side == "x" else axes.yaxis
    between = (1, 2, 5) if high < 30 * low else (1,)
    axis.set_major_locator(MaxNLocator(4) if high < 8 * low else LogLocator(subs=between, numticks=5))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter("")


def plain_numbers(*sides: Axis) -> None:
    """Write large numbers out, where Matplotlib would put a power of ten in a corner."""
    for side in sides:
        if max(map(abs, side.get_view_interval())) >= LARGE:
            side.set_major_formatter(lambda value, _: _in_full(value))


def _in_full(value: float) -> str:
    return Formatter.fix_minus(f"{value / 1e6:,.6g} M" if abs(value) >= 1e6 else f"{value:,.6g}")


def legend_above(figure: Figure, axes: Axes, title: str | None = None) -> None:
    handles, labels = axes.get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside upper center", ncols=min(len(labels), 5), title=title)
