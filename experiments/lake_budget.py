"""What is the least budget that meets the target in 90% of runs, and what is a better survey worth?

The budget is chosen on the pilot's seeds, from a line through the logarithms of its adults, and judged on others:
that is "least", and "less" has 100,000 less. "usual" is the preset, "richer" has a fifth more money, and "exact" and
"poor" have other surveys.
"""

import numpy as np
from scipy.stats import linregress, norm

import lamprey
from experiments.lab import Answer, Lab, above, below, between, ratio, share
from experiments.lab.infested import BUDGET, by_arm, infested_lake

WANTED = 0.9
ROUNDED_TO = 50_000
LESS = 100_000
RAISE = 0.2
ERRORS = {"exact": 0.0, "poor": 2.0}
CLAIMS = {
    "met_least": above(0.75),
    "met_less": below(WANTED),
    "survey_exact": between(0.85, 1.15),
    "survey_poor": above(1),
}


def least_budget(pilot: Lab, lake: lamprey.Scenario) -> float:
    tried = lake.value(BUDGET) * np.linspace(0.7, 1, pilot.size(4, quick=2))
    runs = pilot.sweep(lake, {BUDGET: tried.round()}, 15).runs
    money, adults = np.log(runs[BUDGET]), np.log(runs["adults"])
    line = linregress(money, adults)
    margin = norm.ppf(WANTED) * np.std(adults - line.slope * money, ddof=2)
    least = np.exp((np.log(lake.target.most_adults(lake.streams)) - margin - line.intercept) / line.slope)
    return float(np.ceil(np.clip(least, tried[0], tried[-1]) / ROUNDED_TO) * ROUNDED_TO)


def experiment(lab: Lab) -> Answer:
    lake = infested_lake(lab)
    least, usual = least_budget(lab.pilot, lake), lake.value(BUDGET)
    changes = {"least": {BUDGET: least}, "less": {BUDGET: least - LESS}, "usual": {}}
    changes |= {"richer": {BUDGET: (1 + RAISE) * usual}}
    changes |= {name: {"control.programme.survey_error": error} for name, error in ERRORS.items()}
    runs = lab.compare({name: lamprey.load(lake, change) for name, change in changes.items()}, 50)
    adults, met = by_arm(runs), by_arm(runs, "target_met")
    stated = {"least": least, "target": lake.target.most_adults(lake.streams)}
    stated |= {f"met_{name}": share(met[name]) for name in ("least", "less")}
    stated |= {f"survey_{name}": ratio(adults[name], adults["usual"]) for name in ERRORS}
    stated["survey_worth"] = ratio(
        (adults["usual"] - adults["exact"]) * RAISE * usual, adults["usual"] - adults["richer"]
    )
    return Answer(stated, runs.summarise("adults", "spent", "target_met"), runs.pictures()[0].figure)
