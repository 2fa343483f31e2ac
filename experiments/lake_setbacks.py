"""What follows from removing barriers at a fixed budget, and from a pause of two years?

Barriers close 40% of every stream, and the budget is that much smaller than the preset's. The pause is the preset's,
and is measured against the same seeds without it.
"""

from typing import Any

import lamprey
from experiments.lab import Answer, Lab, above, between, ratio
from experiments.lab.infested import BUDGET, FIRST_YEAR, answer_with_ratios, by_arm, infested_lake
from experiments.lab.stating import Measured

CLOSED = 0.4
CLAIMS = {"removed": above(1 / (1 - CLOSED)), "removed_with_money": between(1.1, 2.2), "pause_peak": above(1)}


def yearly(result: lamprey.Result) -> dict[str, float]:
    return {f"adults@{year}": adults for year, adults in result.years.set_index("year")["adults"].items()}


def experiment(lab: Lab) -> Answer:
    lake = infested_lake(lab)
    start = FIRST_YEAR + lab.size(15, quick=0)
    smaller = lamprey.load(lake, {BUDGET: (1 - CLOSED) * lake.value(BUDGET)})
    arms = {
        "barriers": lamprey.load(smaller, {"control.barrier.strength": CLOSED}),
        "removed": smaller,
        "usual": lake,
        "paused": lamprey.load(lake, {"control.programme.paused": [start, start + 1]}),
    }
    runs = lab.compare(arms, 24, measure=yearly)
    pilot = lab.pilot.compare({name: arms[name] for name in ("usual", "paused")}, 8, measure=yearly)
    years = range(start, lake.years.stop)

    def rise(study: Any, year: int) -> Measured:
        adults = by_arm(study, f"adults@{year}")
        return ratio(adults["paused"], adults["usual"])

    peak = max(years, key=lambda year: rise(pilot, year).interval_at(0.95).value)
    adults = by_arm(runs)
    stated = {
        "habitat": 1 / (1 - CLOSED),
        "removed": ratio(adults["removed"], adults["barriers"]),
        "removed_with_money": ratio(adults["usual"], adults["barriers"]),
        "pause_delay": peak - start,
        "pause_peak": rise(runs, peak),
        "pause_after": rise(runs, min(start + 10, years[-1])),
    }
    ratios = {"barriers removed": stated["removed"], "and the budget raised in step": stated["removed_with_money"]}
    ratios |= {f"year {year - start} from the pause's start": rise(runs, year) for year in years}
    return answer_with_ratios(stated, ratios, "adults, over those with barriers or without a pause")
