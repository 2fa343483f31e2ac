"""Does a skewed sex ratio cost genetic diversity?

Thirty neutral loci start at a heterozygosity of 0.5. Lines show ratios that are fixed at each male share, and dots
the adaptive ratio at its own mean, with 95% intervals.
"""

import pandas as pd
from matplotlib.figure import Figure

import lamprey
from experiments.shared import WATERS, Answer, Lab, effects, verdicts
from lamprey.pictures.style import styled

MALE_SHARES = [0.1, 0.3, 0.5, 0.7, 0.8, 0.9]
OUTCOMES = {"heterozygosity": "heterozygosity at the end", "effective_size": "4MF / (M + F) among adults"}


def experiment(lab: Lab) -> Answer:
    waters = {water: lab.water(water, {"genes.on": True}) for water in WATERS}
    comparisons = {water: lab.compare(lab.ratios(scenario), seeds=40) for water, scenario in waters.items()}
    fixed, shares = {"sex.curve": "fixed"}, {"sex.male_share": MALE_SHARES}
    sweeps = {
        water: lamprey.sweep(scenario, shares, lab.seeds(12), values=fixed, **lab.execution)
        for water, scenario in waters.items()
    }
    table = effects(comparisons, list(OUTCOMES))
    conclusion = [
        *verdicts(table, "heterozygosity", "heterozygosity is"),
        *verdicts(table, "effective_size", "the effective size is"),
    ]
    return Answer(conclusion, table, draw(sweeps, comparisons))


@styled
def draw(sweeps: dict, comparisons: dict) -> Figure:
    figure = Figure(figsize=(10, 5.2))
    for column, water in zip(figure.subplots(2, len(sweeps), sharex=True).T, sweeps, strict=True):
        own: pd.DataFrame = comparisons[water].summary.query("scenario == 'adaptive'").set_index("outcome")
        for panel, (outcome, label) in zip(column, OUTCOMES.items(), strict=True):
            line, (mean, low, high) = sweeps[water].summarise(outcome), own.loc[outcome, ["mean", "low", "high"]]
            share = own.loc["recruit_male_share", "mean"]
            panel.fill_between(MALE_SHARES, line["low"], line["high"], color="grey", alpha=0.25, linewidth=0)
            panel.plot(MALE_SHARES, line["mean"], ".-", color="grey", label="fixed")
            panel.errorbar(share, mean, (high - low) / 2, fmt="o", label="adaptive")
            panel.set(ylabel=label, ylim=(0, 0.55 if outcome == "heterozygosity" else None))
        column[0].set_title(water)
        column[1].set_xlabel("male share of recruits")
    figure.legend(*panel.get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return figure
