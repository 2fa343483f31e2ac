"""A lake: what its runs say in real animals, years and money, and what a study keeps of its years."""

from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from aggregate.agent_scale import FEWEST_AGENTS, runs_by_generation, scale_for_run
from ca.books import ratio
from ca.lake.annual_log import SEEN
from ca.lake.control import Columns
from ca.parameters import Parameters
from ca.parameters.declaring import STEPS_PER_YEAR
from lamprey.report.curves import History, YearAxis
from lamprey.systems.grid import (
    GridOutcomes,
    GridSystem,
    deaths_by_rules,
    heritable,
    thinned,
    trait_changes,
)
from lamprey.systems.losses import Books, losses_of
from lamprey.words import listed, money, number, percent, roughly, some_of

if TYPE_CHECKING:
    from lamprey.systems.views import GridView

Years = Mapping[str, NDArray[Any]]
"""The columns of `result.years`."""

YEARLY = {
    "adults": "adults in the spawning run",
    "male_share": "male share of the run",
    "prey": "prey",
    "marks": "marks per 100 prey",
    "larvae": "larvae",
    "spent": "money spent a year",
}
"""The columns whose means are outcomes of the same name."""
WORDS = YEARLY | {"target_met": "chance of meeting the target", "lampreys_extinct": "chance that lampreys die out"}
LAKE_HEADLINE = ("adults", "male_share", "prey", "marks", "spent", "target_met")


LAKE_RATES = (
    *("prey.breed", "lamprey.attack", "lamprey.death", "spawning.hatchlings"),
    *("larvae.growth", "larvae.death", "larvae.crowding"),
)
MOST_LISTED_CELLS = 2_000_000
"""A larger lake is saved without a list of its individuals."""
YEARS_BEFORE_CONTROL = 10
NEXT_YEAR = "Next year's streams, in order of treatment"
MOST_NAMED = 5
METHODS = {
    "lampricide": "lampricide",
    "surveys": "surveys",
    "trapping": "traps",
    "barrier": "barriers",
    "sterile_males": "sterile males",
}


class LakeSystem(GridSystem):
    """A lake and its streams, counted in real animals and money, year by year."""

    engines = ("kernel", "mesa", "cohort")
    tables = ("counts", "ledger", "years", "streams")

    @property
    def time_axis(self) -> YearAxis:
        return YearAxis(self.scenario.calendar)

    @property
    def outcomes(self) -> "LakeOutcomes":
        return LakeOutcomes(self.scenario)

    @property
    def view(self) -> "GridView":
        from lamprey.systems.views import LakeView

        return LakeView(self.scenario)

    @property
    def area(self) -> float:
        return self.scenario.streams.capacity

    @property
    def lists_individuals(self) -> bool:
        return self.scenario.cells <= MOST_LISTED_CELLS

    def finding(self, run: History) -> list[str]:
        return _finding(self.scenario, run.books, pd.DataFrame(run.years), run.annual_log)

    def cautions(self, run: History) -> Iterable[str]:
        return _cautions(self.scenario, run.books, run.years["adults"])

    def report_tables(self, run: History) -> dict[str, pd.DataFrame]:
        return _report_tables(self.scenario, pd.DataFrame(run.years), run.annual_log)


class LakeOutcomes(GridOutcomes):
    """A grid's outcomes, after those of the years over which the lake's target is judged."""

    headline = compared = LAKE_HEADLINE
    words = WORDS
    fewest_steps = STEPS_PER_YEAR

    def of(self, run: History, burn_in: int, shock: int | None) -> dict[str, Any]:
        yearly = yearly_outcomes(self.scenario, run.years)  # whose male share is that of the spawning run
        return yearly | super().of(run, burn_in, shock) | yearly

    def names(self, with_shock: bool) -> list[str]:
        yearly = yearly_outcomes(self.scenario, dict.fromkeys((*YEARLY, *SEEN), np.zeros(1)))
        return list(dict.fromkeys([*yearly, *super().names(with_shock)]))

    @property
    def _settled_step(self) -> int:
        return self.scenario.calendar.first_step_of(judged_years(self.scenario).start)

    @property
    def usual_keys(self) -> list[str]:
        programmes = [name for name, programme in self.scenario.stream_programmes.items() if programme.on]
        control = [f"control.{name}.{key}" for name in programmes for key in ("budget", "males", "strength")]
        return [*LAKE_RATES, *self._sex_and_rule_keys, *control]

    @property
    def targets(self) -> dict[str, float]:
        return self.scenario.true_targets

    @property
    def counted(self) -> list[str]:
        return ["adults", "larvae", "prey", "marks"]

    @property
    def band_steps(self) -> NDArray[np.int64]:
        """Each is the last step of a year."""
        return (thinned(len(self.scenario.whole_years)) + 1) * STEPS_PER_YEAR

    @property
    def band_names(self) -> list[str]:
        return [*YEARLY, *heritable(self.scenario, "frequency")]

    def series_at(self, run: History, steps: NDArray[np.int64]) -> Years:
        return {name: column[..., steps // STEPS_PER_YEAR - 1] for name, column in run.years.items()}


def judged_years(lake: Parameters) -> range:
    return lake.whole_years[-lake.target.years :]


def yearly_outcomes(lake: Parameters, years: Years) -> dict[str, Any]:
    """A year without a run has no male share, and one without prey no marks."""
    judged = {name: np.asarray(years[name][..., -lake.target.years :], float) for name in YEARLY}
    found = {name: _mean(column, np.ones(column.shape)) for name, column in judged.items()}
    found["male_share"] = _mean(judged["male_share"], judged["adults"])
    found["total_spent"] = years["spent"].sum(axis=-1)
    return found | {"target_met": np.all([mean <= most for mean, most in against_target(lake, years).values()], axis=0)}


def against_target(lake: Parameters, years: Years) -> dict[str, tuple[Any, float]]:
    """Return the mean of each column by which a lake is judged, and the most that it may be."""
    limits, last = lake.target.limits(lake.streams), slice(-lake.target.judged_years, None)
    judged = {name: np.asarray(years[name], float)[..., last] for name in limits}
    return {name: (_mean(column, np.ones(column.shape)), limits[name]) for name, column in judged.items()}


def _mean(values: NDArray[np.float64], weights: NDArray[np.float64]) -> Any:
    weights = np.where(np.isnan(values), 0.0, weights)
    return ratio(np.nansum(values * weights, axis=-1), weights.sum(axis=-1))


# What happened in a run, in sentences and as tables.


def _finding(lake: Parameters, books: Books, years: pd.DataFrame, annual_log: NDArray[Any]) -> list[str]:
    return [
        *_verdict(lake, years),
        *(f"{name} ({_span(period)}): {_state(period)}." for name, period in periods_of(lake, years).items()),
        *_fates(lake, books, years),
        *_money(years, lake.streams.currency),
        *_plan(lake, annual_log),
        *deaths_by_rules(lake, books),
        *trait_changes(lake, books),
    ]


def _report_tables(lake: Parameters, years: pd.DataFrame, annual_log: NDArray[Any]) -> dict[str, pd.DataFrame]:
    tables = {}
    if lake.today.on and len(plan := next_year_of(lake, annual_log)):
        for amount in ("surveyed", "cost", "cost_so_far"):
            plan[amount] = plan[amount].astype(float).map("{:,.0f}".format, na_action="ignore")
        tables[NEXT_YEAR] = plan.set_axis(
            ["order", "stream", "large larvae (survey)", "cost", "cost so far", "does the money reach it?"],
            axis=1,
        )
    if periods := periods_of(lake, years):
        columns = {
            f"{name} ({_span(period)})": _measures(period, lake.streams.currency) for name, period in periods.items()
        }
        tables["The lake in a mean year"] = pd.DataFrame(columns).rename_axis("").reset_index()
    return tables


def periods_of(lake: Parameters, years: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Return the years just before control began, and those of the target's in which it had begun."""
    acting, last = (years["spent"] > 0) | (years["streams_treated"] > 0), years.tail(lake.target.years)
    begun = acting.cummax()
    if not acting.any():
        periods = {"Without control": last}
    else:
        late = "Under control" if acting[last.index].any() else "After control ended"
        periods = {"Before control": years[~begun].tail(YEARS_BEFORE_CONTROL), late: last[begun[last.index]]}
    return {name: period for name, period in periods.items() if len(period)}


def next_year_of(lake: Parameters, annual_log: NDArray[Any]) -> pd.DataFrame:
    """List the streams that the first year ranks or treats. Those of a history or cycle have no rank, and go first."""
    names = ["rank", "stream", "surveyed", "cost", "cost_so_far", "funded"]
    if not len(annual_log):
        return pd.DataFrame(columns=names)
    this_year = annual_log[0]
    treated, below_barriers = this_year["last"] > 0, this_year["open"]
    reached = np.minimum(ratio(this_year["last"] - this_year["first"], below_barriers), 1).round(6)
    shares = np.where(this_year["unfinished"] > 0, this_year["unfinished"], np.nan_to_num(reached, nan=1))
    cost = Columns.of(lake.streams).cost * below_barriers * np.where(this_year["rank"] > 0, 1, shares)
    part = [f"in part ({percent(share)})" if share < 1 else "yes" for share in shares]
    columns = this_year["rank"], lake.streams.names, this_year["surveyed"], cost, cost, np.where(treated, part, "no")
    table = pd.DataFrame(dict(zip(names, columns, strict=True)))[treated | (this_year["rank"] > 0)]
    table = table.sort_values("rank", na_position="first", kind="stable", ignore_index=True)
    table["cost_so_far"] = table["cost"].cumsum()
    return table.round().astype(dict.fromkeys(("rank", "surveyed", "cost", "cost_so_far"), "Int64"))


def _roughly(amount: float) -> str:
    """One run's animals and money deserve no more than three digits."""
    return roughly(amount, 3)


def _span(period: pd.DataFrame) -> str:
    first, last = period["year"].iloc[[0, -1]]
    return str(first) if first == last else f"{first} to {last}"


def _measures(period: pd.DataFrame, currency: str = "") -> dict[str, str]:
    adults, marks = period["adults"].sum(), period["marks"].mean()
    return {
        "adult lampreys in the spawning run": _roughly(period["adults"].mean()),
        "males among them": f"{(period['adults'] * period['male_share']).sum() / adults:.0%}" if adults else "",
        "prey": _roughly(period["prey"].mean()),
        "marks per 100 prey": "" if np.isnan(marks) else f"{marks:.1f}",
        "larvae": _roughly(period["larvae"].mean()),
        "streams treated": f"{period['streams_treated'].mean():.1f}",
        "money spent": money(period["spent"].mean(), currency),
    }


def _state(period: pd.DataFrame) -> str:
    adults, males, prey, marks, *_ = _measures(period).values()
    run = f"{adults} adult lampreys a year, {males} of them male" if males else "no adult lampreys"
    return f"{run}; " + (f"{prey} prey, with {marks} marks (survived attacks) per 100" if marks else "no prey")


def _verdict(lake: Parameters, years: pd.DataFrame) -> Iterator[str]:
    if not len(judged := years.tail(lake.target.judged_years)):
        return
    means = against_target(lake, {str(name): column.to_numpy() for name, column in judged.items()})
    units = {"adults": "adult lampreys a year", "marks": "marks per 100 prey"}
    units |= {"index_seen": "on the index of adults", "marks_seen": "marks seen per 100 prey"}
    parts = [
        "no prey to count marks on"
        if np.isnan(mean)
        else f"{_roughly(float(mean))} {units[name]} (at most {_roughly(most)} wanted)"
        for name, (mean, most) in means.items()
    ]
    met = all(mean <= most for mean, most in means.values())
    yield f"The target is {'met' if met else 'not met'} with seed {lake.seed}: {listed(parts)} in {_span(judged)}."


def _fates(lake: Parameters, books: Books, years: pd.DataFrame) -> Iterator[str]:
    adults = books["males"] + books["females"]
    if years.empty:
        yield (
            f"The run of {lake.steps} weeks is too short to judge: it has no whole year. It ends with "
            f"{_roughly(adults[-1])} lampreys and {_roughly(books['prey'][-1])} prey in the lake, "
            f"and {_roughly(books['larvae'][-1])} larvae in the streams."
        )
    yield from losses_of(lake, books, lambda step: f"in {lake.calendar.year_of(max(step, 1))}")


def _money(years: pd.DataFrame, currency: str) -> Iterator[str]:
    acting = years[(years["spent"] > 0) | (years["streams_treated"] > 0)]
    if len(acting):
        spent, treatments = acting["spent"].sum(), acting["streams_treated"].sum()
        yearly = f", or {money(spent / (np.ptp(acting['year']) + 1), currency)} a year" * (len(acting) > 1)
        killed = (
            f" {treatments:,} treatment{'s' * int(treatments > 1)} killed {_roughly(acting['killed'].sum())} larvae."
        )
        yield f"Control cost {money(spent, currency)} in {_span(acting)}{yearly}." + killed * bool(treatments)
        parts = {words: acting[f"spent_{method}"].sum() for method, words in METHODS.items()}
        if len(used := [f"{part / spent:.0%} on {words}" for words, part in parts.items() if part]) > 1:
            yield f"It spent {listed(used)}."


def _plan(lake: Parameters, annual_log: NDArray[Any]) -> Iterator[str]:
    if not lake.today.on or lake.steps < lake.calendar.treatment_week:
        return
    plan = next_year_of(lake, annual_log).query("funded != 'no'")
    names = [
        name + " (in part)" * (funded != "yes") for name, funded in zip(plan["stream"], plan["funded"], strict=True)
    ]
    treated = some_of(names, MOST_NAMED) if names else "no stream"
    yield f"Next year, {lake.calendar.first_year}, control treats {treated}."
    if (annual_log[0]["rank"] > 0).any():
        saved = annual_log[0]["purse"].sum()
        left = f" {money(saved, lake.streams.currency)} is left for the year after." if saved >= 1 else ""
        yield f"That order rests on a simulated survey, whose errors differ from seed to seed.{left}"


def _cautions(lake: Parameters, books: Books, adults: NDArray[Any]) -> Iterator[str]:
    if lake.scale == 1:  # every animal is there, so its scatter is the real lake's
        return
    lampreys, runs = books["males"] + books["females"] + books["larvae"], runs_by_generation(lake, adults)
    if lampreys.any() and not lampreys[-1]:
        yield (
            f"The last agent stood for {lake.scale:,} lampreys, so a real lake would keep some for longer, or for "
            "good. The cohort engine counts real animals."
        )
    elif lampreys[-1] and (smallest := runs.min(initial=np.inf)) < FEWEST_AGENTS * lake.scale:
        yield (
            f"The spawning run falls to {number(smallest / lake.scale, 2)} agents of {lake.scale:,} animals each, so "
            f"its size is likely too low, and its share of males unreliable. Set streams.scale to "
            f"{scale_for_run(max(smallest, lake.scale))} or less."
        )
    yield from cautions_on_scale(lake)
    if lake.traits:
        yield (
            f"Genes drift as among the agents, each of which stands for {lake.scale:,} animals, so drift is "
            "overstated, and a rare allele is lost too easily. A smaller streams.scale lessens that."
        )


def cautions_on_scale(lake: Parameters) -> Iterator[str]:
    small = [
        name for name, size in zip(lake.streams.names, lake.streams.capacities, strict=True) if 0 < size < lake.scale
    ]
    if small:
        names = ", ".join(small[:4]) + f" and {len(small) - 4} more" * (len(small) > 4)
        yield (
            f"One agent stands for {lake.scale:,} animals, more than the larvae of {names}. Such streams share their "
            "cells, and so their larvae and their kills, by their size. A smaller streams.scale parts them."
        )
