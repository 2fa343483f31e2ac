"""CellPyLib, a general cellular automaton library.

Its rules may only set their own cell. So each step takes two of its generations: in the first, everyone
notes what they will do; in the second, each cell reads what its neighbours will do to it.
"""

import math
from random import Random

import cellpylib
import numpy as np

from benchmarks.baselines.plain_loop import FEMALE, MALE, PREY, VACANT, start_grid

KIND, DIES, BITES, BEARS = 3, 4, 8, 128  # the last two are multiplied by 1 + a place in the 3x3 block
PLACES = (0, 1, 2, 3, 5, 6, 7, 8)


def run(scenario):
    random, prey, lamprey, sex = Random(scenario.seed), scenario.prey, scenario.lamprey, scenario.sex

    def aim(block, kind):
        places = [place for place in PLACES if block[place] == kind]
        return 1 + random.choice(places) if places else 0

    def decide(neighbourhood, cell, generation):
        block = neighbourhood.ravel().tolist()
        state = kind = block[4]
        if kind != VACANT and random.random() < (prey.death if kind == PREY else lamprey.death):
            state += DIES
        if kind >= MALE and random.random() < lamprey.attack:
            state += BITES * aim(block, PREY)
        breeds = kind == PREY and random.random() < prey.breed
        if breeds or (kind == FEMALE and random.random() < lamprey.spawn and MALE in block):
            state += BEARS * aim(block, VACANT)
        return state

    def apply(neighbourhood, cell, generation):
        block = neighbourhood.ravel().tolist()
        if block[4] != VACANT:
            bitten = block[4] & KIND == PREY and any(block[place] % BEARS // BITES == 9 - place for place in PLACES)
            return VACANT if bitten or block[4] & DIES else block[4] & KIND
        parents = [block[place] & KIND for place in PLACES if block[place] // BEARS == 9 - place]
        if FEMALE in parents:
            return MALE if random.random() < male_chance else FEMALE
        return PREY if parents else VACANT

    grid = start_grid(scenario).astype(np.int32)[np.newaxis]
    counts = [np.bincount(grid.ravel(), minlength=4)]
    for _ in range(scenario.steps):
        male_chance = 1 / (1 + math.exp(sex.steepness * (counts[-1][PREY] / grid.size - sex.midpoint)))
        for rule in (decide, apply):
            grid = cellpylib.evolve2d(grid, timesteps=2, apply_rule=rule)[-1:]
        counts.append(np.bincount(grid.ravel(), minlength=4))
    return np.array(counts)[:, 1:]
