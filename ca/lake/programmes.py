"""What a lake's programmes do in a year: obstacles to the run, and treatments by history, cycle or budget."""

from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from math import log1p, nan, sqrt
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ca.curves import share_released
from ca.dice import Die
from ca.lake._funding import SPENT, Account, Deployment
from ca.lake._funding import Columns as Columns
from ca.lake._treating import PLAN, begin_programme, money_for, spend_budget
from ca.lake.annual_log import STREAM_YEAR, AnnualLog, YearRow
from ca.lake.policy import Survey, chosen_by
from ca.lake.run import Obstacles, spawn
from ca.lake.stream_random import Amounts, StreamRandom
from ca.parameters import Parameters
from ca.parameters.control import USUAL_CYCLE, StreamProgramme

OF_TREATMENTS = ("surveyed", "rank", "first", "last", "kill", "last_treated", "unfinished")
OF_A_SEASON = (*OF_TREATMENTS, "cost")
"""The fields of the annual log that a season of treatments writes."""
NO_ACCOUNT = Account(nan, nan, 0.0)


def obstacles_in(lake: Parameters, streams: Columns, year: int) -> Obstacles:
    return Deployment(lake.stream_programmes, streams, year).obstacles


def book_the_run(
    lake: Parameters, random: StreamRandom, this_year: YearRow, draw: Amounts, deployment: Deployment
) -> None:
    """Let a year's `males` and `females` meet what control has put in their way, and write what comes of it."""

    def released(trapped_males: float) -> float:
        share = share_released(deployment.sterile_males.sum(), deployment.supply + trapped_males)
        this_year["unreleased"] = 1 - share
        return share

    males, females = float(this_year["males"]), float(this_year["females"])
    outcome = spawn(lake, random, males, females, draw, deployment.obstacles, released=released)
    this_year["spawners"], this_year["trapped"], this_year["fertile_females"] = outcome
    unreleased = this_year["unreleased"]
    this_year["open"], this_year["sterile_males"] = deployment.open, (1 - unreleased) * deployment.sterile_males
    this_year["cost"] += deployment.cost - unreleased * deployment.sterile_cost
    book_spending(this_year, deployment)


def book_spending(this_year: YearRow, deployment: Deployment) -> None:
    for name, spent in zip(SPENT, deployment.spent.values(), strict=True):
        this_year[name] = spent
    this_year["spent_sterile_males"] *= 1 - this_year["unreleased"]


def plans_in(
    lake: Parameters, streams: Columns, years: Sequence[int], deployment: Deployment | None = None
) -> tuple[NDArray[Any], NDArray[np.bool_]]:
    """Return a `treating.PLAN` for each lampricide programme in each year, and its streams. Budgets go last.

    A `deployment` is that of all the years.
    """
    programmes, plans, listings = lake.stream_programmes, list[NDArray[Any]](), []
    for number, (name, programme) in sorted(
        enumerate(programmes.items()), key=lambda its: its[1][1].budget is not None
    ):
        if programme.method != "lampricide" or not (acting := list(filter(programme.acts_in, years))):
            continue
        listed = streams.covered_by(programme)[np.newaxis].repeat(len(acting), axis=0)
        if programme.treatments is not None:
            named = _named_in(programme.treatments, tuple(streams.names), tuple(acting))
            listed = named & (listed | (streams.capacity == 0))
        if programme.budget is None:
            accounts = [NO_ACCOUNT]
        else:
            deployments = [deployment] if deployment else [Deployment(programmes, streams, year) for year in acting]
            accounts = [each.accounts[name] for each in deployments]
        terms = np.array(
            [(*_terms_of(programme, account), number, 0, len(streams.names)) for account in accounts], PLAN
        )
        plans.append(terms.repeat(len(acting) // len(terms)))
        plans[-1]["year"] = acting
        listings.append(listed)
    if len(plans) == 1:
        return plans[0], listings[0]
    joined = joined_plans(plans)
    by_year = np.argsort(joined["year"], kind="stable")
    return joined[by_year], np.concatenate([np.zeros((0, len(streams.names)), np.bool_), *listings])[by_year]


def joined_plans(plans: Iterable[NDArray[Any]]) -> NDArray[Any]:
    """As bytes, since NumPy takes long to see that the records are alike."""
    return np.frombuffer(bytearray().join(each.tobytes() for each in plans), PLAN)


def _terms_of(programme: StreamProgramme, account: Account) -> tuple[float, ...]:
    """Return the first fields of a `treating.PLAN`."""
    return (
        programme.strength,
        programme.variation,
        account.left,
        sqrt(log1p(account.survey_error**2)),
        programme.large_length,
        (programme.every_years or USUAL_CYCLE) if programme.treatments is None else 0,
        programme.saves,
        account.for_sterile_males,
        programme.full_at_index or nan,
        programme.full_at_marks or nan,
    )


@lru_cache(maxsize=8)
def _named_in(
    history: tuple[tuple[str, int], ...], names: tuple[str, ...], years: tuple[int, ...]
) -> NDArray[np.bool_]:
    """Return [year, stream]."""
    named, treated = np.zeros((len(years), len(names)), np.bool_), set(history)
    for row, year in zip(named, years, strict=True):
        row[:] = [(name, year) in treated for name in names]
    return named


class Season:
    """One year's treatments, which it writes in the annual log's last row. A stream is treated once a year at most."""

    def __init__(self, lake: Parameters, streams: Columns, annual_log: AnnualLog, random: StreamRandom) -> None:
        self.lake, self.streams, self.random = lake, streams, random
        self.year, self.this_year = lake.calendar.first_year + random.year, annual_log.rows[-1]
        self.infested, self._years = annual_log.infested(lake), annual_log.rows

    def carry_out(self, count_larvae: Callable[[float], Amounts], *, exactly: bool = False) -> None:
        """`count_larvae` gives each stream's larvae above a length, which surveys may count `exactly`."""
        streams, log = self.streams.candidates(), np.zeros(len(self.infested), STREAM_YEAR)
        streams["infested"] = self.infested
        streams["kill_draw"], streams["survey_draw"] = (
            self.random.uniform(Die.STREAM_KILL),
            self.random.normal(Die.SURVEY),
        )
        for name in OF_A_SEASON:
            log[name] = self.this_year[name]
        plans, listings = plans_in(self.lake, self.streams, [self.year])
        plans["survey_spread"] *= not exactly
        for plan, listed in zip(plans[:, np.newaxis], listings, strict=True):
            carry_out_plan(self.lake, plan, listed, streams, log, self.this_year["purse"], count_larvae, self._years)
        for name in OF_A_SEASON:
            self.this_year[name] = log[name]


def carry_out_plan(
    lake: Parameters,
    plan: NDArray[Any],
    listed: NDArray[np.bool_],
    streams: NDArray[Any],
    log: NDArray[Any],
    purses: Amounts,
    count_larvae: Callable[[float], Amounts],
    years: Any,
) -> None:
    """Do from Python what `treating` says, and ask any policy of the user's between the survey and the spending.

    `years` are those of the run so far, with this one.
    """
    number, budget, order = plan["number"][0], plan["budget"][0], np.zeros(len(streams), np.int64)
    if not np.isnan(budget):
        streams["large_larvae"] = count_larvae(plan["large_length"][0])
    surveyed, worthwhile = begin_programme(plan, listed, streams, log, order)
    if np.isnan(budget):
        return
    chosen, money = order[:worthwhile], money_for(plan[0], purses[number], years, len(years) - 1)
    for name in lake.rules_of("policy"):
        kill, cost = log["surveyed"] * plan["strength"] * streams["reach"], streams["cost"] * streams["infested"]
        survey = Survey(int(plan["year"][0]), order[:surveyed], log["surveyed"], kill, cost, log["last_treated"])
        chosen = np.array(chosen_by(name, lake, survey, streams["worth"], money, years[:-1]), np.int64)
    purses[number] = spend_budget(plan, money, streams, log, chosen)
