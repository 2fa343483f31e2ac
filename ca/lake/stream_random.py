"""A year's random numbers in each stream. They depend on the seed, year and stream's row, and on no strategy."""

from statistics import NormalDist

import numpy as np
from numpy.typing import NDArray

from ca.dice import Die, uniform_for_each
from ca.lake._binomial import binomial_at

Amounts = NDArray[np.float64]
"""One for each stream."""

_normal_quantile = NormalDist().inv_cdf


class StreamRandom:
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
