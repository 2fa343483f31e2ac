"""Released functions that the agents no longer need. `ca.moved` leads their old imports here."""

from random import Random

from abm.water import WaterGrid
from ca.parameters import Parameters


def build_grid(parameters: Parameters, random: Random) -> WaterGrid:
    return WaterGrid(parameters, random)
