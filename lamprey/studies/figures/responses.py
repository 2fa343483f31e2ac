"""How outcomes respond to the keys of a sweep: curves, heat maps or scatter plots."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lamprey.report.figures import styled
from lamprey.studies.figures.panels import label, log_axis, panels, plain_numbers
from lamprey.studies.replicates import Replicates
from lamprey.studies.wording import setting
from lamprey.systems.grid import is_event

MOST_TICKS = 8
MOST_KEYS_ACROSS = 4


@styled
def draw_response(sweep: Replicates) -> tuple[Figure, str]:
    """Return the figure that suits the design, and its caption."""
    keys = [key for key in sweep.keys if sweep.points[key].nunique() > 1] or sweep.keys[:1]
    if len(keys) == 1:
        return _curves(sweep, keys[0]), "The mean at each point, with its confidence interval."
    if len(keys) == 2:
        return _maps(sweep, *keys), "The mean at each point. White marks a point without a value."
    return _scatters(sweep, keys), "The mean at each point against each key, while the other keys vary too."


def _curves(sweep: Replicates, key: str) -> Figure:
    figure, axes = panels(len(sweep.shown), 2, 2.8)
    for outcome, panel in zip(sweep.shown, axes, strict=True):
        rows = sweep.summarise(outcome)
        if _is_numeric(rows[key]):
            rows = rows.sort_values(key)
            panel.fill_between(rows[key], rows["low"], rows["high"], alpha=0.2, linewidth=0)
            panel.plot(rows[key], rows["mean"], marker="o", markersize=4)
        else:
            panel.vlines(_places(rows[key]), rows["low"], rows["high"])
            panel.plot(_places(rows[key]), rows["mean"], "o")
        _name_axis(panel, "x", sweep, key)
        panel.set_ylabel(label(sweep.words.get(outcome, outcome)))
        if panel.get_ylim()[0] < 0 and (sweep.runs[outcome].dropna() >= 0).all() and sweep.runs[outcome].any():
            panel.set_ylim(bottom=-0.02 * panel.get_ylim()[1])  # Student's interval can reach below what is possible
        plain_numbers(panel.yaxis)
    return figure


def _maps(sweep: Replicates, across: str, up: str) -> Figure:
    figure, axes = panels(len(sweep.shown), 2, 3.4)
    points = sweep.points
    for outcome, panel in zip(sweep.shown, axes, strict=True):
        means = sweep.estimate(outcome).value
        if sweep.setup["samples"]:
            drawn = panel.scatter(_places(points[across]), _places(points[up]), c=means, s=30)
            _name_axis(panel, "x", sweep, across)
            _name_axis(panel, "y", sweep, up)
        else:
            (columns, xs), (rows, ys) = (pd.factorize(points[key], _is_numeric(points[key])) for key in (across, up))
            cells = np.full((len(ys), len(xs)), np.nan)
            cells[rows, columns] = means
            drawn = panel.imshow(cells, origin="lower", aspect="auto", interpolation="nearest")  # type: ignore[assignment]
            _tick(panel, "x", xs)
            _tick(panel, "y", ys)
            panel.set(xlabel=label(across), ylabel=label(up))
            panel.grid(visible=False)
        if is_event(outcome):
            drawn.set_clim(0, 1)
        plain_numbers(figure.colorbar(drawn, ax=panel, label=label(sweep.words.get(outcome, outcome))).ax.yaxis)
    return figure


def _scatters(sweep: Replicates, keys: list[str]) -> Figure:
    figure, axes = panels(len(sweep.shown) * len(keys), min(len(keys), MOST_KEYS_ACROSS), 2.1)
    pairs = [(outcome, key) for outcome in sweep.shown for key in keys]
    for (outcome, key), panel in zip(pairs, axes, strict=True):
        panel.plot(_places(sweep.points[key]), sweep.estimate(outcome).value, ".", alpha=0.6, rasterized=True)
        _name_axis(panel, "x", sweep, key)
        panel.set_ylabel(label(sweep.words.get(outcome, outcome)))
        plain_numbers(panel.yaxis)
    return figure


def _is_numeric(values: pd.Series) -> bool:
    return values.dtype.kind in "iuf"


def _places(values: pd.Series) -> np.ndarray:
    return values.to_numpy() if _is_numeric(values) else pd.factorize(values)[0]


def _name_axis(panel: Axes, side: str, sweep: Replicates, key: str) -> None:
    panel.set(**{f"{side}label": label(key)})
    values, axis = sweep.points[key], sweep.setup["vary"][key]
    if not _is_numeric(values):
        _tick(panel, side, pd.Index(values.unique()))
        panel.set(**{f"{side}lim": (-0.5, values.nunique() - 0.5)})
    elif isinstance(axis, dict) and axis["log"]:
        log_axis(panel, side, values.min(), values.max())
    else:
        panel.locator_params(axis=side, nbins=5)  # type: ignore[arg-type]
        plain_numbers(panel.xaxis if side == "x" else panel.yaxis)


def _tick(panel: Axes, side: str, values: pd.Index) -> None:
    places = range(0, len(values), -(-len(values) // MOST_TICKS))
    texts = [setting(values[at]) if isinstance(values[at], float) else label(values[at], 12) for at in places]
    (panel.xaxis if side == "x" else panel.yaxis).set_ticks(places, texts)
