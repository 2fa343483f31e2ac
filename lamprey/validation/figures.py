"""The figures of a validation."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from aggregate.ode.model import Array
from aggregate.statistics import mean_interval
from aggregate.validation import cohort_check
from aggregate.validation.cohort_check import LEVEL, TOLERANCES, CohortCheck
from aggregate.validation.evidence import Evidence
from aggregate.validation.long_run import LongRun
from aggregate.validation.replicates import compared_stocks
from aggregate.validation.stirred import StirredTest
from ca.parameters import Parameters
from ca.parameters.declaring import STEPS_PER_YEAR
from lamprey.report import figures
from lamprey.report.page import Picture
from lamprey.systems import system_of
from lamprey.words import counted

BLUE, ORANGE, GREEN, PINK, _, _, BLACK, GREY = figures.SERIES
MOST_YEARS_BY_WEEK = 12
ROW = 0.19
"""Inches, for a row with a label."""
CAUSES = {"space": BLUE, "grid size": GREEN, "time step": ORANGE, "unexplained": PINK, "sampling noise": GREY}
MARKERS = {
    cohort_check.AGREES: ("o", BLUE),
    cohort_check.DIFFERS: ("X", ORANGE),
    cohort_check.TOO_FEW_RUNS: ("s", BLACK),
    cohort_check.TOO_FEW_AGENTS: ("v", GREY),
}


def pictures_of(evidence: Evidence) -> list[Picture]:
    bands = "Lines are means over runs, and bands one standard deviation between them."
    pictures = [
        Picture("validation", _stirred_figure(evidence.stirred), f"Stirred runs on a large grid. {bands}"),
        Picture("one-step", _one_tick_figure(evidence.one_step), "Each flow in one tick, with its standard error."),
        Picture(
            "long-run",
            _long_run_figure(evidence.long_run),
            f"The scenario at its own size. {bands} With whole steps, even stirred runs may lie far from the mean "
            "field, which fails no test.",
        ),
        Picture(
            "discrepancy",
            _discrepancy_figure(evidence.split),
            "Why the scenario differs from its equations over the steps of the stirred test, with standard errors.",
        ),
    ]
    return pictures + ([cohort_picture(evidence.cohorts)] if evidence.cohorts and evidence.cohorts.periods else [])


def cohort_picture(check: CohortCheck) -> Picture:
    caption = f"The means of the two engines, and below their differences with {LEVEL:.0%} intervals."
    return Picture("cohorts", _cohort_figure(check), caption)


def _courses(
    scenario: Parameters, unit: str, runs: Mapping[str, Array], solutions: Mapping[str, Array]
) -> tuple[Figure, list[Axes]]:
    """Draw up to two sets of runs [run, step, stock] and two solutions, by their labels, with a panel for each stock.

    Decades of a lake are drawn as yearly means, which the seasons would otherwise hide.
    """
    time, names, rows = system_of(scenario).time_axis, compared_stocks(scenario), len(solutions["mean field"])
    weeks = time.steps_per_unit if rows - 1 > MOST_YEARS_BY_WEEK * STEPS_PER_YEAR else 1

    def shown(by_step: Array) -> Array:
        return by_step[..., : rows // weeks * weeks].reshape(*by_step.shape[:-1], -1, weeks).mean(axis=-1)

    times, dot = time.time_of(shown(np.arange(float(rows)))), "o" * (rows == 1)
    figure, panels = figures.panels(len(names), 2, 2.3)
    for stock, (axes, name) in enumerate(zip(panels, names, strict=True)):
        for (label, shares), colour in zip(runs.items(), (BLUE, ORANGE), strict=False):
            each = shown(shares[..., stock])
            mean, spread = each.mean(axis=0), each.std(axis=0, ddof=1)
            axes.fill_between(times, np.maximum(mean - spread, 0), mean + spread, color=colour, alpha=0.22, lw=0)
            axes.plot(times, mean, color=colour, label=label, linewidth=1.1, marker=dot)
        for (label, shares), line in zip(solutions.items(), ("--", "-"), strict=False):
            axes.plot(times, shown(shares[:, stock]), line, color=BLACK, label=label)
        measure = "mean stock" if name == "plankton" else unit + ", yearly mean" * (weeks > 1)
        axes.set(title=name.replace("_", " "), xlabel=time.unit, ylabel=measure)
        figures.whole_ticks(axes.xaxis, 4)
        axes.ticklabel_format(axis="x", useOffset=False)
    return figure, panels


@figures.styled
def _stirred_figure(test: StirredTest) -> Figure:
    scenario, ends = test.finest.parameters, (max(test.levels), min(test.levels))
    runs = {counted(substeps, "substep"): test.levels[substeps].shares for substeps in ends}
    figure, panels = _courses(scenario, "per water cell", runs, {"mean field": test.equations})
    first, last = map(system_of(scenario).time_axis.time_of, (test.horizon[0], len(test.equations) - 1))
    for axes in panels if first < last else ():
        axes.axvspan(first, last, color=GREY, alpha=0.2, lw=0, label="not judged")
    figures.legend_above(figure)
    return figure


@figures.styled
def _long_run_figure(long_run: LongRun) -> Figure:
    runs = {"the scenario as it is": long_run.lattice.shares * long_run.units}
    if long_run.stirred is not long_run.lattice:
        runs["stirred"] = long_run.stirred.shares * long_run.units
    solutions = {"mean field": long_run.equations * long_run.units}
    if long_run.with_space is not None and long_run.fits_with_space:
        solutions["equations with space"] = long_run.with_space * long_run.units
    figure, panels = _courses(long_run.lattice.parameters, "individuals", runs, solutions)
    for axes in panels:
        axes.set_ylim(bottom=0)
        figures.plain_numbers(axes.yaxis)
    figures.legend_above(figure)
    return figure


@figures.styled
def _discrepancy_figure(split: pd.DataFrame) -> Figure:
    names, height = [name.replace("_", " ") for name in split["population"].unique()], 0.8 / len(CAUSES)
    figure, (axes,) = figures.panels(1, 1, 1 + 0.5 * len(names))
    for place, (cause, colour) in enumerate(CAUSES.items()):
        part, rows = split[split["cause"] == cause], np.arange(len(names)) + (place + 0.5) * height - 0.4
        axes.barh(rows, part["size"], height, xerr=part["standard_error"], color=colour, label=cause)
    axes.set_yticks(range(len(names)), names)
    axes.set(xlabel="root mean square, share of the peak", xlim=(0, None), ylim=(len(names) - 0.5, -0.5))
    figures.percent_axis(axes.xaxis)
    figures.legend_above(figure)
    return figure


@figures.styled
def _one_tick_figure(table: pd.DataFrame) -> Figure:
    flows = table[(table["kind"] == "flow") & (table["expected"] > 0)]
    (figure, (axes,)), rows = figures.panels(1, 1, 1 + ROW * max(len(flows), 6)), np.arange(len(flows))
    observed, lowest, highest = (flows[name] / flows["expected"] - 1 for name in ("observed", "lowest", "highest"))
    axes.barh(rows, highest - lowest, 0.7, lowest, color=GREY, alpha=0.35, label="allowed")
    for agrees, colour, marker, label in ((True, BLUE, "o", "agrees"), (False, ORANGE, "X", "disagrees")):
        if (shown := (flows["agrees"] == agrees).to_numpy()).any():
            errors = (flows["standard_error"] / flows["expected"])[shown]
            axes.errorbar(observed[shown], rows[shown], xerr=errors, fmt=marker, ms=4, color=colour, label=label)
    reach = max(0.12, 1.1 * np.abs(observed).to_numpy().max(initial=0))
    axes.axvline(0, color=BLACK, linewidth=0.8)
    axes.set_yticks(
        rows, [figures.shortened(name.replace("_", " "), 40) for name in flows["quantity"]], parse_math=False
    )
    axes.set(xlim=(-reach, reach), ylim=(max(len(rows), 1) - 0.3, -0.7), xlabel="automaton against the equations")
    axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    figures.percent_axis(axes.xaxis)
    figures.legend_above(figure)
    return figure


@figures.styled
def _cohort_figure(check: CohortCheck) -> Figure:
    (figure, panels), runs = figures.panels(2 * len(TOLERANCES), 2, 2.0), check.runs
    years = runs.lake.calendar.first_year + np.arange(runs.cohorts["adults"].shape[1])
    for axes, outcome in zip(panels, TOLERANCES, strict=False):
        for period in check.periods.values():
            axes.axvspan(period[0] - 0.4, period[-1] + 0.4, color=GREY, alpha=0.2, lw=0, label="compared years")
        for name, yearly, colour, line in (
            ("individuals", runs.individuals, BLUE, "-"),
            ("cohorts", runs.cohorts, BLACK, "--"),
        ):
            means = mean_interval(yearly[outcome].T).value
            axes.plot(years, means, line, color=colour, linewidth=1.2, label=name, marker="o" * (len(years) == 1))
        axes.set(title=outcome.replace("_", " "), xlabel="year", ylim=(0, 1 if outcome == "male_share" else None))
        axes.set_ylabel("share of the adults" if outcome == "male_share" else "animals")
        figures.whole_ticks(axes.xaxis, 3)
        axes.ticklabel_format(axis="x", useOffset=False)
        figures.plain_numbers(axes.yaxis)
    draw_differences(figure, panels[len(TOLERANCES) :], check.table, check.table["period"])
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
        axes.set_yticks(range(len(lines)), list(lines))
        axes.tick_params(labelleft=axes.get_position().x0 == by_outcome[0].get_position().x0)
        axes.set(title=outcome.replace("_", " "), xlabel="cohorts less individuals", ylim=(len(lines) - 0.5, -0.5))
        axes.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
        if outcome != "male_share":
            figures.percent_axis(axes.xaxis)
    figures.legend_above(figure)
