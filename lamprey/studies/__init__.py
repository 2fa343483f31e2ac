"""Replicated studies: ensembles, paired comparisons, sweeps and sensitivity analyses."""

from lamprey.studies.controls import fixed_ratio_controls
from lamprey.studies.folders import load_study

__all__ = ["fixed_ratio_controls", "load_study"]
