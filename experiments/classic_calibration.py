"""Can the classic rules be calibrated to the paper's range of 600 to 1700 lampreys?

Ma, Gu and Wu give no chances. The search tunes all five over wide ranges, without starting from the preset's
values, and its best candidate is checked on seeds that it did not use. The preset runs on those seeds too.
"""

import pandas as pd

import lamprey
from experiments.shared import Answer, Lab
from lamprey.studies.wording import with_interval

RANGES = {
    "prey.breed": (0.02, 0.1),
    "prey.death": (0.005, 0.03),
    "lamprey.attack": (0.03, 0.2),
    "lamprey.spawn": (0.05, 0.2),
    "lamprey.death": (0.005, 0.03),
}
TARGETS = {"lampreys": (600, 1700), "extinct": 0}


def experiment(lab: Lab) -> Answer:
    classic, burn_in = lab.water("classic"), lab.steps // 25
    size = {"generations": 1, "replicates": 1} if lab.quick else {"generations": 25, "replicates": 8}
    checks = lab.seeds(100)
    found = lamprey.calibrate(classic, RANGES, TARGETS, checks=checks, burn_in=burn_in, **size, **lab.execution)
    preset = lamprey.ensemble(classic, checks, seed=found.runs["seed"].min(), burn_in=burn_in, **lab.execution)
    low, high = (with_interval(*preset.mean(f"{end}_lampreys")[:3]) for end in ("low", "high"))
    conclusion = [*found.finding(), f"On the same seeds, the preset's lampreys usually run from {low} to {high}."]
    table = pd.concat(
        study.summarise(*found.checks["outcome"]).assign(chances=name, **{key: scenario.value(key) for key in RANGES})
        for name, study, scenario in (("search", found, found.scenario), ("preset", preset, classic))
    )
    return Answer(conclusion, table, found.pictures()[-1].figure)
