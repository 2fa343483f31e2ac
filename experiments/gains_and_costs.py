"""What does the adaptive sex ratio gain and cost the lampreys under plenty, scarcity and shocks?

Food is the plankton's richness in the life cycle, and the prey's breeding under the classic rules. A shock removes
90% of the adults or of the larvae at once, and is judged over the tenth of the run that follows it. Dots are
paired differences and lines their 95% intervals.
"""

from experiments.shared import Answer, Lab, draw_effects, effects, verdicts

RICHNESS = {"rich water": 1.0, "poor water": 0.55, "barren water": 0.4}
BREEDING = {"classic, plenty": 0.1, "classic, scarcity": 0.02}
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
    for setting, breed in BREEDING.items():  # these may die early, so their mean ratio is that of the whole run
        comparisons[setting] = lab.compare(lab.ratios(lab.water("classic", {"prey.breed": breed}), burn_in=0))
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
