"""Can the classic rules be calibrated to the paper's range of 600 to 1700 lampreys?

Ma, Gu and Wu give no chances. The search tunes all five over wide ranges, without starting from the preset's
values, and its best candidate is checked on seeds that it did not use. The preset runs on those seeds too.
"""

import lamprey
from experiments.lab import Answer, Lab, between, mean, share

RANGES = {
    "prey.breed": (0.02, 0.1),
    "prey.death": (0.005, 0.03),
    "lamprey.attack": (0.03, 0.2),
    "lamprey.spawn": (0.05, 0.2),
    "lamprey.death": (0.005, 0.03),
}
TARGETS = {"lampreys": (600, 1700), "extinct": 0}
CLAIMS = {"search_low": between(510, 690), "search_high": between(1445, 1955)}  # within 15%


def experiment(lab: Lab) -> Answer:
    classic = lamprey.load("classic", {"steps": lab.size(5000, quick=50)})
    burn_in = classic.steps // 25
    size = lab.size(
        {"generations": 20, "replicates": 4, "checks": 40}, {"generations": 1, "replicates": 1, "checks": 2}
    )
    found = lamprey.calibrate(classic, RANGES, TARGETS, burn_in=burn_in, **size, **lab.pilot.options)
    runs = lab.compare({"search": found.scenario, "preset": classic}, 100, burn_in=burn_in)
    stated = {key.replace(".", "_"): found.scenario.value(key) for key in RANGES}
    for end in ("low", "high"):
        search, preset = runs.values(f"{end}_lampreys")
        stated |= {f"search_{end}": mean(search), f"preset_{end}": mean(preset)}
    stated["search_lost"] = share(runs.values("extinct")[0])
    return Answer(stated, runs.summarise("low_lampreys", "high_lampreys", "extinct"), found.pictures()[-1].figure)
