"""The papers' own indices, with their published weights. Each takes numbers, arrays or table columns."""

from typing import Any

import numpy as np


def generation_indicator(male_share: Any, lampreys: Any, success: Any, prey: Any) -> Any:
    """Return the composite indicator of "Lamprey Magic", appendix 2."""
    return 0.4 * male_share + 0.3 * lampreys + 0.2 * success + 0.1 * prey


def stability_index(evenness: Any, richness: Any, producer_ratio: Any, consumer_ratio: Any) -> Any:
    """Return eq. 14 of the food web paper. Both ratios are to the primary consumers."""
    return 0.337 * evenness - 0.265 * richness + 0.245 * producer_ratio + 0.327 * consumer_ratio


def composite_impact(prey: Any, success: Any, habitat: Any) -> Any:
    """Return eq. 8-9 of Ying, Xiao and Zhou, in which higher is better."""
    return 0.35 * prey**2 * np.exp(-prey) + 0.3 * success + 0.35 / habitat


def immunity(parasites: Any, transmission: float, base: float) -> Any:
    """Return the ecosystem's immunity (Ying, Xiao and Zhou, eq. 11)."""
    return base - transmission * parasites


def economic_output(
    lampreys: Any, prey_eaten: Any, fishing: float, lamprey_price: float, prey_price: float, cost: float
) -> Any:
    """Return the lamprey catch's worth, less the prey lost and the cost (Ying, Xiao and Zhou, eq. 12)."""
    return fishing * (lampreys * lamprey_price - prey_eaten * prey_price) - cost
