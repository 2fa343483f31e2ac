"""`lamprey.compare_futures`: what changes would do to a conditioned lake, on shared draws and luck."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property
from itertools import cycle
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
import pandas as pd

from aggregate.conditioning.futures import ADULTS, FISH_KILLED, FUTURES, MEANS_MISS, SERIES, numbers_of
from aggregate.ode.model import Array
from aggregate.statistics import Estimate, interval_shares, mean_interval, p_value, widened
from ca.errors import InputError
from lamprey.arguments import StrPath
from lamprey.jobs.results import StoredResult, study_files
from lamprey.jobs.runner import Execution
from lamprey.lake.condition import Conditioned
from lamprey.lake.future import BASELINE, Ahead, checked_changes, look_ahead, start_of
from lamprey.lake.real_lake import during
from lamprey.lake.reporting import band, draw_chance, finish, of_the_target, stacked, what_intervals_cover
from lamprey.report import figures
from lamprey.report.page import Picture, Report
from lamprey.scenarios.attachments import located
from lamprey.scenarios.loading import Source
from lamprey.scenarios.rules import Rules
from lamprey.studies.compare import MOST_SCENARIOS, Comparison
from lamprey.studies.wording import assumed_prices_note
from lamprey.tables.text import read_toml
from lamprey.words import capitalised, money, number, percent, roughly, significant

if TYPE_CHECKING:
    from matplotlib.figure import Figure

WORDS = {
    "adults": "adults a year",
    "late_adults": "adults a year at the end",
    "marks": "marks per 100 prey",
    "fish_killed": "fish killed a year",
    "spent": "money spent a year",
    "target_met": "chance of the target",
}
"""`late_adults` and `target_met` are of the years that a forecast judges, and the others of all the years."""


class FutureComparison(Comparison):
    """Changes to a lake beside carrying on, from `lamprey.compare_futures`. Each draw has two futures in `runs`."""

    FILES = study_files("differences.csv", "summary.csv", "years.csv", figures=("years",))

    @property
    def years(self) -> pd.DataFrame:
        """Each scenario's years as a forecast has them, with the `change` in adults from carrying on."""
        return self.measured["years"]

    def estimate(self, outcome: str) -> Estimate:
        return widened(super().estimate(outcome), self.values(outcome), self.arrays["resamples"])

    def difference(self, scenario: str, baseline: str) -> pd.DataFrame:
        table, names = super().difference(scenario, baseline), list(self.scenarios)
        pairs = (self.values(outcome)[[names.index(scenario), names.index(baseline)]] for outcome in table["outcome"])
        ends = [np.nanquantile(after - before, interval_shares(self.setup["level"])[::2]) for after, before in pairs]
        return table.join(pd.DataFrame(ends, columns=["futures_low", "futures_high"]))

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        return {"differences": self.differences, "summary": self.summary}

    def finding(self) -> list[str]:
        lake, years = self.scenarios[BASELINE], self.years["year"].drop_duplicates()
        judged, means = years.tail(self.setup["judged_years"]), self.summary.pivot_table("mean", "scenario", "outcome")
        outcomes = {
            name: f"costs {money(row['spent'], lake.streams.currency)} a year, leaves a mean run of "
            f"{roughly(row['adults'], 3)} adults, and meets the target with a chance of {percent(row['target_met'])}"
            for name, row in means.iterrows()
        }
        return [
            *(f"{capitalised(name)} {outcomes[name]}.{self._at_its_peak(name)}" for name in self.scenarios),
            f"The means are of all years {during(years)}. The target is judged {during(judged)}.",
            of_the_target(lake, self.setup["index"]),
            *self.setup["notes"],
            *assumed_prices_note(lake),
            what_intervals_cover(self._level),
        ]

    def pictures(self) -> list[Picture]:
        caption = f"Medians, and below them the mean change from carrying on. Bands hold {self._level} of the futures."
        return [Picture("years", _draw_years(self.years), caption)]

    def page(self) -> Report:
        by_name = self.differences.groupby("scenario", sort=False)
        tables = {capitalised(str(name)): _for_print(rows, self._level) for name, rows in by_name}
        changes = [
            f"{name}: {key} = {its}" for name, keys in self.setup["changes"].items() for key, its in keys.items()
        ]
        title, lists = f"Changes to {self.scenarios[BASELINE].name}", {"What was changed": changes}
        return replace(StoredResult.page(self), title=title, tables=tables, leading=len(tables), lists=lists)

    def write_animation(self, *_: Any, **__: Any) -> None:
        """The cohorts have no individuals to show."""

    def _paired_method(self, outcome: str, points: list[int]) -> Callable[..., tuple[Estimate, float]]:
        """Allow for futures that share a draw, and for the error of the draws' weights."""
        as_if_independent = super()._paired_method(outcome, points)

        def method(after: Array, before: Array, level: float) -> tuple[Estimate, float]:
            def at(level: float) -> Estimate:
                return widened(as_if_independent(after, before, level)[0], after - before, self.arrays["resamples"])

            return at(level), p_value(at, lambda found: found.low > 0 or found.high < 0)

        return method

    def _at_its_peak(self, name: str) -> str:
        """A mean over all the years would hide the peak that follows a pause."""
        if name == BASELINE:
            return ""
        clear = self.years.query("scenario == @name and (mean_change_low > 0 or mean_change_high < 0)")
        if clear.empty:
            return " It makes no clear difference to the adults in any year."
        peak = clear.iloc[clear["change"].abs().argmax()]
        change = _with_interval(*peak[["change", "mean_change_low", "mean_change_high"]])
        share, span = _signed(100 * peak["change_share"]), _span(round(peak["change_low"]), round(peak["change_high"]))
        return (
            f" The adults differ most in {peak['year']}, by a mean of {change}, or {share}%. "
            f"In {self._level} of the futures they differ by {span}."
        )


def compare_futures(
    lake: Conditioned | Source,
    changes: Mapping[str, Mapping[str, object]] | StrPath,
    years: int = 20,
    *,
    values: Mapping[str, object] | None = None,
    draws: int = 500,
    seed: int | None = None,
    level: float = 0.9,
    rules: Rules = (),
    **execution: Unpack[Execution],
) -> FutureComparison:
    """Forecast a lake as it is and under some changes, on the same draws and luck, and find the paired differences.

    Args:
        lake: A conditioned lake or its folder, or any other lake that `forecast` takes.
        changes: A name -> its changes, as `forecast` takes them. Or a TOML file with a table for each name.
        years: How many years to look ahead.
        values: Changes that hold in every future, also in carrying on, such as another target.
        draws: How many draws to carry on. Each gets two futures.
        seed: The seed of all chance; the scenario's by default.
        level: Of the confidence intervals, and the share of the futures that a band holds.
        rules: The code of your own rules, which a folder does not store.
        execution: `workers`, `scheduler`, `folder`, `overwrite` and `progress`, which never change the numbers.

    Returns:
        The study, with each change minus carrying on in `differences`.

    Examples:
        >>> study = lamprey.compare_futures("lake", {"stop": {"control.programme.on": False}}, 10, draws=20)
        >>> study.differences.query("difference < 0")["outcome"].iloc[0]
        'spent'
    """
    named, shared = _named(changes), checked_changes(values)
    asked = {"kind": "compare-futures", "years": years, "draws": draws, "seed": seed}
    ahead = look_ahead(start_of(lake, rules, execution), asked, level, FutureComparison.FILES, shared, named)
    runs = pd.concat([_runs(ahead, name) for name in ahead.series], ignore_index=True)
    by_year = pd.concat([_years(ahead, name, level) for name in ahead.series], ignore_index=True)
    setup = ahead.setup | {"replicates": FUTURES * len(ahead.draws), "changes": {"all futures": shared} | named}
    return ahead.runner.result(FutureComparison, setup, runs, {"years": by_year}, resamples=ahead.resamples)


def _named(changes: object) -> dict[str, dict[str, Any]]:
    """Return each name's changes by their dotted keys. The files that a file names are beside it."""
    folder = None
    if isinstance(changes, str | PathLike):
        folder, changes = Path(changes).parent, read_toml(Path(changes))
    if not (isinstance(changes, Mapping) and changes and all(isinstance(its, Mapping) for its in changes.values())):
        raise InputError(
            'changes must give each set of changes a name, as in {"cut": {"control.programme.budget": 4e5}}. '
            "In a file, write [cut] above its keys."
        )
    if BASELINE in changes or len(changes) >= MOST_SCENARIOS:
        raise InputError(f"up to {MOST_SCENARIOS - 1} changes are compared with '{BASELINE}', and need other names.")
    return {str(name): checked_changes(located(its, folder) if folder else its) for name, its in changes.items()}


def _runs(ahead: Ahead, name: str) -> pd.DataFrame:
    """Futures with one `seed` are of the same draw."""
    series = ahead.series[name]
    means = series.mean(axis=-1).T
    return pd.DataFrame(
        {
            "scenario": name,
            "replicate": np.arange(len(series)),
            "seed": numbers_of(ahead.draws).repeat(FUTURES),
            "adults": means[ADULTS],
            "late_adults": series[:, ADULTS, -len(ahead.usual.judged) :].mean(axis=-1),
            "marks": means[SERIES.index("marks")],
            "fish_killed": means[FISH_KILLED],
            "spent": means[SERIES.index("spent")].round(4),  # or equal budgets would differ by their rounding errors
            "target_met": (series[:, MEANS_MISS, -1] <= 0).astype(int),
        }
    )


def _years(ahead: Ahead, name: str, level: float) -> pd.DataFrame:
    usual = ahead.series[BASELINE][:, ADULTS]
    table, change = ahead.years(name), ahead.series[name][:, ADULTS] - usual
    table.insert(0, "scenario", name)
    low, _, high = np.quantile(change, interval_shares(level), axis=0)
    # The intervals hold for all years at once, so that the largest change may be picked from them.
    mean = widened(mean_interval(change.T, 1 - (1 - level) / len(table)), change.T, ahead.resamples)
    table = table.assign(change=mean.value, change_low=low, change_high=high)
    share = table["change"] / usual.mean(axis=0)
    return table.assign(change_share=share, mean_change_low=mean.low, mean_change_high=mean.high)


def _signed(value: float) -> str:
    return number(significant(value, 2), sign=True)


def _span(low: float, high: float) -> str:
    return " to ".join(dict.fromkeys([_signed(low), _signed(high)]))


def _with_interval(change: float, low: float, high: float) -> str:
    return f"{_signed(change)} ({_span(low, high)})" if _signed(low) != _signed(high) else _signed(change)


def _for_print(differences: pd.DataFrame, level: str) -> pd.DataFrame:
    def cells(row: Any) -> tuple[str, ...]:
        change = row[["difference", "low", "high"]]
        if row["outcome"] == "target_met":
            return percent(row["baseline_mean"]), f"{_with_interval(*100 * change)} points", ""
        return roughly(row["baseline_mean"], 3), _with_interval(*change), _span(row["futures_low"], row["futures_high"])

    rows = [(capitalised(WORDS[row["outcome"]]), *cells(row)) for _, row in differences.iterrows()]
    return pd.DataFrame(rows, columns=["", "Carrying on", "Mean change", f"In {level} of futures"])


@figures.styled
def _draw_years(years: pd.DataFrame) -> "Figure":
    figure, (adults, change, chance) = stacked([2.2, 2.2, 1.5])
    for (name, rows), colour in zip(years.groupby("scenario", sort=False), cycle(figures.SERIES)):
        adults.plot(rows["year"], rows["adults"], color=colour, marker=".", label=figures.label(name, 20))
        band(change, rows, "change", colour, "")
        draw_chance(chance, rows, colour)
    finish(adults, "adults")
    change.set_ylabel("Change in adults")
    change.yaxis.set_major_formatter(figures.tick_label)
    figures.legend_above(figure)
    return figure
