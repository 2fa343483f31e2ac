"""Many runs with intervals: ensembles, paired comparisons, sweeps, sensitivity analyses and calibrations."""

from lamprey.studies.controls import fixed_at, fixed_ratio_controls, scan_fixed_ratio, untreated
from lamprey.studies.loading import load_study

__all__ = ["fixed_at", "fixed_ratio_controls", "load_study", "scan_fixed_ratio", "untreated"]
