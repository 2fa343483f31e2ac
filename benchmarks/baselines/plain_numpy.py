"""Whole-array NumPy."""

import numpy as np

from benchmarks.baselines.plain_loop import FEMALE, MALE, PREY, VACANT, start_grid


def run(scenario):
    rng, start = np.random.default_rng([scenario.seed, 1]), start_grid(scenario)
    prey, lamprey, sex = scenario.prey, scenario.lamprey, scenario.sex
    index, grid = np.arange(start.size).reshape(start.shape), start.ravel()
    shifts = [(down, right) for down in (-1, 0, 1) for right in (-1, 0, 1) if down or right]
    around = np.stack([np.roll(index, shift, (0, 1)).ravel() for shift in shifts], axis=1)

    def lucky(who, chance):
        cells = np.flatnonzero(who)
        return cells[rng.random(cells.size) < chance]

    def targets(cells, kind):
        weights = (grid[around[cells]] == kind) * (1 - rng.random((cells.size, 8)))
        return around[cells, weights.argmax(axis=1)][weights.any(axis=1)]

    counts = [np.bincount(grid, minlength=4)]
    for _ in range(scenario.steps):
        male_chance = 1 / (1 + np.exp(sex.steepness * (counts[-1][PREY] / grid.size - sex.midpoint)))
        after = grid.copy()
        after[lucky(grid == PREY, prey.death)] = after[lucky(grid >= MALE, lamprey.death)] = VACANT
        after[targets(lucky(grid >= MALE, lamprey.attack), PREY)] = VACANT
        after[targets(lucky(grid == PREY, prey.breed), VACANT)] = PREY
        mothers = lucky(grid == FEMALE, lamprey.spawn)
        young = targets(mothers[(grid[around[mothers]] == MALE).any(axis=1)], VACANT)
        after[young] = np.where(rng.random(young.size) < male_chance, MALE, FEMALE)
        grid = after
        counts.append(np.bincount(grid, minlength=4))
    return np.array(counts)[:, 1:]
