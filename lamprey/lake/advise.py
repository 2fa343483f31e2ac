"""`lamprey.advise`: put a lake's control under one budget, choose its use in some futures, and measure it in others."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial
from math import isfinite
from numbers import Real
from typing import Any, Unpack

import numpy as np
from numpy.typing import NDArray

from aggregate.advice.confirmation import Confirmation, budgets_around
from aggregate.advice.search import METHODS, Lever, Option, Options, Search, Strategy, Trials
from aggregate.conditioning.futures import Future, Past, Task
from ca.errors import InputError, unknown_name
from ca.lake.control import Columns
from ca.parameters.control import USUAL_STREAM_PRACTICE, USUAL_SURVEY_COST, StreamProgramme
from ca.parameters.lake import LATEST_YEAR, MOST_LARVAE, MOST_MONEY, Streams
from ca.parameters.priors import seed_from
from lamprey.arguments import confidence_level, names_of, whole_number
from lamprey.jobs.results import plain
from lamprey.jobs.runner import Execution
from lamprey.lake.advice import Advice
from lamprey.lake.conditioned import Conditioned
from lamprey.lake.forecast import MOST_YEARS, cautions_on_values, checked_changes, future_of, start_of
from lamprey.lake.real_lake import acting_in, check_lake, draws_and_seed, lake_runner, with_budget
from lamprey.notes import collected, dropped, recorded, warn
from lamprey.scenarios.loading import Source
from lamprey.scenarios.rules import Rules
from lamprey.scenarios.scenario import Scenario
from lamprey.scenarios.uncertain import ONE_OF, TABLE, entries_of, taken_as_known
from lamprey.scenarios.usual_control import PROGRAMME
from lamprey.studies.wording import assumed_prices_note
from lamprey.systems.lake import METHODS as WORDS
from lamprey.words import counted, listed, number, roughly, significant

LEAST_CHANCE, MOST_CHANCE = 0.05, 0.99
FEWEST_FAILURES = 2
"""That the futures have to hold at the chance that is asked for, or they could not tell where it lies."""
TASKS_PER_DRAW, RUNS_PER_TASK = 4.5, 8
"""Roughly, for the progress and the choice of workers."""
RANGES: dict[str, dict[str, tuple[float, ...]]] = {
    "lampricide": {"survey_cost": (0.008, 0.05)},
    "trapping": {"cost": (7_000, 45_000), "strength": (0.1, 0.5)},  # most traps do worse than the usual 0.4
    "barrier": {"cost": ()},  # which is known by the time that one is built
    "sterile_males": {"cost": (8, 60), "strength": (0.4, 0.95)},
}
"""For what the scenario does not state. All are assumed, and the prices are at the preset's level."""
SURVEYS = Lever(start=0.08, least=0.005, most=0.4)
DEAREST = 2.5
"""Draws' prices seldom exceed the plain ones by more."""
MOST_LEVERS = 8
FINEST_SURVEYS = 16
"""Times the usual money, which leaves a quarter of the usual error."""
FACTS = ("strength", "variation", "cost", "survey_error", "supply")
"""A programme's keys that say how the world is, and not what is done about it."""
TRIAL_SHARE = 0.1
"""What a method that is not advised is given, to show what it would do."""


def advise(
    lake: Conditioned | Source,
    chance: float = 0.9,
    years: int = 20,
    *,
    budget: float | None = None,
    methods: str | Iterable[str] | None = None,
    changes: Mapping[str, object] | None = None,
    draws: int = 400,
    seed: int | None = None,
    level: float = 0.9,
    rules: Rules = (),
    **execution: Unpack[Execution],
) -> Advice:
    """Find the least yearly budget that meets a lake's target with some chance, and the best use of it.

    Args:
        lake: A conditioned lake or its folder, which goes on after its record. Or the preset's lake or an invented one,
            which is drawn from its ranges and goes on after its last year.
        chance: The chance with which the target is to be met.
        years: How many years to look ahead. The last five are judged, or three under a `target.index`.
        budget: Find the best use of this yearly budget instead.
        methods: Which of "trapping", "barrier" and "sterile_males" may be used beside lampricide and its surveys. All
            may by default, but barriers only on streams that a programme names.
        changes: Dotted key -> the value that it has in those years, such as a target, a price or a supply of males.
        draws: How many futures to choose on. The result is measured on as many fresh ones.
        seed: The seed of all chance; the scenario's by default.
        level: The share of the futures that an interval holds.
        rules: The code of your own rules, which a folder does not store.
        execution: `workers`, `scheduler`, `folder`, `overwrite` and `progress`, which never change the numbers.

    Returns:
        The advice, with its `budget`, its `chance`, and the `changes` that `forecast` takes.

    Examples:
        >>> advice = lamprey.advise("lake", years=8, budget=1_000_000, methods="lampricide", draws=20)
        >>> advice.split.query("spent > 0")["method"].tolist()
        ['lampricide', 'surveys']
    """
    level, given, allowed = confidence_level(level), checked_changes(changes), _checked_methods(methods)
    years, budget = whole_number("years", years, 1, MOST_YEARS), _checked_budget(budget)
    start = start_of(lake, rules, execution)
    asked = draws_and_seed(start.past.lake, draws, seed) | {"years": years}
    chance = _checked_chance(chance, draws)
    with recorded() as notes:
        options, before = options_of(start.past, years, given, allowed), as_before(start.past, years, given)
    check_lake((future := options.future).lake)
    if budget is not None and budget < options.least:
        raise InputError(f"budget is {budget:,.0f}, but the barriers that stand need {options.least:,.0f} a year.")

    start = start.up_to_date(rules, execution)
    seeds = [seed_from(asked["seed"], purpose) for purpose in ("choosing", "reporting")]
    # No draw of a conditioned lake is in both halves.
    choosing, fresh = (
        Trials(options, start.draws(draws, seeds[half], slice(half, None, 2)), seeds[half]) for half in (0, 1)
    )
    identity = start.identity("advise", future, choosing.draws) | asked
    identity |= {"wanted": chance, "given_budget": budget, "methods": allowed, "given": sorted(given)}
    total, notes = round(TASKS_PER_DRAW * draws), [*start.notes, *notes]
    with lake_runner(identity, Advice.FILES, future.lake, total, execution, notes, RUNS_PER_TASK) as runner:

        def perform(tasks: Sequence[Task], to_come: int, keys: Sequence[str]) -> list[NDArray[Any]]:
            return runner.map(tasks, max(total - runner.asked - len(tasks), to_come), keys)

        levers = [option.lever for option in options.options]
        search = Search(levers, partial(choosing.misses, perform), chance, options.most, seeds[0], options.least)
        choice = search.least_budget() if budget is None else search.best_use(budget)
        curve = search.along(budgets_around(choice, options), choice)
        rivals = dict(_other_splits(choice.strategy, options))
        confirmation = Confirmation(choice, curve, rivals, choosing, fresh, start.resamples(fresh.draws), level)
        confirmation.run(runner.map, before)
    setup = identity | confirmation.summary() | {"level": level, "judged_years": len(future.judged)}
    setup |= {"index": start.index, "assumptions": _assumptions(options, before, allowed)}
    return Advice(plain(setup), confirmation.runs(), confirmation.tables() | start.tables, *runner.place).stored()


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and isfinite(value)


def _checked_chance(chance: float, draws: int) -> float:
    if not (_is_number(chance) and LEAST_CHANCE <= chance <= MOST_CHANCE):
        raise InputError(
            f"chance is {chance!r}, but must be a number from {LEAST_CHANCE} to {MOST_CHANCE}, such as 0.9."
        )
    if draws < (needed := round(FEWEST_FAILURES / min(chance, 1 - chance))):
        raise InputError(f"{draws} draws cannot tell a chance of {chance:g}. Ask for {needed} or more.")
    return float(chance)


def _checked_budget(budget: float | None) -> float | None:
    if budget is not None and not (_is_number(budget) and 0 <= budget <= MOST_MONEY):
        raise InputError(f"budget is {budget!r}, but must be a number from 0 to {MOST_MONEY:g}.")
    return None if budget is None else float(budget)


def _checked_methods(methods: str | Iterable[str] | None) -> list[str]:
    for method in (named := list(METHODS) if methods is None else names_of(methods)):
        if method not in METHODS:
            raise InputError(unknown_name("method", str(method), METHODS))
    return [method for method in METHODS if method in (*METHODS[:2], *named)]


def as_before(past: Past[Scenario], years: int, changes: Mapping[str, Any]) -> Future[Scenario]:
    """Return the future with the lake's own control, and all the changes that are not decisions about it."""
    facts = {f"control.{name}.{key}" for name, each in past.lake.stream_programmes.items() if each.on for key in FACTS}

    def is_kept(key: str) -> bool:
        return key in facts or not key.startswith("control.")

    others = {key: its for key, its in entries_of(changes) if is_kept(key.removeprefix(f"{TABLE}."))}
    with dropped():
        return future_of(past, years, others)[0]


def options_of(past: Past[Scenario], years: int, changes: Mapping[str, Any], methods: list[str]) -> Options[Scenario]:
    """A key that the user's `changes` set stays as it is, even if it is a share."""
    given = dict(entries_of(changes))
    if budgets := [key for key in given if key.startswith("control.") and key.endswith(".budget")]:
        raise InputError(f"the advice sets {budgets[0]} itself. To find the best use of a budget, give it as budget.")
    with collected() as notes:
        menu = _Menu(future_of(past, years, _until_paid(past.lake, given))[0], given, methods)
        changes = menu.changes | given
        future = future_of(past, years, changes)[0]
    for note in notes:
        if note.kind == "reading":  # the remarks on its control are of a lake that has no money yet
            warn(note)
    if not future.lake.stream_programmes[menu.payer].on:
        raise InputError(f"control.{menu.payer} pays for every method, so advice cannot be given with it switched off.")
    options = tuple(option for option in _options(future.lake, menu) if not _is_held(option, given))
    if len(options) > MOST_LEVERS:
        raise InputError(f"there are {len(options)} programmes to choose among, past the limit of {MOST_LEVERS}.")
    least = _upkeep(future.lake, options)
    most = DEAREST * _cost_of_everything(future.lake, menu.payer) + least
    return Options(future, changes, menu.payer, options, least, most or 1.0, tuple(menu.notes))


def _until_paid(lake: Scenario, given: Mapping[str, Any]) -> dict[str, Any]:
    """Leave out the keys that need the one budget, which may not be there yet."""
    needing = (".budget_share", ".paid_by", ".survey_share", ".survey_cost", ".full_at_index", ".full_at_marks")
    changes = {key: value for key, value in given.items() if not key.endswith(needing)}
    for name in {key.split(".")[1] for key in given if key.startswith("control.")} - {*lake.control}:
        if given.get(f"control.{name}.method", name) == "sterile_males":
            changes.setdefault(f"control.{name}.males", 0.0)
    return changes


class _Menu:
    """Works out the changes that put all of a lake's control under one budget, and offer the methods that it lacks.

    It starts from the future as the user's own changes leave it.
    """

    def __init__(self, future: Future[Scenario], given: Mapping[str, Any], methods: list[str]) -> None:
        self._future, self._lake, self._given = future, future.lake, given
        self._acting = [*dict.fromkeys(name for year in future.years for name in acting_in(self._lake, year))]
        self.changes, self.notes, self.chosen = dict[str, Any](), list[str](), list[str]()
        self.payer = self._pay_from_one_budget()
        for method in METHODS[2:]:
            self._offer(method, is_allowed=method in methods)
        self._end_changes_of_money()

    def _of(self, method: str) -> dict[str, StreamProgramme]:
        return {name: each for name, each in self._lake.stream_programmes.items() if each.method == method}

    def _set(self, name: str, **keys: Any) -> None:
        self.changes |= {f"control.{name}.{key}": value for key, value in keys.items()}

    def _free_name(self, name: str) -> str:
        return self._free_name(f"advised_{name}") if name in self._lake.control else name

    def _pay_from_one_budget(self) -> str:
        lampricide = self._of("lampricide")
        budgets = [name for name, each in lampricide.items() if each.budget is not None]
        ranks = {name: (name in self._acting, lampricide[name].budget) for name in budgets}
        payer = max(budgets, key=ranks.__getitem__, default=self._free_name(PROGRAMME))
        self._take_up(payer, "lampricide")
        self._set(payer, budget=0.0, saves=False, survey_share=SURVEYS.start)
        if replaced := [name for name in self._acting if name in lampricide and name != payer]:
            self._switch_off(replaced, f"control.{payer} treats all the streams, with its own strength and surveys")
            if payer in lampricide and lampricide[payer].streams is not None:
                self._set(payer, streams=[stream.name for stream in self._lake.streams.known])
        self._has_several_budgets = len({*budgets, payer}) > 1
        return payer

    def _switch_off(self, names: list[str], reason: str) -> None:
        for name in names:
            self._set(name, on=False)
        if names:
            self.notes.append(f"{listed([f'control.{name}' for name in names])} is switched off, since {reason}.")

    def _offer(self, method: str, *, is_allowed: bool) -> None:
        known, past = self._of(method), self._future.past
        acting, earlier = [name for name in known if name in self._acting], acting_in(past.lake, past.last_year)
        standing = [name for name in acting if method == "barrier" and name in earlier]
        for name in standing:
            self._pay(name, 1.0)
            self.notes.append(f"The barriers of control.{name} stay, and their upkeep is paid first.")
        if not is_allowed:
            self._switch_off([name for name in acting if name not in standing], "it is not among the methods")
        elif method == "barrier":
            self._choose([name for name, each in known.items() if name not in standing and each.streams], method)
        else:
            self._choose(acting or [*known][-1:] or [self._free_name(method)], method)

    def _choose(self, names: list[str], method: str) -> None:
        for name in names:
            self._take_up(name, method)
            self._pay(name, 0.0)
            self.chosen.append(name)

    def _pay(self, name: str, share: float) -> None:
        self._set(name, budget_share=share, **{"paid_by": self.payer} if self._has_several_budgets else {})

    def _take_up(self, name: str, method: str) -> None:
        """Make a programme act in all the years, and give a range to what nobody has stated."""
        old, start = self._lake.stream_programmes.get(name), self._future.years.start
        if old is None or not old.on:
            self._set(name, method=method, on=True)
        if old is None or not old.on or (old.first_year or 0) >= start:
            self._set(name, first_year=start)
        if old and old.last_year is not None:
            self._set(name, last_year=LATEST_YEAR)
        before, usual = self._future.past.lake, {"survey_cost": USUAL_SURVEY_COST} | USUAL_STREAM_PRACTICE[method]
        for key, ends in RANGES[method].items():
            dotted, factor = f"control.{name}.{key}", _price_level(before.streams) if key == "cost" else 1.0
            was_stated = name in before.control and before.value(dotted) is not None
            if was_stated or dotted in self._given or dotted in self._lake.uncertain:
                continue
            self.changes[dotted] = significant(factor * usual[key], 6)
            if ends and _has_ranges(self._lake):
                self.changes[f"{TABLE}.{dotted}"] = [significant(factor * end, 6) for end in ends]

    def _end_changes_of_money(self) -> None:
        """A schedule of budgets or shares would overrule the advice."""
        last = self._lake.calendar.first_step_of(self._future.years.start) - 1
        for name, change in self._lake.change.items():
            if not change.key.endswith((".budget", ".budget_share", ".survey_share")) or (
                (change.last or np.inf) <= last and not change.every
            ):
                continue
            if change.every or change.first > last:
                raise InputError(
                    f"change.{name} would overrule the advice on {change.key}. Take it out, or end it sooner."
                )
            self.changes[f"change.{name}.last"] = last


def _has_ranges(lake: Scenario) -> bool:
    """A lake whose values are all taken as known gets none."""
    return any(lake.uncertain.values()) and not all(lake.uncertain.get(key) is False for key in taken_as_known())


def _price_level(streams: Streams) -> float:
    """Return what the lake's treatments cost, over what they would at the usual prices. It converts currencies too."""
    usual, known = Streams(on=False), len(streams.known)
    at_usual_prices = sum(usual.fixed_cost + usual.cost_per_larva * stream.larvae for stream in streams.known)
    return float(streams.column("cost")[:known].sum() / at_usual_prices) or 1.0


def _options(lake: Scenario, menu: _Menu) -> Iterator[Option]:
    streams, chosen = Columns.of(lake.streams), {name: lake.stream_programmes[name] for name in menu.chosen}
    payer = lake.stream_programmes[menu.payer]
    usual_surveys = (payer.survey_cost or 0) * float(streams.cost @ streams.covered_by(payer))
    yield Option("surveys", menu.payer, SURVEYS._replace(most_money=FINEST_SURVEYS * usual_surveys))
    for name, programme in chosen.items():
        if programme.method == "barrier":
            size = dict(zip(streams.names, streams.capacity, strict=True))
            sites = tuple(sorted({*(programme.streams or ())}, key=lambda site: (-size[site], site)))
            yield Option("barrier", name, Lever(most=len(sites), is_count=True), sites)
        elif programme.method == "trapping":
            yield Option(
                "trapping", name, Lever(most_money=_highest_price(lake, name) * streams.covered_by(programme).sum())
            )
        elif (has_traps := any(each.method == "trapping" for each in chosen.values())) or programme.supply:
            # A run near its target has fewer males than that, and the size of an index says nothing of them.
            caught = lake.target.limits(lake.streams).get("adults", MOST_LARVAE) * has_traps
            males = min((programme.supply or 0) + caught, MOST_LARVAE if programme.males is None else programme.males)
            yield Option("sterile_males", name, Lever(most=0.6, most_money=_highest_price(lake, name) * males))


def _is_held(option: Option, given: Mapping[str, Any]) -> bool:
    keys = (f"control.{option.programme}.{key}" for key in option.keys_at(0) if key != "streams")
    return any(key in given for key in keys) or given.get(f"control.{option.programme}.on") is False


def _highest_price(lake: Scenario, name: str) -> float:
    ends = lake.uncertain.get(key := f"control.{name}.cost")
    return float(max(ends[ONE_OF]) if isinstance(ends, Mapping) else 1.3 * ends[1] if ends else lake.value(key))


def _upkeep(lake: Scenario, options: Iterable[Option]) -> float:
    """Return the yearly cost of the barriers that stand."""
    streams, chosen = Columns.of(lake.streams), {option.programme for option in options}
    costs = (
        _highest_price(lake, name) * streams.covered_by(each).sum()
        for name, each in lake.stream_programmes.items()
        if each.method == "barrier" and name not in chosen and each.on and each.budget_share == 1
    )
    return float(sum(costs))


def _cost_of_everything(lake: Scenario, payer: str) -> float:
    streams = Columns.of(lake.streams)
    others = (
        (each.cost or 0) * (each.supply or 0 if each.method == "sterile_males" else streams.covered_by(each).sum())
        for each in lake.stream_programmes.values()
        if each.budget_share is not None
    )
    return float(streams.cost @ streams.covered_by(lake.stream_programmes[payer]) + sum(others))


def _other_splits(advised: Strategy, options: Options[Scenario]) -> Iterator[tuple[str, Strategy]]:
    """Yield other uses of the same budget, each with what it is called."""
    if not advised.budget:
        return
    bare, methods = advised, [option.method for option in options.options]
    for lever, (option, level) in enumerate(zip(options.options, advised.levels, strict=True)):
        words = WORDS[option.method] + f" (control.{option.programme})" * (methods.count(option.method) > 1)
        if option.method == "surveys":
            yield "half as much on surveys", advised.with_level(lever, level / 2)
            yield "twice as much on surveys", advised.with_level(lever, level * 2)
        elif level:
            bare = bare.with_level(lever, 0.0)
            yield f"no {words}", advised.with_level(lever, 0.0)
        elif option.sites:
            yield f"a barrier on {option.sites[0]}", advised.with_level(lever, 1)
        else:
            yield f"up to {TRIAL_SHARE:.0%} on {words}", advised.with_level(lever, TRIAL_SHARE)
    if np.count_nonzero(np.subtract(advised.levels, bare.levels)) > 1:
        yield "lampricide and surveys alone", bare


def _assumptions(options: Options[Scenario], before: Future[Scenario], methods: list[str]) -> list[str]:
    """Say what the advice rests on, in sentences for a manager."""
    future, lake = options.future, options.future.lake
    ranges = counted(sum(map(bool, lake.uncertain.values())), "value")
    values = f"The lake is fitted to its record up to {future.past.last_year}, and {ranges} are left uncertain."
    if not future.past.record:
        values = f"The lake is run up to {future.past.last_year}, with " + (
            f"{ranges} drawn from their ranges." if any(lake.uncertain.values()) else "all its values taken as known."
        )
    return [
        values,
        *assumed_prices_note(lake),
        " ".join(_of_the_budget(options)),
        *_of_the_methods(options, methods),
        *options.notes,
        _of_carrying_on(before),
        *cautions_on_values(future),
        "The chance covers good and bad years and the uncertain values. It does not cover the model's being wrong in "
        "other ways, and managers who adjust the budget as counts come in can do better.",
    ]


def _of_the_budget(options: Options[Scenario]) -> Iterator[str]:
    lake, years = options.future.lake, options.future.years
    payer = lake.stream_programmes[options.payer]
    yield f"The budget is the same from {years[0]} to {years[-1]}, at today's prices, and pays for every method."
    yield "What is not spent is saved up, so a single year may cost more." if payer.saves else "Nothing is saved up."
    if paused := [str(year) for year in payer.paused if year in years]:
        yield f"All control pauses in {listed(paused)}."
    if payer.full_at_index or payer.full_at_marks:
        yield "Less is spent on lampricide while the observed index or marks are low."
    among = "streams" if payer.streams is None else f"streams of control.{options.payer}"
    if lake.rules:
        yield f"Your policy chooses among the {among}."
    else:
        yield f"Lampricide goes to the {among} in which the year's survey finds the most large larvae for the money."


def _of_the_methods(options: Options[Scenario], methods: list[str]) -> Iterator[str]:
    lake, payer = options.future.lake, f"control.{options.payer}"
    kill = f"{_amount(lake, f'{payer}.strength', '%')} of the larvae that it reaches"
    kill = "as much as those of the history did" if f"{payer}.strength" in options.future.inherited else kill
    yield (
        f"A treatment kills {kill}. A survey with an "
        f"error of {_amount(lake, f'{payer}.survey_error', '%')} costs {_amount(lake, f'{payer}.survey_cost', '%')} "
        "of a treatment, and four times the money halves that error."
    )
    sites = {option.programme: option.sites for option in options.options}
    for name, programme in lake.stream_programmes.items():
        if not programme.on or programme.budget_share is None:
            continue
        key = f"control.{name}"
        cost, strength = _amount(lake, f"{key}.cost"), _amount(lake, f"{key}.strength", "%")
        if programme.method == "trapping":
            where = "any stream, however large," if programme.streams is None else f"each of the streams of {key}"
            yield (
                f"Traps on {where} are taken to catch {strength} of its spawners, for {cost} a year. "
                "The largest get them first."
            )
        elif sites.get(name):
            yield (
                f"{listed(sites[name])} can get a barrier. Each barrier closes {strength} of its stream to spawners, "
                f"and costs {cost} a year. The larvae that are there already may still need treating."
            )
        elif programme.method == "sterile_males":
            supply = f", beyond {number(programme.supply)} a year from elsewhere" if programme.supply else ""
            yield (
                f"A sterile male is taken to cost {cost}, and to compete {strength} as well as a wild one. "
                f"It must first be trapped{supply}."
            )
    if "barrier" in methods and not any(sites.values()):
        yield "No new barrier is considered, since no site is named. Name any in control.barrier.streams."


def _amount(lake: Scenario, key: str, unit: str = "") -> str:
    """Give a key's range if it has one, and otherwise its value."""
    ends = lake.uncertain.get(key)
    values = ends if isinstance(ends, tuple) else [lake.value(key) or 0]
    return " to ".join(roughly(value * (100 if unit else 1), 3) + unit for value in values)


def _of_carrying_on(before: Future[Scenario]) -> str:
    acting = dict.fromkeys(name for year in before.years for name in acting_in(before.lake, year))
    if not acting:
        return "Carrying on as before means no control, since the scenario plans none for these years."
    are_free = any(
        each.budget and not each.pays_for_surveys for each in map(before.lake.stream_programmes.__getitem__, acting)
    )
    control = listed([with_budget(before.lake, name) for name in acting])
    free = " It chooses the streams by surveys, which are counted at no cost, and does not repeat the history."
    return f"Carrying on as before means {control}." + free * are_free
