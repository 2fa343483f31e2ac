"""The figures of a fit."""

from textwrap import fill

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from lamprey.papers.fitting.estimates import Estimates
from lamprey.report.figures import POPULATIONS, SERIES, literal, styled
from lamprey.report.page import Picture

HEADROOM = {"plain": 1.6, "log": 4.0}
CROWDED = 150


@styled
def draw_fit(fit: Estimates) -> Figure:
    """One panel for each observed series, and one for the states that were not observed."""
    hidden = fit.curves[~fit.curves["series"].isin(fit.quality.index)]
    figure, panels = _panels(fit, len(fit.quality) + (not hidden.empty))
    for number, (panel, name) in enumerate(zip(panels, fit.quality.index, strict=False)):
        _draw_series(panel, fit, name, _colour(name, number))
    if not hidden.empty:
        for number, (name, curve) in enumerate(hidden.groupby("series", sort=False), start=len(fit.quality)):
            panels[-1].plot(curve["time"], curve["fitted"], "--", color=_colour(name, number), label=literal(name))
        panels[-1].set(title="Implied by the fit, not observed on their own", ylabel="model units")
        panels[-1].set_ylim(bottom=0)
        panels[-1].legend(loc="upper left", bbox_to_anchor=(1, 1))
    return figure


@styled
def draw_residuals(fit: Estimates) -> Figure:
    figure, panels = _panels(fit, len(fit.quality), height=2.0)
    for number, (panel, name) in enumerate(zip(panels, fit.quality.index, strict=True)):
        points = _of(fit.observations, name)
        panel.axhline(0, color="black", linewidth=0.8)
        panel.plot(points["time"], points["residual"], color=_colour(name, number), **_dots(points))
        panel.set(title=literal(name), ylabel="ln(data / fit)" if fit.residuals == "log" else "data - fit")
    return figure


def _panels(fit: Estimates, count: int, height: float = 2.6) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(8.5, 1.0 + height * count))
    panels = list(figure.subplots(count, sharex=True, squeeze=False)[:, 0])
    panels[-1].set_xlabel(literal(fit.time_label))
    panels[-1].xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    panels[-1].ticklabel_format(axis="x", useOffset=False)
    return figure, panels


def _draw_series(panel: Axes, fit: Estimates, name: str, colour: str) -> None:
    points, curve, quality = _of(fit.observations, name), _of(fit.curves, name), fit.quality.loc[name]
    level = f"{100 * fit.level:g}%"
    panel.plot(points["time"], points["observed"], color="black", label="data", zorder=3, **_dots(points))
    if points["stated_low"].notna().all():
        limits = points["stated_low"], points["stated_high"]
        panel.vlines(points["time"], *limits, color="black", linewidth=0.7, label="stated interval")
    panel.plot(curve["time"], curve["fitted"], color=colour, label="fit", zorder=4)
    for prefix, shade, label in (("", 0.3, "the fit"), ("new_", 0.12, "new data")):
        band = curve["time"], curve[f"{prefix}low"], curve[f"{prefix}high"]
        panel.fill_between(*band, color=colour, alpha=shade, linewidth=0, label=f"{level} band of {label}")
    panel.set(title=literal(name), ylabel=literal(fill(quality.column, 26, max_lines=3)))
    panel.legend(loc="upper left", bbox_to_anchor=(1, 1))
    _scale(panel, pd.concat([points["observed"], curve["fitted"]]), curve, fit.residuals, quality.offset)


def _scale(panel: Axes, shown: pd.Series, curve: pd.DataFrame, residuals: str, offset: float) -> None:
    """Use the scale that was fitted on, and let no wide band squeeze the data flat."""
    headroom = HEADROOM[residuals]
    top = max(1.1 * shown.max(), min(headroom * shown.max(), 1.05 * curve["new_high"].max())) or 1.0
    if residuals == "plain":
        panel.set_ylim(-0.02 * top, top)
        return
    if offset:
        panel.set_yscale("symlog", linthresh=offset, linscale=0.3)
        panel.set_ylim(-0.3 * offset, top)
    else:
        panel.set_yscale("log")
        panel.set_ylim(min(shown.min() / 1.1, max(shown.min() / headroom, curve["new_low"].min())), top)
    if not offset and 3 < top / panel.get_ylim()[0] < 100:
        panel.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    panel.yaxis.set_major_formatter("{x:g}")
    if top > 3 * panel.get_ylim()[0]:
        panel.yaxis.set_minor_formatter(NullFormatter())


def _of(table: pd.DataFrame, series: str) -> pd.DataFrame:
    return table[table["series"] == series]


def _colour(name: str, number: int) -> str:
    spare = [colour for colour in SERIES if colour != POPULATIONS["prey"]]
    return POPULATIONS.get(name, spare[(number - 1) % len(spare) if number else 0])


def _dots(points: pd.DataFrame) -> dict:
    return {
        "marker": "o",
        "linestyle": "",
        "markersize": 3.5,
        "alpha": 0.25 if len(points) > CROWDED else 1.0,
    }


def pictures_of(fit: Estimates) -> list[Picture]:
    bands = "The dark band is the uncertainty of the curve; the light band is where new data should fall."
    misses = "Data less fit. Runs on one side of zero are something that the model does not describe."
    return [Picture("fit", draw_fit(fit), bands), Picture("residuals", draw_residuals(fit), misses)]
