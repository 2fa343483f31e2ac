"""Checks of seeded samples, with tolerances from their standard errors."""

import numpy as np
from scipy import stats

RISK = 0.001


def assert_near(samples, expected, but_not):
    """The samples' mean has to agree with the `expected` one, and be sharp enough to rule out another."""
    samples = np.ravel(samples)
    margin = stats.t.isf(RISK / 2, len(samples) - 1) * stats.sem(samples)
    found = f"{samples.mean():.4g} +- {margin:.2g}"
    assert abs(samples.mean() - expected) < margin, f"{found} is not {expected:.4g}"
    assert abs(samples.mean() - but_not) > margin, f"{found} could also be {but_not:.4g}"
