"""Runs of a lake that share one run's good years and treatments, so that one solution of the equations fits all."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from aggregate.mean_field.streams import Given
from aggregate.mean_field.terms.treatment import copy_treatments
from ca.automaton import Automaton
from ca.dice import Die
from ca.lake.annual_cycle import AnnualCycle, LakeCensus, write_treatments
from ca.lake.annual_log import AnnualLog
from ca.lake.beds import Orders
from ca.lake.stream_random import Amounts, StreamRandom
from ca.parameters import Parameters
from ca.world import World


class SharedHistory(NamedTuple):
    """An annual log, and the seed that its good years came from."""

    seed: int
    annual_log: NDArray[Any]


def history_of(parameters: Parameters, steps: int) -> SharedHistory | None:
    """Run a lake as it is. Other scenarios have no history."""
    if not parameters.is_lake:
        return None
    automaton = Automaton(parameters)
    automaton.advance(steps)
    return SharedHistory(parameters.seed, np.asarray(annual_log_of(automaton.world)))


def annual_log_of(world: World) -> NDArray[Any] | None:
    return None if world.annual_log is None else world.annual_log.as_array()


def given_by(history: SharedHistory | None) -> Given:
    return Given() if history is None else Given(history.annual_log, history.annual_log)


class Retracing(Automaton):
    """Every die is its own, except those that the `history` has thrown already."""

    def __init__(
        self, parameters: Parameters, history: SharedHistory | None, world: World | None = None, step: int = 0
    ) -> None:
        super().__init__(parameters, world, step, threads=1)
        if history is not None and self.world.annual_log is not None:
            self._annual_cycle = _Follower(parameters, self.world.annual_log, history)


class _Follower(AnnualCycle):
    def __init__(self, lake: Parameters, annual_log: AnnualLog, history: SharedHistory) -> None:
        super().__init__(lake, annual_log)
        self._history = history

    def _spawn(self, lake: Parameters, random: StreamRandom, census: LakeCensus, orders: Orders) -> Orders:
        return super()._spawn(lake, _SharedYears(random, self._history.seed, len(self.streams.names)), census, orders)

    def _treat(self, lake: Parameters, random: StreamRandom, census: LakeCensus, orders: Orders) -> None:
        copy_treatments(self._history.annual_log[random.year], self.this_year)
        write_treatments(self.block_map, self.streams.reach, self.this_year, orders.blocks)


class _SharedYears(StreamRandom):
    def __init__(self, random: StreamRandom, seed: int, streams: int) -> None:
        super().__init__(random.seed, random.year, streams)
        self._shared = StreamRandom(seed, random.year, streams)

    def normal(self, die: Die, question: int = 0) -> Amounts:
        return self._shared.normal(die, question) if die == Die.GOOD_YEAR else super().normal(die, question)
