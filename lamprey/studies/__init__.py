"""Many runs with intervals: ensembles, paired comparisons, sweeps, sensitivity analyses and calibrations."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
