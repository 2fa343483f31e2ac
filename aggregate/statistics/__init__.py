"""Confidence intervals for replicated runs."""

from aggregate.statistics.intervals import (
    Estimate,
    holm,
    mean_interval,
    paired_interval,
    paired_share_interval,
    share_interval,
)

__all__ = ["Estimate", "holm", "mean_interval", "paired_interval", "paired_share_interval", "share_interval"]
