"""The one style of every figure. It never touches pyplot or the user's own settings."""

import warnings
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import IO, Any, ParamSpec, TypeVar

from cycler import cycler
from matplotlib import rc_context
from matplotlib.figure import Figure
from matplotlib.font_manager import get_font_names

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
    "competitors": "#666666",
    "sterile_males": "#000000",
    "plankton": "#56b4e9",
}
# Matplotlib's own font has no Chinese, Japanese or Korean. These do, on Linux, Windows and macOS.
SPARE_FONTS = ("Noto Sans CJK JP", "WenQuanYi Zen Hei", "Microsoft YaHei", "Malgun Gothic", "Arial Unicode MS")
LONGEST_TITLE = 70
SETTINGS: Any = {
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.prop_cycle": cycler(color=SERIES),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 11,
    "figure.constrained_layout.use": True,
    "font.size": 10,
    "grid.color": "#e6e8ea",
    "legend.frameon": False,
    "lines.linewidth": 1.4,
    "savefig.dpi": 120,
    "svg.hashsalt": "lamprey",
}


def styled(draw: Callable[Arguments, Drawn]) -> Callable[Arguments, Drawn]:
    """Run a drawing function under the project's style."""

    @wraps(draw)
    def draw_in_style(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Drawn:
        fonts = ["DejaVu Sans", *sorted(set(SPARE_FONTS) & set(get_font_names()))]
        with rc_context(SETTINGS | {"font.family": fonts}), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")  # a name in a script that every font lacks
            return draw(*args, **kwargs)

    return draw_in_style


@styled
def save(figure: Figure, target: Path | IO[bytes], figure_format: str) -> None:
    figure.savefig(target, format=figure_format)


def entitle(figure: Figure, name: str, seed: int) -> None:
    figure.suptitle(f"{literal(shortened(name, LONGEST_TITLE))}, seed {seed}", x=0.01, ha="left", weight="bold")


def shortened(text: str, longest: int) -> str:
    """Put a user's text on one line of limited length."""
    text = " ".join(text.split())
    return text if len(text) <= longest else text[: longest - 1] + "…"


def tick_label(number: float, position: float = 0) -> str:
    for least, size, letter in ((1e9, 1e9, "bn"), (1e6, 1e6, "M"), (1e4, 1e3, "k")):
        if number >= least:
            return f"{number / size:g}{letter}"
    return f"{number:g}"


def literal(text: str) -> str:
    """Keep a user's text from being read as mathematics in a title or label."""
    return text.replace("$", r"\$")
