"""How fast do stirred runs approach the mean field, and how often does a correct program fail its validation?

    python -m experiments.validation_figures [convergence] [false-alarms]

Both take several minutes of processor time. At 1, 2, 4, 8 and 32 substeps, the systematic error of stirred classic is
3.08, 1.72, 0.92, 0.51 and 0.00% of the grid, with standard errors of 0.11 to 0.19. It falls as the substeps to the
power -0.87, where theory gives -1 in the limit, and the noise as the cells to the power -0.52. None of 100 seeds fails.
"""

import sys

import numpy as np
import pandas as pd

import lamprey
from aggregate.mean_field.system import MeanField
from aggregate.validation.replicates import resized
from aggregate.validation.stirred import StirredTest, equations_as_shares, noise_by_size, stir

SEEDS = range(1, 101)
EARLY_STEPS = 80


def stirred(preset: str, side: int, ladder: tuple[int, ...], steps: int, runs: int) -> StirredTest:
    scenario = resized(lamprey.load(preset), side**2)
    levels = {substeps: stir(scenario, substeps, steps, runs) for substeps in ladder}
    return StirredTest(levels, equations_as_shares(MeanField(scenario), steps))


def log_slope(sizes: pd.Series, values: pd.Series) -> float:
    """Return the power of `sizes` that `values` follow."""
    return float(np.polyfit(np.log(sizes), np.log(values), 1)[0])


def convergence() -> pd.DataFrame:
    """Stirred classic, 16 runs over 80 steps: error by substeps on 600 x 600 cells, and noise by grid size."""
    test = stirred("classic", 600, (1, 2, 4, 8, 32), EARLY_STEPS, 16)
    errors = test.convergence()
    sizes = [stir(resized(lamprey.load("classic"), side**2), 1, EARLY_STEPS, 64) for side in (100, 200, 400, 800)]
    noise = noise_by_size(sizes, slice(None))
    print(noise.to_string(index=False))
    print(f"power of cells {log_slope(noise['cells'], noise['noise']):.2f}; last judged step {test.horizon[0]}")
    print(f"power of substeps, 1 to 8: {log_slope(errors['substeps'][:4], errors['error'][:4]):.2f}")
    return errors


def false_alarms() -> pd.DataFrame:
    """Failures of the correct equations in 100 seeds of classic, at a low effort, where noise weighs most."""
    scenarios = (lamprey.load("classic", {"seed": seed, "steps": 1040}) for seed in SEEDS)
    failed = [one.seed for one in scenarios if not lamprey.validate(one, effort=0.1).passed]
    return pd.DataFrame([{"seeds": len(SEEDS), "failed": failed}])


PARTS = {part.__name__.replace("_", "-"): part for part in (convergence, false_alarms)}

if __name__ == "__main__":
    if set(sys.argv[1:]) - set(PARTS):
        sys.exit(__doc__)
    for name in sys.argv[1:] or PARTS:
        print(PARTS[name].__doc__, flush=True)
        print(PARTS[name]().to_string(index=False, float_format="{:.4f}".format), end="\n\n", flush=True)
