"""The figure of one run: populations, male share and phase portrait, and the life cycle's own panels."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from ca.parameters.declaring import STEPS_PER_YEAR
from lamprey.report.pictures._time_axis import StepAxis
from lamprey.report.pictures.curves import History, outline, population_groups, spoken
from lamprey.report.pictures.style import POPULATIONS, entitle, styled
from lamprey.report.pictures.traits import draw_heritable, trait_rows

MOST_POINTS = 5000
MOST_PERIODS = 250
FEWEST_RECRUITS = 10
CONTROL_COLUMN = re.compile("^removed_by_|_released$")


@styled
def draw_populations(run: History, name: str, lengths: pd.DataFrame | None) -> Figure:
    """`lengths` are the final larvae's by age, where there are larvae."""
    scenario = run.scenario
    charts = population_groups(scenario)
    rows = [[f"chart {number}"] * 2 for number in range(len(charts))]
    rows += trait_rows(scenario)
    rows += [["control"] * 2] if scenario.campaigns else []
    rows += [["share"] * 2, ["phase", "lengths"]] if scenario.larvae.on else [["share", "phase"]]
    heights = [2.2 if scenario.has_life_cycle else 3.2] * (len(rows) - 1) + [3.2]
    figure = Figure(figsize=(10, sum(heights) + 0.4))
    panels = figure.subplot_mosaic(rows, height_ratios=heights)  # type: ignore[arg-type]
    entitle(figure, name, scenario.seed)

    titles = ["Populations", "Adult lampreys"]
    for number, names in enumerate(charts):
        _populations(panels[f"chart {number}"], run, names, titles[number])
    _male_share(panels["share"], run)
    _phase_portrait(panels["phase"], run)
    draw_heritable(panels, scenario, run.counts, StepAxis())
    if scenario.campaigns:
        _campaigns(panels["control"], run)
    if lengths is not None:
        _length_at_age(panels["lengths"], lengths)
    return figure


def caption_of(run: History) -> str:
    parts = ["Populations at each step", "the share of males", "adult lampreys against prey"]
    parts += ["the heritable traits"] if run.scenario.traits else []
    parts += ["what each control campaign did"] if run.scenario.campaigns else []
    parts += ["the length of the larvae alive at the end"] if run.scenario.larvae.on else []
    return f"{', '.join(parts[:-1])}, and {parts[-1]}."


def _over_time(panel: Axes, run: History, title: str, measure: str) -> None:
    step = "Step (week)" if run.scenario.has_life_cycle else "Step"
    panel.set(title=title, xlabel=step, ylabel=measure, xlim=(0, max(1, run.scenario.steps)))
    panel.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))


def _legend(panel: Axes, columns: int = 4) -> None:
    panel.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=columns, borderaxespad=0, borderpad=0.2)


def _count_from_zero(panel: Axes) -> None:
    panel.set_ylim(0, max(1, panel.get_ylim()[1]))
    panel.yaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))


def _populations(panel: Axes, run: History, names: Sequence[str], title: str) -> None:
    for name in names:
        marker = "" if run.scenario.steps else "o"
        panel.plot(*outline(run.books[name]), color=POPULATIONS[name], lw=1, marker=marker, label=spoken(name))
    _over_time(panel, run, title, "Individuals")
    _count_from_zero(panel)
    _legend(panel)


def _male_share(panel: Axes, run: History) -> None:
    books = run.books
    adults = books["males"] + books["females"]
    share = books["males"] / np.where(adults > 0, adults, np.nan)
    panel.plot(*outline(share), color=POPULATIONS["males"], lw=1, label="of adults")
    if run.scenario.larvae.on:
        years = max(1, run.scenario.steps // (STEPS_PER_YEAR * MOST_PERIODS))
        starts = np.arange(0, len(adults), years * STEPS_PER_YEAR)
        males, females = (np.add.reduceat(books[f"{sex}_metamorphosed"], starts) for sex in ("males", "females"))
        enough = males + females >= FEWEST_RECRUITS
        middles = (starts + np.append(starts[1:], len(adults))) / 2
        label = f"of recruits, per {'year' if years == 1 else f'{years} years'} with {FEWEST_RECRUITS} or more"
        panel.plot(middles[enough], males[enough] / (males + females)[enough], "k.", ms=4, label=label)
        _legend(panel)
    panel.axhline(0.5, color="#999999", lw=0.8, ls="--")
    _over_time(panel, run, "Male share", "Males")
    panel.set_ylim(-0.02, 1.02)
    panel.yaxis.set_major_formatter(PercentFormatter(1))


def _phase_portrait(panel: Axes, run: History) -> None:
    books, shown = run.books, np.s_[:: max(1, run.scenario.steps // MOST_POINTS)]
    adults = books["males"][shown] + books["females"][shown]
    last = max(1, run.scenario.steps)
    points = panel.scatter(books["prey"][shown], adults, 5, books["step"][shown], lw=0, vmin=0, vmax=last)
    points.set_rasterized(True)
    panel.figure.colorbar(points, ax=panel, label="Step")
    panel.set(title="Phase portrait", xlabel="Prey", ylabel="Adult lampreys")


def _campaigns(panel: Axes, run: History) -> None:
    colours = iter(("#000000", "#0072b2", "#d55e00", "#cc79a7"))
    for name in filter(CONTROL_COLUMN.search, run.counts):
        panel.plot(*outline(run.counts[name]), color=next(colours), lw=1, label=spoken(name))
    steps, programmes = run.scenario.steps, run.scenario.campaigns.values()
    starts = np.concatenate([np.arange(plan.first, (plan.last or steps) + 1, plan.every) for plan in programmes])
    starts = np.unique(np.round(starts * MOST_POINTS / steps)) * steps / MOST_POINTS
    panel.plot(starts, [0.97] * len(starts), "|", c="#999999", transform=panel.get_xaxis_transform(), label="campaign")
    _over_time(panel, run, "Control", "Individuals per step")
    panel.margins(y=0.15)
    _count_from_zero(panel)
    _legend(panel, columns=3)


def _length_at_age(panel: Axes, table: pd.DataFrame) -> None:
    colour = POPULATIONS["larvae"]
    panel.set(title="Larval length at age", xlabel="Age (years)", ylabel="Length (mm)")
    if table.empty:
        panel.text(0.5, 0.5, "No larvae are left", ha="center", transform=panel.transAxes)
        return
    panel.vlines(table["age_years"], table["q05"], table["q95"], colour, lw=1.2, label="middle 90%")
    panel.vlines(table["age_years"], table["q25"], table["q75"], colour, lw=6, label="middle 50%")
    panel.plot(table["age_years"], table["q50"], "k.", label="median")
    panel.set_ylim(bottom=0)
    panel.xaxis.set_major_locator(MaxNLocator(integer=True))
    panel.legend(loc="lower right")
