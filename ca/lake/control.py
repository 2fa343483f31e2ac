"""What a lake's programmes do in a year: obstacles to the run, and lampricide by a history, a cycle or a budget.

Barriers, surveys, traps and sterile males with a `budget_share` are paid first, and lampricide gets what they leave.
Its plans are made here, and carried out by `ca.lake.lampricide`. A user's policy is asked in between.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import starmap
from math import fsum, inf, log1p, nan, sqrt
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ca.curves import fertile_among, share_released
from ca.dice import Die
from ca.errors import InputError, unknown_name
from ca.lake.annual_log import ORDER_OF_PAYMENT, SEEN, SPENT, STREAM_YEAR, AnnualLog, YearRow
from ca.lake.lampricide import CANDIDATE, LISTING, PLAN, begin_programme, money_for, spend_budget
from ca.lake.rotation import Turn, first_treated, rotation_of
from ca.lake.run import FEMALES, FEMALES_TRAPPED, MALES, MALES_TRAPPED, Amounts, StreamRandom
from ca.parameters import Parameters
from ca.parameters.control import USUAL_CYCLE, USUAL_SURVEY_COST, WORST_SURVEY, StreamProgramme, Treatment, payer_of
from ca.parameters.lake import MOST_LARVAE, UNFOUND, Streams

ROUNDING = 1e-12
"""The share of a budget that is held back, so that no sum of its parts is rounded up past it."""

OF_TREATMENTS = ("surveyed", "rank", "first", "last", "kill", "last_treated", "unfinished")
OF_A_SEASON = (*OF_TREATMENTS, "cost")
"""The fields of the annual log that a season of treatments writes."""


class Columns(NamedTuple):
    """The columns that control reads again and again. `Streams.column` gives any other."""

    names: list[str]
    capacity: Amounts
    cost: Amounts
    reach: Amounts
    treat: NDArray[np.str_]

    @classmethod
    def of(cls, streams: Streams) -> "Columns":
        treat = np.array([row.treat or "" for row in streams.table])
        return cls(streams.names, streams.capacities, streams.column("cost"), streams.column("reach"), treat)

    def covered_by(self, programme: StreamProgramme) -> NDArray[np.bool_]:
        """A programme that names no streams has all the known ones that can hold larvae."""
        covered = self.capacity > 0 if programme.streams is None else self.among(programme.streams)
        if programme.streams is None and UNFOUND in self.names:
            covered[self.names.index(UNFOUND)] = False
        if programme.method == "lampricide" and programme.treatments is None:
            covered &= self.treat != "never"
        return covered

    def among(self, names: Iterable[str]) -> NDArray[np.bool_]:
        return np.array([*map(set(names).__contains__, self.names)])

    def candidates(self) -> NDArray[Any]:
        """Return the streams as `CANDIDATE`s."""
        streams = np.zeros(len(self.names), CANDIDATE)
        streams["capacity"], streams["cost"], streams["reach"] = self.capacity, self.cost, self.reach
        return streams


@dataclass
class Account:
    """A lampricide programme's budget in one year."""

    budget: float
    left: float
    survey_error: float
    for_sterile_males: float = 0.0
    """Of what has been taken. The part for males that cannot be had goes back to lampricide."""

    def allows(self, share: float | None) -> float:
        return min(self.left, self.budget * (1.0 if share is None else share))

    def pay(self, money: float) -> None:
        self.left = max(self.left - money, 0.0)


_NO_ACCOUNT = Account(nan, nan, 0.0)


class Deployment:
    """All that is planned for a year, if every sterile male can be had. Each array has an entry for every stream."""

    def __init__(self, programmes: Mapping[str, StreamProgramme], streams: Columns, year: int) -> None:
        self._programmes, self._streams = programmes, streams
        self.open, self._escaping = np.ones((2, len(streams.names)))
        self.sterile_males, self.rivals, self.sterile_cost, self.cost = np.zeros((4, len(streams.names)))
        self.spent = dict.fromkeys(ORDER_OF_PAYMENT, 0.0)
        self.supply = 0.0
        """The sterile males that need not be trapped first."""
        acting = {name: each for name, each in programmes.items() if each.acts_in(year)}
        self.accounts = {name: self._opened(name, each) for name, each in acting.items() if each.budget is not None}
        others = [each for each in acting.values() if each.method != "lampricide"]
        for programme in (each for each in others if each.budget_share is None):
            self._deploy(programme)  # first, so that the others know which streams are closed
        for method in ORDER_OF_PAYMENT:
            for name, account in self.accounts.items() if method == "surveys" else ():
                self._survey(programmes[name], account)
            for programme in (each for each in others if each.method == method and each.budget_share is not None):
                self._deploy(programme)

    @property
    def trapping(self) -> Amounts:
        """The share of the spawners that traps take."""
        return 1 - self._escaping

    def _opened(self, name: str, programme: StreamProgramme) -> Account:
        budget, others = programme.budget or 0.0, self._programmes.values()
        is_shared = programme.pays_for_surveys or any(payer_of(each, self._programmes) == name for each in others)
        return Account(budget, budget * (1 - ROUNDING * (is_shared or not programme.saves)), programme.survey_error)

    def _deploy(self, programme: StreamProgramme) -> None:
        price, covered = programme.cost or 0.0, self._streams.covered_by(programme)
        account = self.accounts.get(payer_of(programme, self._programmes) or "")
        affordable, room = inf, self._streams.capacity * covered
        if programme.budget_share is not None:
            money, room = account.allows(programme.budget_share) if account else 0.0, room * self.open
            affordable = money / price if price else inf if account and programme.budget_share else 0.0

        if programme.method == "sterile_males":
            units = self._release(programme, affordable, room)
        elif programme.budget_share is None:
            units = covered.astype(float)
        else:  # the last trap is set for a part of the season, but a part of a barrier is of no use
            whole = np.floor(affordable * (1 + 2 * ROUNDING))
            units = self._largest(room, whole if programme.method == "barrier" else affordable)
        if programme.method == "barrier":
            self.open = np.minimum(self.open, 1 - programme.strength * units)
        elif programme.method == "trapping":
            self._escaping = self._escaping * (1 - programme.strength * units)
        paid = self._book(programme.method, price * units, account)
        if account and programme.method == "sterile_males":
            account.for_sterile_males += paid

    def _release(self, programme: StreamProgramme, affordable: float, room: Amounts) -> Amounts:
        males = min(MOST_LARVAE if programme.males is None else programme.males, affordable)
        released = males * room / (room.sum() or 1)
        self.sterile_males, self.rivals = self.sterile_males + released, self.rivals + programme.strength * released
        self.sterile_cost = self.sterile_cost + (programme.cost or 0) * released
        self.supply += min(programme.supply or 0.0, males) if programme.is_limited else males
        return released

    def _largest(self, room: Amounts, count: float) -> Amounts:
        """Return 1 for so many of the streams with the most room, and any fraction for the next."""
        places = np.argsort(np.lexsort((np.array(self._streams.names), -room)))
        return np.asarray(np.clip(count - places, 0.0, 1.0) * (room > 0))

    def _survey(self, programme: StreamProgramme, account: Account) -> None:
        """A survey's variance falls in proportion to its samples, and so to its money."""
        if not programme.pays_for_surveys:
            return
        share = USUAL_SURVEY_COST if programme.survey_cost is None else programme.survey_cost
        prices = share * self._streams.cost * self._streams.covered_by(programme)
        if usual := prices.sum():
            money = min(account.allows(programme.survey_share), usual if programme.survey_share is None else inf)
            self._book("surveys", prices * (money / usual), account)
            error = programme.survey_error * sqrt(usual / money) if money else WORST_SURVEY
            account.survey_error = min(error, WORST_SURVEY)

    def _book(self, method: str, cost: Amounts, account: Account | None) -> float:
        self.cost, paid = self.cost + cost, float(cost.sum())
        self.spent[method] += paid
        if account:
            account.pay(paid)
        return paid


def book_the_run(
    lake: Parameters, random: StreamRandom, this_year: YearRow, draw: Amounts, deployment: Deployment
) -> None:
    """Share a year's run among the streams by their `draw`, take what the traps catch, and pair off the rest.

    The males that are trapped can be sterilised, and released into the same run.
    """
    males = free_males = random.shared_out(float(this_year["males"]), draw, MALES)
    females = free_females = random.shared_out(float(this_year["females"]), draw, FEMALES)
    if deployment.trapping.any():
        free_males = males - random.some_of(males, deployment.trapping, MALES_TRAPPED)
        free_females = females - random.some_of(females, deployment.trapping, FEMALES_TRAPPED)
    released = share_released(deployment.sterile_males.sum(), deployment.supply + (males - free_males).sum())
    this_year["spawners"] = males + females
    this_year["trapped"] = males + females - free_males - free_females
    this_year["fertile_females"] = fertile_among(lake.spawning, free_males, free_females, released * deployment.rivals)
    this_year["open"], this_year["unreleased"] = deployment.open, 1 - released
    this_year["sterile_males"] = released * deployment.sterile_males
    this_year["cost"] += deployment.cost - (1 - released) * deployment.sterile_cost
    book_spending(this_year, deployment)


def book_spending(this_year: YearRow, deployment: Deployment) -> None:
    for name, spent in zip(SPENT, deployment.spent.values(), strict=True):
        this_year[name] = spent
    this_year["spent_sterile_males"] *= 1 - this_year["unreleased"]


def plans_in(
    lake: Parameters, streams: Columns, years: range, deployment: Deployment
) -> Iterator[tuple[NDArray[Any], NDArray[Any]]]:
    """Yield each lampricide programme's `PLAN`s and listings, for years with one `deployment`. Budgets go last."""
    programmes = lake.stream_programmes
    for name, programme in sorted(programmes.items(), key=lambda named: named[1].budget is not None):
        if programme.method != "lampricide" or not programme.acts_in(years.start):
            continue
        acting, listings = _listed(lake, programme, streams, years)
        terms = _terms_of(programme, deployment.accounts.get(name, _NO_ACCOUNT))
        plans = np.array([(*terms, list(programmes).index(name), len(streams.names), 0, 0)], PLAN).repeat(len(acting))
        plans["year"], plans["listing"] = acting, np.arange(len(listings))
        yield plans, listings


def _terms_of(programme: StreamProgramme, account: Account) -> tuple[float, ...]:
    """Return the first fields of a `PLAN`."""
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


def _listed(lake: Parameters, programme: StreamProgramme, streams: Columns, years: range) -> tuple[Any, NDArray[Any]]:
    """Return the years in which a programme has something to do, and a listing for each or else one for them all."""
    if programme.budget is not None:
        return years, listings_of_a_budget(lake, programme, streams)[np.newaxis]
    covered = streams.covered_by(programme)
    if programme.treatments is not None:  # a history says what was done, also to a stream that holds nothing
        counts = tuple((covered | (streams.capacity == 0)).tolist())
        treated_in, listings = _listed_by_year(programme.treatments, tuple(streams.names), counts)
        within = slice(*np.searchsorted(treated_in, [years.start, years.stop]))
        return treated_in[within], listings[within]
    if programme.before_history:  # the cycle counts back from each stream's own first row
        firsts = first_treated(lake)
        ahead = np.array([firsts.get(name, 0) for name in streams.names]) - np.array(years)[:, np.newaxis]
        covered = covered & (ahead > 0) & (ahead % (programme.every_years or USUAL_CYCLE) == 0)
    listings = np.zeros(np.atleast_2d(covered).shape, LISTING)
    listings["share"] = listings["unpriced_share"] = covered
    return years, listings


def listings_of_a_budget(lake: Parameters, programme: StreamProgramme, streams: Columns) -> NDArray[Any]:
    listed, cycles = np.zeros(len(streams.names), LISTING), np.full(len(streams.names), float(USUAL_CYCLE))
    listed["share"], listed["rest"] = streams.covered_by(programme), programme.shortest_cycle or 0
    if programme.rotation_years:
        rotation = rotation_of(lake, programme)
        turns = [rotation.get(name, Turn(USUAL_CYCLE)) for name in streams.names]
        cycles = np.array([turn.cycle for turn in turns])
        listed["share"] *= streams.among(rotation)
        listed["stated_cost"] = [turn.cost or 0.0 for turn in turns]
        listed["rest"] = programme.shortest_cycle or [turn.rest for turn in turns]
        listed["cycle"] = 0.0 if programme.by_surveys or lake.rules_of("policy") else cycles
    listed["urgent"] = np.where(streams.treat == "must", np.minimum(cycles, USUAL_CYCLE), nan)
    return listed


@lru_cache(maxsize=8)
def _listed_by_year(history: tuple[Any, ...], names: tuple[str, ...], counts: tuple[bool, ...]) -> tuple[Any, Any]:
    """Return the years that have a treatment, and the `LISTING` in each of them of every stream that `counts`.

    A history does not say where a part lay. Each is taken to start where the stream's last one ended, as a budget's
    parts do, so the parts of one year add up, and two halves in two years cover the stream.
    """
    by_year_and_stream = defaultdict[tuple[int, str], list[Treatment]](list)
    for treatment in starmap(Treatment, history):
        by_year_and_stream[treatment.year, treatment.stream].append(treatment)
    years, reached = sorted({year for year, _ in by_year_and_stream}), dict.fromkeys(names, 0.0)
    listed = np.zeros((len(years), len(names)), LISTING)
    for (year, name), parts in sorted(by_year_and_stream.items()):
        share = min(fsum(part.share for part in parts), 1.0)
        start = min(reached[name], 1 - share)
        reached[name] = round(start + share, 9) % 1
        stated_cost = fsum(part.cost or 0.0 for part in parts)
        unpriced_share = fsum(part.share for part in parts if part.cost is None)
        listed[years.index(year), names.index(name)] = share, start, stated_cost, unpriced_share, 0, 0, 0
    listed["share"] *= counts
    return np.array(years), listed


def treat_streams(
    lake: Parameters,
    columns: Columns,
    annual_log: AnnualLog,
    random: StreamRandom,
    count_larvae: Callable[[float], Amounts],
    *,
    exactly: bool = False,
) -> None:
    """Write a year's treatments in the annual log's last row. No place is treated twice in a year.

    `count_larvae` gives each stream's larvae above a length, which surveys may count `exactly`.
    """
    this_year, streams, log = annual_log.rows[-1], columns.candidates(), np.zeros(len(columns.names), STREAM_YEAR)
    streams["infested"] = annual_log.infested(lake)
    streams["kill_draw"], streams["survey_draw"] = random.uniform(Die.STREAM_KILL), random.normal(Die.SURVEY)
    for name in OF_A_SEASON:
        log[name] = this_year[name]
    year = lake.calendar.first_year + random.year
    deployment = Deployment(lake.stream_programmes, columns, year)
    for plan, listings in plans_in(lake, columns, range(year, year + 1), deployment):
        plan["survey_spread"] *= not exactly
        for listed in listings:  # there is none in a year that a history leaves out
            carry_out_plan(lake, plan, listed, streams, log, this_year["purse"], count_larvae, annual_log.rows)
    for name in OF_A_SEASON:
        this_year[name] = log[name]


def carry_out_plan(
    lake: Parameters,
    plan: NDArray[Any],
    listed: NDArray[Any],
    streams: NDArray[Any],
    log: NDArray[Any],
    purses: Amounts,
    count_larvae: Callable[[float], Amounts],
    years: Any,
) -> None:
    """Carry out a plan from Python, and ask any policy of the user's between the survey and the spending.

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
        chosen = _chosen_by(name, lake, plan[0], streams, log, order[:surveyed], money, years[:-1])
    purses[number] = spend_budget(plan, money, streams, log, chosen)


def _chosen_by(
    name: str, lake: Parameters, plan: Any, streams: Any, log: Any, free: Any, money: float, past: Sequence[Any]
) -> NDArray[np.int64]:
    """Return the rows of the streams that a policy wants treated, the most urgent first.

    It is shown the `streams` that are `free`, in that order, and perhaps what was seen in the `past` years.
    """
    import pandas as pd

    rule, names, year, record = lake.rules[name].code, lake.streams.names, int(plan["year"]), None
    survey = {
        "year": year,
        "stream": names,
        "large_larvae": log["surveyed"],
        "expected_kill": log["surveyed"] * plan["strength"] * streams["reach"],
        "cost": streams["price"],
        "kill_per_cost": streams["worth"],
        "last_treated": log["last_treated"],
        "capacity": lake.streams.column("larvae"),
    }
    table = pd.DataFrame(survey).iloc[free].reset_index(drop=True)
    if rule.takes_record:
        seen = {column: np.array([row[column] for row in past], float) for column in SEEN}
        record = pd.DataFrame({"year": lake.calendar.first_year + np.arange(len(past))} | seen)
    when = f"in {year} (step {lake.calendar.first_step_of(year) + lake.calendar.treatment_week - 1:,})"
    try:
        answer = rule.ask(table, float(money), settings=lake.rules[name].settings, record=record)
        if hasattr(answer, "columns"):
            answer = answer["stream"]
        chosen = list(answer) if isinstance(answer, Iterable) and not isinstance(answer, str) else [answer]
    except Exception as error:
        raise InputError(f"{rule.failure(error, when)} The survey has: {', '.join(table.columns)}.") from error
    for stream in chosen:
        if not isinstance(stream, str):
            raise InputError(f"{rule.place()}: the policy {name} gave {stream!r} {when}, but must give streams' names.")
        if stream not in names:
            unknown = unknown_name("stream", stream, names)
            raise InputError(f"{rule.place()}: the policy {name} chose, {when}, an {unknown}")
    return np.array([row for row in map(names.index, chosen) if row in free], np.int64)
