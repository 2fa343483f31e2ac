"""Is the cohort engine right up to each limit at which it refuses a lake, and wrong beyond it?

The cohorts' excess over the individuals, with 99% intervals. Each lake is today's, without control, so that the
lampreys are many and wear the prey down.
"""

from typing import Any

import lamprey
from aggregate.cohorts.engine import TRUSTED
from aggregate.validation.cohort_check import WITHOUT
from experiments.lab import Answer, Lab, above, below, between, mean
from experiments.lab.engines import COARSE, answer_with_differences, compared
from experiments.lab.infested import infested_lake

STARVING = {"adults.starve": 0.06, "adults.hunger": 0.03}
HARMFUL = {"parasites.harm": 0.1}
CASES: dict[str, dict[str, Any]] = {
    "hungry": {"adults.starve": TRUSTED["adults.starve"][1], "adults.hunger": 1},
    "near": {"streams.spread": TRUSTED["streams.spread"][0]},
    "contagious": {"parasites.spread": TRUSTED["parasites.spread"][1]} | HARMFUL,
    "long_lived": {"prey.death": TRUSTED["prey.death"][0]},
    "starving": STARVING,
    "nearer": {"streams.spread": 0.1},
    "starving_nearer": STARVING | {"streams.spread": 0.1},
    "epidemic": {"parasites.spread": 1} | HARMFUL,
    "immortal": {"prey.death": 0},
}
AT_A_LIMIT = list(CASES)[:4]
CLAIMS = {f"{name}_adults": between(-0.05, 0.05) for name in AT_A_LIMIT}
CLAIMS |= {"starving_nearer_adults": above(0.05), "epidemic_adults": above(0.05), "nearer_prey": below(-0.05)}


def experiment(lab: Lab) -> Answer:
    size = lab.size({"steps": 52 * 24, "streams.scale": 1000}, quick={"streams.scale": COARSE})
    lake = lamprey.load(infested_lake(lab), size | {"control.programme.on": False})
    checks = {name: compared(lab, lamprey.load(lake, changes), 24) for name, changes in CASES.items()}
    stated = {
        f"{name}_{outcome}": mean(check.differences(WITHOUT, outcome))
        for name, check in checks.items()
        for outcome in ("adults", "prey")
    }
    return answer_with_differences(stated, {name.replace("_", " "): check for name, check in checks.items()})
