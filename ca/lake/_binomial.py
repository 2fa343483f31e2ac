"""The binomial distribution's quantiles, for Python and for compiled code."""

import numpy as np

from ca.machine.compiling import compiled, inlined

EXACT_BELOW = 30
"""The mean below which a binomial number is drawn exactly, and not from the normal curve."""


@inlined
def binomial_at(trials: float, chance: float, uniform: float, normal: float) -> float:
    """Return the quantile `uniform`, so that more trials never give fewer successes. `normal` is the same quantile's.

    SciPy's takes a hundred times as long for one number, and a run asks for thousands in turn.
    """
    is_likely = chance > 0.5
    if is_likely:
        chance, uniform, normal = 1 - chance, 1 - uniform, -normal
    mean, successes = trials * chance, 0.0
    if mean >= EXACT_BELOW:
        successes = min(max(np.rint(mean + np.sqrt(mean * (1 - chance)) * normal), 0.0), trials)
    elif uniform >= 1 - mean:  # or else it is below the chance of none
        successes = _counted_up(trials, chance, uniform)
    return trials - successes if is_likely else successes


@compiled
def _counted_up(trials: float, chance: float, uniform: float) -> float:
    successes, exactly, odds = 0.0, (1 - chance) ** trials, chance / (1 - chance)
    while uniform >= exactly and exactly > 0 and successes < trials:
        uniform -= exactly
        successes += 1
        exactly *= (trials - successes + 1) / successes * odds
    return successes
