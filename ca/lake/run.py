"""The spawning run. It is worked out in real animals, since those that one agent stands for choose independently."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ca import curves
from ca.dice import Die
from ca.heredity import found_each
from ca.lake.beds import PARENT
from ca.lake.stream_random import Amounts, StreamRandom
from ca.parameters import Parameters
from ca.parameters.rates import traits_per_tick

SPAWNER = np.dtype(
    [("male", "?"), ("animals", "f8"), ("hatchlings", "f8"), ("length", "f8"), ("genes", "i8"), ("heritage", "i8")]
)
"""An agent in the run, and how many `animals` it stands for. Its `length` at metamorphosis is 0 if unknown."""

FEWEST_INVADERS, FEWEST_INVADING_GENOMES = 20, 256
MALES, FEMALES, MALES_TRAPPED, FEMALES_TRAPPED = range(4)
OF_THE_LAKE = 1
"""The question under which the first stream's die of good years gives that of the whole lake."""


class Obstacles(NamedTuple):
    """What control puts in the run's way, for each stream."""

    open: Amounts
    trapping: Amounts
    sterile_males: Amounts
    rivals: Amounts
    """The fertile males that those are worth, in competing for females."""
    cost: Amounts


class SpawningOutcome(NamedTuple):
    """What came of the run in each stream."""

    spawners: Amounts
    trapped: Amounts
    fertile_females: Amounts


def invaders_in(lake: Parameters, year: int) -> int:
    """Return how many spawners come from elsewhere in a year of the run, counted from 0. Half are males."""
    if lake.today.on or year >= lake.spawning.invasion_years or not lake.spawning.invaders:
        return 0
    return 2 * round(max(lake.spawning.invaders * lake.streams.capacity / 1e6, FEWEST_INVADERS) / 2)


def invaders_of(lake: Parameters, year: int) -> NDArray[Any]:
    animals = invaders_in(lake, year)
    genomes = max(FEWEST_INVADING_GENOMES, 2 * (animals // (2 * lake.scale)))  # no bottleneck narrower than the agents'
    invaders = np.zeros(min(animals, genomes), SPAWNER)
    if animals:
        genes, heritage = np.zeros((2, len(invaders)), np.int64)
        if lake.genes.on or lake.traits:
            found_each(traits_per_tick(lake), lake.seed, year, int(Die.INVADE), np.arange(len(genes)), genes, heritage)
        invaders["male"][::2], invaders["animals"] = True, animals / len(invaders)
        invaders["hatchlings"], invaders["genes"], invaders["heritage"] = (
            lake.spawning.hatchlings,
            genes * lake.genes.on,
            heritage,
        )
    return invaders


def fecundity(lake: Parameters, hatchlings: Any, length: Any) -> Any:
    """Return a female's young in an empty stream and a median year."""
    return hatchlings * np.where(length > 0, curves.relative_fecundity(lake.spawning, lake.metamorphosis, length), 1)


def attraction(lake: Parameters, room: Amounts, larvae: Amounts) -> Amounts:
    """Lampreys do not home: a stream draws them by the room that is open to them, and by the smell of its larvae."""
    size, smell = (amounts / (amounts.sum() or 1) for amounts in (room, larvae * (room > 0)))
    return curves.appeal(lake.spawning, size, smell if smell.any() else size)


def spawn(
    lake: Parameters,
    random: StreamRandom,
    males: float,
    females: float,
    draw: Amounts,
    obstacles: Obstacles,
    *,
    released: Callable[[float], float] = lambda _: 1.0,
) -> SpawningOutcome:
    """Share the run among the streams by their `draw`, take what the traps catch, and pair off the rest.

    Given the number of trapped males, `released` says which share of the sterile males there is.
    """
    arrived = random.shared_out(males, draw, MALES), random.shared_out(females, draw, FEMALES)
    free_males, free_females = arrived
    if obstacles.trapping.any():
        free_males = free_males - random.some_of(free_males, obstacles.trapping, MALES_TRAPPED)
        free_females = free_females - random.some_of(free_females, obstacles.trapping, FEMALES_TRAPPED)
    spawners, rivals = arrived[0] + arrived[1], obstacles.rivals * released((arrived[0] - free_males).sum())
    fertile = curves.fertile_among(lake.spawning, free_males, free_females, rivals)
    return SpawningOutcome(spawners, spawners - free_males - free_females, fertile)


def good_years(lake: Parameters, random: StreamRandom) -> Amounts:
    return curves.good_year(lake.spawning, random.normal(Die.GOOD_YEAR))


def parents_among(spawners: NDArray[Any], shares: Amounts) -> NDArray[Any]:
    parents = np.zeros(len(spawners), PARENT)
    parents["genes"], parents["heritage"] = spawners["genes"], spawners["heritage"]
    parents["up_to"] = np.cumsum(shares) / (shares.sum() or 1)
    return parents
