"""What an experiment is written with."""

from experiments.lab.bench import Answer, Lab
from experiments.lab.stating import above, below, between, difference, mean, ratio, share

__all__ = ["Answer", "Lab", "above", "below", "between", "difference", "mean", "ratio", "share"]
