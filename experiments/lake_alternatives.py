"""Do traps or sterile males beat lampricide, when all are paid from one budget?

Adults when a part of the budget goes to another method, over those when it all buys lampricide. The prices and
strengths of the methods are drawn too, from the ranges that advice uses.
"""

from experiments.lab import Answer, Lab, below
from experiments.lab.draws import Draw, answer_with_spreads, finding, over_the_ranges, variant

RANGES = {
    "trapping": {"cost": (7_000, 45_000), "strength": (0.1, 0.5)},
    "sterile_males": {"cost": (8, 60), "strength": (0.4, 0.95)},
}
"""All are assumed."""
SHARE, SUPPLY, UNLIMITED = 0.1, 2000, 1e6
TRAPS, STERILE, SOURCE = (
    "control.trapping.budget_share",
    "control.sterile_males.budget_share",
    "control.sterile_males.supply",
)
ONE_BUDGET = (
    ("control.programme.saves", False),
    *((key, 0.0) for key in (TRAPS, STERILE, SOURCE)),
    *(
        (f"uncertain.control.{method}.{key}", ends)
        for method in ("trapping", "sterile_males")
        for key, ends in RANGES[method].items()
    ),
)
WAYS = {
    "traps": {TRAPS: SHARE},
    "trapped": {TRAPS: SHARE, STERILE: SHARE},
    "supplied": {STERILE: SHARE, SOURCE: SUPPLY},
    "unlimited": {STERILE: SHARE, SOURCE: UNLIMITED},
}
LABELS = {
    "traps": "traps",
    "trapped": "traps, and their males sterilised",
    "supplied": f"{SUPPLY:,} sterile males from elsewhere",
    "unlimited": "as many as the money buys",
}
CLAIMS = {"traps_holds": below(0.9)}


def measure(draw: Draw) -> dict[str, float]:
    lake = variant(*ONE_BUDGET)
    lampricide = draw.adults(lake)
    return {way: draw.adults(lake, values) / lampricide for way, values in WAYS.items()}


def experiment(lab: Lab) -> Answer:
    table = over_the_ranges(lab, measure, variant(*ONE_BUDGET))
    stated = {key: figure for way in WAYS for key, figure in finding(table, way, -1).items()}
    return answer_with_spreads(stated, table, LABELS)
