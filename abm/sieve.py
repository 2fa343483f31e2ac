"""Passing over the agents to whom nothing can happen in a tick, which under the classic rules are most."""

from typing import Any

import numpy as np

from abm._environment import Environment
from abm.agents import SPECIES, Organism


def _members(kind: type) -> list[dict[str, Any]]:
    """Python notes a class's slots in it when one is first copied."""
    return [{**vars(base), "__slotnames__": None} for base in kind.__mro__ if issubclass(base, Organism)]


AS_WRITTEN = {species: _members(species) for species in SPECIES}


def is_as_written(kind: type) -> bool:
    """Tell a built-in class from a subclass, and from one that has been given other methods."""
    return kind in AS_WRITTEN and _members(kind) == AS_WRITTEN[kind]


def stirring(model: Environment, everyone: bool) -> list[Organism]:
    """Return the organisms that may do something in this tick: a user's classes always, and `everyone` if told."""
    found, others = [], set()
    for kind in filter(lambda kind: issubclass(kind, Organism), model.agents_by_type):
        if everyone or not is_as_written(kind) or not (chances := kind.highest_chances(model.rates)):
            others.add(kind)
            continue
        is_low = np.any([np.asarray(model.dice[die][0]) < chance for die, chance in chances.items()], axis=0)
        cells = map(model.grid.by_site.__getitem__, np.flatnonzero(is_low).tolist())
        found += [cell.animal for cell in cells if cell is not None and type(cell.animal) is kind]
    return found + [agent for agent in model.agents if type(agent) in others] if others else found
