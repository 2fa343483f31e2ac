"""How much of control does the shift toward females undo, and what does that cost?

Adults under control, over those of a lake whose ratio stays at its untreated mean. Each crowding has its own such mean,
and nothing else is calibrated again.
"""

import lamprey
from experiments.lab import Answer, Lab, above, below, between, ratio
from experiments.lab.infested import BUDGET, answer_with_ratios, finer, infested_lake
from lamprey.studies import fixed_at, untreated

CROWDINGS = {"none": 0.0, "half": 0.5, "more": 1.5}
"""As multiples of the calibrated one."""
CUT = 0.2
"""The share of the budget that the lake with a fixed ratio goes without, to find what an adult costs."""
CLAIMS = {"more_adults": above(1), "undone": below(0.05), "cost": above(0), "crowding_none": between(0.8, 1.25)}


def experiment(lab: Lab) -> Answer:
    def unshifted(lake: lamprey.Scenario) -> lamprey.Scenario:
        return fixed_at(lake, round(lab.pilot.ensemble(untreated(lake), 3).mean("recruit_male_share").value, 3))

    lake = infested_lake(lab)
    rigid, budget = unshifted(lake), lake.value(BUDGET)
    arms = {"adaptive": lake, "fixed": rigid, "cheaper": lamprey.load(rigid, {BUDGET: (1 - CUT) * budget})}
    adaptive, fixed, cheaper = lab.compare(arms, 40).values("adults")
    unchecked = lab.ensemble(untreated(lake), 6).mean("adults").value
    stated = {
        "more_adults": ratio(adaptive, fixed),
        "undone": ratio(adaptive - fixed, unchecked - fixed),
        "cost": ratio((adaptive - fixed) * CUT * budget, cheaper - fixed),
        "budget": budget,
        "finer": ratio(*lab.compare({"adaptive": finer(lake), "fixed": finer(rigid)}, 14).values("adults")),
    }
    ratios = {"the preset": stated["more_adults"], "with three times the agents": stated["finer"]}
    for name, factor in CROWDINGS.items():
        other = lamprey.load(lake, {"larvae.crowding": factor * lake.larvae.crowding})
        runs = lab.compare({"adaptive": other, "fixed": unshifted(other)}, 24)
        ratios[f"crowding {other.larvae.crowding:g}"] = stated[f"crowding_{name}"] = ratio(*runs.values("adults"))
    return answer_with_ratios(stated, ratios, "adults, adaptive over fixed")
