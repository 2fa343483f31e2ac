"""The numbers of a ranking."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from aggregate.ranking import Components, Priorities

MOST_BARS = 20
"""Alternatives that a figure or a sentence names."""


@dataclass(frozen=True)
class Scores:
    table: pd.DataFrame
    """Best first: score, rank, with replicates low, high and first, then the criteria."""
    weights: pd.DataFrame
    priorities: Priorities | None = None
    components: Components | None = None
    notes: Sequence[str] = ()
    resampled: bool = False
