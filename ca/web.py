"""A scenario's declared species as tables for the kernel. They are data, so another web compiles nothing."""

from operator import attrgetter
from typing import NamedTuple

import numpy as np

from ca import kinds
from ca.machine.planes import Plane
from ca.parameters import Parameters
from ca.parameters.rates import rates_per_tick
from ca.parameters.species import SPECIES_KEYS, Member

_CHANCES = (*SPECIES_KEYS, "start")
SPECIES = np.dtype(
    [(name, "f8") for name in (*_CHANCES, "help", "most_weight")]
    + [(name, "i8") for name in ("hunts", "eater", "helpers", "first_food", "foods")]
)
"""`most_weight` is the most that the food in one cell, above and below, can weigh. `eater` is `Member.eater`."""
FOOD = np.dtype([("weight", "f8"), ("kind", "i8"), ("species", "i8"), ("in_sediment", "i8")])


class Web(NamedTuple):
    """A set of species is a mask with a bit for each."""

    size: int
    species: Plane
    foods: Plane
    """Those of all species, end to end."""
    hosts: int
    eaten_by_lampreys: int
    prey_helpers: int
    lamprey_helpers: int


def web_per_tick(parameters: Parameters) -> Web:
    members = parameters.web
    rates = rates_per_tick(parameters) if members else None

    def helpers_of(name: str) -> int:
        return sum(member.bit for member in members.values() if name in member.section.helps)

    species, foods = [], list[tuple[float, int, int, bool]]()
    for name, member in members.items():
        own, chances = _foods_of(member, parameters), attrgetter(*_CHANCES)(attrgetter(member.header)(rates))
        most = sum(max((food[0] for food in own if food[-1] == below), default=0.0) for below in (False, True))
        links = member.eater, helpers_of(name), len(foods), len(own)
        species.append((*chances, member.section.help, most, member.hunts, *links))
        foods += own
    return Web(
        len(members),
        np.array(species, SPECIES),
        np.array(foods, FOOD),
        hosts=sum(member.bit for member in members.values() if member.section.host),
        eaten_by_lampreys=sum(member.bit for member in members.values() if member.section.eaten_by_lampreys),
        prey_helpers=helpers_of("prey"),
        lamprey_helpers=helpers_of("lamprey"),
    )


def _foods_of(hunter: Member, parameters: Parameters) -> list[tuple[float, int, int, bool]]:
    """Leave out those that are switched off."""
    present = {name: (kinds.DECLARED, member.bit, False) for name, member in parameters.web.items()}
    present |= {"prey": (kinds.PREY, 0, False), "lamprey": (kinds.ADULT, 0, False)}
    if parameters.larvae.on:
        present["larva"] = kinds.LARVA, 0, True
    return [(weight, *present[food]) for food, weight in hunter.section.eats.items() if food in present]
