"""One tick of the kernel, again and again on the same lattice with new dice."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from aggregate.mean_field.community import Setting
from aggregate.ode.model import Array
from aggregate.validation.retracing import Retracing, SharedHistory
from ca import kinds
from ca.lake.annual_log import YearRow
from ca.machine.planes import Plane
from ca.parameters import Parameters
from ca.rules.spawning import is_ripe
from ca.user_rules.values import IndividualValues, Read
from ca.world import World

OF_THE_RUN = ("spawners", "trapped", "fertile_females")
OF_A_STREAM, LARGEST_STREAMS = ("hatched", "killed", "transformed"), 3


class Paced(IndividualValues):
    """Divides what traits and rules make of some keys, so that users' own chances suit a single tick too."""

    def __init__(self, parameters: Parameters, divisors: Mapping[str, float]) -> None:
        super().__init__(parameters)
        self.largest: defaultdict[str, float] = defaultdict(float)
        """The most that each key has come to so far."""
        for key, divisor in divisors.items():
            self._keys[key]["divisor"] = divisor

    def value(self, key: str, heritage: Any, read: Read, tick: int) -> Array:
        return self._noted(key, super().value(key, heritage, read, tick))

    def chances_of_death(self, mortal: str, read: Read, tick: int) -> Iterator[tuple[str, Array]]:
        for name, chances in super().chances_of_death(mortal, read, tick):
            yield name, self._noted(mortal, chances / self._keys[mortal]["divisor"])

    def _noted(self, key: str, values: Array) -> Array:
        self.largest[key] = max(self.largest[key], float(values.max(initial=0.0)))
        return values


class OneTick(Retracing):
    def __init__(self, setting: Setting, world: World, step: int, history: SharedHistory | None) -> None:
        super().__init__(setting.parameters, history, world, step - 1)
        self._first, self._values = step - 1, setting.individual_values
        if setting.individual_values.rules_on:
            self._workspaces = [
                workspace._replace(hooks=setting.individual_values.hooks_for(self._planes))
                for workspace in self._workspaces
            ]

    def again(self, seed: int) -> NDArray[np.int64]:
        self._planes, self.step = self._planes._replace(seed=seed), self._first
        if self.world.annual_log is not None:
            del self.world.annual_log.rows[-1:]
        return np.asarray(self.advance(1)[0])


def observe(
    setting: Setting, world: World, step: int, history: SharedHistory | None, seeds: list[int]
) -> dict[str, float]:
    """Return each flow, and each population's net change, per tick."""
    parameters, automaton = setting.parameters, OneTick(setting, world, step, history)
    hungry, emerged = world.animals["hungry"], world.animals["emerged"]
    # A tick also writes the attributes of newcomers, which mean nothing once their cells are vacant again.
    planes = [world.water, world.sediment, world.larvae.length, world.plankton, hungry]
    if parameters.is_lake:  # where a newcomer can take the cell of one that has just died
        planes += [world.animals.view(np.uint8), world.heritage.animals]
    before, census = [plane.copy() for plane in planes], automaton.census()
    fed = {
        f"{name}_turned_hungry": np.flatnonzero((world.water & kind != 0) & ~hungry)
        for name, kind, on in (
            ("adults", kinds.ADULT, parameters.adults.on),
            ("competitors", kinds.COMPETITOR, parameters.competitor.on),
        )
        if on
    }
    ripened = _ripening(setting, world, step)
    record, others = np.zeros(len(census)), Counter[str]()
    for seed in seeds:
        for plane, saved in zip(planes, before, strict=True):
            plane[:] = saved
        record += automaton.again(seed) - census
        others.update({name: np.count_nonzero(hungry[sites] & (emerged[sites] < step)) for name, sites in fed.items()})
        others.update(from_the_annual_log(parameters, world.annual_log.rows[-1]) if world.annual_log else {})
    totals = {name: total for name, total in zip(automaton.entries, record, strict=True) if name != "plankton"}
    per_tick = {name: total / len(seeds) for name, total in (totals | dict(others)).items()}
    return per_tick | ripened | _growth(setting, world, *before[1:4])


def from_the_annual_log(lake: Parameters, this_year: YearRow) -> dict[str, Any]:
    """Return, in agents, what came of the run, and the flows of the largest streams."""
    rows = np.argsort([-stream.larvae for stream in lake.streams.table], kind="stable")[:LARGEST_STREAMS]
    by_stream = {f"{name} in {lake.streams.names[row]}": this_year[name][row] for name in OF_A_STREAM for row in rows}
    animals = {name: this_year[name].sum() for name in OF_THE_RUN} | by_stream
    return {name: float(number) / lake.scale for name, number in animals.items()}


def _ripening(setting: Setting, world: World, step: int) -> dict[str, float]:
    if not setting.stages.feeding.classes:
        return {}
    adults: Any = np.flatnonzero(world.water & kinds.ADULT)
    records = world._replace(animals=world.animals.view(np.recarray))
    ticks: list[Any] = [SimpleNamespace(tick=tick) for tick in (step - 1, step)]
    ripe = [np.sum(is_ripe(records, setting.rates, tick, adults)) for tick in ticks]
    return {"adults_ripened": float(ripe[1] - ripe[0])}


def _growth(setting: Setting, world: World, sediment: Plane, length: Plane, plankton: Plane) -> dict[str, float]:
    """Measure what a tick does without dice, from the world after it and the planes before it."""
    rates, found = setting.rates, {}
    if rates.larvae.on:
        sites = np.flatnonzero(sediment & (world.sediment if rates.lake else sediment) & kinds.LARVA)
        grown = (world.larvae.length[sites] - length[sites]) / (rates.larvae.max_length - length[sites])
        found["larval_growth"] = float(grown.sum())
    if rates.plankton.on:
        found["plankton_gained"] = float((world.plankton - plankton).sum())
    return found
