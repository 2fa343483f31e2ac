"""A synthetic likelihood (Wood 2010): runs are regressed on their draws, and what is left over is taken to be normal.

A draw is a row of `normals`: how many standard deviations each key lies from the middle of its range.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from aggregate.conditioning._record import FACTOR_KEYS, Record, columns_of, span_of
from aggregate.ode.model import Array
from ca.parameters._priors import Prior, Rivals

SLOPE_PENALTY, CURVE_PENALTY = 1.0, 150.0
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
        keys = {key for sightings in self.record for key in sightings.keys}
        return {
            key: self.priors[key].at(drawn[key]) if key in drawn else np.full(len(normals), self.known[key])
            for key in keys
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
    """Of the sightings."""
    mean: Array
    covariance: Array

    def log_weights(self, predicted: Array) -> Array:
        """Weigh [run, sighting]."""
        found = (predicted - self.expected) @ self.summaries
        misses = np.linalg.solve(root := np.linalg.cholesky(self.covariance), (found - self.mean).T)
        return np.asarray(((found**2).sum(axis=1) - (misses**2).sum(axis=0)) / 2 - np.log(root.diagonal()).sum())


class Surrogate:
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
        aims = [
            Aim(summaries, expected, its @ surprise, np.eye(len(its)) - its @ its.T)
            for expected, its, surprise in zip(self.expected(normals), loadings, surprises, strict=True)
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
            bordered[:, :size, :size], bordered[:, size:, size:] = self._scatter, 1e30 * np.eye(extra)
            bordered[:, size, :size], bordered[:, size + 1 :, :size] = -self.expected(some), others
            for sightings, part in zip(problem.record, columns_of(problem.record).values(), strict=True):
                shared = problem.open_factors.get(sightings.kind, 0.0) ** 2
                bordered[:, part, part] += sightings.covariance(values) + shared
                bordered[:, size, part] += sightings.transformed - sightings.offset(values)
            root = np.linalg.cholesky(bordered)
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
