"""Does the cohort engine follow the individuals on the streams, shores and treatments of two real lakes?

The cohorts' excess over the individuals at the default scale, with 99% intervals. Lampreys invade in 1940, every other
value is the preset's, and the treatments pause for two years. It says nothing about the lakes themselves.
"""

from typing import Any

import lamprey
from aggregate.validation.cohort_check import AFTER, BEFORE, UNDER, with_pause
from experiments.lab import Answer, Lab, mean
from experiments.lab.bench import field_data
from experiments.lab.engines import COARSE, answer_with_differences, compared

CLAIMS: dict[str, Any] = {}
LAKES, YEARS = ("superior", "ontario"), 74
QUOTED = {"adults": (UNDER, "adults"), "larvae": (UNDER, "larvae"), "paused": (AFTER, "adults")}
QUOTED |= {"prey": (BEFORE, "prey")}


def experiment(lab: Lab) -> Answer:
    folder, checks = field_data(), {}
    for name in LAKES:
        streams = {
            "table": folder / name / "streams.csv",
            "shore": folder / "great_lakes.geojson",
            "lake": name.title(),
        }
        history = {"method": "lampricide", "treatments": folder / name / "treatments.csv"}
        changes = {"steps": 52 * YEARS, "control.programme.on": False, "control.history": history}
        changes |= {f"streams.{key}": value for key, value in streams.items()}
        lake = lamprey.load("lake", changes | lab.size({}, quick={"streams.scale": COARSE // 5}))
        checks[name] = compared(lab, with_pause(lake), 24)
    stated = {
        f"{name}_{key}": mean(check.differences(*which))
        for name, check in checks.items()
        for key, which in QUOTED.items()
    }
    return answer_with_differences(stated, checks)
