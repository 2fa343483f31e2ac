"""What follows from removing barriers at a fixed budget, and from a pause of two years?

Barriers close 40% of every stream, and the budget is that much smaller than the preset's. A pause is measured at its
peak, against the same draw and luck without it. Thorough control reaches and kills 98% of the larvae.
"""

from experiments.lab import Answer, Lab, above
from experiments.lab.plausible import BUDGET, Draw, answer_with_spreads, finding, over_the_ranges, variant
from experiments.lab.stating import Spread

CLOSED, PAUSE, AFTER = 0.4, (2020, 2021), slice(2020, 2028)
THOROUGH = {"streams.reach": 0.98, "control.programme.strength": 0.98}
LABELS = {
    "removed": "barriers removed",
    "removed_with_money": "and the budget raised in step",
    "pause": "a pause",
    "thorough_pause": "a pause in thorough control",
}
CLAIMS = {"removed_holds": above(0.5), "pause_holds": above(0.5)}


def measure(draw: Draw) -> dict[str, float]:
    lake, paused = variant(), variant(("control.programme.paused", PAUSE))
    smaller = {BUDGET: (1 - CLOSED) * lake.value(BUDGET)}
    barred = draw.adults(variant(("control.barrier.strength", CLOSED)), smaller)
    found = {"removed": draw.adults(lake, smaller) / barred, "removed_with_money": draw.adults(lake) / barred}
    for name, values in (("pause", {}), ("thorough_pause", THOROUGH)):
        with_pause, without = (draw.run(each, values) for each in (paused, lake))
        adults = [run.years.set_index("year")["adults"] + 1 for run in (with_pause, without)]
        found[name] = (adults[0] / adults[1]).loc[AFTER].max()
        found[f"{name}_left"] = adults[1].loc[AFTER].mean() / adults[1].loc[1975:1984].mean()
        young = [
            run.streams.query("2020 <= year <= 2022").groupby("stream")["transformed"].sum()
            for run in (with_pause, without)
        ]
        found[f"{name}_in_places"] = ((young[0] + 100) / (young[1] + 100)).max()
    return found


def experiment(lab: Lab) -> Answer:
    table = over_the_ranges(lab, measure, variant())
    stated = (
        finding(table, "removed", 1, 1 / (1 - CLOSED)) | finding(table, "pause", 1, 1.5) | {"habitat": 1 / (1 - CLOSED)}
    )
    for name in ("removed_with_money", "thorough_pause", "pause_left", "thorough_pause_left", "pause_in_places"):
        stated[name] = Spread(table.loc[table["matches"], name])
    return answer_with_spreads(stated, table, LABELS)
