"""The indicators of a community, on bare arrays: quick enough to call once for every run of a study."""

from math import log, nan, sqrt

import numpy as np

from aggregate.indicators.cycles import period
from aggregate.indicators.shock import shock_response
from aggregate.ode.model import Array


def community_indicators(
    times: Array,
    species: Array,
    *,
    burn_in: float = 0.0,
    shock: float | None = None,
    extinct_below: float = 1.0,
) -> dict[str, float]:
    """Measure `species` [species, time] at rising `times`. The input is taken on trust.

    Times before `times[0] + burn_in` count only for extinction.
    """
    first = int(np.searchsorted(times, times[0] + burn_in))
    kept_times, kept = times[first:], species[:, first:]
    weights = time_weights(kept_times)
    means, biomass = kept @ weights, kept.sum(axis=0)
    mean_biomass = float(means.sum())
    alive = species >= extinct_below
    extinction = extinction_time(times, alive)
    diversity, kinds = float(shannon(means)), int(alive.any(axis=1).sum())
    found = {
        "mean_biomass": mean_biomass,
        "cv": sqrt((biomass / mean_biomass - 1) ** 2 @ weights) if mean_biomass > 0 else nan,
        "shannon": diversity,
        "pielou": min(diversity / log(kinds), 1.0) if kinds > 1 else nan,
        "richness": float(alive[:, -1].sum()),
        "period": period(kept_times, biomass),
        "amplitude": float(np.ptp(biomass)) / 2,
        "extinction_time": extinction,
        "persistence": float(np.fmin(extinction, times[-1]) - times[0]) if kinds else 0.0,
    }
    return found if shock is None else found | shock_response(kept_times, biomass, shock)


def time_weights(times: Array) -> Array:
    """Return the trapezoid rule's weights, which make a mean over time of unevenly spaced rows."""
    if len(times) == 1:
        return np.ones(1)
    gaps = np.diff(times)
    weights = np.append(gaps, 0.0)
    weights[1:] += gaps
    return weights / weights.sum()


def shannon(abundances: Array) -> Array:
    """Return the Shannon-Wiener index, in natural logarithms, over the first axis."""
    shares = abundances / np.maximum(abundances.sum(axis=0), np.finfo(float).tiny)
    return np.abs((shares * np.log(np.where(shares > 0, shares, 1.0))).sum(axis=0))


def extinction_time(times: Array, alive: np.ndarray) -> float:
    """Return when the first species was lost for good; NaN if none was."""
    lost = alive[alive.any(axis=1) & ~alive[:, -1]]
    return float(times[len(times) - lost[:, ::-1].argmax(axis=1).max()]) if len(lost) else nan
