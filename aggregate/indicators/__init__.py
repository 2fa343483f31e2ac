"""Stability indicators of any trajectory, from equations or from the automaton."""

from aggregate.indicators.community import community_indicators
from aggregate.indicators.trajectory import MEANINGS, indicators, species_columns

__all__ = ["MEANINGS", "community_indicators", "indicators", "species_columns"]
