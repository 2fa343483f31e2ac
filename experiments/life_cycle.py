"""Can the sex ratio and control matter in `great-lakes` and `lampricide`?

Means of steps 1000 to 5000 of `great-lakes` at each fixed ratio, with 95% intervals over seeds.
"""

import lamprey
from experiments.lab import Answer, Lab, above, below, mean, ratio
from experiments.lab.limiting import SEEDS, limits, prey_left
from lamprey.studies import fixed_at, untreated

CLAIMS = {
    "larvae_left": below(2 / 3),
    "adults_left": below(0.8),
    "prey_left": below(2 / 3),
    "adults": above(100),
    "treated_adults": above(100),
    "treated_larvae_left": below(2 / 3),
}


def experiment(lab: Lab) -> Answer:
    length = {"steps": lab.size(5000, quick=100)}
    early = {f"control.{name}.first": 10 for name in lamprey.load("lampricide").control}
    open_water, mapped = lamprey.load("great-lakes", length), lamprey.load("lampricide", length | lab.size({}, early))
    worlds = {"treated": mapped, "untreated": untreated(mapped)}
    worlds |= {"few females": fixed_at(mapped, 0.8), "many females": fixed_at(mapped, 0.3)}
    runs = lab.compare(worlds, SEEDS, burn_in=mapped.steps // 2)
    adults, larvae = runs.values("mean_lampreys"), runs.values("mean_larvae")
    stated = {
        "adults": mean(lab.ensemble(open_water, SEEDS).runs["mean_lampreys"]),
        "treated_adults": mean(adults[0]),
        "treatment_leaves": ratio(*adults[:2]),
        "treated_larvae_left": ratio(*larvae[2:]),
        "untreated_prey_left": prey_left(lab, untreated(mapped)),
    }
    limited = limits(lab, open_water)
    return limited._replace(stated=stated | dict(limited.stated))
