"""What does the adaptive sex ratio do to the wider ecosystem?

Each water runs with the adaptive ratio and with both fixed ones, on the same seeds. Dots are paired differences
and lines their 95% intervals.
"""

from experiments.shared import WATERS, Answer, Lab, draw_effects, effects, verdicts

OUTCOMES = {
    "mean_prey": "prey",
    "meals": "lamprey meals a step",
    "mean_plankton": "plankton stock",
    "shannon": "Shannon index",
    "prey_extinct": "chance of losing\nthe prey",
}


def experiment(lab: Lab) -> Answer:
    comparisons = {water: lab.compare(lab.ratios(lab.water(water))) for water in WATERS}
    table = effects(comparisons, list(OUTCOMES))
    conclusion = [*verdicts(table, "mean_prey", "prey are"), *verdicts(table, "meals", "lampreys' meals are")]
    return Answer(conclusion, table, draw_effects(table, OUTCOMES))
