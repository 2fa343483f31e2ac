"""What the compiled loop reads and writes, and how it finds the number of animals that meet a fate.

That number is drawn from the dice in the engine, and is the expected one in the mean field.
"""

from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from ca.curves import TINY
from ca.dice import draw, site_words
from ca.lake.annual_log import OF_THE_RUN, OF_THE_YEAR
from ca.lake.run import binomial_at
from ca.machine.compiling import compiled, inlined
from ca.machine.lanes import WIDTH
from ca.machine.planes import Plane

AGES = 12
"""Year classes. The last holds all older larvae too."""
VIGOURS = WIDTH
"""Classes of inborn vigour, at the points of a Gauss-Legendre quadrature."""
CLASSES = AGES * VIGOURS
"""They lie age after age."""
STRETCHES = 8
"""The most that a stream is cut into, where barriers stand or treatments end."""
PATCHES = 32
"""Parts of the lake of equal area."""
MALE, FEMALE = SEXES = range(2)
FEWEST_SEEN = 0.5
"""A run that is compared with a count is taken to have at least so many adults, since it needs a logarithm."""

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(VIGOURS)
VIGOUR_QUANTILES, VIGOUR_WEIGHTS = (_NODES + 1) / 2, _WEIGHTS / 2

STREAM = np.dtype(
    [
        ("key", "i8"),  # of its dice
        ("capacity", "f8"),
        ("richness", "f8"),
        ("reach", "f8"),
        ("larvae", "f8"),  # at the last event
        ("dying", "f8"),  # of those, before the next event
        ("spared", "f8"),  # a factor on their survival until then
        ("crowd", "f8"),
        ("appeal", "f8"),  # to spawners, and then that of all later streams together
        ("appeal_ahead", "f8"),
        ("free_males", "f8"),  # of the latest run, that escaped the traps
        ("free_females", "f8"),
        ("stretches", "i8"),
        ("by_age", "f8", (AGES,)),  # in proportion to the larvae, like `exposed` and `sheltered`
        ("gap_left", "f8", (VIGOURS,)),  # of that to full length, since `length` was last brought up to date
        ("length", "f8", (CLASSES,)),
        ("vigour_share", "f8", (CLASSES,)),  # within each age
        ("male_chance", "f8", (CLASSES,)),
        ("nearness", "f8", (PATCHES,)),  # how much of the water around its mouth each patch has
        ("edges", "f8", (STRETCHES + 1,)),  # from 0 at the mouth to 1
        ("exposed", "f8", (STRETCHES * AGES,)),  # in the lampricide's reach, stretch after stretch
        ("sheltered", "f8", (STRETCHES * AGES,)),
    ]
)
RUN = np.dtype(
    [
        *((name, "f8", (len(SEXES),)) for name in ("alive", "infected", "hungry", "survival", "entered", "feeding")),
        ("feeding_share", "f8", (len(SEXES),)),
        ("fecundity", "f8"),
        ("newcomers", "f8", (PATCHES,)),
        ("whereabouts", "f8", (PATCHES,)),
    ]
)
"""The lampreys in the lake that will spawn in one year. `infected` and `hungry` are shares of them.

`whereabouts` is the share of them that one place of each patch has.

`entered` adds up the newcomers, each divided by the `survival` until it came, and `feeding` those not yet ripe.
`fecundity` does so for the females' relative fecundity.
"""
LAKE = np.dtype(
    [
        *((name, "f8") for name in ("prey", "parasites", "larvae", "dying", "dead", "survival", "survival_so_far")),
        ("waiting", "f8", (len(SEXES),)),  # larvae that will transform in the coming ticks
        ("fecundity", "f8"),  # of the waiting females
        ("spell_start", "i8"),
        ("spell_ticks", "i8"),
        ("born", "i8", (AGES,)),  # the tick from which each year class exists
        ("vigour", "f8", (VIGOURS,)),
        *((name, "f8", (PATCHES,)) for name in ("prey_share", "arrivals", "lampreys", "attacks")),
        ("stayed", "f8", (AGES,)),  # of one stream's year classes, through a spell of transforming
        ("scratch", "f8", (VIGOURS,)),
    ]
)
"""What the whole lake has one of. `prey_share`, `lampreys` and `attacks` are per place in a patch."""
TICK = np.dtype(
    [
        *((name, "?") for name in ("spawns", "treats", "sexes", "lengthens", "ends_interval")),
        *((name, "i4") for name in ("growth", "spell", "interval")),
    ],
    align=True,
)
"""A tick of the year: its events, and the ticks of growth that it brings.

It `lengthens` the larvae if an event reads their lengths before they grow again.

A `spell` of transforming, or an `interval` until the next event, lasts so many ticks if it begins here.
"""
CONDITIONS = np.dtype([(name, "f8") for name in ("trapping", "rivals", "sterile_cost", "infested", "inhabited")])
"""Of one stream in one year, besides what its row of the annual log says in advance."""
LOGGED = (*OF_THE_RUN, *OF_THE_YEAR)
YEAR = np.dtype(
    [
        *((name, "f8") for name in LOGGED),
        ("supply", "f8"),  # of sterile males that need not be trapped first
        ("usual", "f8"),  # the run before the lake's good or bad year has changed it
        ("seen", "f8"),  # the logarithm of a count of the run
        ("precision", "f8"),  # 1 over the variance of that count's error, or 0 if there is no count
        ("is_limit", "f8"),  # 1 if none were counted, so that any run below `seen` agrees
        *((name, "f8") for name in ("marks", "larvae", "spent")),  # as `years` has them, once it is over
    ]
)
WEEK = np.dtype([("rates", "i8"), ("fishing", "f8"), ("renewal", "f8"), ("renewal_if_still", "f8")])
"""The number of a step's rates, its chance per tick of being fished, and two of `preparation.renewal_of`."""


class Cohorts(NamedTuple):
    """One run. Arrays by year and stream lie year after year."""

    seed: int
    lake: Plane
    streams: Plane
    runs: Plane
    """A ring, by the year of the run."""
    ripening: Plane
    """A ring, by tick and sex, of what leaves a run's `feeding` then."""
    candidates: Plane
    order: Plane
    leaving: Plane
    """By tick of the spell and by vigour: the larvae that are expected to transform."""
    chances: Plane
    """Of transforming, in one stream's classes."""
    log: Plane
    years: Plane
    purses: Plane
    tally: Plane
    record: Plane
    """Column after column."""


class Course(NamedTuple):
    """All that is known before a run, and is the same for every seed."""

    by_chance: bool
    is_stirred: bool
    decides: bool
    """False where Python writes the treatments into the log: a user's policy, or those of another run."""
    copies_treatments: bool
    knows_good_years: bool
    stream_count: int
    run_count: int
    programme_count: int
    ripening_ticks: int
    """A power of 2."""
    places: float
    """For prey and lampreys in the lake."""
    neighbours: float
    errors: Plane
    """Of what is observed."""
    rates: Plane
    weeks: Plane
    ticks: Plane
    tick_count: int
    invaders: Plane
    conditions: Plane
    plans: Plane
    plans_from: Plane
    """Where each year's plans begin."""
    listed: Plane
    """The plans' listings, each with a `LISTING` for every stream."""
    transforming: Plane
    """The chance per tick, at the log odds of `larvae.ODDS`."""
    columns: Plane
    column_count: int
    rows: int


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
