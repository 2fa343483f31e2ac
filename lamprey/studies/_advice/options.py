"""The methods that a lake's managers can choose among, as changes that pay them all from one budget."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from aggregate.advice._search import Lever, Strategy
from ca.errors import InputError, unknown_name
from ca.lake._funding import Columns
from ca.parameters.control import USUAL_STREAM_PRACTICE, USUAL_SURVEY_COST, StreamProgramme
from ca.parameters.lake import LATEST_YEAR, MOST_LARVAE, Streams
from lamprey.reading.notes import _unwarned
from lamprey.scenarios._inputs import PROGRAMME
from lamprey.scenarios._uncertain import ONE_OF, TABLE, entries_of, taken_as_known
from lamprey.scenarios.scenario import Scenario
from lamprey.studies._conditioning.cautions import acting_in
from lamprey.studies._conditioning.futures import Future, Past, Settings, future_of
from lamprey.words import listed, names_of

METHODS = ("lampricide", "surveys", "trapping", "barrier", "sterile_males")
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


class Option(NamedTuple):
    """A lever, and the programme that it moves."""

    method: str
    programme: str
    lever: Lever
    sites: tuple[str, ...] = ()
    """Where barriers can be built, the largest stream first."""

    def keys_at(self, level: float) -> dict[str, Any]:
        if not self.lever.is_count:
            return {"survey_share" if self.method == "surveys" else "budget_share": level}
        return {"budget_share": float(level > 0), "streams": self.sites[: int(level)] or self.sites}


@dataclass(frozen=True)
class Options:
    future: Future
    changes: Mapping[str, Any]
    """Those that lead to the future, whatever the strategy."""
    payer: str
    options: tuple[Option, ...]
    notes: tuple[str, ...]

    def settings_for(self, strategy: Strategy) -> Settings:
        settings: dict[str, dict[str, Any]] = {self.payer: {"budget": strategy.budget}}
        for option, level in zip(self.options, strategy.levels, strict=True):
            settings.setdefault(option.programme, {}).update(option.keys_at(level))
        return settings

    def changes_for(self, strategy: Strategy) -> dict[str, Any]:
        return dict(self.changes) | dict(entries_of({"control": self.settings_for(strategy)}))

    @cached_property
    def least(self) -> float:
        """The upkeep of the barriers that stand."""
        lake, chosen = self.future.lake, {option.programme for option in self.options}
        kept = {
            name: each
            for name, each in lake.stream_programmes.items()
            if each.method == "barrier" and name not in chosen
        }
        sites = {
            name: Columns.of(lake.streams).covered_by(each).sum()
            for name, each in kept.items()
            if each.on and each.budget_share == 1
        }
        return float(sum(_highest_price(lake, name) * count for name, count in sites.items()))

    @cached_property
    def most(self) -> float:
        """A budget that treats every stream every year, and pays for all else too."""
        lake = self.future.lake
        streams = Columns.of(lake.streams)
        others = sum(
            _full_cost(each, streams) for each in lake.stream_programmes.values() if each.budget_share is not None
        )
        treatments = streams.cost @ streams.covered_by(lake.stream_programmes[self.payer])
        return float(DEAREST * (treatments + others) + self.least) or 1.0


def checked_methods(methods: str | Iterable[str] | None) -> list[str]:
    for method in (named := list(METHODS) if methods is None else names_of(methods)):
        if method not in METHODS:
            raise InputError(unknown_name("method", str(method), METHODS))
    return [method for method in METHODS if method in (*METHODS[:2], *named)]


def as_before(past: Past, years: int, changes: Mapping[str, Any]) -> Future:
    """Return the future with the lake's own control, and all the changes that are not decisions about it."""
    facts = {f"control.{name}.{key}" for name, each in past.lake.stream_programmes.items() if each.on for key in FACTS}

    def is_kept(key: str) -> bool:
        return key in facts or not key.startswith("control.")

    others = {key: its for key, its in entries_of(changes) if is_kept(key.removeprefix(f"{TABLE}."))}
    with _unwarned():
        return future_of(past, years, others)[0]


def options_of(past: Past, years: int, changes: Mapping[str, Any], methods: list[str]) -> Options:
    """A key that the user's `changes` set stays as it is, even if it is a share."""
    given = dict(entries_of(changes))
    if budgets := [key for key in given if key.startswith("control.") and key.endswith(".budget")]:
        raise InputError(f"the advice sets {budgets[0]} itself. To find the best use of a budget, give it as budget.")
    with _unwarned():
        as_given = future_of(past, years, _until_paid(past.lake, given))[0]
        menu = _Menu(as_given, given, methods)
        changes = menu.changes | given
        future = future_of(past, years, changes)[0]
    if not future.lake.stream_programmes[menu.payer].on:
        raise InputError(f"control.{menu.payer} pays for every method, so advice cannot be given with it switched off.")
    options = tuple(option for option in _options(future.lake, menu) if not _is_held(option, given))
    if len(options) > MOST_LEVERS:
        raise InputError(f"there are {len(options)} programmes to choose among, past the limit of {MOST_LEVERS}.")
    return Options(future, changes, menu.payer, options, tuple(menu.notes))


def _until_paid(lake: Scenario, given: Mapping[str, Any]) -> dict[str, Any]:
    """Leave out the keys that need the one budget, which may not be there yet."""
    needing = (".budget_share", ".paid_by", ".survey_share", ".survey_cost", ".full_at_index", ".full_at_marks")
    changes = {key: value for key, value in given.items() if not key.endswith(needing)}
    for name in {key.split(".")[1] for key in given if key.startswith("control.")} - {*lake.control}:
        if given.get(f"control.{name}.method", name) == "sterile_males":
            changes.setdefault(f"control.{name}.males", 0.0)
    return changes


class _Menu:
    """Works out the changes, from the future as the user's own changes leave it."""

    def __init__(self, future: Future, given: Mapping[str, Any], methods: list[str]) -> None:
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
            if (name in before.control and before.value(dotted) is not None) or dotted in {
                *self._given,
                *self._lake.uncertain,
            }:
                continue
            self.changes[dotted] = float(f"{factor * usual[key]:.6g}")
            if ends and _has_ranges(self._lake):
                self.changes[f"{TABLE}.{dotted}"] = [float(f"{factor * end:.6g}") for end in ends]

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


def _full_cost(programme: StreamProgramme, streams: Columns) -> float:
    units = programme.supply or 0 if programme.method == "sterile_males" else streams.covered_by(programme).sum()
    return float((programme.cost or 0) * units)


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


def _highest_price(lake: Scenario, name: str) -> float:
    ends = lake.uncertain.get(key := f"control.{name}.cost")
    return float(max(ends[ONE_OF]) if isinstance(ends, Mapping) else 1.3 * ends[1] if ends else lake.value(key))


def _is_held(option: Option, given: Mapping[str, Any]) -> bool:
    keys = (f"control.{option.programme}.{key}" for key in option.keys_at(0) if key != "streams")
    return any(key in given for key in keys) or given.get(f"control.{option.programme}.on") is False
