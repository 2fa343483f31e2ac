"""The changes that put all of a lake's control under one budget, and offer the methods that it lacks."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from aggregate.advice.search import Lever
from ca.errors import InputError
from ca.parameters.control import USUAL_STREAM_PRACTICE, USUAL_SURVEY_COST, StreamProgramme
from ca.parameters.lake import LATEST_YEAR, Streams
from lamprey.lake.cautions import acting_in
from lamprey.lake.futures import Future
from lamprey.lake.inputs import PROGRAMME
from lamprey.scenarios.scenario import Scenario
from lamprey.scenarios.uncertain import TABLE, taken_as_known
from lamprey.words import listed

METHODS = ("lampricide", "surveys", "trapping", "barrier", "sterile_males")
RANGES: dict[str, dict[str, tuple[float, ...]]] = {
    "lampricide": {"survey_cost": (0.008, 0.05)},
    "trapping": {"cost": (7_000, 45_000), "strength": (0.1, 0.5)},  # most traps do worse than the usual 0.4
    "barrier": {"cost": ()},  # which is known by the time that one is built
    "sterile_males": {"cost": (8, 60), "strength": (0.4, 0.95)},
}
"""For what the scenario does not state. All are assumed, and the prices are at the preset's level."""
SURVEYS = Lever(start=0.08, least=0.005, most=0.4)


class Menu:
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
