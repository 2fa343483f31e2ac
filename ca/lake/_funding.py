"""What a year's money buys before any stream is treated: barriers, traps, sterile males and surveys.

A programme with a `budget_share` is paid from a lampricide programme's budget, and what is left goes to lampricide.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from math import inf, sqrt
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ca.lake._treating import CANDIDATE
from ca.lake.run import Obstacles
from ca.lake.stream_random import Amounts
from ca.parameters.control import USUAL_SURVEY_COST, WORST_SURVEY, StreamProgramme, payer_of
from ca.parameters.lake import MOST_LARVAE, UNFOUND, Streams

ORDER_OF_PAYMENT = ("barrier", "surveys", "trapping", "sterile_males")
SPENT = tuple(f"spent_{method}" for method in ORDER_OF_PAYMENT)
"""The fields of a year for them. The rest of its cost is that of lampricide."""
ROUNDING = 1e-12
"""The share of a budget that is held back, so that no sum of its parts is rounded up past it."""


class Columns(NamedTuple):
    """The columns that control reads again and again. `Streams.column` gives any other."""

    names: list[str]
    capacity: Amounts
    cost: Amounts
    reach: Amounts

    @classmethod
    def of(cls, streams: Streams) -> "Columns":
        return cls(streams.names, streams.capacities, streams.column("cost"), streams.column("reach"))

    def covered_by(self, programme: StreamProgramme) -> NDArray[np.bool_]:
        """A programme that names no streams has all the known ones that can hold larvae."""
        if programme.streams is not None:
            return self.among(programme.streams)
        covered = self.capacity > 0
        if UNFOUND in self.names:
            covered[self.names.index(UNFOUND)] = False
        return covered

    def among(self, names: Iterable[str]) -> NDArray[np.bool_]:
        return np.array([*map(set(names).__contains__, self.names)])

    def candidates(self) -> NDArray[Any]:
        """Return the streams as `treating.CANDIDATE`s."""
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
    def obstacles(self) -> Obstacles:
        return Obstacles(self.open, 1 - self._escaping, self.sterile_males, self.rivals, self.cost)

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
