"""Do parasites and competitors benefit from the lampreys' adaptive sex ratio?

The life cycle runs with the adaptive ratio and with both fixed ones, on the same seeds. Dots are paired
differences and lines their 95% intervals.
"""

from experiments.shared import Answer, Lab, draw_effects, effects, verdicts

OUTCOMES = {
    "mean_parasites": "parasites",
    "mean_competitors": "competitors",
    "parasites_extinct": "chance of losing\nthe parasites",
    "competitors_extinct": "chance of losing\nthe competitors",
}


def experiment(lab: Lab) -> Answer:
    waters = ("rich water", "poor water")
    table = effects({water: lab.compare(lab.ratios(lab.water(water)), seeds=100) for water in waters}, list(OUTCOMES))
    conclusion = [
        *verdicts(table, "mean_parasites", "parasites are"),
        *verdicts(table, "mean_competitors", "competitors are"),
    ]
    return Answer(conclusion, table, draw_effects(table, OUTCOMES))
