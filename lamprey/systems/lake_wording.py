"""What happened in a lake, in words and in tables for reading: real animals, years and money."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ca.lake.notes import notes_on_scale
from ca.lake.programmes import Columns
from ca.parameters import Parameters
from lamprey.systems.lake_outcomes import against_target
from lamprey.systems.wording import Books, deaths_by_rules, gone_from, trait_changes
from lamprey.words import briefly, listed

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
SHORTEST_SPREAD = 0.3
"""At this, the cohorts' prey are still within 5% of the individuals' in the preset."""
FEWEST_IN_A_RUN = 15
"""Agents in a lake's spawning run. With fewer, the preset's adults come out too low: see docs/validation.md."""


def lake_finding(lake: Parameters, books: Books, years: pd.DataFrame, annual_log: NDArray[Any]) -> list[str]:
    return [
        *_verdict(lake, years),
        *(f"{name} ({_span(period)}): {_state(period)}." for name, period in periods_of(lake, years).items()),
        *_fates(lake, books, years),
        *_money(years),
        *_plan(lake, annual_log),
        *deaths_by_rules(lake, books),
        *trait_changes(lake, books),
    ]


def lake_tables(lake: Parameters, years: pd.DataFrame, annual_log: NDArray[Any]) -> dict[str, pd.DataFrame]:
    tables = {}
    if lake.today.on and len(plan := next_year_of(lake, annual_log)):
        for amount in ("surveyed", "cost", "cost_so_far"):
            plan[amount] = plan[amount].astype(float).map("{:,.0f}".format, na_action="ignore")
        tables[NEXT_YEAR] = plan.set_axis(
            ["order", "stream", "large larvae (survey)", "cost", "cost so far", "does the money reach it?"],
            axis=1,
        )
    if periods := periods_of(lake, years):
        columns = {f"{name} ({_span(period)})": _measures(period) for name, period in periods.items()}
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
    treated, cost = (
        this_year["last_treated"] == lake.calendar.first_year,
        Columns.of(lake.streams).cost * this_year["open"],
    )
    part = [f"in part ({share:.0%})" if share else "yes" for share in this_year["unfinished"]]
    columns = this_year["rank"], lake.streams.names, this_year["surveyed"], cost, cost, np.where(treated, part, "no")
    table = pd.DataFrame(dict(zip(names, columns, strict=True)))[treated | (this_year["rank"] > 0)]
    table = table.sort_values("rank", na_position="first", kind="stable", ignore_index=True)
    table["cost_so_far"] = table["cost"].cumsum()
    return table.round().astype(dict.fromkeys(("rank", "surveyed", "cost", "cost_so_far"), "Int64"))


def _span(period: pd.DataFrame) -> str:
    first, last = period["year"].iloc[[0, -1]]
    return str(first) if first == last else f"{first} to {last}"


def _measures(period: pd.DataFrame) -> dict[str, str]:
    adults, marks = period["adults"].sum(), period["marks"].mean()
    return {
        "adult lampreys in the spawning run": briefly(period["adults"].mean()),
        "males among them": f"{(period['adults'] * period['male_share']).sum() / adults:.0%}" if adults else "",
        "prey": briefly(period["prey"].mean()),
        "marks per 100 prey": "" if np.isnan(marks) else f"{marks:.1f}",
        "larvae": briefly(period["larvae"].mean()),
        "streams treated": f"{period['streams_treated'].mean():.1f}",
        "money spent": briefly(period["spent"].mean()),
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
        else f"{briefly(float(mean))} {units[name]} (at most {briefly(most)} wanted)"
        for name, (mean, most) in means.items()
    ]
    met = all(mean <= most for mean, most in means.values())
    yield f"The target is {'met' if met else 'not met'} with seed {lake.seed}: {listed(parts)} in {_span(judged)}."


def _fates(lake: Parameters, books: Books, years: pd.DataFrame) -> Iterator[str]:
    adults = books["males"] + books["females"]
    if years.empty:
        yield (
            f"The run of {lake.steps} weeks is too short to judge: it has no whole year. It ends with "
            f"{briefly(adults[-1])} lampreys and {briefly(books['prey'][-1])} prey in the lake, "
            f"and {briefly(books['larvae'][-1])} larvae in the streams."
        )
    for name, sizes in (("lampreys", adults + books["larvae"]), ("prey", books["prey"])):
        if step := gone_from(sizes):
            yield f"The {name} died out in {lake.calendar.year_of(step)}."


def _money(years: pd.DataFrame) -> Iterator[str]:
    acting = years[(years["spent"] > 0) | (years["streams_treated"] > 0)]
    if len(acting):
        spent, treatments = acting["spent"].sum(), acting["streams_treated"].sum()
        yearly = f", or {briefly(spent / (np.ptp(acting['year']) + 1))} a year" * (len(acting) > 1)
        killed = (
            f" {treatments:,} treatment{'s' * int(treatments > 1)} killed {briefly(acting['killed'].sum())} larvae."
        )
        yield f"Control cost {briefly(spent)} in {_span(acting)}{yearly}." + killed * bool(treatments)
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
    if len(names) > MOST_NAMED + 1:
        names[MOST_NAMED:] = [f"{len(names) - MOST_NAMED} more"]
    yield f"Next year, {lake.calendar.first_year}, control treats {listed(names) if names else 'no stream'}."
    if (annual_log[0]["rank"] > 0).any():
        saved = annual_log[0]["purse"].sum()
        left = f" {briefly(saved)} is left for the year after." if saved >= 1 else ""
        yield f"That order rests on a simulated survey, whose errors differ from seed to seed.{left}"


def cautions_on_a_lake(lake: Parameters, books: Books, years: pd.DataFrame) -> Iterator[str]:
    if lake.scale == 1:  # every animal is there, so its scatter is the real lake's
        return
    yield from _cautions_on_the_run(lake, books, years)
    yield from notes_on_scale(lake)
    if lake.traits:
        yield (
            f"Genes drift as among the agents, each of which stands for {lake.scale:,} animals, so drift is "
            "overstated, and a rare allele is lost too easily. A smaller streams.scale lessens that."
        )


def _cautions_on_the_run(lake: Parameters, books: Books, years: pd.DataFrame) -> Iterator[str]:
    lampreys = books["males"] + books["females"] + books["larvae"]
    invaded = 0 if lake.today.on else lake.spawning.invasion_years  # invaders are not agents
    agents = years["adults"].iloc[invaded:].tail(lake.target.years).mean() / lake.scale
    if lampreys.any() and not lampreys[-1]:
        yield (
            f"The last agent stood for {lake.scale:,} lampreys, so a real lake might have kept some. "
            "Try a smaller streams.scale before you believe that they die out."
        )
    elif lampreys[-1] and agents < FEWEST_IN_A_RUN:
        finer = max(1, int(float(f"{lake.scale * max(agents, 1) / (2 * FEWEST_IN_A_RUN):.1g}")))
        yield (
            f"The spawning run of the last years is only {agents:.2g} agents of {briefly(lake.scale)} animals each, so "
            f"its size is likely too low, and its share of males unreliable. Set streams.scale to {finer} or less."
        )


def cautions_on_cohorts(lake: Parameters) -> Iterator[str]:
    if lake.adults.starve or any(change.key == "adults.starve" for change in lake.change.values()):
        yield (
            "Lampreys can starve here. The cohort engine lets all of a year's go hungry alike, wherever they feed, so "
            "its adults can be far too many. Check with lamprey validate."
        )
    if lake.streams.spread < SHORTEST_SPREAD and not lake.grid.mixing:
        yield (
            f"With streams.spread below {SHORTEST_SPREAD}, lampreys feed in less water than one of the cohort engine's "
            "patches, so its prey come out too few, and its marks too many. Check with lamprey validate."
        )
