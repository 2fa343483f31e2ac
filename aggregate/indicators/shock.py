"""How far a shock moves a community, and how soon it is back."""

from math import nan

import numpy as np

from aggregate.ode.model import Array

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
