"""What does the adaptive sex ratio gain and cost the lampreys under plenty, scarcity and shocks?

The life cycle runs in water of falling richness. A shock removes 90% of the adults or of the larvae at once, and
is judged over the tenth of the run that follows it. Dots are paired differences and lines their 95% intervals.
"""

from experiments.shared import Answer, Lab, draw_effects, effects, verdicts

RICHNESS = {"plenty": 1.0, "scarcity": 0.55, "famine": 0.4}
SHOCKS = {
    "rich water, adults fished": ("rich water", "fishing"),
    "rich water, larvae poisoned": ("rich water", "lampricide"),
    "classic, adults fished": ("classic", "fishing"),
}
OUTCOMES = {"mean_lampreys": "adult lampreys", "mean_females": "females", "lampreys_extinct": "chance of extinction"}


def experiment(lab: Lab) -> Answer:
    comparisons = {
        setting: lab.compare(lab.ratios(lab.water("rich water", {"plankton.richness": richness})))
        for setting, richness in RICHNESS.items()
    }
    shock = lab.steps * 3 // 10
    for setting, (water, method) in SHOCKS.items():
        once = {"steps": shock + lab.steps // 10, f"control.{method}": {"strength": 0.9, "first": shock, "last": shock}}
        comparisons[setting] = lab.compare(lab.ratios(lab.water(water), then=once), burn_in=shock)
    table = effects(comparisons, list(OUTCOMES))
    conclusion = [
        *verdicts(table, "mean_lampreys", "adult lampreys are"),
        *verdicts(table[table["difference"] != 0], "lampreys_extinct", "their chance of extinction is"),
    ]
    return Answer(conclusion, table, draw_effects(table, OUTCOMES))
