"""Does the adaptive sex ratio make the ecosystem more stable?

Variation and persistence come from undisturbed runs. Resistance comes from runs in which 90% of the adult lampreys
are removed at once. Dots are paired differences and lines their 95% intervals.
"""

import pandas as pd

import lamprey
from experiments.shared import WATERS, Answer, Lab, draw_effects, effects, verdicts

UNDISTURBED = {"persistence": "persistence (steps)", "cv": "CV of all animals", "cv_lampreys": "CV of adult lampreys"}
SHOCKED = ["resistance", "recovery_time"]  # the second only of pairs in which both recover, so it is not drawn


def experiment(lab: Lab) -> Answer:
    shock = lab.steps * 3 // 10
    once = {"steps": 2 * shock, "control.fishing": {"strength": 0.9, "first": shock, "last": shock}}
    calm = {water: lab.compare(lab.ratios(lab.water(water))) for water in WATERS}
    shocked = {
        water: lab.compare({name: lamprey.load(one, once) for name, one in comparison.scenarios.items()}, shock=shock)
        for water, comparison in calm.items()
    }
    table = pd.concat([effects(calm, list(UNDISTURBED)), effects(shocked, SHOCKED)], ignore_index=True)
    leaders = {water: comparison.rank().iloc[0] for water, comparison in calm.items()}
    conclusion = [
        *verdicts(table, "persistence", "persistence is"),
        *verdicts(table, "cv_lampreys", "the lampreys' CV is"),
        *verdicts(table, "resistance", "resistance is"),
        *(
            f"{water.capitalize()}: TOPSIS ranks {best['scenario']} first, as in {best['first_in']:.0%} of resamples."
            for water, best in leaders.items()
        ),
    ]
    return Answer(conclusion, table, draw_effects(table, UNDISTURBED | {"resistance": "resistance"}))
