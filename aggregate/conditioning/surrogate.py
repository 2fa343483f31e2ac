"""A synthetic likelihood (Wood 2010): runs are regressed on their draws, and what is left over is taken to be normal.

A draw is a row of `normals`: how many standard deviations each key lies from the middle of its range.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from aggregate.conditioning.record import FACTOR_KEYS, Record, columns_of, error_keys, span_of
from aggregate.ode.model import Array
from ca.parameters.priors import Prior, Rivals

SLOPE_PENALTY, CURVE_PENALTY = 1.0, 150.0
USUAL_SCALE_SLOPE, MOST_LOG_SCALE = 0.08, 1.5
OUTLYING = 4.0
"""A run that lies more standard deviations from the others, as a lake that has collapsed does, counts as that far."""
NUMBERS_AT_ONCE = 1_000_000
RECENT_YEARS = 3
MOST_TOLD_OF_THE_LEVEL, MOST_TOLD_OF_THE_REST = 0.75, 1.2
"""Shares of their variance by which summaries are narrowed. The others share theirs. More would waste most runs."""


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
        return {
            key: self.priors[key].at(drawn[key]) if key in drawn else np.full(len(normals), self.known[key])
            for key in error_keys(self.record)
        }

    def acts_on_the_lake(self, key: str) -> bool:
        return not key.startswith("observation.") or key == FACTOR_KEYS["index"]


class Aim(NamedTuple):
    """Where some summaries of a draw's run should lie, given the record. Without it, they are standard normal.

    Weighing runs by this mends the regression where it matters most, and picks a last state that fits.
    """

    summaries: Array
    """As [sighting, summary]."""
    expected: Array
    scales: Array
    """Both are of the sightings."""
    mean: Array
    covariance: Array

    def log_weights(self, predicted: Array) -> Array:
        """Weigh [run, sighting]."""
        found = (predicted - self.expected) / self.scales @ self.summaries
        misses = np.linalg.solve(root := np.linalg.cholesky(self.covariance), (found - self.mean).T)
        return np.asarray(((found**2).sum(axis=1) - (misses**2).sum(axis=0)) / 2 - np.log(root.diagonal()).sum())


class Surrogate:
    """Runs come in pairs that share a seed, one after the other."""

    def __init__(self, problem: Problem, normals: Array, predicted: Array, counts: Array | float = 1.0) -> None:
        self.problem, self._runs = problem, (normals, predicted)
        self._middle, self._spread = normals.mean(axis=0), normals.std(axis=0)
        low, middle, high = np.quantile(predicted, [0.16, 0.5, 0.84], axis=0)
        predicted = predicted.clip(*(middle + side * OUTLYING * (high - low) / 2 for side in (-1, 1)))
        (slopes, curves), counts = self._terms(normals), np.broadcast_to(counts, len(normals))
        terms = np.hstack([np.ones((len(normals), 1)), slopes, curves])
        penalties = np.repeat([0.0, SLOPE_PENALTY, CURVE_PENALTY], [1, slopes.shape[1], curves.shape[1]])
        left = _ridge(terms, predicted, counts, penalties)[1]
        by_kind = [_scale_slopes(slopes, left[:, part], counts) for part in columns_of(problem.record).values()]
        self._scale_slopes = np.repeat(np.transpose(by_kind), [len(each.years) for each in problem.record], axis=1)
        scales = self._scales(normals)
        self._coefficients, left = _ridge(terms, predicted, counts / scales.mean(axis=1) ** 2, penalties)
        self._scatter = (left / scales).T * counts @ (left / scales) / counts.sum()

    def resampled(self, dice: np.random.Generator) -> "Surrogate":
        """Return one that other runs might have taught, by a Bayesian bootstrap."""
        return Surrogate(self.problem, *self._runs, dice.exponential(size=len(self._runs[0]) // 2).repeat(2))

    def expected(self, normals: Array) -> Array:
        return np.asarray(self._coefficients[0] + np.hstack(self._terms(normals)) @ self._coefficients[1:])

    def log_likelihoods(self, normals: Array) -> Array:
        parts = self._whitened(normals, np.zeros((0, len(self._scatter))))
        return np.concatenate([-(rows[:, 0] ** 2).sum(axis=1) / 2 - log_size for rows, log_size in parts])

    def aims(self, normals: Array) -> tuple[list[Aim], Array]:
        """Also return [draw, sighting]: how far off each is from what those before it lead to expect, in SDs."""
        summaries = self._summaries()
        whitened = np.concatenate([rows for rows, _ in self._whitened(normals, summaries.T @ self._scatter)])
        surprises, loadings = whitened[:, 0], whitened[:, 1:]
        most = np.full(summaries.shape[1], min(MOST_TOLD_OF_THE_REST / max(summaries.shape[1] - 1, 1), 0.6))
        most[:1] = MOST_TOLD_OF_THE_LEVEL
        loadings = loadings * np.sqrt(most / np.maximum((loadings**2).sum(axis=2), most))[..., np.newaxis]
        by_draw = zip(self.expected(normals), self._scales(normals), loadings, surprises, strict=True)
        aims = [
            Aim(summaries, expected, scales, its @ surprise, np.eye(len(its)) - its @ its.T)
            for expected, scales, its, surprise in by_draw
        ]
        return aims, surprises

    def _summaries(self) -> Array:
        """Take each kind's mean over all years and over the last few, each made independent of the ones before."""
        record, found = self.problem.record, np.zeros((len(self._scatter), 0))
        for first_year in (span_of(record).start, span_of(record).stop - RECENT_YEARS):
            for sightings, part in zip(record, columns_of(record).values(), strict=True):
                if first_year == span_of(record).start and sightings.kind in self.problem.open_factors:
                    continue
                summary = np.zeros(len(found))
                summary[part] = (is_in := sightings.years >= first_year) / max(is_in.sum(), 1)
                summary -= found @ (found.T @ self._scatter @ summary)
                if (variance := summary @ self._scatter @ summary) > 1e-6:
                    found = np.column_stack([found, summary / np.sqrt(variance)])
        return found

    def _whitened(self, normals: Array, others: Array) -> Iterator[tuple[Array, Array]]:
        """Yield, some draws at a time, [draw, the misses and then the `others`, sighting] and the log of the SDs."""
        size, problem, extra = len(self._scatter), self.problem, 1 + len(others)
        at_once = max(NUMBERS_AT_ONCE // (size + extra) ** 2, 1)
        for some in (normals[at : at + at_once] for at in range(0, len(normals), at_once)):
            # With those rows as a border, one factorisation whitens them too. It reads the lower half alone.
            bordered, values = np.zeros((len(some), size + extra, size + extra)), problem.errors_at(some)
            scales = self._scales(some)[:, np.newaxis]
            bordered[:, :size, :size], bordered[:, size:, size:] = (
                self._scatter * scales * scales.mT,
                1e30 * np.eye(extra),
            )
            bordered[:, size, :size], bordered[:, size + 1 :, :size] = -self.expected(some), others * scales
            for sightings, part in zip(problem.record, columns_of(problem.record).values(), strict=True):
                shared = problem.open_factors.get(sightings.kind, 0.0) ** 2
                bordered[:, part, part] += sightings.covariance(values) + shared
                bordered[:, size, part] += sightings.transformed - sightings.offset(values)
            root = np.asarray(np.linalg.cholesky(bordered), float)
            yield root[:, size:, :size].copy(), np.log(np.einsum("nii->ni", root)[:, :size]).sum(axis=1)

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

    def _scales(self, normals: Array) -> Array:
        """Return [draw, sighting]. Luck counts for more in some lakes, as when most adults come from one stream."""
        return np.asarray(np.exp((self._terms(normals)[0] @ self._scale_slopes).clip(-MOST_LOG_SCALE, MOST_LOG_SCALE)))


def _ridge(terms: Array, outcomes: Array, weights: Array, penalties: Array) -> tuple[Array, Array]:
    """Return the coefficients, and residuals that are as large as those of new runs would be."""
    weighted = terms.T * weights / weights.mean()
    solution = np.linalg.solve(weighted @ terms + np.diag(penalties), weighted)
    coefficients, leverage = solution @ outcomes, np.einsum("ij,ji->i", terms, solution)
    return coefficients, (outcomes - terms @ coefficients) / np.sqrt(1 - leverage)[:, np.newaxis]


def _scale_slopes(slopes: Array, left: Array, counts: Array) -> Array:
    """Regress the logarithm of the size of each run's residuals. Those that neighbouring years share count once."""
    scatter = left.T @ left / len(left)
    root = np.linalg.cholesky(scatter + (0.2 * scatter.diagonal().mean() + 1e-9) * np.eye(len(scatter)))
    sizes = np.log((np.linalg.solve(root, left.T) ** 2).mean(axis=0) + 0.01)[:, np.newaxis] / 2
    penalties = np.repeat([0.0, SLOPE_PENALTY + sizes.var() / USUAL_SCALE_SLOPE**2], [1, slopes.shape[1]])
    return _ridge(np.hstack([np.ones_like(sizes), slopes]), sizes, counts, penalties)[0][1:, 0]
