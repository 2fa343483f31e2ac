"""Drawing values where a likelihood is high."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from aggregate.ode.model import Array
from aggregate.statistics._weighted import effective_size, weights_from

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
