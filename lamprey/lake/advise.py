"""`lamprey.advise`: choose a budget and its use in some futures, and measure it in others, for one lake or several."""

from collections.abc import Iterable, Mapping
from functools import cached_property, partial
from typing import Any, Unpack, overload

import pandas as pd

from aggregate.advice.allocation import at_todays_shares, strategies_for
from aggregate.advice.confirmation import AS_BEFORE, Measurement, budgets_around, drawn_in, what_matters
from aggregate.advice.search import METHODS, Search, Strategy, Trials
from aggregate.tasks import Perform
from ca.errors import InputError
from ca.parameters.priors import seed_from
from lamprey.arguments import confidence_level, is_number, known_names
from lamprey.jobs.runner import Execution
from lamprey.lake.advice import Advice, Allocation
from lamprey.lake.condition import Conditioned
from lamprey.lake.future import Changes, Start, checked_changes, start_of
from lamprey.lake.options import as_before, assumptions_of, options_of, other_splits, unconfirmed_gains
from lamprey.lake.real_lake import check_lake, checked_budget, checked_years, draws_and_seed, lake_runner
from lamprey.notes import Note, recorded
from lamprey.scenarios.loading import Source
from lamprey.scenarios.rules import Rules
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
    years, budget = checked_years(years), None if budget is None else checked_budget(budget)
    starts, cases = _starts_of(lake, rules, execution), {}
    for name, start in starts.items():
        asked = draws_and_seed(start.past.lake, draws, seed)
        its_seed = seed_from(asked["seed"], name) if name else asked["seed"]
        cases[name] = _Case(start, years, _changes_to(name, starts, given), methods, asked["draws"], its_seed)
    chance, least = _checked_chance(chance, draws), sum(case.options.least for case in cases.values())
    if budget is not None and budget < least:
        raise InputError(
            f"budget is {budget:,.0f}, but the barriers and other methods that stay need {least:,.0f} a year."
        )
    if len(currencies := {case.lake.streams.currency for case in cases.values()} - {""}) > 1:
        raise InputError(f"one budget cannot be in {listed(sorted(currencies))}. Give all prices in one currency.")

    question = {"kind": "advise", "years": years, "wanted": chance, "given_budget": budget}
    question |= {"methods": methods, "given": sorted(given)}
    if "" in cases:
        return _advice(cases[""], question, level, execution)
    return _allocation(cases, question | {"currency": "".join(currencies)}, level, execution)


class _Case:
    """One lake that is to be advised."""

    def __init__(
        self, start: Start, years: int, changes: Changes, methods: list[str] | None, draws: int, seed: int
    ) -> None:
        with recorded() as self.notes:
            self.before = as_before(start.past, years, changes)
            self.options = options_of(self.before, changes, methods)
        self._given, self.lake, self.draws, self.seed = start, self.options.future.lake, draws, seed
        check_lake(self.lake)

    @cached_property
    def start(self) -> Start:
        return self._given.up_to_date()

    @cached_property
    def choosing(self) -> Trials:
        return self._half(0, "choosing")

    @cached_property
    def fresh(self) -> Trials:
        return self._half(1, "reporting")

    def identity(self) -> dict[str, Any]:
        return self.start.identity(self.options.future, self.choosing.draws) | {"draws": self.draws, "seed": self.seed}

    def search(self, perform: Perform, chance: float) -> Search:
        options, levers = self.options, [option.lever for option in self.options.options]
        trying, confirming = partial(self.choosing.misses, perform), partial(self.fresh.misses, perform)
        return Search(
            levers, trying, chance, options.most, self.choosing.seed, options.least, options.today, confirming
        )

    def measured(self, perform: Perform, strategies: Iterable[Strategy], level: float) -> Measurement:
        return Measurement(perform, self.fresh, self.before, strategies, self.start.resamples(self.fresh.draws), level)

    def _half(self, first: int, purpose: str) -> Trials:
        """No draw of a conditioned lake is in both halves."""
        seed = seed_from(self.seed, purpose)
        return Trials(self.options, self.start.draws(self.draws, seed, slice(first, None, 2)), seed)


def _advice(case: _Case, question: Mapping[str, Any], level: float, execution: Execution) -> Advice:
    options, identity, budget = case.options, {**case.identity(), **question}, question["given_budget"]
    total, notes = TASKS_PER_DRAW * case.draws, [*case.start.notes, *case.notes]
    with lake_runner(identity, Advice.FILES, case.lake, total, execution, notes, RUNS_PER_TASK) as runner:
        search = case.search(runner.map, question["wanted"])
        choice = search.least_budget() if budget is None else search.best_use(budget)
        advised, curve = choice.strategy, search.along(budgets_around(choice, options), choice)
        rivals = dict(other_splits(advised, options)) if advised.budget else {}
        gains = list(unconfirmed_gains(choice, curve, options))
        of_gains = [strategy for gain in gains for strategy in (gain.strategy, gain.instead_of)]
        found = case.measured(runner.map, [advised, *curve.values(), *rivals.values(), *of_gains], level)
    runs = found.runs({"": advised, "_as_before": AS_BEFORE})
    information, weakness = what_matters(choice, curve, case.choosing, found)
    tables = found.details() | case.start.tables | {"curve": found.curve(curve), "information": information}
    tables |= {"alternatives": found.alternatives(rivals, advised), "unconfirmed": found.unconfirmed(gains)}
    setup = identity | {
        "budget": advised.budget,
        "needed": choice.needed,
        "reachable": choice.is_enough,
        "changes": options.changes_for(advised),
        "mc_error": round(float((found.resamples @ runs["target_met"]).std()), 4),
        "weakness": weakness and weakness._asdict(),
        "sources": found.sources(advised),
        "level": level,
        "judged_years": len(options.future.judged),
        "index": case.start.index,
        "assumptions": assumptions_of(options),
    }
    return runner.result(Advice, setup, pd.DataFrame(drawn_in(case.fresh), runs.index).join(runs), tables)


def _allocation(
    cases: Mapping[str, _Case], question: Mapping[str, Any], level: float, execution: Execution
) -> Allocation:
    identities = {name: case.identity() for name, case in cases.items()}
    scenarios = {name: its.pop("scenarios")[cases[name].lake.name] for name, its in identities.items()}
    identity, notes = {"scenarios": scenarios, "lakes": identities, **question}, []
    for name, case in cases.items():
        doubts = [note for note in case.start.notes if note.kind == "doubt"]
        notes += [Note(f"{name}: {note}", note.kind) for note in (*doubts, *case.notes)]
    (name, first), *_ = cases.items()
    lake, total = first.lake.model_copy(update={"name": name}), TASKS_PER_DRAW * first.draws * len(cases)
    with lake_runner(identity, Allocation.FILES, lake, total, execution, notes, RUNS_PER_TASK) as runner:
        runs, rows, changes = [], [], {}
        searches = [case.search(runner.map, question["wanted"]) for case in cases.values()]
        strategies, are_enough = strategies_for(searches, question["given_budget"])
        shares = at_todays_shares(searches, sum(each.budget for each in strategies))
        for (name, case), advised, share in zip(cases.items(), strategies, shares, strict=True):
            found = case.measured(runner.map, [advised, as_today := advised._replace(budget=share)], level)
            courses = {"": advised, "_as_before": AS_BEFORE, "_at_todays_shares": as_today}
            runs.append(found.runs(courses))
            runs[-1].insert(0, "lake", name)
            row: dict[str, Any] = {"lake": name, "budget": advised.budget}
            for ending, strategy in courses.items():
                row |= found.summary(strategy, ending)
            row |= found.chance(advised) | found.difference(advised, as_today)
            rows.append(row | {"budget_at_todays_shares": share})
            changes[name] = case.options.changes_for(advised)
    setup = identity | {
        "level": level,
        "enough": dict(zip(cases, are_enough, strict=True)),
        "changes": changes,
        "assumptions": {name: assumptions_of(case.options) for name, case in cases.items()},
        "first_year": first.options.future.years.start,
    }
    return runner.result(Allocation, setup, pd.concat(runs, ignore_index=True), {"lakes": pd.DataFrame(rows)})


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


def _changes_to(name: str, lakes: Iterable[str], changes: Changes) -> dict[str, Any]:
    """Return the changes to all lakes, and over them those that start with this one's name."""
    prefixes = tuple(f"{lake}." for lake in lakes)
    own = {key.removeprefix(f"{name}."): its for key, its in changes.items() if key.startswith(f"{name}.")}
    return {key: its for key, its in changes.items() if not key.startswith(prefixes)} | own


def _checked_chance(chance: float, draws: int) -> float:
    if not (is_number(chance) and LEAST_CHANCE <= chance <= MOST_CHANCE):
        raise InputError(
            f"chance is {chance!r}, but must be a number from {LEAST_CHANCE} to {MOST_CHANCE}, such as 0.9."
        )
    if draws < (needed := round(FEWEST_FAILURES / min(chance, 1 - chance))):
        raise InputError(f"{draws} draws cannot tell a chance of {chance:g}. Ask for {needed} or more.")
    return float(chance)


def _checked_methods(methods: str | Iterable[str] | None) -> list[str] | None:
    if methods is None:
        return None
    named = known_names("method", methods, METHODS)
    return [method for method in METHODS if method in (*METHODS[:2], *named)]
