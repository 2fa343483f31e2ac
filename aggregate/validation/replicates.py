"""Many runs of a scenario, and the copies of it that the tests run, which differ in size or in a few values.

The runs of a lake share one run's good years and treatments, so that one solution of the equations fits them all.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from math import ceil, sqrt
from typing import Any, NamedTuple, TypeVar
from zlib import crc32

import numpy as np
from numpy.typing import NDArray

from aggregate.mean_field.lake import Given, copy_treatments
from aggregate.mean_field.state import carried_traits
from aggregate.ode.model import Array
from ca import kinds
from ca.automaton import Automaton
from ca.books import TRAIT_STOCKS, books_of, flows_of, stocks_of
from ca.dice import Die
from ca.lake.annual_cycle import AnnualCycle, LakeCensus, write_treatments
from ca.lake.annual_log import AnnualLog
from ca.lake.blocks import Orders
from ca.lake.run import Amounts, StreamRandom
from ca.lattice import DIRECTIONS, as_grid
from ca.machine.threads import usable_cores
from ca.parameters import Parameters
from ca.parameters.declaring import MOST_SEED
from ca.parameters.lake_size import MARGIN, block_sizes
from ca.parameters.sections import FARTHEST, LAND
from ca.world import World, terrain_of

NARROWEST = 2 * FARTHEST + 1
"""No rule reaches round a torus of this side."""

Done = TypeVar("Done")
LOOKS = 10

KINDS = {
    "vacant": kinds.VACANT,
    "prey": kinds.PREY,
    "males": kinds.MALE,
    "females": kinds.FEMALE,
    "declared_species": kinds.DECLARED,
    "sterile_males": kinds.STERILE_MALE,
}
_NO_KIND = len(KINDS)

_KIND_OF_BYTE = np.select([np.arange(256) & bits != 0 for bits in KINDS.values()], range(_NO_KIND), _NO_KIND)
Pairs = Array
"""Ordered pairs of neighbouring water cells, as counts or as chances: [..., kind, kind]."""


def changed(parameters: Parameters, values: Mapping[str, Any]) -> Parameters:
    """Return a copy with new values for keys such as "grid.width". They are taken on trust."""
    for key, value in values.items():
        parameters = _with(parameters, key.split("."), value)
    return parameters


def _with(whole: Any, path: list[str], value: Any) -> Any:
    """`whole` is a section, or a dict of named ones."""
    name, *rest = path
    update = {name: _with(dict(whole)[name], rest, value) if rest else value}
    return whole | update if isinstance(whole, dict) else whole.model_copy(update=update)


def resized(parameters: Parameters, cells: float) -> Parameters:
    """Return the same water at about this many cells, with its maps and regions stretched to fit."""
    if parameters.is_lake:
        return _rescaled(parameters, cells)
    grid, habitat = parameters.grid, parameters.habitat
    height = int(np.clip(round(sqrt(cells * grid.height / grid.width)), NARROWEST, max(NARROWEST, cells / NARROWEST)))
    width = max(NARROWEST, round(cells / height))
    rows, columns = (np.arange(new) * old // new for new, old in ((height, grid.height), (width, grid.width)))

    def stretched(span: tuple[int, int] | None, origins: Any) -> tuple[int, int] | None:
        if span is None:
            return None
        first = min(int(np.searchsorted(origins, span[0])), len(origins) - 1)
        return first, max(first, int(np.searchsorted(origins, span[1], "right")) - 1)

    def sampled(layer: Any) -> tuple[tuple[Any, ...], ...]:
        return tuple(tuple(layer[row][column] for column in columns) for row in rows) if layer else ()

    symbols = tuple(map("".join, sampled(habitat.map)))
    values: dict[str, Any] = {
        "grid.height": height,
        "grid.width": width,
        "habitat.map": symbols if any(row.strip(LAND) for row in symbols) else (),
        "habitat.richness_map": sampled(habitat.richness_map),
    }
    for name, campaign in parameters.campaigns.items():
        values[f"control.{name}.rows"] = stretched(campaign.rows, rows)
        values[f"control.{name}.columns"] = stretched(campaign.columns, columns)
    return changed(parameters, values)


def _rescaled(lake: Parameters, cells: float) -> Parameters:
    """A lake keeps its real size, and each agent stands for more animals or fewer."""
    scale = max(1, round(lake.scale * lake.cells / max(cells, NARROWEST**2)))
    zoom, needed = sqrt(lake.scale / scale), sum(block_sizes(lake.streams, scale))
    width, height = (
        max(ceil((side - 2 * MARGIN) * zoom), 1) + 2 * MARGIN for side in (lake.grid.width, lake.grid.height)
    )
    return changed(
        lake, {"streams.scale": scale, "grid.width": width, "grid.height": max(height, ceil(needed / width))}
    )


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
    """For each run, if asked for: the neighbours counted at `LOOKS` steps."""
    annual_logs: Sequence[Any] = ()
    """For each run of a lake."""
    flows: Sequence[Array] = ()
    """For each run, if asked for: [step, flow of the ledger], per water cell."""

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


def count_pairs(world: World) -> Pairs:
    cells = _KIND_OF_BYTE[as_grid(world.lattice, world.water)]
    rimmed = np.pad(cells, 1, "wrap") if world.lattice.torus else np.pad(cells, 1, constant_values=_NO_KIND)
    height, width = cells.shape
    counts = np.zeros((_NO_KIND + 1) ** 2)
    for down, right in DIRECTIONS:
        beside = rimmed[1 + down : 1 + down + height, 1 + right : 1 + right + width]
        counts += np.bincount((cells * (_NO_KIND + 1) + beside).ravel(), minlength=len(counts))
    return counts.reshape(_NO_KIND + 1, _NO_KIND + 1)[:_NO_KIND, :_NO_KIND]


def replicate(
    parameters: Parameters,
    steps: int,
    runs: int,
    purpose: str,
    *,
    pairs: bool = False,
    flows: bool = False,
    history: SharedHistory | None = None,
) -> LatticeRuns:
    water_cells = int(np.count_nonzero(terrain_of(parameters).water))
    stops = sorted({ceil(steps * look / LOOKS) for look in range(1, LOOKS + 1)}) if pairs else [steps]

    def run(seed: int) -> tuple[Array, Pairs, Any, Array]:
        seeded = changed(parameters, {"seed": seed, "genes.on": False})  # neutral, so they only cost time
        automaton = Retracing(seeded, history)
        record, counted = [automaton.census()[None]], []
        for stop in stops:
            record.append(automaton.advance(stop - automaton.step))
            counted += [count_pairs(automaton.world)] if pairs else []
        books = books_of(seeded, np.concatenate(record), None, water_cells)
        flowed = np.array([books[flow.name] for flow in flows_of(seeded) if flows]).T / water_cells
        return as_shares(seeded, books, water_cells), np.array(counted), annual_log_of(automaton.world), flowed

    shares, counted, logs, flowed = zip(*in_parallel(run, seeds_for(parameters.seed, purpose, runs)), strict=True)
    return LatticeRuns(parameters, water_cells, np.array(shares), list(counted), logs, flowed)
