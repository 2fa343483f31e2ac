"""Ma, Gu and Wu, Evaluation or retrogression: its cellular automaton (sections 2.3 and 3.2).

The paper shows one run. Here each claim rests on many, and the fixed-ratio control shares their seeds.
"""

from collections.abc import Callable, Iterator
from functools import cache

import numpy as np
import pandas as pd
from scipy.stats import ttest_1samp

from aggregate.published.papers import MA
from lamprey.equations.panels import Panel
from lamprey.reproduction.claims import HIGHER, Claim, above, below, between, printed, unpublished
from lamprey.reproduction.plates import Plate
from lamprey.runs.running import run
from lamprey.scenarios.loading import load

PAPER = MA
SEEDS = range(1, 41)
SETTLED = 200
FIXED_RATIO = {"sex.curve": "fixed", "sex.male_share": 0.5}


@cache
def runs(fixed: bool) -> list[pd.DataFrame]:
    """Return the counts of each seed by step. Neutral markers are on; they change no count."""
    scenario = load("classic", {"genes.on": True, **(FIXED_RATIO if fixed else {})})
    tables = (run(scenario, seed=seed).counts.set_index("step") for seed in SEEDS)
    return [table.assign(lampreys=table.males + table.females) for table in tables]


def claims() -> Iterator[Claim]:
    adaptive, fixed = (sum(_all_survive(counts) for counts in runs(fixed)) for fixed in (False, True))
    seeds = len(SEEDS)
    survival = f"Runs of {seeds} in which prey and both sexes last 5000 steps"
    yield Claim("3.2", survival, printed(str(seeds)), adaptive, "calibrated")
    yield Claim("3.2.1", "The same, against a fixed ratio", HIGHER, [adaptive, fixed], "calibrated")
    lowest, low, high, highest = np.median(
        [counts.lampreys.loc[SETTLED:].quantile([0, 0.025, 0.975, 1]) for counts in runs(False)], axis=0
    )
    usual = f"Lampreys' central 95% range from step {SETTLED}, median of the runs"
    yield Claim("3.2.1", usual, between(600, 1700), [low, high], "calibrated")
    yield Claim("3.2.1", "Fewest lampreys, likewise", above(350), lowest, "calibrated")
    yield Claim("3.2.2", "Most lampreys, likewise", below(1800), highest, "calibrated")
    gap = "minus that at a fixed ratio (95% interval)"
    ceiling = _paired_interval(lambda counts: counts.lampreys.loc[SETTLED:].max())
    yield Claim("3.2.2", f"The highest count of lampreys, {gap}", below(0), ceiling, "calibrated")
    diversity = _paired_interval(lambda counts: counts.heterozygosity.iloc[-1])
    yield Claim("3.2.2", f"Final heterozygosity, {gap}", below(0), diversity, "calibrated")
    yield Claim("3.2.2", "Extreme ratios leave lampreys vulnerable", unpublished("no measure given"), None)


def _all_survive(counts: pd.DataFrame) -> bool:
    return bool((counts[["prey", "males", "females"]].iloc[-1] > 0).all())


def _paired_interval(measure: Callable[[pd.DataFrame], float]) -> list[float]:
    gaps = [measure(adaptive) - measure(fixed) for adaptive, fixed in zip(runs(False), runs(True), strict=True)]
    return list(ttest_1samp(gaps, 0).confidence_interval())


def plates() -> Iterator[Plate]:
    adaptive, fixed = runs(False)[0], runs(True)[0]
    states = ["prey", "males", "females"]
    diversity = {
        name: sum(counts.heterozygosity for counts in runs(control)) / len(SEEDS)
        for name, control in {"adaptive": False, "fixed": True}.items()
    }
    yield Plate(
        "automaton",
        f"Figure 7, from seed {SEEDS[0]} of the calibrated classic preset, and its fixed-ratio control.",
        [
            Panel("Adaptive ratio", adaptive[states], "individuals"),
            Panel("Fixed ratio", fixed[states], "individuals"),
            Panel("Prey against lampreys", adaptive.loc[SETTLED:].set_index("lampreys")[["prey"]], "prey"),
            Panel(f"Neutral diversity, mean of {len(SEEDS)} runs", pd.DataFrame(diversity), "heterozygosity"),
        ],
    )
