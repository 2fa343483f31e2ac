import numpy as np
import pytest
from numba import njit
from scipy import stats

import lamprey
from ca.dice import Die, draw_one, roll_one, threefry
from ca.machine.lanes import load, store
from ca.machine.planes import bare

# Random123's known answers for Threefry-2x64-13: counter, key, output.
KNOWN_ANSWERS = [
    "0 0 0 0 f167b032c3b480bd e91f9fee4b7a6fb5",
    "ffffffffffffffff ffffffffffffffff ffffffffffffffff ffffffffffffffff ccdec5c917a874b1 4df53abca26ceb01",
    "243f6a8885a308d3 13198a2e03707344 a4093822299f31d0 082efa98ec4e6c89 c3aac71561042993 3fe7ae8801aff316",
]


@njit
def one_and_eight(key0, key1, counters, counter1, out):
    left, right = threefry(key0, key1, load(bare(counters), 0), counter1)
    store(bare(out), 0, left)
    store(bare(out), 8, right)
    return threefry(key0, key1, counters[0], counter1)


@pytest.mark.parametrize("line", KNOWN_ANSWERS)
def test_threefry_gives_the_published_answers_in_words_and_in_lanes(line):
    counter0, counter1, key0, key1, *answer = np.array([int(word, 16) for word in line.split()], "u8").view("i8")
    lanes = np.zeros(16, np.int64)
    assert list(one_and_eight(key0, key1, np.full(8, counter0), counter1, lanes)) == answer
    assert lanes.tolist() == [answer[0]] * 8 + [answer[1]] * 8


@pytest.mark.parametrize("axis", range(4))
def test_luck_is_uniform_and_unrelated_along_seed_tick_die_and_site(axis):
    def uniform(value, other):
        key = [other, other, 3, 500 + other]
        key[axis] = value
        return roll_one(*key)[0]

    rolls = np.array([[uniform(value, other) for value in range(200)] for other in range(100)])
    assert stats.kstest(rolls.ravel(), "uniform").pvalue > 1e-4
    assert abs(np.corrcoef(rolls[:, 1:].ravel(), rolls[:, :-1].ravel())[0, 1]) < 4 / np.sqrt(rolls.size)


def test_attempts_at_one_site_differ():
    assert len({draw_one(1, 0, int(Die.SETTLE), 300, attempt) for attempt in range(961)}) == 961


@pytest.mark.parametrize("chance", [1e-6, 1e-4, 1 / 256, 0.004])
def test_small_chances_stay_accurate(chance):
    steps = round(min(1000, 0.1 / chance))
    only_deaths = {"start": {"prey": 1, "males": 0, "females": 0}, "prey": {"breed": 0, "death": chance}}
    scenario = lamprey.load("classic", only_deaths | {"grid.width": 1000, "grid.height": 1000, "steps": steps})
    died = 1e6 - lamprey.run(scenario).counts["prey"].iloc[-1]
    exact = 1 - (1 - chance) ** steps
    assert abs(died - 1e6 * exact) < 4 * np.sqrt(1e6 * exact * (1 - exact))
