"""Replicated studies: ensembles, paired comparisons, sweeps and sensitivity analyses."""

from lamprey.studies.controls import fixed_at, fixed_ratio_controls, scan_fixed_ratio, untreated
from lamprey.studies.folders import load_study

__all__ = ["fixed_at", "fixed_ratio_controls", "load_study", "scan_fixed_ratio", "untreated"]
