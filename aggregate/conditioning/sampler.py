"""Drawing values where a likelihood is high."""

from collections.abc import Callable, Sequence
from math import ceil, log
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from aggregate.conditioning.surrogate import Aim, Problem, Surrogate
from aggregate.ode.model import Array
from aggregate.statistics import effective_size, truncated, weights_from
from ca.parameters.priors import seed_from

TRIES_PER_KEY, MOST_STEPS, KEPT_SHARE = 100, 30, 0.3
CANDIDATES = 8
"""For each draw that is kept."""

LogLikelihood = Callable[[Array], Array]


class Proposal(NamedTuple):
    """A normal distribution of draws. The prior is the standard one."""

    mean: Array
    root: Array
    """The Cholesky factor of its covariance."""

    @classmethod
    def prior(cls, keys: int) -> "Proposal":
        return cls(np.zeros(keys), np.eye(keys))

    def draw(self, count: int, dice: np.random.Generator) -> tuple[Array, Array]:
        """Return draws, and for each the logarithm of the prior's density over this one's."""
        deviations = dice.standard_normal((count, len(self.mean)))
        normals = self.mean + deviations @ self.root.T
        log_ratio = ((deviations**2).sum(axis=1) - (normals**2).sum(axis=1)) / 2 + np.log(self.root.diagonal()).sum()
        return normals, log_ratio

    def widened(self) -> "Proposal":
        """Go back to the prior's width in directions that are little narrower, since their tails may hide a mode."""
        variances, directions = np.linalg.eigh(self.root @ self.root.T)
        covariance = directions * np.minimum(variances * (1 + 8 * variances), 1.0) @ directions.T
        return Proposal(self.mean, np.asarray(np.linalg.cholesky(covariance), float))

    def distance_to(self, other: "Proposal") -> float:
        """Return how many of its own standard deviations the other's mean lies away."""
        return float(np.linalg.norm(np.linalg.solve(self.root, other.mean - self.mean)))

    def moved_to(self, log_likelihood: LogLikelihood, dice: np.random.Generator) -> "Proposal":
        """Approach the posterior in tempered steps, each of which keeps a good share of its draws."""
        proposal, keys = self, len(self.mean)
        for _ in range(MOST_STEPS if keys else 0):
            normals, log_ratio = proposal.draw(TRIES_PER_KEY * (keys + 2), dice)
            log_weights = log_ratio + log_likelihood(normals)
            power = _power_that_keeps(log_weights, KEPT_SHARE)
            weights = weights_from(power * log_weights)
            mean = weights @ normals
            covariance = (normals - mean).T * weights @ (normals - mean)
            proposal = Proposal(mean, np.asarray(np.linalg.cholesky(covariance), float))
            if power == 1:
                break
        return proposal

    def thinned(self, log_likelihood: LogLikelihood, count: int, dice: np.random.Generator) -> tuple[Array, Array]:
        """Return about so many draws from the posterior, with the logarithms of weights that are nearly equal."""
        normals, log_ratio = self.draw(CANDIDATES * count, dice)
        log_weights = log_ratio + log_likelihood(normals)

        def surplus(log_bar: float) -> float:
            return float(np.exp(np.minimum(log_weights - log_bar, 0)).sum() - count)

        log_bar = brentq(surplus, log_weights.min() - 1, log_weights.max() + np.log(CANDIDATES) + 1)
        kept = np.log(dice.random(len(normals))) < log_weights - log_bar
        return normals[kept], np.maximum(log_weights[kept], log_bar)


def _power_that_keeps(log_weights: Array, share: float) -> float:
    def surplus(power: float) -> float:
        return effective_size(weights_from(power * log_weights)) - share * len(log_weights)

    return 1.0 if surplus(1.0) >= 0 else float(brentq(surplus, 0.0, 1.0))


PAIRS_PER_KEY = (2, 4, 12)
"""Of each round that teaches the surrogate. The last is repeated while the draws still move."""
MOST_ROUNDS, SETTLED = 7, 2.0
RESAMPLES = 12
ENDINGS = 5
"""That are tried for each draw."""
USUAL_TRIES, MOST_TRIES = 3, 30
"""For each effective draw that is wanted."""
MOST_CAPPED, HOPELESS = 0.2, 0.7
"""Shares of all weight that may be taken off the heaviest draws: in a sound sample, and in one worth going on with."""


class Trial(NamedTuple):
    """A draw that is to be run."""

    normals: Array
    seed: int
    aim: Aim | None = None
    """None while the surrogate is being taught."""

    @property
    def endings(self) -> int:
        return 1 if self.aim is None else ENDINGS

    def chosen(self, predicted: Array) -> tuple[int, float]:
        """Given [ending, sighting], pick an ending by its weight. Also return the logarithm of their mean weight."""
        log_weights = np.zeros(1) if self.aim is None else self.aim.log_weights(predicted)
        luck = np.random.default_rng(self.seed).gumbel(size=len(log_weights))
        return int(np.argmax(log_weights + luck)), float(np.logaddexp.reduce(log_weights) - log(len(log_weights)))


class Outcomes(NamedTuple):
    """Of the chosen endings of several trials, each with a first axis for them."""

    log_weights: Array
    predicted: Array
    rest: Array
    """Whatever else the caller keeps of each."""


class Sample(NamedTuple):
    seeds: list[int]
    weights: Array
    surprises: Array
    """As [draw, sighting]."""
    rest: Array
    capped: float
    """The share of all weight that was taken off the heaviest draws."""
    factors: Array
    """As [resample, draw]: what the weights would be multiplied by, had other runs taught the surrogate."""


Running = Callable[[Sequence[Trial], int], Outcomes]
"""Runs trials. The number is a guess at how many more will follow."""


def expected_trials(problem: Problem, draws: int) -> int:
    return 2 * sum(_pairs(problem, draws)) + USUAL_TRIES * draws


def sample(problem: Problem, running: Running, draws: int, seed: int) -> Sample:
    """Return weighted draws that are worth `draws` equal ones, unless that takes too many trials."""
    dice = np.random.default_rng(seed)
    proposal, surrogate = _learn(problem, running, draws, seed, dice)
    seeds, log_weights, batches = list[int](), np.zeros(0), []
    while count := _next_batch(log_weights, draws):
        normals, before = proposal.thinned(surrogate.log_likelihoods, count, dice)
        aims, surprise = surrogate.aims(normals)
        its_seeds = [seed_from(seed, "draw", len(seeds) + number) for number in range(len(aims))]
        seeds += its_seeds
        found = running(list(map(Trial, normals, its_seeds, aims)), max(USUAL_TRIES * draws - len(seeds), 0))
        log_weights = np.append(log_weights, before + found.log_weights)
        batches.append((normals, surprise, found.rest))
    normals, surprises, rest = map(np.vstack, zip(*batches, strict=True))
    weights = truncated(weights_from(log_weights))
    factors = _factors(surrogate, normals, dice)
    return Sample(seeds, weights / weights.sum(), surprises, rest, max(1 - weights.sum(), 0.0), factors)


def _factors(surrogate: Surrogate, normals: Array, dice: np.random.Generator) -> Array:
    own = surrogate.log_likelihoods(normals)
    others = (surrogate.resampled(dice).log_likelihoods(normals) for _ in range(RESAMPLES))
    return len(own) * np.array([truncated(weights_from(other - own)) for other in others])


def _pairs(problem: Problem, draws: int) -> list[int]:
    """A longer record has more scatter to learn, and more draws call for a better surrogate."""
    size = len(problem.priors) + min(max(sum(len(each.years) for each in problem.record) // 4, 1), 5)
    return [each * max(size, draws // 16, 3) for each in PAIRS_PER_KEY]


def _learn(
    problem: Problem, running: Running, draws: int, seed: int, dice: np.random.Generator
) -> tuple[Proposal, Surrogate]:
    """Runs come in mirrored pairs with one seed, so that luck cancels out of the slopes."""
    proposal, to_come = Proposal.prior(len(problem.priors)), expected_trials(problem, draws)
    earlier: list[tuple[Array, Array]] = []
    for number in range(MOST_ROUNDS):
        pairs = _pairs(problem, draws)[min(number, len(PAIRS_PER_KEY) - 1)]
        normals = proposal.widened().draw(pairs, dice)[0].repeat(2, axis=0)
        normals[1::2] = 2 * proposal.mean - normals[1::2]
        seeds = [seed_from(seed, number, run // 2) for run in range(len(normals))]
        to_come = max(to_come - len(normals), USUAL_TRIES * draws)
        latest = normals, running(list(map(Trial, normals, seeds)), to_come).predicted
        surrogate = Surrogate(problem, *map(np.vstack, zip(latest, *earlier, strict=True)))
        before, proposal = proposal, proposal.moved_to(surrogate.log_likelihoods, dice)
        is_settled = proposal.distance_to(before) < SETTLED
        if is_settled and number + 1 >= len(PAIRS_PER_KEY):
            break
        earlier = [latest] if is_settled and number else []
    return proposal, surrogate


def _next_batch(log_weights: Array, draws: int) -> int:
    """Ask for what seems to be missing."""
    weights = truncated(weights_from(log_weights))
    tried, effective = len(weights), effective_size(weights)
    if 1 - weights.sum() <= MOST_CAPPED and effective >= draws:
        return 0
    if tried >= MOST_TRIES * draws or (tried >= USUAL_TRIES * draws and 1 - weights.sum() > HOPELESS):
        return 0
    missing = ceil(tried * (draws / effective - 1)) if tried else draws
    missing = missing if effective < draws else tried // 2
    return max(min(missing, 2 * max(tried, draws), MOST_TRIES * draws - tried), draws // 5, 20)
