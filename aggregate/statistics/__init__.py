"""Confidence intervals for replicated runs."""

from aggregate.statistics.intervals import (
    Estimate,
    bounded_interval,
    holm,
    mean_interval,
    p_value,
    paired_bounded_interval,
    paired_interval,
    paired_share_interval,
    ratio_interval,
    share_interval,
)

__all__ = [
    "Estimate",
    "bounded_interval",
    "holm",
    "mean_interval",
    "p_value",
    "paired_bounded_interval",
    "paired_interval",
    "paired_share_interval",
    "ratio_interval",
    "share_interval",
]
