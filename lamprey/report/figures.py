"""The one style of every figure, its colours, and the helpers that figures share.

A phone shows a figure whole, so none may be wider than `WIDTH`, or have smaller text than the style's own. This module
never touches pyplot or the user's settings, and imports Matplotlib only to draw.
"""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import wraps
from itertools import pairwise
from math import ceil
from pathlib import Path
from textwrap import fill
from typing import IO, TYPE_CHECKING, Any, Literal, ParamSpec, TypeVar

from ca.errors import InputError, unknown_name

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure

    from ca.parameters import Parameters

Arguments = ParamSpec("Arguments")
Drawn = TypeVar("Drawn")

# Okabe and Ito's colours, which stay distinct under the common kinds of colour blindness.
SERIES = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#999999")
POPULATIONS = {
    "prey": "#d55e00",
    "males": "#009e73",
    "females": "#0072b2",
    "larvae": "#e69f00",
    "parasites": "#cc79a7",
    "sterile_males": "#000000",
    "plankton": "#56b4e9",
}
# Matplotlib's own font has no Chinese, Japanese or Korean. These do, on Linux, Windows and macOS.
SPARE_FONTS = ("Noto Sans CJK JP", "WenQuanYi Zen Hei", "Microsoft YaHei", "Malgun Gothic", "Arial Unicode MS")
LONGEST_TITLE = 50
WIDTH = 6.5
"""Of a figure, in inches: that of a printed page's text. On a phone 375 pixels wide, 10 points are then 8 pixels."""
LETTERS_PER_INCH, LETTERS_PER_KEY = 12.5, 6
"""The second is what a key of a legend takes beside its name."""
LARGE = 10_000
SETTINGS: Any = {
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 11,
    "figure.constrained_layout.use": True,
    "font.size": 10,
    "grid.color": "#e6e8ea",
    "legend.columnspacing": 1.2,
    "legend.frameon": False,
    "legend.handlelength": 1.6,
    "legend.handletextpad": 0.5,
    "lines.linewidth": 1.4,
    "savefig.dpi": 150,
    "svg.hashsalt": "lamprey",
}


def styled(draw: Callable[Arguments, Drawn]) -> Callable[Arguments, Drawn]:
    """Run a drawing function under the project's style."""

    @wraps(draw)
    def draw_in_style(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Drawn:
        from matplotlib import rc_context
        from matplotlib.font_manager import get_font_names
        from matplotlib.rcsetup import cycler

        fonts = ["DejaVu Sans", *sorted(set(SPARE_FONTS) & set(get_font_names()))]
        settings = SETTINGS | {"font.family": fonts, "axes.prop_cycle": cycler(color=SERIES)}
        with rc_context(settings), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")  # a name in a script that every font lacks
            return draw(*args, **kwargs)

    return draw_in_style


@styled
def save(figure: "Figure", target: Path | IO[bytes], figure_format: str) -> None:
    figure.savefig(target, format=figure_format)


def new_figure(height: float, width: float = WIDTH) -> "Figure":
    """Call it in a `styled` function."""
    from matplotlib.figure import Figure

    return Figure(figsize=(width, height))


def panels(count: int, across: int, height: float, **shared: bool) -> "tuple[Figure, list[Axes]]":
    """Return a figure with `count` panels, each `height` inches high. At most two fit `across`."""
    across = min(across, count, 2)
    down = ceil(count / across)
    figure = new_figure(height * down + 0.5)
    axes = list(figure.subplots(down, across, squeeze=False, **shared).flat)  # type: ignore[call-overload]
    for spare in axes[count:]:
        spare.remove()
    return figure, axes[:count]


def legend_above(figure: "Figure", *axes: "Axes") -> None:
    """Give each label of these panels, or else of them all, one key, in as many columns as fit."""
    keys = {
        name: key for panel in axes or figure.axes for key, name in zip(*panel.get_legend_handles_labels(), strict=True)
    }
    if keys:
        columns = legend_columns(list(keys), figure.get_figwidth())
        figure.legend(keys.values(), keys, loc="outside upper center", ncols=columns)


def legend_columns(names: Sequence[str], inches: float) -> int:
    """Return the most columns in which a legend of these names fits a width."""
    lengths = [LETTERS_PER_KEY + max(map(len, name.split("\n"))) for name in names]
    for columns in range(len(names), 1, -1):
        rows, longer = divmod(len(names), columns)  # Matplotlib fills each column in turn, and the first are longer
        starts = [column * rows + min(column, longer) for column in range(columns + 1)]
        if sum(max(lengths[start:end]) for start, end in pairwise(starts)) <= inches * LETTERS_PER_INCH:
            return columns
    return 1


def log_axis(axes: "Axes", side: str, low: float, high: float) -> None:
    """Space the "x" or "y" axis by ratios, with a few plain numbers. Matplotlib's own overlap on a short range."""
    from matplotlib.ticker import LogLocator, MaxNLocator

    axes.set(**{f"{side}scale": "log"})
    axis = axes.xaxis if side == "x" else axes.yaxis
    between = (1, 2, 5) if high < 30 * low else (1, 3) if high < 300 * low else (1,)
    axis.set_major_locator(MaxNLocator(4) if high < 8 * low else LogLocator(subs=between, numticks=5))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter("")


def tick_label(tick: float, position: float = 0) -> str:
    """Write a tick in few letters: 2500, 40k, 1.5M."""
    sign, size = "\N{MINUS SIGN}" if tick < 0 else "", abs(tick)
    for least, unit, letter in ((1e9, 1e9, "bn"), (1e6, 1e6, "M"), (LARGE, 1e3, "k")):
        if size >= least:
            return f"{sign}{size / unit:g}{letter}"
    return f"{sign}{size:g}"


def plain_numbers(*sides: "Axis") -> None:
    """Use `tick_label` where Matplotlib would put a power of ten in a corner. Call it after drawing."""
    for side in sides:
        if max(map(abs, side.get_view_interval())) >= LARGE:
            side.set_major_formatter(tick_label)


def percent_axis(side: "Axis") -> None:
    """Label shares from 0 to 1 in percents."""
    from matplotlib.ticker import PercentFormatter

    side.set_major_formatter(PercentFormatter(1))


def whole_ticks(side: "Axis", most: int | Literal["auto"] = "auto") -> None:
    """Put ticks at round whole numbers, as counts and years need."""
    from matplotlib.ticker import MaxNLocator

    side.set_major_locator(MaxNLocator(most, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))


def label(text: object, width: int = 28) -> str:
    """Wrap a user's text for an axis or a legend."""
    return literal(fill(str(text), width, max_lines=3))


def entitle(figure: "Figure", name: str, seed: int) -> None:
    figure.suptitle(f"{literal(shortened(name, LONGEST_TITLE))}, seed {seed}", x=0.01, ha="left", weight="bold")


def shortened(text: str, longest: int) -> str:
    """Put a user's text on one line of limited length."""
    text = " ".join(text.split())
    return text if len(text) <= longest else text[: longest - 1] + "…"


def literal(text: str) -> str:
    """Keep a user's text from being read as mathematics in a title or label."""
    return text.replace("$", r"\$")


# The colours of cells, by the names that legends give them.

Palette = Mapping[str, str]

_SHARED = {
    "vacant": "#000000",
    "land": "#cfc8b8",
    "parasites": "#ffffff",
    "free nursery": "#000000",
    "no nursery": "#6f8fa8",
    "competitor": "#606468",
    "sterile male": "#f0e442",
    "unsexed larva": POPULATIONS["larvae"],
    "male larva": "#ffe9a8",
    "female larva": "#8f4f00",
}
SIGNS = {
    "page": "#ffffff",
    "shore": "#f3efe2",
    "lake": "#b5dcf5",
    "fish": "#5fa3d6",
    "ink": "#1d2329",
    "rim": "#7a7466",
    "lampreys": "#7d1f10",
    "male lamprey": "#14181c",
    "female lamprey": "#d92b04",
    "larvae": "#e69f00",
    "treated": "#7b2fbe",
}
"""Those of a lake's map are the same in every palette, since they differ in shape and lightness as well as in hue."""

# Each colour lies far from all before it in CIELAB, also under the three kinds of dichromacy, and shows on black and on
# white. All palettes share them, so that a species looks the same in an animation and in every figure.
_SPECIES_COLOURS = ("#9900ff", "#884422", "#9977ff", "#88bb66", "#5544bb", "#aa0088", "#775544", "#bb6633")
SPECIES_SHADES = {f"species {number}": colour for number, colour in enumerate(_SPECIES_COLOURS)}
"""Those of the species that a scenario declares, in the order of their codes in a snapshot."""


def _palette(prey: str, male: str, female: str) -> Palette:
    return _SHARED | SIGNS | SPECIES_SHADES | {"prey": prey, "male": male, "female": female}


PALETTES = {
    "paper": _palette(prey="#e02020", male="#18c018", female="#2858ff"),
    "colour-blind": _palette(prey="#d55e00", male="#009e73", female="#56b4e9"),  # Okabe and Ito's nearest to those
}
_CELL_OF = {"males": "male", "females": "female", "larvae": "unsexed larva", "sterile_males": "sterile male"}
_DARKER = {"#ffffff": POPULATIONS["parasites"], "#f0e442": POPULATIONS["sterile_males"], "#56b4e9": SERIES[0]}
"""For the cells whose colours are too pale for a line on white."""


def check_palette(name: str) -> None:
    if name not in PALETTES:
        raise InputError(unknown_name("palette", name, PALETTES))


def species_shades(scenario: "Parameters") -> dict[str, str]:
    """Return the shade of each declared species, by its population. The competitor has its own."""
    free = iter(SPECIES_SHADES)
    return {member.population: name if name == "competitor" else next(free) for name, member in scenario.web.items()}


def population_colours(scenario: "Parameters", palette: Palette = PALETTES["colour-blind"]) -> dict[str, str]:
    """Return the colour of each population's curve, as near to that of its cells as stays legible."""
    shades = {"prey": "prey", "parasites": "parasites"} | _CELL_OF | species_shades(scenario)
    return POPULATIONS | {name: _DARKER.get(palette[shade], palette[shade]) for name, shade in shades.items()}


# Figures of a few panels, each drawn from a table.

_PANEL_COLOURS = POPULATIONS | {
    **dict.fromkeys(("competitor", "competitors"), _SHARED["competitor"]),  # as the papers' models name it
    "producer": POPULATIONS["prey"],
    "lampreys": "#000000",
}


@dataclass(frozen=True)
class Panel:
    """One series per column, over the index, whose name labels the horizontal axis."""

    title: str
    table: "pd.DataFrame"
    measure: str
    kind: Literal["lines", "log", "points", "bars"] = "lines"
    control: "pd.DataFrame | None" = None
    """Drawn dashed, in the colours of the columns with the same names."""


@styled
def draw_panels(panels: Sequence[Panel], scenario: "Parameters | None" = None) -> "Figure":
    """Draw the panels one above another. The populations of a `scenario` have their usual colours."""
    figure, usual = new_figure(3.1 * len(panels)), _PANEL_COLOURS | (population_colours(scenario) if scenario else {})
    for part, panel in zip(figure.subfigures(len(panels), squeeze=False).flat, panels, strict=True):
        _draw_panel(axes := part.subplots(), panel, usual)
        if len(names := axes.get_legend_handles_labels()[1]) > 1:
            part.legend(loc="outside lower center", ncols=legend_columns(names, WIDTH))
    return figure


def _draw_panel(axes: "Axes", panel: Panel, usual: Mapping[str, str]) -> None:
    control = {} if panel.control is None else panel.control
    names = list(dict.fromkeys([*panel.table, *control]))
    spare = iter([colour for colour in SERIES if colour not in map(usual.get, names)] * len(names))
    colours = {name: usual.get(name) or next(spare) for name in names}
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
        for name, series in control.items():
            axes.plot(series, color=colours[name], label=f"{_label(name)}, control", linestyle="--", linewidth=1)
    if panel.kind == "log":
        axes.set_yscale("log")
        log_axis(axes, "y", *axes.get_ylim())
    axes.set(xlabel=_label(panel.table.index.name or ""), ylabel=panel.measure, title=label(panel.title, 60))


def _label(name: object) -> str:
    return literal(str(name).replace("_", " "))
