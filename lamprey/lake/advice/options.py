"""The numbers of a strategy that advice searches, and the changes that each choice of them stands for."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from aggregate.advice.search import Lever, Strategy
from ca.errors import InputError, unknown_name
from ca.lake.control import Columns
from ca.parameters.control import StreamProgramme
from ca.parameters.lake import MOST_LARVAE
from lamprey.lake.advice.menu import METHODS, SURVEYS, Menu
from lamprey.lake.futures import Future, Past, Settings, future_of
from lamprey.notes import _unwarned
from lamprey.scenarios.scenario import Scenario
from lamprey.scenarios.uncertain import ONE_OF, TABLE, entries_of
from lamprey.words import names_of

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
        menu = Menu(as_given, given, methods)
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


def _full_cost(programme: StreamProgramme, streams: Columns) -> float:
    units = programme.supply or 0 if programme.method == "sterile_males" else streams.covered_by(programme).sum()
    return float((programme.cost or 0) * units)


def _options(lake: Scenario, menu: Menu) -> Iterator[Option]:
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
