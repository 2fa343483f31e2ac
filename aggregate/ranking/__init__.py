"""Weighing criteria and ranking alternatives. A table has alternatives as rows and criteria as columns."""

from aggregate.ranking.hierarchy import Priorities, ahp
from aggregate.ranking.principal import Components, pca
from aggregate.ranking.topsis import combined_weights, entropy_weights, topsis

__all__ = ["Components", "Priorities", "ahp", "combined_weights", "entropy_weights", "pca", "topsis"]
