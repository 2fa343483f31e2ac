"""Does the cohort engine follow the individuals on lakes drawn at random?

The cohorts' excess over the individuals at the default scale, with 99% intervals. Each lake has its own streams,
biology and control. It starts from today, and control begins after ten years and pauses for two.
"""

from typing import Any

import numpy as np

import lamprey
from aggregate.validation.cohort_check import AFTER, BEFORE, UNDER, with_pause
from experiments.lab import Answer, Lab, mean
from experiments.lab.engines import COARSE, answer_with_differences, compared, seeds_of
from experiments.lab.infested import BUDGET, FIRST_YEAR, infested_lake

CLAIMS: dict[str, Any] = {}
QUOTED = {"adults": (UNDER, "adults"), "larvae": (UNDER, "larvae"), "paused": (AFTER, "adults")}
QUOTED |= {"prey": (BEFORE, "prey")}
RANGES = {
    "spawning.hatchlings": (100, 400),
    "spawning.variance": (1, 4),
    "spawning.lake_variation": (0, 0.5),
    "spawning.smell": (0, 1),
    "larvae.crowding": (0.2, 0.5),
    "lamprey.attack": (0.4, 0.7),
    "lamprey.death": (0.008, 0.02),
    "streams.room": (0.4, 0.8),
    "streams.spread": (0.3, 1.2),
    "streams.reach": (0.85, 0.97),
    "streams.unfound": (0.02, 0.08),
    "control.programme.strength": (0.8, 0.95),
    "control.programme.survey_error": (0.2, 1),
}


def random_lake(lab: Lab, seed: int) -> lamprey.Scenario:
    dice, (years, wait) = np.random.default_rng(seed), lab.size((40, 10), quick=(15, 2))
    sizes = dice.lognormal(0, 1.5, dice.integers(5, 80))
    sizes *= dice.uniform(5e6, 5e7) / sizes.sum()
    table = [
        {"name": f"Stream {row}", "larvae": round(size), "richness": dice.uniform(0.8, 1)}
        for row, size in enumerate(sizes)
    ]
    changes = {key: dice.uniform(*ends) for key, ends in RANGES.items()} | lab.size({}, quick={"streams.scale": COARSE})
    changes |= {"streams.table": table, "steps": 52 * years, "control.programme.first_year": FIRST_YEAR + wait}
    lake = lamprey.load(infested_lake(lab), changes)
    control: dict[str, Any] = {BUDGET: dice.uniform(0.05, 0.15) * lake.streams.column("cost").sum()}
    for method in ("trapping", "barrier"):
        if dice.random() < 0.5:
            streams = [row["name"] for row in table[:: dice.integers(2, 5)]]
            control[f"control.{method}"] = {"streams": streams, "strength": 0.5, "first_year": FIRST_YEAR + wait}
    return lamprey.load(lake, control)


def experiment(lab: Lab) -> Answer:
    checks = {}
    for number, seed in enumerate(seeds_of(lab, 16), start=1):
        its_own = Lab(lab.seed + 1000 * number, lab.quick, lab.workers)
        checks[f"lake {number}"] = compared(its_own, with_pause(random_lake(lab, seed)), 8)
    stated = {
        key: mean([check.differences(*which).mean() for check in checks.values()]) for key, which in QUOTED.items()
    }
    return answer_with_differences(stated, checks)
