"""Recompute the figures of docs/validation.md that are too slow for the tests.

    python -m experiments.validation_figures [convergence] [life-cycle] [false-alarms] [pairs]

All four take about ten minutes of processor time.
"""

import sys

import numpy as np
import pandas as pd

import lamprey
from aggregate.mean_field.system import MeanField
from aggregate.validation.evidence import Inquiry
from aggregate.validation.replicates import compared_stocks, resized
from aggregate.validation.stirred import StirredTest, equations_as_shares, log_slope, noise_by_size, stir

SEEDS = range(1, 101)
EARLY_STEPS = 80
CALMER = {
    "classic": {},
    "weak attack": {"lamprey.attack": 0.03},
    "weak attack, linear sex curve": {"lamprey.attack": 0.02, "sex.curve": "linear"},
    "logistic prey, linear sex curve": {"prey.breed": 0.3, "prey.crowding": 1, "sex.curve": "linear"},
    "prey alone": {"start.males": 0, "start.females": 0, "prey.death": 0.03},
}


def stirred(preset: str, side: int, ladder: tuple[int, ...], steps: int, runs: int) -> StirredTest:
    scenario = resized(lamprey.load(preset), side**2)
    levels = {substeps: stir(scenario, substeps, steps, runs) for substeps in ladder}
    return StirredTest(levels, equations_as_shares(MeanField(scenario), steps))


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


def life_cycle() -> pd.DataFrame:
    """Stirred great-lakes, 12 runs of 20 years on 200 x 200 cells at 8 substeps, in shares of each peak."""
    test = stirred("great-lakes", 200, (8,), 1040, 12)
    gap, error = abs(test.finest.mean - test.equations) / test.peak, test.finest.standard_error / test.peak
    worst = gap.argmax(axis=0), np.arange(gap.shape[1])
    names = compared_stocks(test.finest.parameters)
    return pd.DataFrame({"population": names, "largest_error": gap[worst], "standard_error": error[worst]})


def false_alarms() -> pd.DataFrame:
    """Failures of the correct equations in 100 seeds, at a low effort, where noise weighs most."""
    rows = []
    for preset, effort in (("classic", 0.1), ("great-lakes", 0.05)):
        scenarios = (lamprey.load(preset, {"seed": seed, "steps": 1040}) for seed in SEEDS)
        rows.append((preset, effort, len(SEEDS), [one.seed for one in scenarios if not Inquiry(one, effort).passed]))
    return pd.DataFrame(rows, columns=["preset", "effort", "seeds", "failed"])


def pairs() -> pd.DataFrame:
    """The share of the gap that the pair approximation closes: over steps 0-80, and in the second half."""
    gaps = {
        name: Inquiry(lamprey.load("classic", changes)).long_run.gaps(EARLY_STEPS) for name, changes in CALMER.items()
    }
    return pd.concat(gaps, names=["scenario"]).reset_index("scenario")


PARTS = {part.__name__.replace("_", "-"): part for part in (convergence, life_cycle, false_alarms, pairs)}

if __name__ == "__main__":
    if set(sys.argv[1:]) - set(PARTS):
        sys.exit(__doc__)
    for name in sys.argv[1:] or PARTS:
        print(PARTS[name].__doc__, flush=True)
        print(PARTS[name]().to_string(index=False, float_format="{:.4f}".format), end="\n\n", flush=True)
