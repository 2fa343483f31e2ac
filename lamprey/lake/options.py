"""What advice may choose in a lake: one budget for all its control, the methods that have a price, and its limits.

Beside that stands carrying on as before, which has the same facts and limits.
"""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from aggregate.advice.confirmation import Gain
from aggregate.advice.search import METHODS, Choice, Lever, Option, Options, Strategy
from aggregate.conditioning.futures import Future, Past
from ca.errors import InputError
from ca.lake.control import Columns, listings_of_a_budget
from ca.lake.rotation import never_treated
from ca.parameters.control import SHORTEST_CYCLE, USUAL_CYCLE, USUAL_STREAM_PRACTICE, USUAL_SURVEY_COST, StreamProgramme
from ca.parameters.lake import LATEST_YEAR, MOST_LARVAE, Streams
from lamprey.lake.future import PRICES, acting_during, cautions_on_values, future_of
from lamprey.lake.real_lake import ENGINE, acting_in, histories_of
from lamprey.notes import collected, dropped, warn
from lamprey.runs.running import run
from lamprey.scenarios.scenario import Scenario
from lamprey.scenarios.uncertain import ONE_OF, TABLE, entries_of, taken_as_known
from lamprey.scenarios.usual_control import PROGRAMME, cost_of_surveys
from lamprey.studies.wording import assumed_prices_note
from lamprey.systems.lake import METHODS as WORDS
from lamprey.words import listed, money, number, roughly, significant

STRENGTHS = {"trapping": (0.1, 0.5), "sterile_males": (0.4, 0.95)}
"""Assumed ranges, for a method that the scenario lacks. Most traps do worse than the usual 0.4."""
SPARE, DEAREST = 1.25, 2.5
"""Times the mean cost of all that can be done. Some years need more, and so do the draws of uncertain prices."""
MOST_LEVERS = 8
DEPARTURES = ("budget_share", "paid_by", "rotation_years", "by_surveys", "full_at_index", "full_at_marks")
"""To change one of a programme's keys among these is no longer to carry on. The others are facts or limits."""
TRIAL_SHARE = 0.1
"""What a method that is not advised is given, to show what it would do."""
BY_SURVEYS, UNTREATED_TOO, MORE_OFTEN = (
    "surveys choose the streams",
    "the streams that were never treated can be",
    f"a stream may be treated every {SHORTEST_CYCLE - 1} years",
)


def as_before(past: Past[Scenario], years: int, changes: Mapping[str, Any]) -> Future[Scenario]:
    """Return the future with the lake's own control, which pays for its surveys and keeps to the same limits."""
    own = {name for name, each in past.lake.stream_programmes.items() if each.on} | past.lake.campaigns.keys()

    def is_kept(key: str) -> bool:
        section, *path = key.removeprefix(f"{TABLE}.").split(".")
        return section != "control" or (path[0] in own and path[-1] not in DEPARTURES)

    kept = {key: its for key, its in entries_of(changes) if is_kept(key)}
    with dropped():
        future = future_of(past, years, kept)
        for name in acting_during(future):
            kept |= _as_the_advice_does(future.lake, name)
        return future_of(past, years, kept)


def _as_the_advice_does(lake: Scenario, name: str) -> Iterator[tuple[str, Any]]:
    """Surveys are paid for on top of the budget, and a rotation takes up no stream merely because it can."""
    if (programme := lake.stream_programmes[name]).budget is None:
        return
    yield from _usual_limits(lake, name)
    if programme.budget and not programme.pays_for_surveys:
        yield f"control.{name}.budget", significant(programme.budget + cost_of_surveys(lake, programme))
    treated = {row.stream for history in histories_of(lake).values() for row in history.history}
    rows = [row for row in lake.streams.known if programme.streams is None or row.name in programme.streams]
    new = [row for row in rows if row.name not in treated and row.treat != "must"]
    if programme.rotation_years and treated and any(programme.streams or row.treat == "can" for row in new):
        yield f"control.{name}.streams", [row.name for row in rows if row not in new]


def _usual_limits(lake: Scenario, name: str) -> Iterator[tuple[str, Any]]:
    programme = lake.stream_programmes[name]
    if not programme.pays_for_surveys:
        yield f"control.{name}.survey_cost", USUAL_SURVEY_COST
    if not (programme.shortest_cycle or programme.rotation_years):
        yield f"control.{name}.shortest_cycle", SHORTEST_CYCLE


def options_of(
    before: Future[Scenario], changes: Mapping[str, Any], methods: list[str] | None = None
) -> Options[Scenario]:
    """A key that the user's `changes` set stays as it is, even if it is a share."""
    past, years, given = before.past, len(before.years), dict(entries_of(changes))
    if budgets := [key for key in given if key.startswith("control.") and key.endswith(".budget")]:
        raise InputError(f"the advice sets {budgets[0]} itself. To find the best use of a budget, give it as budget.")
    with collected() as notes:
        menu = _Menu(future_of(past, years, _until_paid(past.lake, given)), given, methods)
        changes = menu.changes | given
        changes |= _usual_limits(future_of(past, years, changes).lake, menu.payer)
        future = future_of(past, years, changes)
    for note in [*(note for note in notes if note.kind == "reading"), *menu.unpriced]:
        warn(note)  # the remarks on its control are of a lake that has no money yet
    if not future.lake.stream_programmes[menu.payer].on:
        raise InputError(f"control.{menu.payer} pays for every method, so advice cannot be given with it switched off.")
    options = tuple(option for option in _options(future.lake, menu) if not _is_held(option, given))
    if len(options) > MOST_LEVERS:
        raise InputError(f"there are {len(options)} programmes to choose among, past the limit of {MOST_LEVERS}.")
    least = _upkeep(future.lake, menu.standing)
    are_prices_drawn = any(future.lake.uncertain.get(key) for key in PRICES) and not future.changed >= {*PRICES}
    most = (DEAREST if are_prices_drawn or options else SPARE) * _cost_of_everything(future.lake, menu.payer) + least
    return Options(future, changes, menu.payer, options, least, most or 1.0, _todays_budget(before), tuple(menu.notes))


def _todays_budget(before: Future[Scenario]) -> float:
    """Treatments that follow a schedule have no budget, so a run tells what they cost."""
    programmes = {name: before.lake.stream_programmes[name] for name in acting_during(before)}
    on_top = [name for name, each in programmes.items() if each.method != "lampricide" and each.budget_share is None]
    budgets = sum(each.budget or 0 for each in programmes.values()) + _upkeep(before.lake, on_top)
    if all(each.budget is not None for each in programmes.values() if each.method == "lampricide"):
        return budgets
    with dropped():
        spent = run(before.lake, 0, ENGINE).years.set_index("year")["spent"]
    return max(budgets, significant(spent.loc[before.years].mean()))


def _until_paid(lake: Scenario, given: Mapping[str, Any]) -> dict[str, Any]:
    """Leave out the keys that need the one budget, which may not be there yet."""
    needing = tuple(f".{key}" for key in (*DEPARTURES, "survey_share", "survey_cost", "saves"))
    changes = {key: value for key, value in given.items() if not key.endswith(needing)}
    for name in {key.split(".")[1] for key in given if key.startswith("control.")} - {*lake.control}:
        if given.get(f"control.{name}.method", name) == "sterile_males":
            changes.setdefault(f"control.{name}.males", 0.0)
    return changes


class _Menu:
    """Works out the changes that put all of a lake's control under one budget, and offer the methods that it can use.

    It starts from the future as the user's own changes leave it. Without `methods`, all are allowed.
    """

    def __init__(self, future: Future[Scenario], given: Mapping[str, Any], methods: list[str] | None) -> None:
        self._future, self._lake, self._given, self._acting = future, future.lake, given, acting_during(future)
        self.changes, self.notes, self.unpriced = dict[str, Any](), list[str](), list[str]()
        self.chosen, self.standing = list[str](), list[str]()
        self.payer = self._pay_from_one_budget()
        for method in METHODS[2:]:
            self._offer(method, is_allowed=methods is None or method in methods, is_named=method in (methods or ()))
        self._end_changes_of_money()

    def _of(self, method: str) -> dict[str, StreamProgramme]:
        return {name: each for name, each in self._lake.stream_programmes.items() if each.method == method}

    def _set(self, name: str, **keys: Any) -> None:
        self.changes |= {f"control.{name}.{key}": value for key, value in keys.items()}

    def _pay_from_one_budget(self) -> str:
        lampricide = self._of("lampricide")
        budgets = [name for name, each in lampricide.items() if each.budget is not None]
        ranks = {name: (name in self._acting, lampricide[name].budget) for name in budgets}
        free_name = f"advised_{PROGRAMME}" if PROGRAMME in self._lake.control else PROGRAMME
        payer = max(budgets, key=ranks.__getitem__, default=free_name)
        self._take_up(payer, "lampricide")
        self._set(payer, budget=0.0, saves=False)
        planned = [name for name in self._acting if name in lampricide and lampricide[name].treatments is None]
        if replaced := [name for name in self._acting if name in lampricide and name != payer]:
            self._switch_off(replaced, f"control.{payer} treats their streams too, with its own strength")
            if payer in lampricide and lampricide[payer].streams is not None:
                named = [lampricide[name].streams for name in {payer, *planned}]
                known = [row.name for row in self._lake.streams.known]
                self._set(payer, streams=[name for name in known if any(its is None or name in its for its in named)])
        self._has_several_budgets = len({*budgets, payer}) > 1
        return payer

    def _switch_off(self, names: list[str], reason: str) -> None:
        for name in names:
            self._set(name, on=False)
        if names:
            self.notes.append(f"{listed([f'control.{name}' for name in names])} is switched off, since {reason}.")

    def _offer(self, method: str, *, is_allowed: bool, is_named: bool) -> None:
        """Barriers that stand are kept, and so is any method of the lake's own that has no price to weigh it by."""
        known, past = self._of(method), self._future.past
        acting, earlier = [name for name in known if name in self._acting], acting_in(past.lake, past.last_year)
        if method == "barrier":
            standing = [name for name in acting if name in earlier]
            chosen = [name for name, each in known.items() if name not in standing and each.streams]
        else:
            chosen = [name for name in acting or [*known][-1:] if self._has_a_price(name)]
            standing = [name for name in acting if name not in chosen and name in past.lake.control and is_allowed]
        for name in standing:
            self._keep(name)
        for name in chosen * is_allowed:
            self._take_up(name, method)
            self._pay(name, 0.0)
            self.chosen.append(name)
        unused = [name for name in acting if name not in (*standing, *self.chosen)]
        needed = "streams" if method == "barrier" else "cost"
        self._switch_off(unused, f"its {needed} must be set first" if is_allowed else "it is not among the methods")
        if is_allowed and (is_named or unused) and not (chosen or standing):
            name = unused[0] if unused else method
            self.unpriced.append(f"The advice can use no {WORDS[method]} until you set control.{name}.{needed}.")

    def _has_a_price(self, name: str) -> bool:
        key, programme = f"control.{name}.cost", self._lake.stream_programmes[name]
        is_set = key in self._given or key in self._lake.chosen_keys or bool(self._lake.uncertain.get(key))
        return is_set or programme.cost != USUAL_STREAM_PRACTICE[programme.method]["cost"]

    def _keep(self, name: str) -> None:
        programme = self._lake.stream_programmes[name]
        self._pay(name, 1.0 if programme.budget_share is None else programme.budget_share)
        self.standing += [name] * (programme.budget_share in (None, 1))
        self.notes.append(f"control.{name} carries on as it is, and is paid first.")

    def _pay(self, name: str, share: float) -> None:
        self._set(name, budget_share=share, **{"paid_by": self.payer} if self._has_several_budgets else {})
        if (programme := self._lake.stream_programmes[name]).males and not programme.is_limited:
            self._set(name, supply=programme.males)  # they could be had before, so they need not be trapped now

    def _take_up(self, name: str, method: str) -> None:
        """Make a programme act in all the years, and assume what nobody has stated of a new one."""
        old, start = self._lake.stream_programmes.get(name), self._future.years.start
        if old is None or not old.on:
            self._set(name, method=method, on=True)
        if old is None or not old.on or (old.first_year or 0) >= start:
            self._set(name, first_year=start)
        if old and old.last_year is not None:
            self._set(name, last_year=LATEST_YEAR)
        if name in self._future.past.lake.control:
            return
        if method == "barrier" and not self._has_a_price(name):
            usual = self._lake.value(f"control.{name}.cost")
            self._set(name, cost=significant(_price_level(self._lake.streams) * usual))
        is_stated = (key := f"control.{name}.strength") in self._given or key in self._lake.uncertain
        if method in STRENGTHS and not is_stated and _has_ranges(self._lake):
            self.changes[f"{TABLE}.{key}"] = list(STRENGTHS[method])

    def _end_changes_of_money(self) -> None:
        """A schedule of budgets or shares would overrule the advice."""
        last = self._lake.calendar.first_step_of(self._future.years.start) - 1
        for name, change in self._lake.change.items():
            has_ended = (change.last or np.inf) <= last and not change.every
            if has_ended or not change.key.endswith((".budget", ".budget_share")):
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
    has_traps = any(each.on and each.method == "trapping" for each in lake.stream_programmes.values())
    for name, programme in chosen.items():
        if programme.method == "barrier":
            size = dict(zip(streams.names, streams.capacity, strict=True))
            sites = tuple(sorted({*(programme.streams or ())}, key=lambda site: (-size[site], site)))
            yield Option("barrier", name, Lever(most=len(sites), is_count=True), sites)
        elif programme.method == "trapping":
            yield Option("trapping", name, Lever(most_money=_upkeep(lake, [name])))
        elif has_traps or programme.supply:
            # A run near its target has fewer males than that, and the size of an index says nothing of them.
            caught = lake.target.limits(lake.streams).get("adults", MOST_LARVAE) * has_traps
            males = min((programme.supply or 0) + caught, MOST_LARVAE if programme.males is None else programme.males)
            yield Option("sterile_males", name, Lever(most=0.6, most_money=_highest_price(lake, name) * males))
        else:
            warn(f"The advice can use no sterile males without traps or a control.{name}.supply.")


def _is_held(option: Option, given: Mapping[str, Any]) -> bool:
    return f"control.{option.programme}.budget_share" in given or given.get(f"control.{option.programme}.on") is False


def _highest_price(lake: Scenario, name: str) -> float:
    ends = _ends_of(lake, f"control.{name}.cost")
    return max(ends) * (1.3 if ends[1:] else 1.0)  # a twentieth of the draws lie beyond a range


def _ends_of(lake: Scenario, key: str) -> list[float]:
    """Return the least and the most of a key's range or rivals, or else its one value."""
    entry = lake.uncertain.get(key) or [lake.value(key) or 0]
    values = entry.get(ONE_OF) or entry["range"] if isinstance(entry, Mapping) else entry
    return sorted({min(values), max(values)})


def _upkeep(lake: Scenario, names: Iterable[str]) -> float:
    """Return the yearly cost of some programmes other than lampricide, if they do all that they can."""
    streams, programmes = Columns.of(lake.streams), {name: lake.stream_programmes[name] for name in names}
    return sum(
        _highest_price(lake, name)
        * float(each.males or each.supply or 0 if each.method == "sterile_males" else streams.covered_by(each).sum())
        for name, each in programmes.items()
        if each.on
    )


def _cost_of_everything(lake: Scenario, payer: str) -> float:
    programme, streams = lake.stream_programmes[payer], Columns.of(lake.streams)
    listings = listings_of_a_budget(lake, programme, streams)
    prices = np.where(listings["stated_cost"] > 0, listings["stated_cost"], streams.cost) * listings["share"]
    others = _upkeep(lake, (name for name, each in lake.stream_programmes.items() if each.budget_share is not None))
    cost = float((prices / listings["rest"].clip(min=1)).sum()) + cost_of_surveys(lake, programme) + others
    return cost / (1 - min(programme.survey_share or 0, 0.9))


def other_splits(advised: Strategy, options: Options[Scenario]) -> Iterator[tuple[str, Strategy]]:
    """Yield other uses of the same budget, each with what it is called."""
    methods = [option.method for option in options.options]
    for lever, (option, level) in enumerate(zip(options.options, advised.levels, strict=True)):
        words = WORDS[option.method] + f" (control.{option.programme})" * (methods.count(option.method) > 1)
        if level:
            yield f"no {words}", advised.with_level(lever, 0.0)
        elif option.sites:
            yield f"a barrier on {option.sites[0]}", advised.with_level(lever, 1)
        else:
            yield f"up to {TRIAL_SHARE:.0%} on {words}", advised.with_level(lever, TRIAL_SHARE)
    if np.count_nonzero(advised.levels) > 1:
        yield "lampricide alone", advised._replace(levels=(0.0,) * len(advised.levels))


def unconfirmed_gains(choice: Choice, curve: Mapping[float, Strategy], options: Options[Scenario]) -> Iterator[Gain]:
    """Yield what might do better than the advice, though the lake's managers have never done it."""
    lake, advised = options.future.lake, choice.strategy
    payer, costs = lake.stream_programmes[options.payer], Columns.of(lake.streams)
    if payer.rotation_years and not (payer.by_surveys or lake.rules_of("policy")):
        usual = curve.get(options.today or advised.budget, advised)
        yield Gain(BY_SURVEYS, usual._replace(keys=(("by_surveys", True),)), usual)
    if payer.streams is None and (untreated := never_treated(lake)):
        more = advised.budget + float(costs.cost @ costs.among(untreated)) / USUAL_CYCLE
        every_stream = tuple(row.name for row in lake.streams.known)
        yield Gain(UNTREATED_TOO, advised._replace(budget=more, keys=(("streams", every_stream),)), advised)
    if not choice.is_enough and (payer.shortest_cycle or SHORTEST_CYCLE) >= SHORTEST_CYCLE:
        ample = options.most * (payer.shortest_cycle or SHORTEST_CYCLE)
        sooner = (("shortest_cycle", SHORTEST_CYCLE - 1),)
        yield Gain(MORE_OFTEN, choice.least._replace(budget=ample, keys=sooner), advised)


def assumptions_of(options: Options[Scenario]) -> list[str]:
    """Say what the advice rests on, in sentences for a manager."""
    return [
        " ".join(_of_lampricide(options)),
        *assumed_prices_note(options.future.lake),
        *_of_other_methods(options),
        *options.notes,
        *cautions_on_values(options.future),
        "The chance covers good and bad years and the uncertain values, but not the model's being wrong in other ways. "
        "The budget is at today's prices. Revisit it as the counts come in.",
    ]


def _of_lampricide(options: Options[Scenario]) -> Iterator[str]:
    lake, key = options.future.lake, f"control.{options.payer}"
    payer = lake.stream_programmes[options.payer]
    if lake.rules_of("policy"):
        yield "Your policy chooses the streams."
    elif payer.rotation_years and not payer.by_surveys:
        yield f"Streams take turns as in the history's last {payer.rotation_years} years, as fast as the money allows."
    else:
        yield "Lampricide goes where the year's survey finds the most large larvae for the money."
    own = "" if payer.shortest_cycle else ", unless the history did so"
    yield f"None is treated again within {payer.shortest_cycle or SHORTEST_CYCLE} years{own} ({key}.shortest_cycle)."
    if payer.survey_share is None:
        yield f"Surveying a stream each year costs {_amount(lake, f'{key}.survey_cost')} of treating it."
    if paused := [str(year) for year in payer.paused if year in options.future.years]:
        yield f"All control pauses in {listed(paused)}."


def _of_other_methods(options: Options[Scenario]) -> Iterator[str]:
    lake = options.future.lake
    for method, name, _, sites in options.options:
        cost, strength = _amount(lake, f"control.{name}.cost"), _amount(lake, f"control.{name}.strength")
        supply = f", beyond {number(lake.stream_programmes[name].supply or 0)} a year"
        yield {
            "trapping": f"Traps catch {strength} of a stream's spawners, for {cost} a year whatever its size.",
            "barrier": f"A barrier on {' or '.join(sites)} closes {strength} of the stream, for {cost} a year.",
            "sterile_males": f"A sterile male costs {cost}, competes {strength} as well as a wild one, and must first "
            f"be trapped{supply * bool(lake.stream_programmes[name].supply)}.",
        }[method]


def _amount(lake: Scenario, key: str) -> str:
    """Give the range of a price or a share if it has one, and otherwise its value."""
    values, is_price = _ends_of(lake, key), key.endswith(".cost")
    return " to ".join(money(its, lake.streams.currency) if is_price else f"{roughly(100 * its, 3)}%" for its in values)
