"""Many runs of one set of parameters, shared among the cores."""

from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, TypeVar
from zlib import crc32

import numpy as np

from aggregate.mean_field.genotypes import carried_traits
from aggregate.ode.model import Array
from aggregate.validation.correlations import Pairs, count_pairs
from aggregate.validation.retracing import Retracing, SharedHistory, annual_log_of
from aggregate.validation.variants import changed
from ca.automaton import Automaton, usable_cores
from ca.books import TRAIT_STOCKS, books_of, stocks_of
from ca.parameters import Parameters
from ca.parameters.declaring import MOST_SEED
from ca.world import terrain_of

Done = TypeVar("Done")
LOOKS = 10


def seeds_for(seed: int, purpose: str, runs: int) -> list[int]:
    """Return seeds that are independent for each purpose."""
    return np.random.default_rng([seed, crc32(purpose.encode())]).integers(MOST_SEED, size=runs).tolist()


def in_parallel(work: Callable[[int], Done], seeds: Iterable[int], workers: int | None = None) -> list[Done]:
    """Threads suffice, because the kernel releases the interpreter."""
    Automaton(Parameters(), threads=1).census()  # compile here, where Ctrl-C is heard
    pool = ThreadPoolExecutor(workers or usable_cores())
    try:
        return list(pool.map(work, seeds))
    finally:
        pool.shutdown(cancel_futures=True)


def compared_stocks(parameters: Parameters, homozygotes: bool = False) -> list[str]:
    of_traits = [f"{name}_{stock}" for name in carried_traits(parameters) for stock in TRAIT_STOCKS[: 1 + homozygotes]]
    return [name for name in stocks_of(parameters) if name != "heterozygosity"] + of_traits


def units_of(parameters: Parameters, water_cells: int) -> Array:
    """Return what turns each stock's share into the unit of the counts. Plankton is a mean in both."""
    return np.array(
        [1.0 if name == "plankton" else water_cells * parameters.scale for name in compared_stocks(parameters)]
    )


def as_shares(parameters: Parameters, books: dict[str, Any], water_cells: int) -> Array:
    """Return [step, stock] per water cell, in which grids of any size compare."""
    return np.column_stack([books[name] for name in compared_stocks(parameters)]) / units_of(parameters, water_cells)


@dataclass(frozen=True)
class LatticeRuns:
    parameters: Parameters
    water_cells: int
    shares: Array
    """[run, step, stock]"""
    pairs: list[Pairs]
    """For each run, if asked for: the neighbours counted at each of `looks`."""
    annual_logs: Sequence[Any] = ()
    """For each run of a lake."""

    @property
    def mean(self) -> Array:
        return self.shares.mean(axis=0)

    @property
    def spread(self) -> Array:
        """The standard deviation between runs."""
        return self.shares.std(axis=0, ddof=1)

    @property
    def standard_error(self) -> Array:
        return self.spread / np.sqrt(len(self.shares))


def looks(steps: int) -> list[int]:
    """Return the steps at which neighbours are counted."""
    return sorted({-(-steps * look // LOOKS) for look in range(1, LOOKS + 1)})


def replicate(
    parameters: Parameters,
    steps: int,
    runs: int,
    purpose: str,
    *,
    pairs: bool = False,
    history: SharedHistory | None = None,
) -> LatticeRuns:
    water_cells = int(np.count_nonzero(terrain_of(parameters).water))

    def run(seed: int) -> tuple[Array, Pairs, Any]:
        seeded = changed(parameters, {"seed": seed, "genes.on": False})  # neutral, so they only cost time
        automaton = Retracing(seeded, history)
        record, counted = [automaton.census()[None]], []
        for stop in looks(steps) if pairs else [steps]:
            record.append(automaton.advance(stop - automaton.step))
            counted += [count_pairs(automaton.world)] if pairs else []
        books = books_of(seeded, np.concatenate(record), None, water_cells)
        return as_shares(seeded, books, water_cells), np.array(counted), annual_log_of(automaton.world)

    shares, counted, annual_logs = zip(*in_parallel(run, seeds_for(parameters.seed, purpose, runs)), strict=True)
    return LatticeRuns(parameters, water_cells, np.array(shares), list(counted), annual_logs)
