"""The indicators of a community, on bare arrays: quick enough to call once for every run of a study."""

from math import nan
from typing import Any

import numpy as np

from aggregate.indicators.cycles import period
from aggregate.ode.model import Array


def community_indicators(
    times: Array,
    species: Array,
    *,
    burn_in: float = 0.0,
    shock: float | None = None,
    extinct_below: float = 1.0,
) -> dict[str, Any]:
    """Measure `species` [species, time] at rising `times`, or several runs as [species, run, time].

    The input is taken on trust. Times before `times[0] + burn_in` count only for extinction.
    """
    runs = species.reshape(len(species), -1, len(times))
    first = int(np.searchsorted(times, times[0] + burn_in))
    kept_times, kept = times[first:], runs[..., first:]
    weights = time_weights(kept_times)
    means, biomass = np.vecdot(kept, weights), kept.sum(axis=0)
    mean_biomass, alive = means.sum(axis=0), runs >= extinct_below
    extinction = np.array([extinction_time(times, each) for each in alive.transpose(1, 0, 2)])
    diversity, kinds = shannon(means), alive.any(axis=-1).sum(axis=0)
    swings = biomass / np.where(mean_biomass > 0, mean_biomass, nan)[:, None] - 1
    found = {
        "mean_biomass": mean_biomass,
        "cv": np.sqrt(np.vecdot(swings**2, weights)),
        "shannon": diversity,
        "pielou": np.minimum(diversity / np.log(np.where(kinds > 1, kinds, nan)), 1.0),
        "richness": alive[..., -1].sum(axis=0).astype(float),
        "period": np.array([period(kept_times, each) for each in biomass]),
        "amplitude": np.ptp(biomass, axis=-1) / 2,
        "extinction_time": extinction,
        "persistence": (np.fmin(extinction, times[-1]) - times[0]) * (kinds > 0),
    }
    responses = [] if shock is None else [shock_response(kept_times, each, shock) for each in biomass]
    found |= {name: np.array([each[name] for each in responses]) for response in responses[:1] for name in response}
    return found if species.ndim > 2 else {name: values.item() for name, values in found.items()}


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
    if alive[:, -1].all():
        return nan
    lost = alive[alive.any(axis=1) & ~alive[:, -1]]
    return float(times[len(times) - lost[:, ::-1].argmax(axis=1).max()]) if len(lost) else nan


NEAR = 0.05
USUAL_DEVIATIONS = 3.0


def shock_response(times: Array, biomass: Array, shock: float) -> dict[str, float]:
    """Compare the biomass from time `shock` on with its mean before.

    Resistance is (C - D) / (C + D), for the mean C and the largest displacement D: 1 if nothing moved, 0 if
    all was lost. The biomass has recovered once, after that displacement, it stays near C (within 5%, or
    three of its earlier standard deviations) for as long as it was watched before, or to the end.
    """
    hit = int(np.searchsorted(times, shock))
    before, later = biomass[:hit], times[hit:]
    usual = before.mean()
    if usual == 0:
        return {"resistance": nan, "recovery_time": nan}
    displacement = np.abs(biomass[hit:] - usual)
    worst = int(displacement.argmax())
    resistance = float((usual - displacement[worst]) / (usual + displacement[worst]))
    away = np.flatnonzero(displacement > max(NEAR * usual, USUAL_DEVIATIONS * before.std()))
    if not len(away):
        return {"resistance": resistance, "recovery_time": 0.0}
    away = away[away >= worst]
    calm_follows = (np.diff(away, append=np.inf) > 1) & (np.diff(later[away], append=np.inf) > shock - times[0])
    back = away[calm_follows.argmax()] + 1
    return {
        "resistance": resistance,
        "recovery_time": float(later[back] - shock) if back < len(later) else nan,
    }
