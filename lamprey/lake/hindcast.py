"""`lamprey.hindcast`: fit a lake up to some year, forecast the rest of its record, and score that."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from numbers import Integral
from typing import TYPE_CHECKING, Unpack

import numpy as np
import pandas as pd

from aggregate.conditioning.record import Record, Sightings, arranged, counts_in, from_plain, span_of, until
from aggregate.conditioning.scores import counts_to_come, local_level_forecast, naive_forecast, scores_of
from aggregate.statistics import interval_shares
from aggregate.tasks import Perform
from ca.errors import InputError
from lamprey.arguments import confidence_level
from lamprey.jobs.format_1 import check_rows
from lamprey.jobs.results import StoredResult, study_files
from lamprey.jobs.runner import Execution
from lamprey.lake import real_lake
from lamprey.lake.condition import Conditioned, Fitting, identity_of, with_doubts
from lamprey.lake.future import future_of, start_of
from lamprey.lake.inputs import read_inputs, with_choices
from lamprey.lake.reporting import BLUE, GREY, INK, ORANGE, band, finish, stacked
from lamprey.notes import warn
from lamprey.report.figures import legend_above, styled
from lamprey.report.page import Picture, Report
from lamprey.scenarios.loading import Source
from lamprey.scenarios.rules import Rules
from lamprey.tables.table import TableSource, Where
from lamprey.words import counted, listed

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_CUTS = 20
USUAL_CUTS = (15, 10, 5)
"""Years before the last count."""


class Hindcast(StoredResult):
    """Forecasts of counts that were held back, from `lamprey.hindcast`."""

    FILES = study_files("scores.csv", "points.csv", figures=("hindcasts",))

    @property
    def points(self) -> pd.DataFrame:
        """A row for each cut and later count. `low` and `high` are for the count that is seen, error included."""
        return self.runs

    @cached_property
    def scores(self) -> pd.DataFrame:
        """For the lake, the last count and a local level, by cut and over all: coverage, error, score and bias."""
        return scores_of(self.points, self.setup["level"])

    @property
    def coverage(self) -> float:
        """The share of the later counts that lie within their intervals."""
        return float(self.scores["coverage"].iloc[0])

    @property
    def doubts(self) -> list[str]:
        """Why the fits up to some cuts cannot be relied on. Those cuts have no forecast."""
        return list(self.setup["doubts"])

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        return {"scores": self.scores, "points": self.points}

    def page(self) -> Report:
        scores = self.scores.query("counts > 0 and (cut == 'all' or forecast == 'lake')")
        table = {
            "Forecast by the": scores["forecast"],
            "Cut": scores["cut"],
            "Counts": scores["counts"],
            "Within their intervals": scores["coverage"].map("{:.0%}".format, na_action="ignore"),
            "On average": scores["bias"].map(_too_far),
            "Error of the logarithm": scores["error"].round(2),
            "Interval score (less is better)": scores["score"].round(2),
        }
        return replace(super().page(), tables={"The scores": pd.DataFrame(table)} if len(scores) else {})

    def finding(self) -> list[str]:
        overall = self.scores.query("cut == 'all'").set_index("forecast")
        ours, errors = overall.iloc[0], [f"{its:.2f} for the {name}" for name, its in overall["error"].items()]
        scored = [
            f"The {self._level} intervals of {self.name} hold {ours['coverage']:.0%} of "
            f"{counted(int(ours['counts']), 'later count')}, and their ends lie {ours['width']:.1f}-fold apart.",
            f"On average the forecasts are {_too_far(ours['bias'])}.",
            f"The mean error of the logarithm is {listed(errors)}.",
            "Counts of neighbouring years are alike, so these figures rest on less than their number suggests.",
        ]
        return [*self.doubts, *(scored if ours["counts"] else []), *self.setup["notes"]]

    def pictures(self) -> list[Picture]:
        caption = f"Each forecast, with the interval that should hold {self._level} of the counts that it has not seen."
        return [Picture("hindcasts", _draw(self.points, self._held_back), caption)]

    def check_format_1(self) -> None:
        check_rows(self, runs=sum(len(later.years) for _, _, later in self._held_back))

    @property
    def _held_back(self) -> list[tuple[int, Sightings, Sightings]]:
        record, years = from_plain(self.setup["record"]), self.setup["years"]
        return [(cut, *pair) for cut in self.setup["cuts"] for pair in _split_at(record, cut, years)]


def hindcast(
    scenario: Source,
    record: TableSource,
    cuts: int | Iterable[int] | None = None,
    years: int = 10,
    *,
    surveys: TableSource | None = None,
    where: Where | None = None,
    ignore: str | Iterable[str] = (),
    values: Mapping[str, object] | None = None,
    draws: int = 400,
    seed: int | None = None,
    level: float = 0.9,
    rules: Rules = (),
    **execution: Unpack[Execution],
) -> Hindcast:
    """Fit a lake up to each cut, and forecast the counts after it. The later treatments are known, and no more.

    Args:
        scenario: A lake, as `condition` takes it.
        record: Its record, likewise.
        cuts: The last year of each fit. By default these are 15, 10 and 5 years before the last count.
        years: How many years to look ahead from each.
        surveys: A file or table of larval surveys, with `year`, `stream` and `larvae`.
        where: Column -> the value that chooses the record's rows, such as {"lake": "Erie"}.
        ignore: Columns of the record that mean nothing to the model.
        values: Keys to set, which are then taken as known.
        draws: How many equal draws each fit is to be worth.
        seed: The seed of all chance; the scenario's by default.
        level: The share of the counts that the intervals are meant to hold.
        rules: Your own rules, as `load` takes them.
        execution: `workers`, `scheduler`, `folder`, `overwrite` and `progress`, which never change the numbers.

    Returns:
        The forecasts in `points`, and their `scores` beside those of the last count and of a local level.

    Examples:
        >>> import pandas as pd
        >>> lake = lamprey.load("lake", {"uncertain": False})
        >>> record = pd.DataFrame({"year": [1970, 1971, 1972], "adults": [310_000, 270_000, 330_000]})
        >>> lamprey.hindcast(lake, record, cuts=[1970], draws=20).points["naive"].tolist()
        [310000.0, 310000.0]
    """
    given = read_inputs(scenario, values, rules, with_choices(record, where, ignore), surveys)
    real_lake.check_lake(lake := given.lake)
    asked, level, seen = real_lake.draws_and_seed(lake, draws, seed), confidence_level(level), arranged(given.record)
    years = real_lake.checked_years(years)
    cuts = _checked_cuts(cuts, seen, years)
    identity = identity_of("hindcast", lake, seen) | asked | {"cuts": cuts, "years": years}
    fits = {}
    for cut in cuts:
        ready, changed = real_lake.prepared(lake, until(seen, cut), done_until=span_of(seen)[-1])
        fits[cut] = Fitting(ready, until(seen, cut), asked, level, changed)
    whole = real_lake.lasting_until(ready, span_of(seen)[-1])
    notes = with_doubts(given.notes, real_lake.cautions_on(whole, counts_in(seen)))
    tasks, points, doubts = sum(each.trials + draws for each in fits.values()), [], []
    with real_lake.lake_runner(identity, Hindcast.FILES, lake, tasks, execution, notes) as runner:
        for cut, fitting in fits.items():
            fitted = fitting.run(runner.map)
            doubts += [f"Up to {cut}: {doubt}" for doubt in fitted.doubts]
            ahead = {} if fitted.doubts else _later_counts(runner.map, fitted, cut + years)
            for earlier, later in _split_at(seen, cut, years):
                points.append(_points(earlier, later, cut, ahead.get(later.label), level))
    for doubt in doubts:
        warn(doubt, "doubt")
    setup = identity | {"level": level, "notes": [*changed, *_unscored(seen, cuts, years)], "doubts": doubts}
    return runner.result(Hindcast, setup, pd.concat(points, ignore_index=True), {})


def _later_counts(perform: Perform, fitted: Conditioned, last_year: int) -> dict[str, pd.DataFrame]:
    """Return what each series may count after the record, by its label, with a column for each year."""
    start, seed = start_of(fitted), fitted.setup["seed"]
    future, draws = future_of(start.past, last_year - start.past.last_year), start.draws(fitted.setup["draws"], seed)
    return counts_to_come(future, draws, future.series(perform, draws, seed), seed)


def _unscored(record: Record, cuts: list[int], years: int) -> Iterator[str]:
    for each in counts_in(record):
        if before := [cut for cut in cuts if cut < each.years[0] <= cut + years]:
            yield f"The series {each.label} begins in {each.years[0]}, so fits up to {before[-1]} are not scored on it."


def _split_at(record: Record, cut: int, years: int) -> list[tuple[Sightings, Sightings]]:
    """Return the counts up to a cut and those in the years after it, for each series that has both."""
    pairs = ((each.within(0, cut), each.within(cut + 1, cut + years)) for each in counts_in(record))
    return [(earlier, later) for earlier, later in pairs if len(earlier.years) and len(later.years)]


def _checked_cuts(cuts: int | Iterable[int] | None, record: Record, years: int) -> list[int]:
    if not (long_enough := [each for each in counts_in(record) if len(each.years) > 1]):
        raise InputError("the record has one count of each kind, and a hindcast needs a later one to forecast.")
    first, last = (span := span_of(tuple(long_enough)))[0], span[-1]
    if cuts is None:
        usual = [last - back for back in USUAL_CUTS if last - back >= first + 2]
        cuts = [cut for cut in usual if _split_at(record, cut, years)] or [int(long_enough[0].years[-2])]
    given = list(cuts) if isinstance(cuts, Iterable) and not isinstance(cuts, str) else [cuts]
    if not 1 <= len(given) <= MOST_CUTS:
        raise InputError(f"a hindcast takes 1 to {MOST_CUTS} cuts, not {len(given):,}.")
    for cut in given:
        if not (isinstance(cut, Integral) and first <= int(cut) < last):
            raise InputError(f"a cut is {cut!r}, but must be a year from {first} to {last - 1}, between two counts.")
        if not _split_at(record, int(cut), years):
            begun = " in a series that had begun by then" * (len(counts_in(record)) > 1)
            raise InputError(f"the record has no count in the {years} years after {cut}{begun}. Choose another cut.")
    return sorted(set(map(int, given)))


def _points(earlier: Sightings, later: Sightings, cut: int, ahead: pd.DataFrame | None, level: float) -> pd.DataFrame:
    low, middle, high = (
        [np.nan] * 3 if ahead is None else np.quantile(ahead[later.years], interval_shares(level), axis=0)
    )
    columns = {"cut": cut, "year": later.years, "seen": later.values, "estimate": middle, "low": low, "high": high}
    simple = naive_forecast(earlier, level) | local_level_forecast(earlier, later.years, level)
    return pd.DataFrame(columns | simple | {"series": later.label})


def _too_far(bias: float) -> str:
    return f"{abs(np.expm1(bias)):.0%} too {'high' if bias > 0 else 'low'}"


@styled
def _draw(points: pd.DataFrame, held_back: list[tuple[int, Sightings, Sightings]]) -> "Figure":
    figure, axes = stacked([2.4] * len(held_back))
    points = points.rename(columns={"low": "estimate_low", "high": "estimate_high"})
    for (cut, earlier, later), panel in zip(held_back, axes, strict=True):
        rows, points = points.iloc[: len(later.years)], points.iloc[len(later.years) :]
        panel.plot(earlier.years, earlier.values, "o", ms=3.5, color=INK, label="counts that were fitted")
        band(panel, rows, "estimate", BLUE, "forecast")
        panel.plot(rows["year"], rows["naive"], ":", color=INK, label="the last count")
        if "local" in rows:
            panel.plot(rows["year"], rows["local"], "--", color=GREY, label="the local level")
        panel.plot(rows["year"], rows["seen"], "o", ms=4.5, color=ORANGE, label="counts that were held back")
        panel.set_title(f"Fitted up to {cut}" + ", which failed" * bool(rows["estimate"].isna().all()))
        finish(panel, later.kind, later.name)
    legend_above(figure)
    return figure
