"""When do traps or sterile males beat more lampricide?

Adults when extra money goes to traps on the largest streams or to sterile males, over those when it buys lampricide.
The prices and strengths of both are assumed, so each is also tried at half its strength.
"""

import lamprey
from experiments.lab import Answer, Lab, above, below, ratio
from experiments.lab.infested import BUDGET, answer_with_ratios, by_arm, finer, infested_lake

TRAPPED_STREAMS = 10
CLAIMS = {"scarce_sterile": above(1), "scarce_traps": above(1), "usual_sterile": below(1), "usual_traps": below(1)}


def experiment(lab: Lab) -> Answer:
    lake = infested_lake(lab)
    largest = [row.name for row in sorted(lake.streams.table, key=lambda row: -row.larvae)[:TRAPPED_STREAMS]]
    prices = lamprey.load(lake, {"control.trapping.streams": largest, "control.sterile_males.males": 1}).control
    extra = TRAPPED_STREAMS * prices["trapping"].cost
    males = extra / prices["sterile_males"].cost

    def against_lampricide(place: lamprey.Scenario, seeds: int, *ways: str, strength: float = 1.0) -> dict:
        traps = {"streams": largest, "strength": strength * prices["trapping"].strength}
        changes = {
            "lampricide": {BUDGET: place.value(BUDGET) + extra},
            "traps": {"control.trapping": traps},
            "sterile": {"control.sterile_males": {"males": males, "strength": strength}},
        }
        adults = by_arm(lab.compare({way: lamprey.load(place, changes[way]) for way in ("lampricide", *ways)}, seeds))
        return {way: ratio(adults[way], adults["lampricide"]) for way in ways}

    found = {
        "scarce": against_lampricide(lamprey.load(lake, {BUDGET: lake.value(BUDGET) / 2}), 20, "traps", "sterile"),
        "usual": against_lampricide(lake, 30, "traps", "sterile"),
        "weak": against_lampricide(lake, 20, "traps", "sterile", strength=0.5),
        "finer": against_lampricide(finer(lake), 10, "sterile"),
    }
    cases = {"scarce": "half the budget", "usual": "the preset", "weak": "half strength", "finer": "thrice the agents"}
    stated = {"extra": extra} | {f"{case}_{way}": one for case, ways in found.items() for way, one in ways.items()}
    ratios = {f"{way}: {cases[case]}": one for case, ways in found.items() for way, one in ways.items()}
    return answer_with_ratios(stated, ratios, "adults, over those with more lampricide")
