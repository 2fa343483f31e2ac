"""What chance of the target does a budget buy, and what is a better survey worth?

The adults under each budget and survey, over those of the preset, for draws from the ranges.
"""

from experiments.lab import Answer, Lab, above, share
from experiments.lab.draws import BUDGET, Draw, answer_with_spreads, finding, over_the_ranges, variant

BUDGETS = {"low": 600_000, "usual": 850_000, "high": 1_200_000, "highest": 2_000_000}
ERRORS = {"exact": 0.0, "poor": 2.0}
LABELS = {name: f"a budget of {budget:,}" for name, budget in BUDGETS.items() if name != "usual"}
LABELS |= {name: f"a survey with an error of {error:.0%}" for name, error in ERRORS.items()}
CLAIMS = {"exact_holds": above(0.5), "poor_holds": above(0.5)}


def measure(draw: Draw) -> dict[str, float]:
    lake = variant()
    adults = {name: draw.adults(lake, {BUDGET: budget}) for name, budget in BUDGETS.items()}
    met = {f"met_{name}": its <= lake.target.most_adults(lake.streams) for name, its in adults.items()}
    adults |= {name: draw.adults(lake, {"control.programme.survey_error": error}) for name, error in ERRORS.items()}
    return met | {name: adults[name] / adults["usual"] for name in LABELS}


def experiment(lab: Lab) -> Answer:
    table = over_the_ranges(lab, measure, variant())
    stated = {f"met_{name}": share(table[f"met_{name}"]) for name in BUDGETS}
    for name, budget in BUDGETS.items():
        runs = lab.ensemble(variant((BUDGET, budget)), 400).runs
        stated[f"fixed_{name}"] = runs["target_met"].mean()
    return answer_with_spreads(stated | finding(table, "exact", -1) | finding(table, "poor", 1), table, LABELS)
