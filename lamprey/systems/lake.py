"""A lake: what its runs say in real animals, years and money, and what a study keeps of its years."""

from collections.abc import Iterator, Mapping, Sequence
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
from lamprey.report.curves import History, YearAxis, has_control
from lamprey.systems.grid import GridOutcomes, GridSystem, heritable, losses_of, rules_and_traits, thinned
from lamprey.words import counted, listed, money, number, percent, roughly, some_of

if TYPE_CHECKING:
    from lamprey.report.grid import GridView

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
AMOUNTS = {"cost": "cost", "cost_so_far": "cost so far", "surveyed": "large larvae (survey)"}
UNITS = {
    "adults": "adult lampreys a year",
    "marks": "marks per 100 prey",
    "index_seen": "on the index of adults",
    "marks_seen": "marks seen per 100 prey",
}
MOST_NAMED = 5
DIGITS = 3
"""One run's animals deserve no more."""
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
        from lamprey.report.lake import LakeView

        return LakeView(self.scenario, self.time_axis)

    @property
    def area(self) -> float:
        return self.scenario.streams.capacity

    @property
    def lists_individuals(self) -> bool:
        return self.scenario.cells <= MOST_LISTED_CELLS

    def finding(self, run: History) -> list[str]:
        lake, years = self.scenario, pd.DataFrame(run.years)
        return [
            _verdict(run),
            *(
                f"{name} ({_span(period['year'])}): {_state(period)}."
                for name, period in periods_of(lake, years).items()
            ),
            *losses_of(lake, run.books, lambda step: f"in {lake.calendar.year_of(max(step, 1))}"),
            *_money(years, lake.streams.currency),
            *_plan(run),
            *rules_and_traits(run),
        ]

    def cautions(self, run: History) -> Iterator[str]:
        lake, books = self.scenario, run.books
        if lake.scale == 1:  # every animal is there, so its scatter is the real lake's
            return
        lampreys = books["males"] + books["females"] + books["larvae"]
        smallest = runs_by_generation(lake, run.years["adults"]).min(initial=np.inf)
        if lampreys.any() and not lampreys[-1]:
            yield (
                f"The last agent stood for {lake.scale:,} lampreys, so a real lake would keep some for longer, or for "
                "good. The cohort engine counts real animals."
            )
        elif lampreys[-1] and smallest < FEWEST_AGENTS * lake.scale:
            yield (
                f"The spawning run falls to {number(smallest / lake.scale, 2)} agents of {lake.scale:,} animals each, "
                f"so its size is likely too low, and its share of males unreliable. Set streams.scale to "
                f"{scale_for_run(max(smallest, lake.scale))} or less."
            )
        yield from cautions_on_scale(lake)
        if lake.traits:
            yield (
                f"Genes drift as among the agents, each of which stands for {lake.scale:,} animals, so drift is "
                "overstated, and a rare allele is lost too easily. A smaller streams.scale lessens that."
            )

    def leading_tables(self, run: History) -> dict[str, pd.DataFrame]:
        if not self.scenario.today.on or (plan := next_year_of(self.scenario, run.annual_log)).empty:
            return {}
        amounts = plan[list(AMOUNTS)].astype(float).map("{:,.0f}".format, na_action="ignore")
        return {NEXT_YEAR: plan[["rank", "stream", "funded"]].join(amounts.rename(columns=AMOUNTS))}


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


def periods_of(lake: Parameters, years: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Return the years just before control began, and those of the target's in which it had begun."""
    acting, last = has_control(years), years.tail(lake.target.years)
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


def _span(years: Sequence[int]) -> str:
    return str(min(years)) if len(years) == 1 else f"{min(years)} to {max(years)}"


def _state(period: pd.DataFrame) -> str:
    adults, prey, marks = (period[column].mean() for column in ("adults", "prey", "marks"))
    run, hosts = "no adult lampreys", "no prey"
    if adults:
        male_share = (period["adults"] * period["male_share"]).sum() / period["adults"].sum()
        run = f"{roughly(adults, DIGITS)} adult lampreys a year, {male_share:.0%} of them male"
    if not np.isnan(marks):
        hosts = f"{roughly(prey, DIGITS)} prey, with {marks:.1f} marks (survived attacks) per 100"
    return f"{run}; {hosts}"


def _verdict(run: History) -> str:
    lake = run.scenario
    if not len(judged := run.years["year"][-lake.target.judged_years :].tolist()):
        return f"The run of {lake.steps} weeks is too short to judge, since it has no whole year."
    means = against_target(lake, run.years)
    parts = [
        "no prey to count marks on"
        if np.isnan(mean)
        else f"{roughly(float(mean), DIGITS)} {UNITS[name]} (at most {roughly(most, DIGITS)} wanted)"
        for name, (mean, most) in means.items()
    ]
    met = all(mean <= most for mean, most in means.values())
    return f"The target is {'met' if met else 'not met'} with seed {lake.seed}: {listed(parts)} in {_span(judged)}."


def _money(years: pd.DataFrame, currency: str) -> Iterator[str]:
    if len(acting := years[has_control(years)]):
        spent, treatments = acting["spent"].sum(), counted(acting["streams_treated"].sum(), "treatment")
        yearly = f", or {money(spent / (np.ptp(acting['year']) + 1), currency)} a year" * (len(acting) > 1)
        yield f"Control cost {money(spent, currency)} in {_span(acting['year'])}{yearly}."
        if killed := acting["killed"].sum():
            yield f"{treatments} killed {roughly(killed, DIGITS)} larvae."


def _plan(run: History) -> Iterator[str]:
    lake = run.scenario
    if not lake.today.on or lake.steps < lake.calendar.treatment_week:
        return
    plan = next_year_of(lake, run.annual_log).query("funded != 'no'")
    names = [row.stream + " (in part)" * (row.funded != "yes") for row in plan.itertuples()]
    treated = some_of(names, MOST_NAMED) if names else "no stream"
    yield f"Next year, {lake.calendar.first_year}, control treats {treated}."
    if (run.annual_log[0]["rank"] > 0).any():
        yield "That order rests on a simulated survey, whose errors differ from seed to seed."


def cautions_on_scale(lake: Parameters) -> Iterator[str]:
    streams = zip(lake.streams.names, lake.streams.capacities, strict=True)
    if small := [name for name, size in streams if 0 < size < lake.scale]:
        yield (
            f"One agent stands for {lake.scale:,} animals, more than the larvae of {some_of(small, MOST_NAMED)}. "
            "Such streams share their larvae and their kills by their size. A smaller streams.scale parts them."
        )
