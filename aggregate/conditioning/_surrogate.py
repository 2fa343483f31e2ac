"""A cheap stand-in for the likelihood, which says where to look. The weights later undo whatever it gets wrong.

A draw is a row of `normals`: how many standard deviations each key lies from the middle of its range.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import brentq

from aggregate.conditioning._record import FACTOR_KEYS, Record, columns_of
from aggregate.ode.model import Array
from aggregate.statistics._weighted import effective_size, weights_from
from ca.parameters._priors import Prior, Rivals

SLOPE_PENALTY, CURVE_PENALTY = 1.0, 150.0
OUTLYING = 4.0
"""A run that lies more standard deviations from the others, as a lake that has collapsed does, counts as that far."""
NUMBERS_AT_ONCE = 2_000_000
TRIES_PER_KEY, MOST_STEPS, KEPT_SHARE = 100, 30, 0.3
TRUST = 0.7
"""The power of the surrogate by which draws are thinned. Below 1, it leaves room for being wrong."""


@dataclass(frozen=True)
class Problem:
    """What is to be inferred, and from what."""

    priors: Mapping[str, Prior]
    record: Record
    known: Mapping[str, Any]
    """The other keys that say how the record errs."""
    open_factors: Mapping[str, float] = field(default_factory=dict)
    """By the kind of sighting, the SD of the logarithm of a factor that is integrated out."""

    def errors_at(self, normals: Array) -> dict[str, Any]:
        drawn = dict(zip(self.priors, normals.T, strict=True))
        keys = {key for sightings in self.record for key in sightings.keys}
        return {
            key: self.priors[key].at(drawn[key]) if key in drawn else np.full(len(normals), self.known[key])
            for key in keys
        }

    def acts_on_the_lake(self, key: str) -> bool:
        return not key.startswith("observation.") or key == FACTOR_KEYS["index"]


class Surrogate:
    """A regression of what runs predict on their draws. What it leaves over, luck included, is taken to be normal."""

    def __init__(self, problem: Problem, normals: Array, predicted: Array) -> None:
        self.problem, self._middle, self._spread = problem, normals.mean(axis=0), normals.std(axis=0)
        low, middle, high = np.quantile(predicted, [0.16, 0.5, 0.84], axis=0)
        predicted = predicted.clip(*(middle + side * OUTLYING * (high - low) / 2 for side in (-1, 1)))
        slopes, curves = self._terms(normals)
        terms = np.hstack([np.ones((len(normals), 1)), slopes, curves])
        penalties = np.repeat([0.0, SLOPE_PENALTY, CURVE_PENALTY], [1, slopes.shape[1], curves.shape[1]])
        solution = np.linalg.solve(terms.T @ terms + np.diag(penalties), terms.T)
        self._coefficients, leverage = solution @ predicted, np.einsum("ij,ji->i", terms, solution)
        left = (predicted - terms @ self._coefficients) / np.sqrt(1 - leverage)[:, np.newaxis]
        self._scatter = left.T @ left / len(left)

    def by_sighting(self, normals: Array) -> Array:
        """Return [draw, sighting]: the log likelihood of each, given the earlier ones of its kind."""
        at_once = max(NUMBERS_AT_ONCE // max(len(each.years) for each in self.problem.record) ** 2, 1)
        return np.vstack([self._by_sighting(normals[at : at + at_once]) for at in range(0, len(normals), at_once)])

    def _by_sighting(self, normals: Array) -> Array:
        problem, values = self.problem, self.problem.errors_at(normals)
        predicted = self._coefficients[0] + np.hstack(self._terms(normals)) @ self._coefficients[1:]
        for sightings, part in zip(problem.record, columns_of(problem.record).values(), strict=True):
            # With the misses as a last row, one factorisation whitens them too.
            size, shared = len(sightings.years), problem.open_factors.get(sightings.kind, 0.0) ** 2
            bordered = np.empty((len(normals), size + 1, size + 1))
            bordered[:, :-1, :-1] = sightings.covariance(values) + (self._scatter[part, part] + shared)
            misses = sightings.transformed - sightings.offset(values) - predicted[:, part]
            bordered[:, -1, :-1], bordered[:, :-1, -1], bordered[:, -1, -1] = misses, misses, 1e30
            root = np.linalg.cholesky(bordered)
            predicted[:, part] = -(root[:, -1, :-1] ** 2) / 2 - np.log(np.einsum("nii->ni", root)[:, :-1])
        return np.asarray(predicted)

    def _terms(self, normals: Array) -> tuple[Array, Array]:
        scaled, none = (normals - self._middle) / self._spread, np.zeros((len(normals), 0))
        slopes, curves = [none], [none]
        for column, (key, prior) in enumerate(self.problem.priors.items()):
            if isinstance(prior, Rivals):
                slopes.append(prior.choice_at(normals[:, [column]]) == np.arange(1, len(prior.options)))
            elif self.problem.acts_on_the_lake(key):
                slopes.append(scaled[:, [column]])
                curves.append(np.minimum(scaled[:, [column]] ** 2, OUTLYING**2) - 1)
        return np.hstack(slopes), np.hstack(curves)


class Proposal(NamedTuple):
    """A normal distribution of draws."""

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

    def distance_to(self, other: "Proposal") -> float:
        """Return how many of its own standard deviations the other's mean lies away."""
        return float(np.linalg.norm(np.linalg.solve(self.root, other.mean - self.mean)))

    def moved_to(self, surrogate: Surrogate, dice: np.random.Generator) -> "Proposal":
        """Approach the surrogate's posterior in tempered steps, each of which keeps a good share of its draws."""
        proposal, keys = self, len(self.mean)
        for _ in range(MOST_STEPS if keys else 0):
            normals, log_ratio = proposal.draw(TRIES_PER_KEY * (keys + 2), dice)
            log_weights = log_ratio + surrogate.by_sighting(normals).sum(axis=1)
            power = _power_that_keeps(log_weights, KEPT_SHARE)
            weights = weights_from(power * log_weights)
            mean = weights @ normals
            covariance = (normals - mean).T * weights @ (normals - mean)
            proposal = Proposal(mean, np.asarray(np.linalg.cholesky(covariance), float))
            if power == 1:
                break
        return proposal


def thinned(
    proposal: Proposal, surrogate: Surrogate, count: int, dice: np.random.Generator
) -> tuple[Array, Array, Array]:
    """Draw, and drop by chance those that the surrogate thinks little of.

    Return the draws, the logarithm of the prior's density over theirs, and the surrogate's `by_sighting`.
    """
    normals, log_ratio = proposal.draw(3 * count + 50, dice)
    by_sighting = surrogate.by_sighting(normals)
    merit = TRUST * (log_ratio + by_sighting.sum(axis=1))
    log_chance = np.minimum(merit - np.quantile(merit, 0.9), 0.0)
    kept = np.flatnonzero(np.log(dice.random(len(normals))) < log_chance)[:count]
    return normals[kept], (log_ratio - log_chance)[kept] + np.log(np.exp(log_chance).mean()), by_sighting[kept]


def _power_that_keeps(log_weights: Array, share: float) -> float:
    def surplus(power: float) -> float:
        return effective_size(weights_from(power * log_weights)) - share * len(log_weights)

    return 1.0 if surplus(1.0) >= 0 else float(brentq(surplus, 0.0, 1.0))
