"""The figures of a conditioned lake, a forecast and a hindcast."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from ca.parameters.priors import Range
from lamprey.report.figures import SERIES, WIDTH, literal, styled, tick_label
from lamprey.report.page import Picture
from lamprey.scenarios.scenario import Scenario
from lamprey.scenarios.uncertain import priors_of
from lamprey.words import briefly

BLUE, ORANGE, GREY, INK = SERIES[0], SERIES[1], "#8a929a", "#1d2329"
COURSES = BLUE, SERIES[3]
KEY_WIDTH = 1.5
"""Of one entry of a legend, in inches."""
AXES = {
    "adults": "Adults in the run",
    "index": "Index of adults",
    "marks": "Marks per 100 prey",
    "male_share": "Male share of the run",
    "larvae": "Larvae in the\nsurveyed streams",
}


def of_conditioned(
    years: pd.DataFrame, fit: pd.DataFrame, ranges: pd.DataFrame, lake: Scenario, untold: Sequence[str], level: float
) -> list[Picture]:
    held, is_sound = f"{100 * level:g}%", years["adults"].notna().all()
    caption = (
        f"The record over the fitted lake, whose bands hold {held} of the draws. They are for what the lake really "
        "had, so the record scatters around them by its errors. The bars are the record's own intervals at that "
        "level. The grey band has the adults that the streams give, before the good and bad years of "
        "the lake itself, which the fit is free to choose."
        if is_sound
        else "The record beside the closest draws, which cannot be relied on. Look for where the two part."
    )
    pictures = [Picture("fit", draw_fit(years, fit), caption)]
    if is_sound and len(ranges):
        caption = f"Each value's {held} range before and after, drawn so that all the ranges before are equally long."
        pictures.append(Picture("ranges", draw_ranges(ranges, lake, untold), caption))
    return pictures


@styled
def draw_fit(years: pd.DataFrame, fit: pd.DataFrame) -> Figure:
    kinds = list(fit["kind"].unique())
    figure, axes = _stacked(len(kinds))
    for kind, panel in zip(kinds, axes, strict=True):
        rows = fit[fit["kind"] == kind]
        if years["adults"].isna().any():
            _band(panel, rows, "expected", GREY, "the closest draws")
        elif kind == "larvae":
            _band(panel, rows, "expected", BLUE, "fitted")
        else:
            if kind == kinds[0]:
                _band(panel, rows, "expected", GREY, "from the streams alone")
            _band(panel, years, kind, BLUE, "fitted")
        bars = abs(rows[["seen_low", "seen_high"]].to_numpy().T - rows["seen"].to_numpy())
        panel.errorbar(rows["year"], rows["seen"], bars, fmt="o", ms=3.5, lw=0.8, color=INK, label="the record")
        _finish(panel, kind)
    return _with_legend(figure, axes)


@styled
def draw_ranges(ranges: pd.DataFrame, lake: Scenario, untold: Sequence[str]) -> Figure:
    priors = priors_of(lake, lake.uncertain)
    ranges = ranges.loc[(ranges["width"] ** 2 - ranges["shift"] ** 2).sort_values().index]
    figure = Figure(figsize=(WIDTH, 1.3 + 0.27 * len(ranges)))
    panel, numbers = figure.subplots(), []
    for place, (key, row) in enumerate(ranges.iterrows()):
        prior = priors[str(key)]
        assert isinstance(prior, Range)
        before, after = (
            prior.normal_at(row[["prior_low", "prior_high"]]),
            prior.normal_at(row[["low", "estimate", "high"]]),
        )
        colour, label = (ORANGE, "after: hardly changed") if key in untold else (BLUE, "after")
        panel.plot(before, [place] * 2, color="#d5dade", lw=9, solid_capstyle="butt", label="before")
        panel.plot(after, [place] * 3, "o-", color=colour, lw=2, ms=5, markevery=[1], label=label)
        ends = (
            " to ".join(briefly(row[end]) for end in pair) for pair in (("prior_low", "prior_high"), ("low", "high"))
        )
        numbers.append("  \u2192  ".join(ends))
    panel.set_yticks(range(len(ranges)), map(literal, ranges.index), size=9)
    panel.secondary_yaxis("right").set_yticks(range(len(ranges)), numbers, size=9)
    panel.set(ylim=(len(ranges) - 0.4, -0.6), xlabel="Standard deviations from the middle of the range before")
    panel.grid(False, axis="y")
    return _with_legend(figure, [panel])


def of_forecast(years: pd.DataFrame, past: pd.DataFrame | None, lake: Scenario, level: float) -> list[Picture]:
    caption = f"The median, the middle half and the middle {100 * level:g}% of the futures, with the target."
    return [Picture("fan", draw_fan({"forecast": years}, past, lake), caption)]


@styled
def draw_fan(
    courses: Mapping[str, pd.DataFrame], past: pd.DataFrame | None, lake: Scenario, width: float = WIDTH
) -> Figure:
    """Draw one or two tables of years, by their label. One that is alone also shows its middle half."""
    targets: dict[str, float | None] = {"index": None} if past is not None and "index_seen" in past else {}
    targets |= targets_of(lake)
    figure, (*axes, chance) = _stacked(len(targets) + 1, [min(3.0, 0.45 * width)] * len(targets) + [1.4], width)
    for (kind, target), panel in zip(targets.items(), axes, strict=True):
        if past is not None:
            _band(panel, past, kind, GREY, "fitted")
            if f"{kind}_seen" in past:
                panel.plot(past["year"], past[f"{kind}_seen"], "o", ms=3.5, color=INK, label="the record")
        for (label, years), colour in zip(courses.items(), COURSES, strict=False):
            _band(panel, years, kind, colour, label)
            if len(courses) == 1 and f"{kind}_q25" in years:
                half = years[f"{kind}_q25"], years[f"{kind}_q75"]
                panel.fill_between(years["year"], *half, color=colour, alpha=0.3, lw=0, label="its middle half")
        if target is not None:
            panel.axhline(target, color=ORANGE, ls="--", lw=1.2, label="target")
        _finish(panel, kind)
    for years, colour in zip(courses.values(), COURSES, strict=False):
        chance.plot(years["year"], years["on_target"], color=colour, marker=".")
    chance.set(ylabel="Chance of a year\non target", ylim=(-0.04, 1.04))
    chance.yaxis.set_major_formatter(PercentFormatter(1))
    return _with_legend(figure, [*axes, chance])


def targets_of(lake: Scenario) -> dict[str, float]:
    """Return the target by the series of a forecast, whose index and marks are in the units of the record."""
    return {name.removesuffix("_seen"): most for name, most in lake.target.limits(lake.streams).items()}


def of_hindcast(points: pd.DataFrame, counts: Mapping[str, Any], level: float) -> list[Picture]:
    caption = f"Each forecast, with the interval that should hold {100 * level:g}% of the counts which it has not seen."
    return [Picture("hindcasts", draw_hindcasts(points, counts), caption)]


@styled
def draw_hindcasts(points: pd.DataFrame, counts: Mapping[str, Any]) -> Figure:
    figure, axes = _stacked(points["cut"].nunique())
    record = pd.Series(counts["values"], counts["years"])
    for (cut, rows), panel in zip(points.groupby("cut"), axes, strict=True):
        panel.plot(record[record.index <= cut], "o", ms=3.5, color=INK, label="counts that were fitted")
        _band(
            panel, rows.rename(columns={"low": "estimate_low", "high": "estimate_high"}), "estimate", BLUE, "forecast"
        )
        panel.plot(rows["year"], rows["naive"], ":", color=INK, label="the last count")
        panel.plot(rows["year"], rows["seen"], "o", ms=4.5, color=ORANGE, label="counts that were held back")
        panel.set_title(f"Fitted up to {cut}" + ", which failed" * bool(rows["estimate"].isna().all()))
        _finish(panel, counts["kind"])
    return _with_legend(figure, axes)


def _stacked(count: int, ratios: Sequence[float] | None = None, width: float = WIDTH) -> tuple[Figure, list[Axes]]:
    ratios = ratios or [3.2 if count == 1 else 2.4] * count
    figure = Figure(figsize=(width, sum(ratios) + 0.8))
    axes = list(figure.subplots(count, sharex=True, squeeze=False, height_ratios=ratios).flat)
    axes[-1].set_xlabel("Year")
    axes[-1].locator_params(axis="x", integer=True, steps=[1, 2, 5, 10], min_n_ticks=1)
    axes[-1].xaxis.set_major_formatter("{x:.0f}")
    return figure, axes


def _band(panel: Axes, rows: pd.DataFrame, column: str, colour: str, label: str) -> None:
    """A single year is drawn as a short stretch."""
    years = rows["year"].to_numpy() + (np.array([-0.25, 0.25]) if len(rows) == 1 else 0)
    middle, low, high = (np.resize(rows[column + end], len(years)) for end in ("", "_low", "_high"))
    panel.fill_between(years, low, high, color=colour, alpha=0.22, lw=0)
    panel.plot(years, middle, color=colour, label=label)


def _finish(panel: Axes, kind: str) -> None:
    panel.set(ylabel=AXES[kind], ylim=(0, 1 if kind == "male_share" else None))
    panel.yaxis.set_major_formatter(PercentFormatter(1) if kind == "male_share" else tick_label)


def _with_legend(figure: Figure, axes: Sequence[Axes]) -> Figure:
    keys = {label: handle for panel in axes for handle, label in zip(*panel.get_legend_handles_labels(), strict=True)}
    figure.legend(
        keys.values(), keys, loc="outside upper center", ncols=min(len(keys), int(figure.get_figwidth() / KEY_WIDTH))
    )
    return figure
