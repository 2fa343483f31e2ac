"""A Kalman filter over the sightings of a record, taken in the order of their years. Its time grows with their number.

Sighting i misses what a draw leads to expect by

    r_i = d_i u_i + (the lasting errors of its group in that year) + Normal(0, its own variance)

where u is the luck of the streams and d is its size for that draw. The state is the memory m of earlier luck, and the
lasting errors. The memory holds each group's sum of u so far, and the last few u:

    u_i = b_i' m + Normal(0, q_i)                         `Luck`, with b and q by regression over runs
    l_j(t) = kept_j(t) l_j(t - 1) + shock_j(t) e(t)       `Lasting`, with a standard normal e that two may share

Each new memory is a linear function of the old one and u_i, so it has exactly the covariance that it had in the runs.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from aggregate.conditioning.record import Lasting, Record, groups_of, years_of
from aggregate.ode.model import Array
from ca.machine.compiling import compiled, entry_point, inlined

REMEMBERED, RECENT_YEARS = 10, 3
"""The memory holds the luck of so many sightings, or of so many years if that is more."""

Places = NDArray[np.int64]


class Luck(NamedTuple):
    """The first six fields have a row for each step of the filter."""

    order: Places
    """The sighting that is taken."""
    years: Places
    groups: Places
    """Which is also where the memory has the group's sum."""
    places: Places
    """Where the memory keeps this luck, in place of the oldest."""
    slopes: Array
    fresh: Array
    """b and q."""
    contents: Array
    """As [sighting, place]: the last memory is u times this."""
    covariance: Array
    """Of the last memory."""

    @classmethod
    def learnt(cls, record: Record, luck: Array, weights: Array) -> "Luck":
        """Learn from the u of some runs, as [run, sighting]."""
        sizes, years = [part.stop - part.start for _, part in groups_of(record)], years_of(record)
        order, span = np.argsort(years, kind="stable"), np.sort(years)
        recent = (np.searchsorted(span, span + RECENT_YEARS) - np.arange(len(span))).max()
        places = len(sizes) + np.arange(len(years)) % max(REMEMBERED, recent)
        groups, size = np.repeat(np.arange(len(sizes)), sizes)[order], places.max() + 1
        luck = luck.T * np.sqrt(weights / weights.sum())
        memory, contents = np.zeros((size, len(weights))), np.zeros((len(years), size))
        slopes, fresh, ridge = np.zeros((len(years), size)), np.zeros(len(years)), 1e-9 * np.eye(size)
        for step, (sighting, group, place) in enumerate(zip(order, groups, places, strict=True)):
            slopes[step] = np.linalg.solve(memory @ memory.T + ridge, memory @ luck[sighting])
            fresh[step] = np.square(luck[sighting] - slopes[step] @ memory).sum()
            memory[group] += luck[sighting]
            memory[place], contents[:, place] = luck[sighting], 0.0
            contents[sighting, [group, place]] = 1.0
        return cls(order, span, groups, places, slopes, fresh, contents, memory @ memory.T)


class Filtered(NamedTuple):
    """Each field has a last axis for the draws."""

    surprises: Array
    """How far off each sighting is from what those before it lead to expect, in standard deviations."""
    log_likelihoods: Array
    mean: Array
    covariance: Array
    """Of the last memory, given the record."""


def filtered(luck: Luck, misses: Array, scales: Array, own: Array, lasting: Sequence[Sequence[Lasting]]) -> Filtered:
    """Take r, d and the own variances as [sighting, draw], and each group's lasting errors up to the last year."""
    groups, terms = zip(*((group, term) for group, its in enumerate(lasting) for term in its), strict=True)
    kept, shocks, sources = (np.array(field) for field in zip(*terms, strict=True))
    size, draws = luck.slopes.shape[1], misses.shape[1]
    moments, variances = np.zeros((size + len(terms) + 1,) * 2 + (draws,)), np.array(own, order="C")
    misses, scales = np.array(misses, order="C"), np.ascontiguousarray(scales)
    steps = luck._replace(years=luck.years - luck.years[-1] + kept.shape[1] - 1)
    errors = np.array(groups), sources, np.ascontiguousarray(kept), np.ascontiguousarray(shocks)
    _filter(steps, errors, scales, misses, variances, moments, np.zeros(moments.shape[1:]), np.zeros(draws))
    surprises, lower = misses / np.sqrt(variances), moments[:size, :size]
    covariance = np.where(np.tri(size, dtype=bool)[..., np.newaxis], lower, lower.swapaxes(0, 1))
    return Filtered(surprises, -(surprises**2 + np.log(variances)).sum(axis=0) / 2, moments[-1, :size], covariance)


# In what follows every number is a row with an entry for each draw, so that the processor takes several at once.
# `moments` is the lower half of the state's covariance P, with the state's mean as one more row.


@entry_point
def _filter(
    luck: Luck,
    errors: tuple[Places, Places, Array, Array],
    scales: Array,
    misses: Array,
    variances: Array,
    moments: Array,
    shared: Array,
    spare: Array,
) -> None:
    """Turn each miss into what the earlier ones do not explain, and each own variance into the variance of that."""
    groups, sources, kept, shocks = errors
    first, year = luck.slopes.shape[1], 0
    for step, sighting in enumerate(luck.order):
        while year <= luck.years[step]:
            _age_errors(moments, first, sources, kept, shocks, year)
            year += 1
        _draw_luck(moments, luck.slopes[step], luck.fresh[step], luck.places[step], shared)
        _add_to_sum(moments, luck.groups[step], luck.places[step])

        # With r = h' state + its own error: shared = P h, and the variance f = h' P h + its own.
        shared[:] = 0.0
        for row in range(len(moments)):
            _add(shared[row], scales[sighting], moments[_lower(row, luck.places[step])])
            for term in range(len(groups)):
                if groups[term] == luck.groups[step]:
                    _add_times(shared[row], 1.0, moments[_lower(row, first + term)])
        _add(variances[sighting], scales[sighting], shared[luck.places[step]])
        for term in range(len(groups)):
            if groups[term] == luck.groups[step]:
                _add_times(variances[sighting], 1.0, shared[first + term])
        _update(moments, shared, misses[sighting], variances[sighting], spare)


@compiled
def _age_errors(moments: Array, first: int, sources: Places, kept: Array, shocks: Array, year: int) -> None:
    """P becomes K P K + Q, where K has `kept` on its diagonal, and Q_jk = shock_j shock_k if they share a source."""
    for term in range(len(sources)):
        for row in range(len(moments)):
            _multiply(moments[_lower(row, first + term)], kept[term, year])
        _multiply(moments[first + term, first + term], kept[term, year])
    for term in range(len(sources)):
        for other in range(term + 1):
            if sources[other] == sources[term]:
                _add(moments[first + term, first + other], shocks[term, year], shocks[other, year])


@compiled
def _draw_luck(moments: Array, slopes: Array, fresh: float, place: int, shared: Array) -> None:
    """The new luck has the covariances P b with the state, and the variance b' P b + q."""
    shared[:] = 0.0
    for row in range(len(moments)):
        for column in range(len(slopes)):
            _add_times(shared[row], slopes[column], moments[_lower(row, column)])
    for row in range(len(moments)):
        moments[_lower(row, place)][:] = fresh if row == place else 0.0
        if row != place:
            _add_times(moments[_lower(row, place)], 1.0, shared[row])
    for column in range(len(slopes)):
        _add_times(moments[place, place], slopes[column], shared[column])


@compiled
def _add_to_sum(moments: Array, total: int, place: int) -> None:
    """Var(s + u) = Var(s) + Cov(s, u) + Cov(s + u, u)."""
    _add_times(moments[total, total], 1.0, moments[place, total])
    for row in range(len(moments)):
        if row != total:
            _add_times(moments[_lower(row, total)], 1.0, moments[_lower(row, place)])
    _add_times(moments[total, total], 1.0, moments[place, total])


@compiled
def _update(moments: Array, shared: Array, miss: Array, variance: Array, gain: Array) -> None:
    """P loses P h h' P / f, and the mean gains P h (r - h' mean) / f."""
    for draw in range(len(miss)):
        miss[draw] -= shared[-1, draw]
        shared[-1, draw] = -miss[draw]
    for row in range(len(moments)):
        for draw in range(len(miss)):
            gain[draw] = -shared[row, draw] / variance[draw]
        for column in range(row + 1):
            _add(moments[row, column], gain, shared[column])


@inlined
def _lower(row: int, column: int) -> tuple[int, int]:
    return max(row, column), min(row, column)


@inlined
def _add(total: Array, one: Array, other: Array) -> None:
    for draw in range(len(total)):
        total[draw] += one[draw] * other[draw]


@inlined
def _add_times(total: Array, factor: float, other: Array) -> None:
    for draw in range(len(total)):
        total[draw] += factor * other[draw]


@inlined
def _multiply(row: Array, factors: Array) -> None:
    for draw in range(len(row)):
        row[draw] *= factors[draw]
