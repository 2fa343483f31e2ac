"""Runs of a lake that share one run's good years and treatments, so that one solution of the equations fits all."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from aggregate.mean_field.streams import Given
from aggregate.mean_field.terms.treatment import copy_treatments
from ca.automaton import Automaton
from ca.dice import Die
from ca.lake.beds import Orders
from ca.lake.journal import Journal
from ca.lake.keeper import Keeper, Waters, write_treatments
from ca.lake.luck import Amounts, Luck
from ca.parameters import Parameters
from ca.world import World


class History(NamedTuple):
    """A journal, and the seed that its good years came from."""

    seed: int
    journal: NDArray[Any]


def history_of(parameters: Parameters, steps: int) -> History | None:
    """Run a lake as it is. Other scenarios have no history."""
    if not parameters.is_lake:
        return None
    automaton = Automaton(parameters)
    automaton.advance(steps)
    return History(parameters.seed, np.asarray(journal_of(automaton.world)))


def journal_of(world: World) -> NDArray[Any] | None:
    return None if world.journal is None else world.journal.as_array()


def given_by(history: History | None) -> Given:
    return Given() if history is None else Given(history.journal, history.journal)


class Retracing(Automaton):
    """Every die is its own, except those that the `history` has thrown already."""

    def __init__(
        self, parameters: Parameters, history: History | None, world: World | None = None, step: int = 0
    ) -> None:
        super().__init__(parameters, world, step, threads=1)
        if history is not None and self.world.journal is not None:
            self._keeper = _Follower(parameters, self.world.journal, history)


class _Follower(Keeper):
    def __init__(self, lake: Parameters, journal: Journal, history: History) -> None:
        super().__init__(lake, journal)
        self._history = history

    def _spawn(self, lake: Parameters, luck: Luck, waters: Waters, orders: Orders) -> Orders:
        return super()._spawn(lake, _SharedYears(luck, self._history.seed, len(self.streams.names)), waters, orders)

    def _treat(self, lake: Parameters, luck: Luck, waters: Waters, orders: Orders) -> None:
        copy_treatments(self._history.journal[luck.year], self.page)
        write_treatments(self.chart, self.streams.reach, self.page, orders.blocks)


class _SharedYears(Luck):
    def __init__(self, own: Luck, seed: int, streams: int) -> None:
        super().__init__(own.seed, own.year, streams)
        self._shared = Luck(seed, own.year, streams)

    def normal(self, die: Die, question: int = 0) -> Amounts:
        return self._shared.normal(die, question) if die == Die.GOOD_YEAR else super().normal(die, question)
