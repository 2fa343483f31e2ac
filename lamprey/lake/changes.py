"""`lamprey.compare_futures`: what changes would do to a conditioned lake, on shared draws and luck."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
import pandas as pd

from aggregate.conditioning.futures import (
    ADULTS,
    FISH_KILLED,
    FUTURES,
    MEANS_MISS,
    SERIES,
    SPENT,
    Future,
    coming_years,
    numbers_of,
)
from aggregate.ode.model import Array
from aggregate.statistics import Estimate, interval_shares, mean_interval, p_value, widened
from ca.errors import InputError
from ca.lake.rotation import never_treated
from lamprey.arguments import StrPath, confidence_level, whole_number
from lamprey.jobs.results import plain, study_files
from lamprey.jobs.runner import Execution
from lamprey.lake.conditioned import Conditioned
from lamprey.lake.forecast import MOST_YEARS, Start, cautions_on_future, checked_changes, future_of, start_of
from lamprey.lake.real_lake import check_lake, draws_and_seed, during, lake_runner
from lamprey.lake.reporting import band, finish, judged_period, of_the_target, stacked
from lamprey.notes import recorded
from lamprey.report import figures
from lamprey.report.page import Picture, Report
from lamprey.scenarios.attachments import located
from lamprey.scenarios.loading import Source
from lamprey.scenarios.rules import Rules
from lamprey.scenarios.scenario import Scenario
from lamprey.scenarios.uncertain import entries_of
from lamprey.studies.compare import MOST_SCENARIOS, Comparison, draw_differences
from lamprey.studies.wording import assumed_prices_note
from lamprey.tables.text import read_toml
from lamprey.words import capitalised, listed, money, number, percent, roughly, significant

if TYPE_CHECKING:
    from matplotlib.figure import Figure

BASELINE = "carrying on"
MOST_IN_HEADLINE = 3
WITH_ENDS = ["difference", "low", "high"]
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

    FILES = study_files("differences.csv", "summary.csv", "years.csv", figures=("years", "differences"))

    @property
    def years(self) -> pd.DataFrame:
        """Each scenario's years as a forecast has them, with the `change` in adults from carrying on."""
        return self.measured["years"]

    @property
    def headline(self) -> list[str]:
        return list(WORDS)

    @property
    def words(self) -> Mapping[str, str]:
        return WORDS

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
        lake, first, years = self.scenarios[BASELINE], self.years["year"].min(), self.years["year"].max()
        usual = self.summary.query("scenario == @BASELINE").set_index("outcome")["mean"]
        held = f"{100 * self.setup['level']:g}%"
        return [
            self._answer(),
            f"From {first} to {years}, carrying on costs {money(usual['spent'], lake.streams.currency)} a year and "
            f"leaves a mean run of {roughly(usual['adults'], 3)} adults. "
            f"{judged_period(self.years, self.setup['judged_years']).capitalize()}, it meets the target with a chance "
            f"of {percent(usual['target_met'])}.",
            *(self._changes(name, rows) for name, rows in self.differences.groupby("scenario", sort=False)),
            of_the_target(lake, self.setup["index"]),
            *self.setup["notes"],
            *assumed_prices_note(lake),
            f"Changes are means over {self.setup['replicates']:,} pairs of futures, and brackets hold their {held} "
            "confidence intervals. The futures cover chance and what is not known of the lake's values, but not the "
            "model's being wrong in other ways.",
        ]

    def pictures(self) -> list[Picture]:
        held = f"{100 * self.setup['level']:g}%"
        return [
            Picture(
                "years",
                _draw_years(self.years),
                f"Medians, and below them the mean change from carrying on. Bands hold {held} of the futures.",
            ),
            Picture(
                "differences",
                draw_differences(self.differences, list(self.differences["outcome"].unique()), WORDS),
                "The mean change from carrying on, with its confidence interval.",
            ),
        ]

    def page(self) -> Report:
        tables = {
            capitalised(str(name)): _for_print(rows, self.setup["level"])
            for name, rows in self.differences.groupby("scenario", sort=False)
        }
        changes = [f"{name}: {_in_words(keys)}" for name, keys in self.setup["changes"].items() if keys]
        title = f"Changes to {self.scenarios[BASELINE].name}"
        lists = {"What was changed": changes}
        return replace(super().page(), title=title, tables=tables, leading=len(tables), lists=lists, has_headline=True)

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

    @cached_property
    def _peaks(self) -> pd.DataFrame:
        """For each change, the year of its largest difference in adults, among those in which that is clear."""
        clear = self.years.query("mean_change_low > 0 or mean_change_high < 0")
        return clear.sort_values("change", key=abs, ascending=False).drop_duplicates("scenario").set_index("scenario")

    def _answer(self) -> str:
        peaks = self._peaks.head(MOST_IN_HEADLINE).iterrows()
        parts = [f"{_share(peak['change_share'])} in {peak['year']:.0f} with {name}" for name, peak in peaks]
        if not parts:
            return "No change makes a clear difference to the adults in any year."
        return f"At its largest, the mean change in adults is {listed(parts)}."

    def _changes(self, name: object, rows: pd.DataFrame) -> str:
        if not rows[WITH_ENDS].any(axis=None):
            return super()._changes(name, rows)
        adults, spent, met = (rows.set_index("outcome").loc[each] for each in ("adults", "spent", "target_met"))
        share = f", or {_share(adults['difference'] / adults['baseline_mean'])}" if adults["baseline_mean"] else ""
        most = ""
        if name in self._peaks.index:
            peak = self._peaks.loc[str(name)]
            change = _with_interval(*peak[["change", "mean_change_low", "mean_change_high"]])
            most = (
                f" It changes most in {peak['year']:.0f}, by {change}, and in {self.setup['level']:.0%} of the futures "
                f"by {_span(*map(round, peak[['change_low', 'change_high']]))}."
            )
        return (
            f"{capitalised(str(name))}: over all the years, the mean run changes by "
            f"{_with_interval(*adults[WITH_ENDS])} adults{share}.{most} The chance of the target is then "
            f"{percent(met['baseline_mean'] + met['difference'])}, and control costs "
            f"{money(spent['baseline_mean'] + spent['difference'], self.scenarios[BASELINE].streams.currency)} a year."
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
            A budget may also be a change from that of carrying on, such as "-20%".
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
    level, years = confidence_level(level), whole_number("years", years, 1, MOST_YEARS)
    named, shared = _named(changes), dict(entries_of(checked_changes(values)))
    start = start_of(lake, rules, execution)
    asked = draws_and_seed(start.past.lake, draws, seed) | {"years": years}
    futures, sentences = dict[str, Future[Scenario]](), dict[str, list[str]]()
    with recorded() as notes:
        futures[BASELINE], sentences[BASELINE] = _future(start, years, shared, BASELINE)
        for name, keys in named.items():
            keys |= dict(_budgets_in_money(keys, futures[BASELINE].lake))
            futures[name], sentences[name] = _future(start, years, shared | keys, name)
    start, usual = start.up_to_date(rules, execution), futures[BASELINE]
    chosen = start.draws(draws, asked["seed"])
    identity = start.identity("compare-futures", usual, chosen) | asked
    identity["scenarios"] = {name: future.lake.document() for name, future in futures.items()}
    tasks, series = draws * len(futures), dict[str, Array]()
    with lake_runner(identity, FutureComparison.FILES, usual.lake, tasks, execution, [*start.notes, *notes]) as runner:
        for name, future in futures.items():
            tasks -= draws
            series[name] = np.concatenate(future.series(runner.map, chosen, asked["seed"], tasks))
    resamples, draw = start.resamples(chosen, FUTURES), numbers_of(chosen).repeat(FUTURES)
    runs = [_runs(name, series[name], draw, len(future.judged)) for name, future in futures.items()]
    by_year = [_years(name, its, series[BASELINE], usual.years, level, resamples) for name, its in series.items()]
    said = [f"{name}: {each}" for name in named for each in sentences[name] if each not in sentences[BASELINE]]
    setup = identity | {
        "level": level,
        "replicates": len(draw),
        "judged_years": len(usual.judged),
        "index": start.index,
    }
    setup |= {"changes": {"all futures": shared} | named, "notes": [*map(capitalised, said), *sentences[BASELINE]]}
    measured, arrays = {"years": pd.concat(by_year, ignore_index=True)}, {"resamples": resamples}
    return FutureComparison(
        plain(setup), pd.concat(runs, ignore_index=True), measured, *runner.place, arrays=arrays
    ).stored()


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
    return {str(name): dict(entries_of(located(its, folder) if folder else its)) for name, its in changes.items()}


def _budgets_in_money(keys: Mapping[str, Any], usual: Scenario) -> Iterator[tuple[str, float]]:
    for name, programme in usual.stream_programmes.items():
        key = f"control.{name}.budget"
        if found := re.fullmatch(r"([+-]\d+\.?\d*) ?%", str(keys.get(key))):
            if not (programme.on and programme.budget) or usual.uncertain.get(key):
                raise InputError(f"{key} is '{found[0]}', but carrying on has no fixed budget there. Give a sum.")
            yield key, round(programme.budget * (1 + float(found[1]) / 100), 2)


def _future(start: Start, years: int, keys: Mapping[str, Any], name: str) -> tuple[Future[Scenario], list[str]]:
    try:
        future, meant = future_of(start.past, years, keys)
        check_lake(future.lake)
    except InputError as error:
        raise InputError(f"in '{name}', {error}") from None
    untreated = sorted({new.stream for new in future.lake.streams.new_habitat} & {*never_treated(future.lake)})
    meant += [f"{stream} has never been treated, so its new habitat is not either." for stream in untreated]
    for programme, its in future.lake.stream_programmes.items():
        paused = set(its.paused) - set(getattr(start.past.lake.stream_programmes.get(programme), "paused", ()))
        if outside := [str(year) for year in sorted(paused) if year not in future.years]:
            meant += [f"pausing in {listed(outside)} does nothing, since the futures run {during([*future.years])}."]
    return future, [*meant, *cautions_on_future(future, names_control=name == BASELINE)]


def _runs(name: str, series: Array, draw: Any, judged: int) -> pd.DataFrame:
    """`series` is [future, series, year]. Futures with one `seed` are of the same draw."""
    means = series.mean(axis=-1).T
    return pd.DataFrame(
        {
            "scenario": name,
            "replicate": np.arange(len(series)),
            "seed": draw,
            "adults": means[ADULTS],
            "late_adults": series[:, ADULTS, -judged:].mean(axis=-1),
            "marks": means[SERIES.index("marks")],
            "fish_killed": means[FISH_KILLED],
            "spent": means[SPENT].round(4),  # or equal budgets would differ by their rounding errors
            "target_met": (series[:, MEANS_MISS, -1] <= 0).astype(int),
        }
    )


def _years(name: str, series: Array, usual: Array, years: range, level: float, resamples: Array) -> pd.DataFrame:
    table, change = coming_years(years, series, level, resamples), series[:, ADULTS] - usual[:, ADULTS]
    table.insert(0, "scenario", name)
    low, _, high = np.quantile(change, interval_shares(level), axis=0)
    # The intervals hold for all years at once, so that the largest change may be picked from them.
    mean = widened(mean_interval(change.T, 1 - (1 - level) / len(years)), change.T, resamples)
    table = table.assign(change=mean.value, change_low=low, change_high=high)
    share = table["change"] / usual[:, ADULTS].mean(axis=0)
    return table.assign(change_share=share, mean_change_low=mean.low, mean_change_high=mean.high)


def _in_words(keys: Mapping[str, Any]) -> str:
    return "; ".join(f"{key} = {value}" for key, value in keys.items())


def _signed(value: float) -> str:
    return number(significant(value, 2), sign=True)


def _share(share: float) -> str:
    return f"{significant(100 * share, 2):+,g}%"


def _span(low: float, high: float) -> str:
    return " to ".join(dict.fromkeys([_signed(low), _signed(high)]))


def _with_interval(change: float, low: float, high: float) -> str:
    return f"{_signed(change)} ({_span(low, high)})" if _signed(low) != _signed(high) else _signed(change)


def _for_print(differences: pd.DataFrame, level: float) -> pd.DataFrame:
    def cells(row: Any) -> tuple[str, ...]:
        if row["outcome"] == "target_met":
            return percent(row["baseline_mean"]), f"{_with_interval(*(100 * row[end] for end in WITH_ENDS))} points", ""
        change = _with_interval(*(row[end] for end in WITH_ENDS))
        return roughly(row["baseline_mean"], 3), change, _span(row["futures_low"], row["futures_high"])

    rows = [(capitalised(WORDS[row["outcome"]]), *cells(row)) for row in differences.to_dict("records")]
    return pd.DataFrame(rows, columns=["", "Carrying on", "Mean change", f"In {level:.0%} of futures"])


@figures.styled
def _draw_years(years: pd.DataFrame) -> "Figure":
    figure, (adults, change, chance) = stacked(3, [2.2, 2.2, 1.5], width=4.5)
    for place, (name, rows) in enumerate(years.groupby("scenario", sort=False)):
        colour = figures.SERIES[place % len(figures.SERIES)]  # as the figure of the differences has them
        adults.plot(rows["year"], rows["adults"], color=colour, marker=".", label=figures.label(name, 20))
        chance.plot(rows["year"], rows["on_target"], color=colour, marker=".")
        band(change, rows, "change", colour, "")
    finish(adults, "adults")
    change.set_ylabel("Change in adults")
    change.yaxis.set_major_formatter(figures.tick_label)
    chance.set(ylabel="Chance of a year\non target", ylim=(-0.04, 1.04))
    figures.percent_axis(chance.yaxis)
    figure.legend(*adults.get_legend_handles_labels(), loc="outside upper center", ncols=2)
    return figure
