"""Importance sampling of a lake's values, with a particle filter's estimate in place of each likelihood.

Single runs first teach a surrogate where the posterior lies. Draws are then made there and filtered, until their
weights are worth enough equal draws. The draws are independent, so the weights also tell how precise the result is.
"""

from collections.abc import Callable, Sequence
from math import ceil
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import logsumexp

from aggregate.conditioning._surrogate import Problem, Proposal, Surrogate, thinned
from aggregate.ode.model import Array
from aggregate.statistics._weighted import effective_size, truncated, weights_from
from ca.parameters._priors import seed_from

PAIRS_PER_KEY = (2, 3, 6)
"""Of each round that teaches the surrogate. The last is repeated while the draws still move."""
MOST_ROUNDS, SETTLED = 7, 2.0
PARTICLES = 4.0
"""For a draw that does as well as the surrogate expects."""
USUAL_TRIES, MOST_TRIES = 8, 40
"""For each effective draw that is wanted."""
MOST_CAPPED, HOPELESS = 0.2, 0.7
"""Shares of all weight that may be taken off the heaviest draws: in a sound sample, and in one worth going on with."""


class Trial(NamedTuple):
    """A draw that is to be filtered."""

    normals: Array
    seed: int
    particles: float = 1.0
    pars: Array | None = None
    log_ratio: float = 0.0
    """The logarithm of the prior's density over that with which it was drawn."""


class Outcomes(NamedTuple):
    """Of several trials, each with a first axis for them. A trial that was given up has NaN for its history."""

    log_likelihoods: Array
    predicted: Array
    rest: Array
    """Whatever else the caller keeps of each."""


class Sample(NamedTuple):
    trials: list[Trial]
    """Those with any weight."""
    weights: Array
    rest: Array
    tried: int
    capped: float
    """The share of all weight that was taken off the heaviest draws."""


Filtering = Callable[[Sequence[Trial], int], Outcomes]
"""Filters trials. The number is a guess at how many more will follow."""


def expected_trials(problem: Problem, draws: int) -> int:
    return 2 * sum(PAIRS_PER_KEY) * _size(problem) + USUAL_TRIES * draws


def sample(problem: Problem, spell_starts: Sequence[int], filtering: Filtering, draws: int, seed: int) -> Sample:
    """Return weighted draws that are worth `draws` equal ones, unless that takes too many trials.

    `spell_starts` has the calendar year in which each of the filter's spells begins.
    """
    dice = np.random.default_rng(seed)
    proposal, surrogate = _learn(problem, filtering, draws, seed, dice)
    years = np.concatenate([sightings.years for sightings in problem.record])
    is_before = years[:, np.newaxis] < np.array([*spell_starts, years.max() + 1])
    trials, rest, leads, log_weights = list[Trial](), list[Array](), list[Array](), np.zeros(0)
    while count := _next_batch(log_weights, draws):
        normals, log_ratios, by_sighting = thinned(proposal, surrogate, count, dice)
        expected = by_sighting @ is_before
        # A trial is at par while its weight, with the surrogate's word for the years to come, is the usual one.
        ahead = (log_ratios + expected[:, -1])[:, np.newaxis] - expected
        usual = _usual_leads(np.vstack(leads)) if leads else _log_mean(ahead[:, 0])
        batch = [
            Trial(row, seed_from(seed, "draw", len(log_weights) + number), PARTICLES, pars, log_ratio)
            for number, (row, pars, log_ratio) in enumerate(zip(normals, usual - ahead, log_ratios, strict=True))
        ]
        found = filtering(batch, max(USUAL_TRIES * draws - len(log_weights) - len(batch), 0))
        leads.append(found.log_likelihoods + ahead)
        log_weights, lasted = np.append(log_weights, leads[-1][:, -1]), np.isfinite(leads[-1][:, -1])
        trials += [trial for trial, has_lasted in zip(batch, lasted, strict=True) if has_lasted]
        rest.append(found.rest[lasted])
    weights = truncated(weights_from(log_weights))[np.isfinite(log_weights)]
    return Sample(trials, weights / weights.sum(), np.vstack(rest), len(log_weights), max(1 - weights.sum(), 0.0))


def _size(problem: Problem) -> int:
    return len(problem.priors) + 5


def _learn(
    problem: Problem, filtering: Filtering, draws: int, seed: int, dice: np.random.Generator
) -> tuple[Proposal, Surrogate]:
    """Runs come in mirrored pairs with one seed, so that luck cancels out of the slopes."""
    proposal, to_come = Proposal.prior(len(problem.priors)), expected_trials(problem, draws)
    earlier: list[tuple[Array, Array]] = []
    for number in range(MOST_ROUNDS):
        half = proposal.draw(PAIRS_PER_KEY[min(number, len(PAIRS_PER_KEY) - 1)] * _size(problem), dice)[0]
        normals, seeds = (
            np.vstack([half, 2 * proposal.mean - half]),
            [seed_from(seed, number, n) for n in range(len(half))],
        )
        to_come = max(to_come - len(normals), USUAL_TRIES * draws)
        latest = normals, filtering(list(map(Trial, normals, seeds * 2)), to_come).predicted
        surrogate = Surrogate(problem, *map(np.vstack, zip(latest, *earlier, strict=True)))
        before, proposal = proposal, proposal.moved_to(surrogate, dice)
        is_settled = proposal.distance_to(before) < SETTLED
        if is_settled and number + 1 >= len(PAIRS_PER_KEY):
            break
        earlier = [latest] if is_settled and number else []
    return proposal, surrogate


def _next_batch(log_weights: Array, draws: int) -> int:
    """Start small, since the first batches set the pars. Then ask for what seems to be missing."""
    weights = truncated(weights_from(log_weights))
    tried, effective = len(weights), effective_size(weights)
    if 1 - weights.sum() <= MOST_CAPPED and effective >= draws:
        return 0
    if tried >= USUAL_TRIES * draws and 1 - weights.sum() > HOPELESS:
        return 0
    missing = ceil(tried * (draws / max(effective, 1.0) - 1))
    return max(min(max(min(missing, 2 * tried), draws // 2, 20), MOST_TRIES * draws - tried), 0)


def _usual_leads(leads: Array) -> Array:
    """Return the log of the mean weight before each spell. Where no trial has yet come so far, ask for less."""
    usual = _log_mean(leads)
    for spell in np.flatnonzero(np.isinf(usual)):
        usual[spell] = usual[spell - 1] - 1
    return usual


def _log_mean(logs: Array) -> NDArray[np.float64]:
    return np.asarray(logsumexp(logs, axis=0) - np.log(len(logs)))
