"""How the papers turn food into the share of males. Each takes numbers or arrays."""

from typing import Any

import numpy as np

TINY = 1e-300
"""Added to a divisor, so that 0 / 0 is 0 where a population is absent."""


def logistic(level: Any) -> Any:
    """Return 1 / (1 + exp(-level)), without overflow."""
    return (1 + np.tanh(level / 2)) / 2


def logarithmic_male_share(food: Any, mouths: Any, p: Any) -> Any:
    """Follow the logarithm of food per mouth, clipped to a share: as printed it is negative past 147.9."""
    log_food = np.log(food + p.sex_offset * mouths + TINY) - np.log(mouths + TINY)
    return np.minimum(np.maximum(p.sex_slope * log_food + p.sex_intercept, 0.0), 1.0)


def share_of_males(males: Any, females: Any) -> Any:
    return males / (males + females + TINY)


def male_shares(s: Any, at_birth: Any = None) -> dict[str, Any]:
    """Return the series that a model with two sexes derives from its states `s`."""
    shares = {"male_share": share_of_males(s.males, s.females)}
    return shares if at_birth is None else shares | {"male_share_at_birth": at_birth}
