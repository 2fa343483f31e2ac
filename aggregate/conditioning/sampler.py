"""Importance sampling of a lake's values and histories.

Runs first teach a surrogate what the values do to the record. Draws are then made where it says that the posterior
lies, and each is weighed by its own run, until they are worth enough equal draws. They are independent, so a
bootstrap of them and of the teaching runs tells how precise the result is.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from hashlib import sha256
from math import ceil, log
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import brentq

from aggregate.conditioning.kalman import RECENT_YEARS, Filtered, Luck, filtered
from aggregate.conditioning.record import FACTOR_KEYS, RATIO, Record, error_keys, groups_of, lasting_errors, span_of
from aggregate.ode.model import Array
from aggregate.statistics import effective_size, truncated, weights_from
from ca.parameters.lake import LATEST_YEAR
from ca.parameters.priors import Prior, Rivals, seed_from

PAIRS_PER_KEY = (2, 4, 12)
"""Of each round that teaches the surrogate. The last is repeated while the draws still move."""
MOST_ROUNDS, SETTLED = 7, 2.5
RESAMPLES = 12
ENDINGS = 5
"""That are tried for each draw."""
USUAL_TRIES, MOST_TRIES = 3, 30
"""For each effective draw that is wanted."""
MOST_CAPPED, HOPELESS = 0.2, 0.7
"""Shares of all weight that may be taken off the heaviest draws: in a sound sample, and in one worth going on with."""
TRIES_PER_KEY, MOST_STEPS, KEPT_SHARE = 100, 30, 0.3
"""Of the steps by which a proposal is moved."""
CANDIDATES = 8
"""For each draw that is kept."""

SLOPE_PENALTY, CURVE_PENALTY = 1.0, 150.0
USUAL_SCALE_SLOPE, MOST_LOG_SCALE = 0.08, 1.5
OUTLYING = 4.0
"""A run that lies more standard deviations from the others, as a lake that has collapsed does, counts as that far."""
DRAWS_AT_ONCE = 256
"""The filter's numbers for so many fit in a processor's cache."""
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
    drift_from: int = LATEST_YEAR
    """The first year in which the lake's level drifts."""

    def errors_at(self, normals: Array) -> dict[str, Any]:
        drawn = dict(zip(self.priors, normals.T, strict=True))
        return {
            key: self.priors[key].at(drawn[key]) if key in drawn else np.full(len(normals), self.known[key])
            for key in error_keys(self.record)
        }

    def acts_on_the_lake(self, key: str) -> bool:
        """The factor of an index does, since a run follows its counts."""
        return not key.startswith("observation.") or key.startswith((FACTOR_KEYS["index"], RATIO))


class Aim(NamedTuple):
    """Where some summaries of a draw's run should lie, given the record. Without it, they are standard normal.

    The summaries are s = A' inv(D) (x - m), with A' S A = I. A run's weight is the density of its s given the record
    over that without it: Normal(s; mean, covariance) / Normal(s; 0, I). Weighing runs by this mends the regression
    where it matters most, and picks a last state that fits.
    """

    summaries: Array
    """A, as [sighting, summary]."""
    expected: Array
    scales: Array
    """m, and the diagonal of D."""
    mean: Array
    covariance: Array

    def log_weights(self, predicted: Array) -> Array:
        """Weigh [run, sighting]."""
        found = (predicted - self.expected) / self.scales @ self.summaries
        misses = np.linalg.solve(root := np.linalg.cholesky(self.covariance), (found - self.mean).T)
        return np.asarray(((found**2).sum(axis=1) - (misses**2).sum(axis=0)) / 2 - np.log(root.diagonal()).sum())


class Surrogate:
    """A synthetic likelihood (Wood 2010): runs are regressed on their draws, and the rest is taken to be normal.

    A draw z is a row of `normals`: how many standard deviations each key lies from the middle of its range. Its run
    gives a vector x, with a number for each sighting on the scale of the errors. The record y is that plus errors:

        x | z  ~  Normal(m(z), D(z) S D(z))        the luck of the streams, which is learnt from runs
        y | x  ~  Normal(x + o(z), R(z))           the lake's good years and the errors of counting, which are exact

        m(z) = b0 + sum of b_k z_k + c_k (z_k^2 - 1)    `expected`, by ridge regression
        D(z) = diag(exp(sum of g_k z_k))                `_scales`, with one g for each group of sightings
        S                                               `_luck`, a Markov form for the residuals divided by D

    So y | z ~ Normal(m + o, D S D + R), whose density a Kalman filter gives.

    Runs come in pairs that share a seed, one after the other. `counts` are their weights in a bootstrap.
    """

    def __init__(self, problem: Problem, normals: Array, predicted: Array, counts: Array | float = 1.0) -> None:
        self.problem, self._runs = problem, (normals, predicted)
        self._middle, self._spread = normals.mean(axis=0), normals.std(axis=0)
        low, middle, high = np.quantile(predicted, [0.16, 0.5, 0.84], axis=0)
        predicted = predicted.clip(*(middle + side * OUTLYING * (high - low) / 2 for side in (-1, 1)))
        (slopes, curves), counts = self._terms(normals), np.broadcast_to(counts, len(normals))
        terms = np.hstack([np.ones((len(normals), 1)), slopes, curves])
        penalties = np.repeat([0.0, SLOPE_PENALTY, CURVE_PENALTY], [1, slopes.shape[1], curves.shape[1]])
        left = _ridge(terms, predicted, counts, penalties)[1]
        # The residuals of a first regression tell D. A second one then weighs each run by how little luck it has.
        parts = [part for _, part in groups_of(problem.record)]
        self._scale_slopes = np.transpose([_scale_slopes(slopes, left[:, part], counts) for part in parts])
        self._group_sizes = [part.stop - part.start for part in parts]
        scales = self._scales(slopes)
        self._coefficients, left = _ridge(terms, predicted, counts / scales.mean(axis=1) ** 2, penalties)
        self._luck = Luck.learnt(problem.record, left / scales, counts)

    def resampled(self, dice: np.random.Generator) -> "Surrogate":
        """Return one that other runs might have taught, by a Bayesian bootstrap."""
        return Surrogate(self.problem, *self._runs, dice.exponential(size=len(self._runs[0]) // 2).repeat(2))

    def log_likelihoods(self, normals: Array) -> Array:
        return np.concatenate([found.log_likelihoods for *_, found in self._filtered(normals)])

    def aims(self, normals: Array) -> tuple[list[Aim], Array]:
        """Also return [draw, sighting]: how far off each is from what those before it lead to expect, in SDs.

        The summaries are s = W' memory, so the filter gives s | y ~ Normal(mean, I - T). Where T_kk would tell too
        much, the record's bearing on s_k is scaled down by c_k, which gives Normal(c mean, I - c T c).
        """
        weights, aims, surprises = self._summaries(), [], []
        summaries, count = self._luck.contents @ weights, weights.shape[1]
        most = np.full(count, min(MOST_TOLD_OF_THE_REST / max(count - 1, 1), 0.6))
        most[:1] = MOST_TOLD_OF_THE_LEVEL
        for expected, scales, found in self._filtered(normals):
            told = np.eye(count) - weights.T @ found.covariance.T @ weights
            scaled = np.sqrt(most / np.maximum(np.einsum("nkk->nk", told), most))[:, np.newaxis]
            means, covariances = scaled[:, 0] * (found.mean.T @ weights), np.eye(count) - scaled * told * scaled.mT
            aims += [Aim(summaries, *its) for its in zip(expected, scales, means, covariances, strict=True)]
            surprises.append(found.surprises.T)
        return aims, np.vstack(surprises)

    def _summaries(self) -> Array:
        """Return W: each group's mean over all years and over the last few, made orthonormal (Gram-Schmidt).

        A mean over all years tells nothing if the group's factor is open.
        """
        record, luck = self.problem.record, self._luck
        groups, places, found = groups_of(record), np.eye(len(luck.covariance)), np.zeros((len(luck.covariance), 0))
        means = [
            places[number] / self._group_sizes[number]
            for number, (group, _) in enumerate(groups)
            if group[0].kind not in self.problem.open_factors
        ]
        for number in range(len(groups)):
            recent = luck.places[(luck.groups == number) & (luck.years > luck.years[-1] - RECENT_YEARS)]
            means.append(places[recent].sum(axis=0) / max(len(recent), 1))
        for mean in means:
            summary = mean - found @ (found.T @ luck.covariance @ mean)
            if (variance := summary @ luck.covariance @ summary) > 1e-6:
                found = np.column_stack([found, summary / np.sqrt(variance)])
        return found

    def _filtered(self, normals: Array) -> Iterator[tuple[Array, Array, Filtered]]:
        """Yield, some draws at a time, m and the diagonal of D as [draw, sighting], and what the filter finds."""
        problem, (slopes, curves), errors = self.problem, self._terms(normals), self.problem.errors_at(normals)
        record, span = problem.record, span_of(problem.record)
        years = range(min(span.start, problem.drift_from) - 1, span.stop)
        for some in (slice(at, at + DRAWS_AT_ONCE) for at in range(0, len(normals), DRAWS_AT_ONCE)):
            values, scales = {key: its[some] for key, its in errors.items()}, self._scales(slopes[some])
            expected = self._coefficients[0] + np.hstack([slopes[some], curves[some]]) @ self._coefficients[1:]
            blank = np.zeros((len(expected), 1))
            misses = np.hstack([each.transformed - each.offset(values) + blank for each in record]) - expected
            own = np.hstack([each.own_variance(values) + blank for each in record])
            lasting = [
                lasting_errors(group, values, years, problem.drift_from, problem.open_factors.get(group[0].kind, 0.0))
                for group, _ in groups_of(record)
            ]
            yield expected, scales, filtered(self._luck, misses.T, scales.T, own.T, lasting)

    def _terms(self, normals: Array) -> tuple[Array, Array]:
        """Return the columns z_k and z_k^2 - 1. A rival has a column of 0 and 1 instead."""
        scaled, none = (normals - self._middle) / self._spread, np.zeros((len(normals), 0))
        slopes, curves = [none], [none]
        for column, (key, prior) in enumerate(self.problem.priors.items()):
            if isinstance(prior, Rivals):
                slopes.append(prior.choice_at(normals[:, [column]]) == np.arange(1, len(prior.options)))
            elif self.problem.acts_on_the_lake(key):
                slopes.append(scaled[:, [column]])
                curves.append(np.minimum(scaled[:, [column]] ** 2, OUTLYING**2) - 1)
        return np.hstack(slopes), np.hstack(curves)

    def _scales(self, slopes: Array) -> Array:
        """Return [draw, sighting]. Luck counts for more in some lakes, as when most adults come from one stream."""
        by_group = np.exp((slopes @ self._scale_slopes).clip(-MOST_LOG_SCALE, MOST_LOG_SCALE))
        return np.repeat(by_group, self._group_sizes, axis=1)


def _ridge(terms: Array, outcomes: Array, weights: Array, penalties: Array) -> tuple[Array, Array]:
    """Return the coefficients, and residuals that are as large as those of new runs would be.

    With H = inv(X' W X + P) X' W, the coefficients are H y. Run i has the leverage h_i = (X H)_ii, and its residual is
    divided by sqrt(1 - h_i).
    """
    weighted = terms.T * weights / weights.mean()
    solution = np.linalg.solve(weighted @ terms + np.diag(penalties), weighted)
    coefficients, leverage = solution @ outcomes, np.einsum("ij,ji->i", terms, solution)
    return coefficients, (outcomes - terms @ coefficients) / np.sqrt(1 - leverage)[:, np.newaxis]


def _scale_slopes(slopes: Array, left: Array, counts: Array) -> Array:
    """Return g, by regressing the logarithm of the root mean square of each run's residuals on its draw.

    The residuals are whitened first, so that luck which neighbouring years share counts once.
    """
    scatter = left.T @ left / len(left)
    root = np.linalg.cholesky(scatter + (0.2 * scatter.diagonal().mean() + 1e-9) * np.eye(len(scatter)))
    sizes = np.log((np.linalg.solve(root, left.T) ** 2).mean(axis=0) + 0.01)[:, np.newaxis] / 2
    penalties = np.repeat([0.0, SLOPE_PENALTY + sizes.var() / USUAL_SCALE_SLOPE**2], [1, slopes.shape[1]])
    return _ridge(np.hstack([np.ones_like(sizes), slopes]), sizes, counts, penalties)[0][1:, 0]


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
        proposal, keys, powers = self, len(self.mean), [0.0]
        for _ in range(MOST_STEPS if keys else 0):
            normals, log_ratio = proposal.draw(TRIES_PER_KEY * (keys + 2), dice)
            log_weights = log_ratio + log_likelihood(normals)
            power = _power_that_keeps(log_weights, KEPT_SHARE)
            weights = weights_from(power * log_weights)
            mean = weights @ normals
            covariance = (normals - mean).T * weights @ (normals - mean)
            proposal = Proposal(mean, np.asarray(np.linalg.cholesky(covariance), float))
            powers.append(power)
            # A posterior that is not normal is never reached in one step, so the powers stop rising short of 1.
            if power == 1 or max(powers[:-2], default=0) > max(0.5, *powers[-2:]):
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


class Trial(NamedTuple):
    """A draw that is to be run."""

    normals: Array
    seed: int
    aim: Aim | None = None
    """None while the surrogate is being taught."""

    @property
    def endings(self) -> int:
        return 1 if self.aim is None else ENDINGS

    @property
    def digest(self) -> str:
        """Differs between any two trials that could end differently."""
        numbers = np.concatenate([np.ravel(each) for each in (self.normals, *(self.aim or ()))])
        return f"{self.seed} {sha256(numbers.tobytes()).hexdigest()[:16]}"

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


Running = Callable[[Sequence[Trial]], Outcomes]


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
        found = running(list(map(Trial, normals, its_seeds, aims)))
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
    proposal = Proposal.prior(len(problem.priors))
    earlier: list[tuple[Array, Array]] = []
    for number in range(MOST_ROUNDS):
        pairs = _pairs(problem, draws)[min(number, len(PAIRS_PER_KEY) - 1)]
        normals = proposal.widened().draw(pairs, dice)[0].repeat(2, axis=0)
        normals[1::2] = 2 * proposal.mean - normals[1::2]
        seeds = [seed_from(seed, number, run // 2) for run in range(len(normals))]
        latest = normals, running(list(map(Trial, normals, seeds))).predicted
        surrogate = Surrogate(problem, *map(np.vstack, zip(latest, *earlier, strict=True)))
        before, proposal = proposal, proposal.moved_to(surrogate.log_likelihoods, dice)
        is_settled = before.widened().distance_to(proposal) < SETTLED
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
