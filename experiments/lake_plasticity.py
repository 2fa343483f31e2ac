"""Does a sex ratio that follows larval growth help the lampreys, and what does it do to the fish and to control?

Each outcome under the adaptive ratio, over the same under a fixed one, for draws from the ranges. The "unshifted" ratio
is the draw's own before control. The "best" is whichever of five leaves the most adults under control in that draw.
It is chosen in runs with other luck, so that luck does not flatter it.
"""

import numpy as np

import lamprey
from experiments.lab import Answer, Lab, above
from experiments.lab.draws import (
    BEFORE,
    BUDGET,
    UNDER_CONTROL,
    Draw,
    answer_with_spreads,
    finding,
    male_share,
    over_the_ranges,
    variant,
)
from experiments.lab.stating import Spread

FIXED, SHARE = (("sex.curve", "fixed"),), "sex.male_share"
TRIED_SHARES, CUTS = (0.1, 0.2, 0.3, 0.4, 0.5), (1.5, 1.0, 0.75, 0.5, 0.3)
OTHER_LUCK = 10**8
SIDES = {"adults": 1, "prey": -1, "cost": 1, "parasites": 1, "swings": -1, "breeders": 1}
SIDES |= {"even_adults": 1, "best_adults": -1, "untreated_adults": -1, "untreated_prey": 1}
LABELS = {
    "adults": "adults, against the unshifted ratio",
    "prey": "prey, likewise",
    "cost": "the budget for as few adults, likewise",
    "even_adults": "adults, against 50:50",
    "best_adults": "adults, against the best fixed ratio",
    "untreated_adults": "adults before control, against 50:50",
    "untreated_prey": "prey before control, against 50:50",
}
CLAIMS = {f"{name}_holds": above(0.5) for name in ("adults", "cost", "best_adults")}


def outcomes(result: lamprey.Result) -> dict[str, float]:
    """`swings` is the run's SD over its mean, and `breeders` its effective size, which sets the loss of diversity."""
    years = result.years.set_index("year")
    adults, males = years.loc[UNDER_CONTROL, "adults"] + 1, years.loc[UNDER_CONTROL, "male_share"].fillna(0.5)
    return {
        "adults": adults.mean(),
        "prey": years.loc[UNDER_CONTROL, "prey"].mean() + 1,
        "parasites": result.books["parasites"][-52 * len(adults) :].mean() + 1,
        "swings": adults.std() / adults.mean() + 1e-9,
        "breeders": (4 * adults * males * (1 - males)).mean() + 1e-9,
        **{f"untreated_{name}": years.loc[BEFORE, name].mean() + 1 for name in ("adults", "prey")},
        "share": np.nan_to_num(male_share(years.loc[BEFORE]), nan=0.5),
    }


def measure(draw: Draw) -> dict[str, float]:
    fixed, budget = variant(*FIXED), variant().value(BUDGET)
    adaptive = outcomes(draw.run(variant()))
    unshifted, even = (outcomes(draw.run(fixed, {SHARE: share})) for share in (adaptive["share"], 0.5))
    by_budget = [draw.adults(fixed, {SHARE: adaptive["share"], BUDGET: cut * budget}) for cut in CUTS]
    enough = np.interp(np.log(adaptive["adults"]), np.maximum.accumulate(np.log(by_budget)), np.log(CUTS))
    pilot = Draw(draw.seed + OTHER_LUCK)
    best = max(TRIED_SHARES, key=lambda share: pilot.adults(fixed, draw.values(fixed) | {SHARE: share}))
    return {
        **{name: adaptive[name] / unshifted[name] for name in ("adults", "prey", "parasites", "swings", "breeders")},
        **{name: adaptive[name] / even[name] for name in ("untreated_adults", "untreated_prey")},
        "cost": np.exp(-enough),
        "undone": (adaptive["adults"] - unshifted["adults"])
        / (adaptive["untreated_adults"] - unshifted["adults"] or 1),
        "even_adults": adaptive["adults"] / even["adults"],
        "best_adults": adaptive["adults"] / draw.adults(fixed, {SHARE: best}),
        "best_share": best,
    }


def experiment(lab: Lab) -> Answer:
    table = over_the_ranges(lab, measure, variant())
    stated = {key: figure for name, side in SIDES.items() for key, figure in finding(table, name, side).items()}
    weak, strong = (crowding := table["larvae.crowding"]).quantile([1 / 3, 2 / 3])
    stated |= {name: Spread(table[name]) for name in ("undone", "best_share")}
    stated["adults_if_weak"] = Spread(table.loc[crowding <= weak, "adults"])
    stated["adults_if_strong"] = Spread(table.loc[crowding >= strong, "adults"])
    return answer_with_spreads(stated, table, LABELS)
