"""Two things that a world needs before its sex ratio can matter: females limit the young, and lampreys the prey."""

import pandas as pd
from matplotlib.figure import Figure

import lamprey
from experiments.lab.bench import Answer, Lab
from experiments.lab.stating import Measured, ratio
from lamprey.report.figures import panels, styled
from lamprey.studies import fixed_at

MALE_SHARES = [0.3, 0.5, 0.7, 0.8]
NO_LAMPREYS = {"start.males": 0, "start.females": 0, "larvae.start": 0}
POOR_WATER = {"plankton.richness": 0.55}
COUNTED = {"mean_larvae": "larvae", "mean_lampreys": "adults"}
SEEDS = 12


def limits(lab: Lab, world: lamprey.Scenario) -> Answer:
    """State what 80% males leave of the lampreys that 30% give, and what lampreys leave of the prey."""
    fixed = lab.sweep(fixed_at(world, 0.5), {"sex.male_share": MALE_SHARES}, SEEDS)
    stated = {f"{name}_left": ratio(*fixed.values(outcome)[[-1, 0]]) for outcome, name in COUNTED.items()}
    stated["prey_left"] = prey_left(lab, world)
    table = fixed.summarise(*COUNTED)
    return Answer(stated, table, _draw(table))


def prey_left(lab: Lab, world: lamprey.Scenario) -> Measured:
    both = lab.compare({"lampreys": world, "no lampreys": lamprey.load(world, NO_LAMPREYS)}, SEEDS)
    return ratio(*both.values("mean_prey"))


@styled
def _draw(table: pd.DataFrame) -> Figure:
    figure, axes = panels(len(COUNTED), 2, 3)
    for panel, (outcome, name) in zip(axes, COUNTED.items(), strict=True):
        rows = table[table["outcome"] == outcome]
        panel.errorbar(MALE_SHARES, rows["mean"], rows["high"] - rows["mean"], fmt="o-", capsize=3)
        panel.set(xlabel="Fixed share of males", ylabel=name.capitalize(), ylim=(0, None))
    return figure
