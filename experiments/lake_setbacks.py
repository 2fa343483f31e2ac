"""What follows from removing barriers at a fixed budget, and from a pause of two years?

Barriers close 40% of every stream, and the budget is that much smaller than the preset's. A pause is measured at its
peak, against the same draw and luck without it. Thorough control reaches and kills 98% of the larvae.
"""

from experiments.lab import Answer, Lab, above, share
from experiments.lab.draws import BUDGET, Draw, answer_with_spreads, finding, over_the_ranges, variant
from experiments.lab.stating import Spread

CLOSED, PAUSE, AFTER = 0.4, (2020, 2021), slice(2020, 2028)
FEW = 0.001
"""Marks that are added, so that a lake without any has a ratio."""
THOROUGH = {"streams.reach": 0.98, "control.programme.strength": 0.98}
LABELS = {
    "removed": "barriers removed",
    "removed_with_money": "and the budget raised in step",
    "pause": "a pause's adults",
    "pause_marks": "its marks",
    "thorough_pause_marks": "its marks, after thorough control",
}
CLAIMS = {"removed_holds": above(0.5), "pause_holds": above(0.5)}


def measure(draw: Draw) -> dict[str, float]:
    lake, paused = variant(), variant(("control.programme.paused", PAUSE))
    smaller = {BUDGET: (1 - CLOSED) * lake.value(BUDGET)}
    barred = draw.adults(variant(("control.barrier.strength", CLOSED)), smaller)
    found = {"removed": draw.adults(lake, smaller) / barred, "removed_with_money": draw.adults(lake) / barred}
    for name, values in (("pause", {}), ("thorough_pause", THOROUGH)):
        with_pause, without = (draw.years(each, values).loc[AFTER] for each in (paused, lake))
        found[name] = ((with_pause["adults"] + 1) / (without["adults"] + 1)).max()
        found[f"{name}_marks"] = ((with_pause["marks"].fillna(0) + FEW) / (without["marks"].fillna(0) + FEW)).max()
    return found


def experiment(lab: Lab) -> Answer:
    table = over_the_ranges(lab, measure, variant())
    stated = (
        finding(table, "removed", 1, 1 / (1 - CLOSED)) | finding(table, "pause", 1, 1.5) | {"habitat": 1 / (1 - CLOSED)}
    )
    stated |= {name: Spread(table[name]) for name in ("removed_with_money", "pause_marks", "thorough_pause_marks")}
    stated |= {f"{name}_tenfold": share(table[f"{name}_marks"] > 10) for name in ("pause", "thorough_pause")}
    return answer_with_spreads(stated, table, LABELS)
