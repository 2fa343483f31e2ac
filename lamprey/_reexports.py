"""Public names that `aggregate` defines. The stub can load only from modules of its own package."""

from aggregate.indicators import indicators
from aggregate.statistics import Estimate

__all__ = ["Estimate", "indicators"]
