"""Does the cohort engine follow the individuals under each method of control?

The cohorts' excess over the individuals at the default scale, with 99% intervals. "budget" is the preset, from the
invasion. The others start from today's lake, with one method each. All pause for two years.
"""

import warnings
from typing import Any

import lamprey
from aggregate.validation.cohort_check import AFTER, UNDER, with_pause
from experiments.lab import Answer, Lab, mean
from experiments.lab.engines import COARSE, answer_with_differences, compared
from experiments.lab.infested import FIRST_YEAR, infested_lake

CLAIMS: dict[str, Any] = {}
QUOTED = {"adults": (UNDER, "adults"), "larvae": (UNDER, "larvae"), "paused": (AFTER, "adults")}


def cases(lab: Lab) -> dict[str, lamprey.Scenario]:
    years = lab.size(30, quick=13)
    coarse = lab.size({}, quick={"streams.scale": COARSE})
    today = lamprey.load(infested_lake(lab), coarse | {"steps": 52 * years})
    names = [stream.name for stream in today.streams.known]
    history = [
        (name, FIRST_YEAR + year) for row, name in enumerate(names) for year in range(row % 5, years, 3 + row % 3)
    ]
    alone = {
        "history": {"method": "lampricide", "treatments": history},
        "cycle": {"method": "lampricide", "every_years": 4},
        "parts": {"method": "lampricide", "budget": 400_000, "streams": ["Heron", "Otter"]},  # each costs twice that
        "barrier": {"method": "barrier", "strength": 0.6},
        "traps": {"method": "trapping", "strength": 0.7},
        "sterile": {"method": "sterile_males", "males": 300_000},
        "fishing": {"method": "fishing"},
    }
    preset = lamprey.load("lake", coarse | lab.size({}, quick={"steps": 52 * 20, "control.programme.first_year": 1945}))
    changes = {name: {"control.programme.on": False, "control.only": keys} for name, keys in alone.items()}
    with warnings.catch_warnings(action="ignore", category=lamprey.InputWarning):  # that "parts" is treated in parts
        return {"budget": preset} | {name: lamprey.load(today, change) for name, change in changes.items()}


def experiment(lab: Lab) -> Answer:
    checks = {name: compared(lab, with_pause(lake), 20) for name, lake in cases(lab).items()}
    stated = {
        f"{name}_{key}": mean(check.differences(*which))
        for name, check in checks.items()
        for key, which in QUOTED.items()
    }
    return answer_with_differences(stated, checks)
