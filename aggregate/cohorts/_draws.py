"""How many animals meet a fate: drawn from the dice in the engine, and the expected number in the mean field."""

from statistics import NormalDist

import numpy as np

from aggregate.cohorts._state import Cohorts, Course
from ca.curves import TINY
from ca.dice import draw, site_words
from ca.lake._binomial import binomial_at
from ca.machine.compiling import compiled, inlined
from ca.machine.planes import Plane

# The normal quantile is most of a draw's cost, so it is read from tables, to within 0.0002.
_POINTS, _TAIL, _DEEPEST = 4096, 1 / 128, 9.0
_BODY = np.array([NormalDist().inv_cdf(min(max(point, 1), _POINTS - 1) / _POINTS) for point in range(_POINTS + 1)])
_BY_DEPTH = np.array(
    [NormalDist().inv_cdf(np.exp(-(max(depth, 1) ** 2) / 2)) for depth in np.linspace(0, _DEEPEST, 257)]
)


@inlined
def _interpolated(table: Plane, place: float) -> float:
    below = int(place)
    return float(table[below] + (place - below) * (table[below + 1] - table[below]))


@inlined
def normal_quantile(uniform: float) -> float:
    if _TAIL < uniform < 1 - _TAIL:
        return _interpolated(_BODY, uniform * _POINTS)
    return _in_a_tail(uniform)


@compiled
def _in_a_tail(uniform: float) -> float:
    depth = np.sqrt(-2 * np.log(max(min(uniform, 1 - uniform), 2.0**-54)))
    deviation = _interpolated(_BY_DEPTH, depth * (256 / _DEEPEST))
    return deviation if uniform < 0.5 else -deviation


@inlined
def uniform(run: Cohorts, course: Course, time: int, die: int, key: int, question: int) -> float:
    return draw(run.seed, time, die, key, question).uniform if course.by_chance else 0.5


@inlined
def normal(run: Cohorts, course: Course, time: int, die: int, key: int, question: int) -> float:
    return normal_quantile(uniform(run, course, time, die, key, question))


@inlined
def four_uniforms(run: Cohorts, time: int, die: int, key: int) -> tuple[float, float, float, float]:
    """Cut one roll into four of 32 bits. `time` is a tick, or for a yearly event the year."""
    left, right = site_words(run.seed, time, die, key)
    return _uniform_of(left), _uniform_of(left >> 32), _uniform_of(right), _uniform_of(right >> 32)


@inlined
def _uniform_of(bits: int) -> float:
    return ((bits & 0xFFFFFFFF) + 0.5) * 2.0**-32


@inlined
def some_of(course: Course, animals: float, chance: float, uniform: float) -> float:
    """Return how many of the `animals` meet a fate."""
    if not (animals > 0 and chance > 0):
        return 0.0
    chance = min(chance, 1.0)
    return binomial_at(animals, chance, uniform, normal_quantile(uniform)) if course.by_chance else animals * chance


@inlined
def whole(course: Course, animals: float) -> float:
    return float(np.rint(animals)) if course.by_chance else animals


@inlined
def dithered(course: Course, animals: float, tick: int) -> float:
    """Round up or down in turn, so that the sum over many ticks is right. It only shares out what was drawn."""
    return float(np.floor(animals + (tick * 40503 & 0xFFFF) / 0x10000)) if course.by_chance else animals


@inlined
def share_of(part: float, total: float) -> float:
    return part / max(total, TINY)


@inlined
def sum_of(values: Plane, first: int, count: int) -> float:
    """Add up a multiple of four values, in four sums that need not wait for each other."""
    a = b = c = d = 0.0
    for group in range(count // 4):
        at = first + 4 * group
        a, b, c, d = a + values[at], b + values[at + 1], c + values[at + 2], d + values[at + 3]
    return (a + b) + (c + d)
