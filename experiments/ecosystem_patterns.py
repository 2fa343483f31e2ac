"""Does the preset `ecosystem` show the patterns that it was calibrated to?

Means of steps 1000 to 5000 at each fixed ratio, with 95% intervals over seeds.
"""

import lamprey
from experiments.lab import Answer, Lab, above, below, between, mean, share
from experiments.lab.limiting import NO_LAMPREYS, POOR_WATER, limits

INVADERS = 24
CLAIMS = {
    "all_last": above(0.95),
    "adults": above(200),
    "parasites": above(50),
    "rich_male_share": between(0.53, 0.59),
    "poor_male_share": between(0.75, 0.81),
    "prey_left": below(2 / 3),
    "larvae_left": below(2 / 3),
    "invasions": above(0.8),
}


def experiment(lab: Lab) -> Answer:
    rich = lamprey.load("ecosystem", {"steps": lab.size(5000, quick=100)})
    usual, poor = lab.ensemble(rich, 200), lab.ensemble(lamprey.load(rich, POOR_WATER), 60)
    each_sex = INVADERS / 2 / rich.cells
    few = {"start.prey": 1 - 2 * each_sex, "start.males": each_sex, "start.females": each_sex}
    invaded = lab.ensemble(lamprey.load(rich, NO_LAMPREYS | few | {"steps": rich.steps // 5}), 100)
    stated = {name: mean(usual.runs[f"mean_{name}"]) for name in ("prey", "larvae", "parasites")}
    stated |= {
        "adults": mean(usual.runs["mean_lampreys"]),
        "all_last": share(1 - usual.runs["extinct"]),
        "all_last_in_poor_water": share(1 - poor.runs["extinct"]),
        "rich_male_share": mean(usual.runs["male_share"]),
        "poor_male_share": mean(poor.runs["male_share"]),
        "invasions": share(invaded.runs["final_lampreys"] >= 200),
    }
    limited = limits(lab, rich)
    return limited._replace(stated=stated | dict(limited.stated))
