"""The one decision between a grid and a lake. The rest of the front door asks `scenario.system`."""

from ca.parameters import Parameters
from lamprey.systems.grid import GridSystem
from lamprey.systems.lake import LakeSystem


def system_of(first: Parameters, *others: Parameters) -> GridSystem:
    """Return a scenario's system. Beside others it is a lake only if all are, since a lake is a grid with more."""
    return LakeSystem(first) if all(each.is_lake for each in (first, *others)) else GridSystem(first)
