"""`lamprey.advise`: choose a budget and its use in some futures, and measure it in others, for one lake or several."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Unpack, overload

import pandas as pd
from numpy.typing import NDArray

from aggregate.advice.allocation import at_todays_shares, measured_in, strategies_for, summary_of
from aggregate.advice.confirmation import Confirmation, budgets_around
from aggregate.advice.search import METHODS, Options, Search, Trials
from aggregate.conditioning.futures import Future, Perform, Task, numbers_of
from ca.errors import InputError, unknown_name
from ca.parameters.lake import MOST_MONEY
from ca.parameters.priors import seed_from
from lamprey.arguments import confidence_level, is_number, names_of, whole_number
from lamprey.jobs.results import plain
from lamprey.jobs.runner import Execution, Runner
from lamprey.lake.advice import Advice
from lamprey.lake.allocation import Allocation
from lamprey.lake.conditioned import Conditioned
from lamprey.lake.forecast import MOST_YEARS, Start, checked_changes, start_of
from lamprey.lake.options import as_before, assumptions_of, options_of, other_splits, unconfirmed_gains
from lamprey.lake.real_lake import check_lake, draws_and_seed, lake_runner
from lamprey.notes import Note, recorded
from lamprey.scenarios.loading import Source
from lamprey.scenarios.rules import Rules
from lamprey.scenarios.scenario import Scenario
from lamprey.scenarios.uncertain import entries_of
from lamprey.words import listed

LEAST_CHANCE, MOST_CHANCE = 0.05, 0.99
FEWEST_FAILURES = 2
"""That the futures have to hold at the chance that is asked for, or they could not tell where it lies."""
TASKS_PER_DRAW, RUNS_PER_TASK = 3, 7
"""Roughly, for the progress and the choice of workers."""
MOST_LAKES = 20

Lake = Conditioned | Source


@overload
def advise(lake: Mapping[str, Lake], chance: float = ..., years: int = ..., **options: Any) -> Allocation: ...
@overload
def advise(lake: Lake, chance: float = ..., years: int = ..., **options: Any) -> Advice: ...
def advise(  # type: ignore[misc]
    lake: Lake | Mapping[str, Lake],
    chance: float = 0.9,
    years: int = 20,
    *,
    budget: float | None = None,
    methods: str | Iterable[str] | None = None,
    changes: Mapping[str, object] | None = None,
    draws: int = 200,
    seed: int | None = None,
    level: float = 0.9,
    rules: Rules = (),
    **execution: Unpack[Execution],
) -> Advice | Allocation:
    """Find the least yearly budget that meets a lake's target with some chance, or split one among several lakes.

    Args:
        lake: A conditioned lake or its folder, which goes on after its record. Or the preset's lake or an invented one,
            which is drawn from its ranges and goes on after its last year. Or several of these, by their names.
        chance: The chance with which a target is to be met.
        years: How many years to look ahead. The last five are judged, or three under a `target.index`.
        budget: Find the best use of this yearly budget instead. Among lakes, that leaves the most of them on target.
        methods: Which of "trapping", "barrier" and "sterile_males" may be used beside lampricide. By default all may,
            but barriers need their sites, and the others their prices.
        changes: Dotted key -> the value that it has in those years, such as a target, a price or a limit. A key that
            starts with a lake's name, as in "Erie.target.adults", is for that lake alone.
        draws: How many futures of a lake to choose on. The result is measured on as many fresh ones.
        seed: The seed of all chance; the scenario's by default.
        level: The share of the futures that an interval holds.
        rules: The code of your own rules, which a folder does not store.
        execution: `workers`, `scheduler`, `folder`, `overwrite` and `progress`, which never change the numbers.

    Returns:
        The advice, with its `budget`, its `chance`, and the `changes` that `forecast` takes. For several lakes, an
        `Allocation` with a row for each in `lakes`.

    Examples:
        >>> advice = lamprey.advise("lake", years=8, budget=1_000_000, draws=20)
        >>> advice.split.query("spent > 0")["method"].tolist()
        ['lampricide', 'surveys']
    """
    level, given, methods = confidence_level(level), checked_changes(changes), _checked_methods(methods)
    years, budget = whole_number("years", years, 1, MOST_YEARS), _checked_budget(budget)
    starts = _starts_of(lake, rules, execution)
    cases = {}
    for name, start in starts.items():
        asked = draws_and_seed(start.past.lake, draws, seed)
        cases[name] = _Case.of(start, years, _changes_to(name, starts, given), methods, name=name, **asked)
    chance, least = _checked_chance(chance, draws), sum(case.options.least for case in cases.values())
    if budget is not None and budget < least:
        raise InputError(
            f"budget is {budget:,.0f}, but the barriers and other methods that stay need {least:,.0f} a year."
        )
    if len(currencies := {case.lake.streams.currency for case in cases.values()} - {""}) > 1:
        raise InputError(f"one budget cannot be in {listed(sorted(currencies))}. Give all prices in one currency.")

    cases = {name: replace(case, start=case.start.up_to_date(rules, execution)) for name, case in cases.items()}
    question = {"years": years, "wanted": chance, "given_budget": budget, "methods": methods, "given": sorted(given)}
    if "" in cases:
        return _advice(cases[""], question, level, execution)
    return _allocation(cases, question | {"currency": "".join(currencies)}, level, execution)


@dataclass(frozen=True)
class _Case:
    """One lake that is to be advised."""

    start: Start
    before: Future[Scenario]
    options: Options[Scenario]
    notes: list[Note]
    draws: int
    seed: int

    @classmethod
    def of(
        cls,
        start: Start,
        years: int,
        changes: Mapping[str, Any],
        methods: list[str] | None,
        name: str,
        draws: int,
        seed: int,
    ) -> "_Case":
        with recorded() as notes:
            before = as_before(start.past, years, changes)
            options = options_of(before, changes, methods)
        check_lake(options.future.lake)
        return cls(start, before, options, notes, draws, seed_from(seed, name) if name else seed)

    @property
    def lake(self) -> Scenario:
        return self.options.future.lake

    @cached_property
    def halves(self) -> tuple[Trials, Trials]:
        """The futures for choosing, and the fresh ones. No draw of a conditioned lake is in both."""
        seeds = [seed_from(self.seed, purpose) for purpose in ("choosing", "reporting")]
        choosing, fresh = (
            Trials(self.options, self.start.draws(self.draws, seeds[half], slice(half, None, 2)), seeds[half])
            for half in (0, 1)
        )
        return choosing, fresh

    def identity(self) -> dict[str, Any]:
        its = self.start.identity("advise", self.options.future, self.halves[0].draws)
        return its | {"draws": self.draws, "seed": self.seed}

    def search(self, perform: Perform, chance: float) -> Search:
        options, seed = self.options, self.halves[0].seed
        trying, confirming = (partial(half.misses, perform) for half in self.halves)
        levers = [option.lever for option in options.options]
        return Search(levers, trying, chance, options.most, seed, options.least, options.today, confirming)


def _performer(runner: Runner, total: int) -> Perform:
    """Keep the progress from starting again at each round of a search."""

    def perform(tasks: Sequence[Task], to_come: int, keys: Sequence[str], /) -> list[NDArray[Any]]:
        return runner.map(tasks, max(total - runner.asked - len(tasks), to_come), keys)

    return perform


def _advice(case: _Case, question: dict[str, Any], level: float, execution: Execution) -> Advice:
    start, options, identity, budget = case.start, case.options, case.identity() | question, question["given_budget"]
    total, notes = TASKS_PER_DRAW * case.draws, [*start.notes, *case.notes]
    with lake_runner(identity, Advice.FILES, case.lake, total, execution, notes, RUNS_PER_TASK) as runner:
        search = case.search(_performer(runner, total), question["wanted"])
        choice = search.least_budget() if budget is None else search.best_use(budget)
        curve = search.along(budgets_around(choice, options), choice)
        rivals, gains = dict(other_splits(choice.strategy, options)), [*unconfirmed_gains(choice, curve, options)]
        resamples = start.resamples(case.halves[1].draws)
        confirmation = Confirmation(choice, curve, rivals, gains, *case.halves, resamples, level)
        confirmation.run(runner.map, case.before)
    setup = identity | confirmation.summary() | {"level": level, "judged_years": len(options.future.judged)}
    setup |= {"index": start.index, "assumptions": assumptions_of(options, case.before)}
    return Advice(plain(setup), confirmation.runs(), confirmation.tables() | start.tables, *runner.place).stored()


def _allocation(
    cases: Mapping[str, _Case], question: Mapping[str, Any], level: float, execution: Execution
) -> Allocation:
    identities = {name: case.identity() for name, case in cases.items()}
    scenarios = {name: its.pop("scenarios")[cases[name].lake.name] for name, its in identities.items()}
    identity = {"kind": "advise", "scenarios": scenarios, "lakes": identities, **question}
    notes = [Note(f"{name}: {note}", note.kind) for name, case in cases.items() for note in case.notes]
    (name, first), *_ = cases.items()
    lake, total = first.lake.model_copy(update={"name": name}), TASKS_PER_DRAW * first.draws * len(cases)
    with lake_runner(identity, Allocation.FILES, lake, total, execution, notes, RUNS_PER_TASK) as runner:
        perform = _performer(runner, total)
        searches = [case.search(perform, question["wanted"]) for case in cases.values()]
        strategies, are_enough = strategies_for(searches, question["given_budget"])
        as_today, runs, rows = at_todays_shares(searches, sum(each.budget for each in strategies)), [], []
        for (name, case), strategy, other in zip(cases.items(), strategies, as_today, strict=True):
            fresh = case.halves[1]
            found = measured_in(perform, fresh, case.before, strategy, strategy._replace(budget=other))
            runs.append(pd.DataFrame({"lake": name, "draw": numbers_of(fresh.draws)}).join(found))
            summary = summary_of(found, case.start.resamples(fresh.draws), level)
            rows.append({"lake": name, "budget": strategy.budget} | summary | {"budget_at_todays_shares": other})
    setup = identity | {"level": level, "enough": dict(zip(cases, are_enough, strict=True))}
    setup["changes"] = {
        name: case.options.changes_for(its) for (name, case), its in zip(cases.items(), strategies, strict=True)
    }
    setup["assumptions"] = {name: assumptions_of(case.options, case.before) for name, case in cases.items()}
    setup["first_year"] = first.options.future.years.start
    return Allocation(
        plain(setup), pd.concat(runs, ignore_index=True), {"lakes": pd.DataFrame(rows)}, *runner.place
    ).stored()


def _starts_of(lakes: Lake | Mapping[str, Lake], rules: Rules, execution: Execution) -> dict[str, Start]:
    """A lake that is alone has no name."""
    if not isinstance(lakes, Mapping | list | tuple):
        return {"": start_of(lakes, rules, execution)}
    are_named = isinstance(lakes, Mapping) and all(isinstance(name, str) and name.strip() for name in lakes)
    if not (are_named and 0 < len(lakes) <= MOST_LAKES):
        raise InputError(f'give from 1 to {MOST_LAKES} lakes by their names, as in {{"Erie": erie, "Huron": huron}}.')
    starts = {name: start_of(lake, rules, execution) for name, lake in lakes.items()}
    if len({start.past.last_year for start in starts.values()}) > 1:
        ends = listed([f"{name} in {start.past.last_year}" for name, start in starts.items()])
        raise InputError(
            f"the lakes' records end in different years: {ends}. One budget needs one first year, so condition them "
            "on records that end together."
        )
    return starts


def _changes_to(name: str, lakes: Iterable[str], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Return the changes to all lakes, and over them those that start with this one's name."""
    entries, prefixes = dict(entries_of(changes)), tuple(f"{lake}." for lake in lakes)
    own = {key.removeprefix(f"{name}."): its for key, its in entries.items() if key.startswith(f"{name}.")}
    return {key: its for key, its in entries.items() if not key.startswith(prefixes)} | own


def _checked_chance(chance: float, draws: int) -> float:
    if not (is_number(chance) and LEAST_CHANCE <= chance <= MOST_CHANCE):
        raise InputError(
            f"chance is {chance!r}, but must be a number from {LEAST_CHANCE} to {MOST_CHANCE}, such as 0.9."
        )
    if draws < (needed := round(FEWEST_FAILURES / min(chance, 1 - chance))):
        raise InputError(f"{draws} draws cannot tell a chance of {chance:g}. Ask for {needed} or more.")
    return float(chance)


def _checked_budget(budget: float | None) -> float | None:
    if budget is not None and not (is_number(budget) and 0 <= budget <= MOST_MONEY):
        raise InputError(f"budget is {budget!r}, but must be a number from 0 to {MOST_MONEY:g}.")
    return None if budget is None else float(budget)


def _checked_methods(methods: str | Iterable[str] | None) -> list[str] | None:
    if methods is None:
        return None
    for method in (named := names_of(methods)):
        if method not in METHODS:
            raise InputError(unknown_name("method", str(method), METHODS))
    return [method for method in METHODS if method in (*METHODS[:2], *named)]
