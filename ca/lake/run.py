"""The spawning run, and a year's random numbers in each stream.

The run is worked out in real animals, since those that one agent stands for choose their streams independently.
"""

from statistics import NormalDist
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ca import curves
from ca.dice import Die, uniform_for_each
from ca.heredity import founders_alleles
from ca.lake.blocks import PARENT
from ca.machine.compiling import compiled, inlined
from ca.parameters import Parameters

EXACT_BELOW = 30
"""The mean below which a binomial number is drawn exactly, and not from the normal curve."""

Amounts = NDArray[np.float64]
"""One for each stream."""

_normal_quantile = NormalDist().inv_cdf

SPAWNER = np.dtype(
    [("male", "?"), ("animals", "f8"), ("hatchlings", "f8"), ("length", "f8"), ("genes", "i8"), ("heritage", "i8")]
)
"""An agent in the run, and how many `animals` it stands for. Its `length` at metamorphosis is 0 if unknown."""

FEWEST_INVADERS, FEWEST_INVADING_GENOMES = 20, 256
MALES, FEMALES, MALES_TRAPPED, FEMALES_TRAPPED = range(4)
OF_THE_LAKE = 1
"""The question under which the first stream's die of good years gives that of the whole lake."""


class StreamRandom:
    """A year's random numbers. They depend on the seed, the year and the stream's row, and on no strategy."""

    def __init__(self, seed: int, year: int, streams: int) -> None:
        """`year` counts from the start of the run."""
        self.seed, self.year, self._rows = seed, year, np.arange(streams)

    def uniform(self, die: Die, question: int = 0) -> Amounts:
        return uniform_for_each(self.seed, self.year, die, self._rows, question)

    def normal(self, die: Die, question: int = 0) -> Amounts:
        return np.array([_normal_quantile(uniform or 0.5) for uniform in self.uniform(die, question).tolist()])

    def some_of(self, animals: Amounts, chances: Amounts, question: int) -> Amounts:
        """Return how many of each stream's animals meet a fate that each meets with its stream's chance."""
        trials = zip(animals.tolist(), chances.tolist(), self.uniform(Die.RUN, question).tolist(), strict=True)
        return np.array([binomial(*trial) for trial in trials], float)

    def shared_out(self, animals: float, weights: Amounts, question: int) -> Amounts:
        """Return how many of `animals` go to each stream, when each chooses by the `weights` on its own."""
        ahead, chosen = np.cumsum(weights[::-1])[::-1], []
        chances = weights / np.where(ahead > 0, ahead, 1)
        for chance, uniform in zip(chances.tolist(), self.uniform(Die.RUN, question).tolist(), strict=True):
            chosen.append(binomial(animals, chance, uniform))
            animals -= chosen[-1]
        return np.array(chosen, float)


def binomial(trials: float, chance: float, uniform: float) -> float:
    """Return the quantile `uniform` of the binomial distribution."""
    return float(binomial_at(trials, chance, uniform, _normal_quantile(uniform % 1 or 0.5)))


@inlined
def binomial_at(trials: float, chance: float, uniform: float, normal: float) -> float:
    """Return the quantile `uniform`, so that more trials never give fewer successes. `normal` is the same quantile's.

    SciPy's takes a hundred times as long for one number, and a run asks for thousands in turn.
    """
    is_likely = chance > 0.5
    if is_likely:
        chance, uniform, normal = 1 - chance, 1 - uniform, -normal
    mean, successes = trials * chance, 0.0
    if mean >= EXACT_BELOW:
        successes = min(max(np.rint(mean + np.sqrt(mean * (1 - chance)) * normal), 0.0), trials)
    elif uniform >= 1 - mean:  # or else it is below the chance of none
        successes = _counted_up(trials, chance, uniform)
    return trials - successes if is_likely else successes


@compiled
def _counted_up(trials: float, chance: float, uniform: float) -> float:
    successes, exactly, odds = 0.0, (1 - chance) ** trials, chance / (1 - chance)
    while uniform >= exactly and exactly > 0 and successes < trials:
        uniform -= exactly
        successes += 1
        exactly *= (trials - successes + 1) / successes * odds
    return successes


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
        invaders["male"][::2], invaders["animals"] = True, animals / len(invaders)
        invaders["hatchlings"] = lake.spawning.hatchlings
        invaders["genes"], invaders["heritage"] = founders_alleles(lake, year, Die.INVADE, np.arange(len(invaders)))
    return invaders


def fecundity(lake: Parameters, hatchlings: Any, length: Any) -> Any:
    """Return a female's young in an empty stream and a median year."""
    return hatchlings * np.where(length > 0, curves.relative_fecundity(lake.spawning, length), 1)


def attraction(lake: Parameters, room: Amounts, larvae: Amounts) -> Amounts:
    """Lampreys do not home: a stream draws them by the room that is open to them, and by the smell of its larvae."""
    size, smell = (amounts / (amounts.sum() or 1) for amounts in (room, larvae * (room > 0)))
    return curves.appeal(lake.spawning, size, smell if smell.any() else size)


def good_years(lake: Parameters, random: StreamRandom) -> Amounts:
    return curves.good_year(lake.spawning, random.normal(Die.GOOD_YEAR))


def parents_among(spawners: NDArray[Any], shares: Amounts) -> NDArray[Any]:
    parents = np.zeros(len(spawners), PARENT)
    parents["genes"], parents["heritage"] = spawners["genes"], spawners["heritage"]
    parents["up_to"] = np.cumsum(shares) / (shares.sum() or 1)
    return parents
