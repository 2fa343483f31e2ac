"""A compiled loop over the cells, which rolls each die first and looks at neighbours only when it has to."""

import numpy as np
from numba import njit

VACANT, PREY, MALE, FEMALE = range(4)


def start_grid(scenario):
    start = scenario.start
    thresholds = np.cumsum([start.prey, start.males, start.females])
    uniform = np.random.default_rng(scenario.seed).random((scenario.grid.height, scenario.grid.width))
    return np.array([PREY, MALE, FEMALE, VACANT], np.uint8)[np.searchsorted(thresholds, uniform)]


@njit(forceinline=True, _nrt=False)
def _random(state):
    """Marsaglia's xorshift: weaker than the kernel's dice, and several times faster than numba's own generator."""
    word = state[0]
    word ^= word << np.uint64(13)
    word ^= word >> np.uint64(7)
    word ^= word << np.uint64(17)
    state[0] = word
    return np.int64(word >> np.uint64(11)) * 2.0**-53


@njit(forceinline=True, _nrt=False)
def _pick(grid, row, column, kind, found, state):
    """Return the flat index of a random neighbour of that kind, or -1."""
    height, width = grid.shape
    count = 0
    for y in (row - 1 if row else height - 1, row, row + 1 if row + 1 < height else 0):
        for x in (column - 1 if column else width - 1, column, column + 1 if column + 1 < width else 0):
            if grid[y, x] == kind:
                found[count] = y * width + x
                count += 1
    return found[int(_random(state) * count)] if count else -1


@njit
def _run(start, steps, seed, breed, prey_death, attack, spawn, death, steepness, midpoint):
    state = np.array([seed + 88172645463325252], np.uint64)
    grid = start.copy()
    counts, found = np.zeros((steps + 1, 4), np.int64), np.empty(9, np.int64)
    for step in range(steps + 1):
        for kind in grid.ravel():
            counts[step, kind] += 1
        male_chance = 1 / (1 + np.exp(steepness * (counts[step, PREY] / grid.size - midpoint)))
        after = grid.flatten()
        for row in range(grid.shape[0]):
            for column in range(grid.shape[1]):
                kind = grid[row, column]
                if kind == VACANT:
                    continue
                if _random(state) < (prey_death if kind == PREY else death):
                    after[row * grid.shape[1] + column] = VACANT
                if kind == PREY:
                    if _random(state) < breed:
                        cell = _pick(grid, row, column, VACANT, found, state)
                        if cell >= 0 and after[cell] == VACANT:
                            after[cell] = PREY
                    continue
                if _random(state) < attack:
                    cell = _pick(grid, row, column, PREY, found, state)
                    if cell >= 0:
                        after[cell] = VACANT
                if kind == FEMALE and _random(state) < spawn and _pick(grid, row, column, MALE, found, state) >= 0:
                    cell = _pick(grid, row, column, VACANT, found, state)
                    if cell >= 0:
                        after[cell] = MALE if _random(state) < male_chance else FEMALE
        grid.ravel()[:] = after
    return counts[:, 1:]


def run(scenario):
    prey, lamprey, sex = scenario.prey, scenario.lamprey, scenario.sex
    chances = (prey.breed, prey.death, lamprey.attack, lamprey.spawn, lamprey.death)
    return _run(start_grid(scenario), scenario.steps, scenario.seed, *chances, sex.steepness, sex.midpoint)
