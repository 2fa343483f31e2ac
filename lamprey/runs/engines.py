"""The two engines behind one face."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from ca.automaton import Automaton, founded_world
from ca.errors import InputError, unknown_name
from ca.parameters import Parameters
from ca.world import World
from lamprey.scenarios.scenario import Scenario

ENGINES = ("kernel", "mesa")


class Engine(Protocol):
    @property
    def world(self) -> World: ...

    @property
    def step(self) -> int: ...

    def census(self) -> NDArray[np.int64]: ...

    def advance(self, steps: int, out: NDArray[np.int64] | None = None) -> NDArray[np.int64]: ...


class MesaEngine:
    """Steps the agents one by one, and never hands them to the kernel."""

    def __init__(self, parameters: Parameters, agents: Sequence[type], world: World | None, step: int) -> None:
        from abm import Ecosystem

        self.model = Ecosystem(parameters, agents, world, step)

    @property
    def world(self) -> World:
        from abm.exchange import world_of

        return world_of(self.model)

    @property
    def step(self) -> int:
        return self.model.current_step

    def census(self) -> NDArray[np.int64]:
        return self.model.census()

    def advance(self, steps: int, out: NDArray[np.int64] | None = None) -> NDArray[np.int64]:
        record = np.empty((steps, len(self.model.entries)), np.int64) if out is None else out
        for row in record:
            self.model.step()
            row[:] = self.model.row
        return record


def check_engine(name: str, agents: Sequence[type], threads: int | None) -> None:
    if name not in ENGINES:
        raise InputError(unknown_name("engine", name, ENGINES))
    if agents and name != "mesa":
        names = ", ".join(agent.__name__ for agent in agents)
        raise InputError(f'the kernel cannot run subclassed agents ({names}): pass engine="mesa".')
    if threads is not None and threads < 1:
        raise InputError(f"threads is {threads}, but must be a whole number from 1 up.")


def start_engine(
    parameters: Parameters,
    name: str = "kernel",
    *,
    agents: Sequence[type] = (),
    threads: int | None = None,
    tracked: bool = False,
    world: World | None = None,
    step: int = 0,
) -> Engine:
    """Start at step 0, or go on from a `world` at `step`."""
    if name == "mesa":
        return MesaEngine(parameters, agents, world, step)
    if isinstance(parameters, Scenario):
        parameters.check_usual_agents("the kernel")
    return Automaton(parameters, world or founded_world(parameters, tracked), step, threads)
