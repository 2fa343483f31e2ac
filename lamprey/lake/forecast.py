"""`lamprey.forecast`: a lake's coming years, over what is not known about it."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Unpack

import pandas as pd

from aggregate.conditioning.futures import FUTURES, MEANS_MISS, SERIES, numbers_of
from aggregate.statistics import split_of
from ca.parameters.priors import as_cell
from lamprey.jobs.format_1 import check_rows
from lamprey.jobs.results import StoredResult, study_files
from lamprey.jobs.runner import Execution
from lamprey.lake import reporting
from lamprey.lake.condition import Conditioned
from lamprey.lake.future import BASELINE, Ahead, checked_changes, look_ahead, start_of
from lamprey.lake.real_lake import during
from lamprey.lake.reporting import BLUE, GREY, INK, ORANGE, PINK, band, bracketed
from lamprey.report.figures import legend_above, styled
from lamprey.report.page import Picture, Report
from lamprey.scenarios.loading import Source
from lamprey.scenarios.rules import Rules
from lamprey.scenarios.scenario import Scenario
from lamprey.scenarios.usual_control import LATE_YEARS
from lamprey.words import counted, money, percent, roughly

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Outlook(StoredResult):
    """What a forecast and advice share: one lake's coming years, and its chance of the target."""

    @property
    def scenario(self) -> Scenario:
        """The lake in the coming years. That of advice has all its methods, but no money for them yet."""
        return self.scenarios[self.name]

    @property
    def years(self) -> pd.DataFrame:
        """A row for each year, with medians and intervals, the mean `spent`, and the chance of being `on_target`."""
        return self.measured["years"]

    @property
    def chance(self) -> float:
        """The chance that the mean of the last five years meets the target.

        It has `target.years` if you have set that, and three under a `target.index`.
        """
        return float(self.runs["target_met"].mean())

    @property
    def mc_error(self) -> float:
        """The standard error of `chance`, which more draws make smaller, here and in conditioning."""
        return float(self.setup["mc_error"])

    @property
    def _judged(self) -> str:
        return during(self.years["year"].tail(self.setup["judged_years"]))

    def _money(self, amount: float, digits: int = 3) -> str:
        return money(amount, self.scenario.streams.currency, digits)

    def _against_the_past(self, adults: pd.Series) -> str:
        """Return a sentence to follow the median of the futures' adults, which lies below their mean."""
        if "past" not in self.measured:
            return ""
        recent = self.measured["past"]["adults"].tail(LATE_YEARS)
        return (
            f" The mean of all futures is {roughly(adults.mean())} adults, and that of the last "
            f"{counted(len(recent), 'year')} was {roughly(recent.mean())}."
        )

    def _if_unchecked(self) -> Iterator[str]:
        """A plain lake's first run is what a user can hold against the real counts."""
        if "past" not in self.measured:
            yield (
                f"No record has checked this lake, which starts with {bracketed(self.years.iloc[0], 'adults')} adults "
                f"in {self.years['year'].iloc[0]}. If your counts are far from that, this answer does not hold for "
                "your lake. Condition it on them first."
            )

    def _fan(self, courses: Mapping[str, pd.DataFrame]) -> Picture:
        figure = _draw_fan(courses, self.measured.get("past"), self.scenario, self.setup.get("index", ""))
        caption = f"The coming years. Lines are medians, and bands hold {self._level} of the futures."
        return Picture("fan", figure, caption)


class Forecast(Outlook):
    """A lake's coming years, from `lamprey.forecast`. Its `runs` have two futures for each draw."""

    FILES = study_files("years.csv", "past.csv", "spread.csv", figures=("fan",))

    @cached_property
    def spread(self) -> pd.DataFrame:
        """How the last five years differ among the futures, and how much of that is chance and how much ignorance."""
        is_stored = "spread" in self.measured  # not so in format 1
        return self.measured["spread"] if is_stored else _spread_of(self.runs, self.setup["level"])

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        return {"years": self.years, "spread": self.spread}

    def finding(self) -> list[str]:
        chance = percent(self.chance) + (f" (standard error {100 * self.mc_error:.1f} points)" if self.mc_error else "")
        adults = reporting.estimated(*self.spread.iloc[0][["median", "low", "high"]])
        cost = f", and control costs {self._money(spent)} a year" if (spent := self.runs["spent"].mean()) else ""
        return [
            f"{self._judged.capitalize()}, {self.name} meets its target with a chance of {chance}.",
            reporting.of_the_target(self.scenario, self.setup.get("index", "")),
            f"The mean run is then {adults} adults{cost}.{self._against_the_past(self.runs['adults'])}",
            *self._if_unchecked(),
            *self.setup["notes"],
            reporting.what_intervals_cover(self._level),
        ]

    def page(self) -> Report:
        table = {
            "Year": self.years["year"],
            "Adults": self.years.apply(bracketed, axis=1, name="adults"),
            "Chance of a year on target": self.years["on_target"].map(percent),
        }
        return replace(super().page(), tables={"The coming years": pd.DataFrame(table)}, has_headline=True)

    def pictures(self) -> list[Picture]:
        return [self._fan({"forecast": self.years})]

    def check_format_1(self) -> None:
        check_rows(self, runs=FUTURES * self.setup["draws"], years=self.setup["years"])


def forecast(
    lake: Conditioned | Source,
    years: int = 20,
    changes: Mapping[str, object] | None = None,
    *,
    draws: int = 500,
    seed: int | None = None,
    level: float = 0.9,
    rules: Rules = (),
    **execution: Unpack[Execution],
) -> Forecast:
    """Carry each draw of a lake on from its own last state, on the cohort engine.

    Args:
        lake: A conditioned lake or its folder, which goes on after its record. Or the preset's lake or an invented one,
            which is drawn from its ranges and goes on after its last year.
        years: How many years to look ahead.
        changes: Dotted key -> the value that it has from the first of those years on. A budget may also be a
            change from that of carrying on, such as "-20%".
        draws: How many draws to carry on. Each gets two futures.
        seed: The seed of all chance; the scenario's by default. Forecasts with one seed share their draws and luck.
        level: The share of the futures that an interval holds.
        rules: The code of your own rules, which a folder does not store.
        execution: `workers`, `scheduler`, `folder`, `overwrite` and `progress`, which never change the numbers.

    Returns:
        The forecast, with its `years` and its `chance` of meeting the target.

    Examples:
        >>> ahead = lamprey.forecast("lake", 10, {"control.programme.budget": 900_000}, draws=20)
        >>> ahead.years["year"].agg(["min", "max"]).tolist()
        [2040, 2049]
    """
    asked, changes = {"kind": "forecast", "years": years, "draws": draws, "seed": seed}, checked_changes(changes)
    ahead = look_ahead(start_of(lake, rules, execution), asked, level, Forecast.FILES, changes, {})
    runs = _runs(ahead)
    setup = ahead.setup | {"mc_error": round(float((ahead.resamples @ runs["target_met"]).std()), 4)}
    tables = {"years": ahead.years(BASELINE), **ahead.start.tables, "spread": _spread_of(runs, level)}
    return ahead.runner.result(Forecast, setup, runs, tables)


def _spread_of(runs: pd.DataFrame, level: float) -> pd.DataFrame:
    pairs = {name: runs[name].to_numpy(float).reshape(-1, FUTURES).T for name in ("adults", "marks", "spent")}
    return pd.DataFrame([{"outcome": name} | split_of(pair[0], pair[1], level) for name, pair in pairs.items()])


def _runs(ahead: Ahead) -> pd.DataFrame:
    """Return a row for each future, with its draw's values and the means of the years that are judged."""
    cells = [{key: as_cell(value) for key, value in draw.values.items()} for draw in ahead.draws]
    runs = pd.DataFrame(cells, index=range(len(cells))).assign(draw=numbers_of(ahead.draws))
    runs, judged = runs.loc[runs.index.repeat(FUTURES)], ahead.series[BASELINE][..., -len(ahead.usual.judged) :]
    means = dict(zip(SERIES, judged.mean(axis=-1).T, strict=False))
    return runs.reset_index(drop=True).assign(**means, target_met=(judged[:, MEANS_MISS, -1] <= 0).astype(int))


@styled
def _draw_fan(courses: Mapping[str, pd.DataFrame], past: pd.DataFrame | None, lake: Scenario, index: str) -> "Figure":
    """Draw one or two tables of years, by their label. `index` is the name of the record's main index, if any."""
    targets: dict[str, float | None] = {"index": None} if past is not None and "index_seen" in past else {}
    # A forecast's index and marks are in the units of the record.
    targets |= {name.removesuffix("_seen"): most for name, most in lake.target.limits(lake.streams).items()}
    figure, (*axes, chance) = reporting.stacked([2.6] * len(targets) + [1.4])
    for (kind, target), panel in zip(targets.items(), axes, strict=True):
        if past is not None:
            band(panel, past, kind, GREY, "fitted")
            if f"{kind}_seen" in past:
                panel.plot(past["year"], past[f"{kind}_seen"], "o", ms=3.5, color=INK, label="the record")
        for (course, years), colour in zip(courses.items(), (BLUE, PINK), strict=False):
            band(panel, years, kind, colour, course)
        if target is not None:
            panel.axhline(target, color=ORANGE, ls="--", lw=1.2, label="target")
        reporting.finish(panel, kind, index if kind == "index" else "")
    for years, colour in zip(courses.values(), (BLUE, PINK), strict=False):
        reporting.draw_chance(chance, years, colour)
    legend_above(figure)
    return figure
