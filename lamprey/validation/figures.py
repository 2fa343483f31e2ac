"""The figures of a validation."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator

from aggregate.ode.model import Array
from aggregate.statistics import mean_interval
from aggregate.validation.cohort_check import (
    AGREES,
    DIFFERS,
    LEVEL,
    TOLERANCES,
    TOO_FEW_AGENTS,
    TOO_FEW_RUNS,
    CohortCheck,
)
from aggregate.validation.evidence import Evidence
from aggregate.validation.long_run import CLEAR, LongRun
from aggregate.validation.replicates import compared_stocks
from aggregate.validation.stirred import StirredTest
from ca.parameters import Parameters
from ca.parameters.declaring import STEPS_PER_YEAR
from lamprey.report.figures import (
    SERIES,
    legend_above,
    new_figure,
    panels,
    percent_axis,
    plain_numbers,
    styled,
    whole_ticks,
)
from lamprey.report.page import Picture
from lamprey.systems import system_of

BLUE, ORANGE, GREEN, PINK, _, _, BLACK, GREY = SERIES
ACROSS = 3
MOST_YEARS_BY_WEEK = 12
CAUSES = {"space": BLUE, "grid size": GREEN, "time step": ORANGE, "unexplained": PINK, "sampling noise": GREY}

MARKERS = {AGREES: ("o", BLUE), DIFFERS: ("X", ORANGE), TOO_FEW_RUNS: ("s", BLACK), TOO_FEW_AGENTS: ("v", GREY)}


def pictures_of(evidence: Evidence) -> list[Picture]:
    bands = "Lines are means over runs, and bands one standard deviation between them."
    return [
        Picture(
            "validation",
            _stirred_figure(evidence.stirred),
            f"Stirred runs on a large grid approach the equations as the substeps grow. {bands}",
        ),
        Picture(
            "long-run",
            _long_run_figure(evidence.long_run),
            f"The scenario at its own size. {bands} The equations lose a population when it falls below one animal.",
        ),
        Picture(
            "discrepancy",
            _discrepancy_figure(evidence),
            "Convergence, and the discrepancy by cause, with standard errors.",
        ),
        Picture(
            "one-step",
            _one_tick_figure(evidence.one_step),
            "Each flow in one tick, with its standard error. Rival claims on a cell can only lower a flow.",
        ),
        *([cohort_picture(evidence.cohorts)] if evidence.cohorts and evidence.cohorts.periods else []),
    ]


def cohort_picture(check: CohortCheck) -> Picture:
    return Picture(
        "cohorts",
        _cohort_figure(check),
        "The cohort engine against the individuals. Above: means over runs, with the compared periods shaded. Below: "
        f"the difference in each period, with its {LEVEL:.0%} interval and the tolerance.",
    )


class _Timeline:
    """Steps, or a lake's years. Decades of them are drawn as yearly means, which the seasons would otherwise hide."""

    def __init__(self, parameters: Parameters, steps: int) -> None:
        self.parameters, self.axis = parameters, system_of(parameters).time_axis
        self.time_of = self.axis.time_of
        self.weeks = self.axis.steps_per_unit if steps > MOST_YEARS_BY_WEEK * STEPS_PER_YEAR else 1
        self.times = self.time_of(self.shown(np.arange(steps + 1.0)))

    def shown(self, by_step: Array) -> Array:
        whole = by_step.shape[-1] // self.weeks * self.weeks
        return by_step[..., :whole].reshape(*by_step.shape[:-1], -1, self.weeks).mean(axis=-1)

    def figure(self, unit: str) -> tuple[Figure, list[Axes]]:
        """Return a panel for each stock."""
        names, unit = compared_stocks(self.parameters), unit + ", yearly mean" * (self.weeks > 1)
        figure, by_stock = panels(len(names), ACROSS, 2.5)
        for axes, name in zip(by_stock, names, strict=True):
            measure = "mean stock" if name == "plankton" else unit
            axes.set(title=name.replace("_", " "), xlabel=self.axis.unit, ylabel=measure)
            whole_ticks(axes.xaxis, 5)
            axes.ticklabel_format(axis="x", useOffset=False)
        return figure, by_stock

    def line(self, axes: Axes, by_step: Array, **style: Any) -> None:
        axes.plot(self.times, self.shown(by_step), **style)

    def band(self, axes: Axes, runs: Array, colour: str, label: str) -> None:
        mean, spread = self.shown(runs).mean(axis=0), self.shown(runs).std(axis=0, ddof=1)
        axes.fill_between(self.times, np.maximum(mean - spread, 0), mean + spread, color=colour, alpha=0.22, lw=0)
        axes.plot(self.times, mean, color=colour, label=label, linewidth=1.1, marker="o" if len(mean) == 1 else "")


@styled
def _stirred_figure(test: StirredTest) -> Figure:
    last = len(test.equations) - 1
    timeline = _Timeline(test.finest.parameters, last)
    figure, by_stock = timeline.figure("per water cell")
    for stock, axes in enumerate(by_stock):
        for substeps, colour in ((min(test.levels), ORANGE), (max(test.levels), BLUE)):
            label = f"stirred, {substeps} substep{'s' * (substeps > 1)}"
            timeline.band(axes, test.levels[substeps].shares[..., stock], colour, label)
        timeline.line(axes, test.equations[:, stock], color=BLACK, linestyle="--", label="mean field")
        if test.horizon[1]:
            axes.axvspan(
                *map(timeline.time_of, (test.horizon[0], last)), color=GREY, alpha=0.2, lw=0, label="not judged"
            )
    legend_above(figure, by_stock[0])
    return figure


@styled
def _long_run_figure(long_run: LongRun) -> Figure:
    timeline = _Timeline(long_run.lattice.parameters, long_run.steps)
    figure, by_stock = timeline.figure("individuals")
    for stock, (axes, unit) in enumerate(zip(by_stock, long_run.units, strict=True)):
        if long_run.stirred is not long_run.lattice:
            timeline.band(axes, long_run.stirred.shares[..., stock] * unit, ORANGE, "stirred")
        timeline.band(axes, long_run.lattice.shares[..., stock] * unit, BLUE, "the scenario as it is")
        timeline.line(axes, long_run.equations[:, stock] * unit, color=BLACK, linestyle="--", label="mean field")
        if long_run.with_space is not None and long_run.fits_with_space:
            timeline.line(axes, long_run.with_space[:, stock] * unit, color=BLACK, label="equations with space")
        axes.set_ylim(bottom=0)
        plain_numbers(axes.yaxis)
    legend_above(figure, by_stock[0])
    return figure


@styled
def _discrepancy_figure(evidence: Evidence) -> Figure:
    figure = new_figure(7)
    parts = figure.subplot_mosaic([["substeps", "cells"], ["split", "split"]])
    errors, noise = evidence.stirred.convergence().iloc[:-1], evidence.noise
    _power_law(parts["substeps"], errors["substeps"], errors["error"], errors["standard_error"], -1)
    parts["substeps"].set(title="Time step", xlabel="substeps", ylabel="systematic error, share of the cells")
    _power_law(parts["cells"], noise["cells"], noise["noise"], noise["standard_error"], -0.5)
    parts["cells"].set(title="Sampling noise", xlabel="water cells", ylabel="spread of runs, share of the cells")

    axes, width = parts["split"], 0.8 / len(CAUSES)
    names = [name.replace("_", " ") for name in evidence.split["population"].unique()]
    for place, (cause, colour) in enumerate(CAUSES.items()):
        part = evidence.split[evidence.split["cause"] == cause]
        positions = np.arange(len(part)) + (place + 0.5) * width - 0.4
        axes.bar(positions, part["size"], width, yerr=part["standard_error"], color=colour, label=cause)
    axes.set_ylim(bottom=0)
    axes.set_xticks(range(len(names)), names)
    axes.set(title="Why the scenario differs from its equations", ylabel="root mean square, share of the peak")
    percent_axis(axes.yaxis)
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
    return figure


def _power_law(axes: Axes, sizes: pd.Series, values: pd.Series, errors: pd.Series, power: float) -> None:
    axes.errorbar(sizes, values, errors, marker="o", capsize=3, label="measured, with its standard error")
    clear = np.flatnonzero(values > CLEAR * errors).max(initial=0)  # the theory holds in the limit, so it starts there
    between = np.geomspace(sizes.iloc[0], sizes.iloc[-1])
    theory = values.iloc[clear] * (between / sizes.iloc[clear]) ** power
    axes.plot(between, theory, ":", color=BLACK, label=f"theory: to the power {power:g}")
    axes.set(xscale="log", yscale="log" if (values > errors).all() else "linear")
    axes.yaxis.set_major_formatter(lambda share, _: f"{100 * share:.3g}%")
    if axes.get_yscale() == "log":
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.minorticks_off()
    axes.set_xticks(sizes, [f"{size:,.0f}" for size in sizes])
    if axes.get_yscale() == "linear":
        axes.set_ylim(0, 1.4 * (values + errors).max() or None)
    axes.legend(loc="lower left" if axes.get_yscale() == "log" else "upper right")


@styled
def _one_tick_figure(table: pd.DataFrame) -> Figure:
    flows = table[(table["kind"] == "flow") & (table["expected"] > 0)]
    figure = new_figure(1.5 + 0.2 * max(len(flows), 6), width=8)
    axes, rows = figure.add_subplot(), np.arange(len(flows))
    observed, lowest, highest = (flows[name] / flows["expected"] - 1 for name in ("observed", "lowest", "highest"))
    axes.barh(rows, highest - lowest, 0.7, lowest, color=GREY, alpha=0.35, label="allowed")
    for agrees, colour, marker, label in ((True, BLUE, "o", "agrees"), (False, ORANGE, "X", "disagrees")):
        if (shown := (flows["agrees"] == agrees).to_numpy()).any():
            errors = (flows["standard_error"] / flows["expected"])[shown]
            axes.errorbar(observed[shown], rows[shown], xerr=errors, fmt=marker, ms=4, color=colour, label=label)
    reach = max(0.12, 1.1 * np.abs(observed).to_numpy().max(initial=0))
    axes.axvline(0, color=BLACK, linewidth=0.8)
    axes.set_yticks(rows, [name.replace("_", " ") for name in flows["quantity"]], fontsize=8, parse_math=False)
    axes.set(xlim=(-reach, reach), ylim=(max(len(rows), 1) - 0.3, -0.7), xlabel="automaton against the equations")
    percent_axis(axes.xaxis)
    legend_above(figure, axes)
    return figure


@styled
def _cohort_figure(check: CohortCheck) -> Figure:
    figure, runs, table = new_figure(5.5, width=11), check.runs, check.table
    above, below = figure.subplots(2, len(TOLERANCES), height_ratios=(2, 1))
    years = runs.lake.calendar.first_year + np.arange(runs.cohorts["adults"].shape[1])
    for axes, outcome in zip(above, TOLERANCES, strict=True):
        for period in check.periods.values():
            axes.axvspan(period[0] - 0.4, period[-1] + 0.4, color=GREY, alpha=0.2, lw=0, label="compared years")
        for name, yearly, style in (("individuals", runs.individuals, BLUE), ("cohorts", runs.cohorts, BLACK)):
            means, line = mean_interval(yearly[outcome].T).value, "-" if style == BLUE else "--"
            axes.plot(years, means, line, color=style, linewidth=1.2, label=name, marker="o" * (len(years) == 1))
        axes.set(title=outcome.replace("_", " "), xlabel="year", ylim=(0, 1 if outcome == "male_share" else None))
        axes.set_ylabel("share of the adults" if outcome == "male_share" else "animals")
        whole_ticks(axes.xaxis, 4)
        axes.ticklabel_format(axis="x", useOffset=False)
        plain_numbers(axes.yaxis)
    draw_differences(figure, below, table, table["period"])
    return figure


def draw_differences(figure: Figure, by_outcome: Sequence[Axes], table: pd.DataFrame, labels: pd.Series) -> None:
    """Draw rows of a `CohortCheck.table`: a panel for each outcome, and a line for each label."""
    lines = {label: line for line, label in enumerate(labels.unique())}
    for axes, (outcome, tolerance) in zip(by_outcome, TOLERANCES.items(), strict=True):
        axes.axvspan(-tolerance, tolerance, color=BLUE, alpha=0.12, lw=0, label="tolerance")
        axes.axvline(0, color=BLACK, linewidth=0.6)
        for verdict, rows in table[table["outcome"] == outcome].groupby("verdict"):
            (marker, colour), heights = MARKERS[str(verdict)], labels[rows.index].map(lines)
            axes.hlines(heights, rows["low"], rows["high"], color=colour, linewidth=1)
            axes.plot(rows["difference"], heights, marker, color=colour, markersize=4, label=verdict)
        axes.set_yticks(range(len(lines)), list(lines) if axes is by_outcome[0] else [""] * len(lines))
        axes.set(xlabel="cohorts less individuals", ylim=(len(lines) - 0.5, -0.5))
        axes.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
        if outcome != "male_share":
            percent_axis(axes.xaxis)
    handles = {
        label: handle for axes in figure.axes for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    figure.legend(handles.values(), handles, loc="outside upper center", ncols=len(handles))
