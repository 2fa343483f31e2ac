"""Do individuals on the grid answer a change as the three papers' own food webs do?

Each change, made in a paper's equations and in its preset. The lines are 95% intervals over seeds.
"""

import pandas as pd
from matplotlib.figure import Figure

import lamprey
from experiments.lab import Answer, Lab, above, below, between, ratio, share
from lamprey.report.figures import legend_above, log_axis, panels, styled

WEBS = {"magic": "generations", "multispecies": "multispecies", "lampricide": "food-web"}
"""Each preset's name after "web-", and the published model of its paper."""
LAST_TIME = {"generations": 7, "multispecies": 500, "food-web": 100}
"""The prey of `generations` turns negative after that."""
CHANGES = {  # on the grid, and in the equations
    "magic": {"males": ({"sex.male_share": 0.7}, {"male_share": 0.7})},
    "multispecies": {
        "even": ({"sex.curve": "fixed", "sex.male_share": 0.5}, {"sex_slope": 0, "sex_intercept": 0.5}),
        "alone": ({"competitor.on": False}, {"start.competitor": 0}),
    },
    "lampricide": {"poison": ({"control.lampricide.strength": 0.006}, {"lampricide": 0.75})},
}
COMPARED = {
    "magic": ("lampreys", "prey", "rival"),
    "multispecies": ("lampreys", "prey", "parasites"),
    "lampricide": ("lampreys", "prey", "competitors"),
}
IN_WORDS = {"males": "70% males", "even": "an even ratio", "alone": "no competitor", "poison": "more lampricide"}

CLAIMS = {
    **dict.fromkeys(("males_lampreys", "males_prey", "alone_parasites", "poison_lampreys", "poison_prey"), below(1)),
    **dict.fromkeys(("males_rival", "alone_lampreys", "alone_prey", "poison_competitors"), above(1)),
    **dict.fromkeys(("even_lampreys", "even_prey", "even_parasites"), between(0.9, 1.1)),
}


def experiment(lab: Lab) -> Answer:
    stated, rows = {}, []
    for web, model in WEBS.items():
        usual = lamprey.load(f"web-{web}", {"steps": lab.size(2500, quick=30)})
        arms = {name: lamprey.load(usual, change) for name, (change, _) in CHANGES[web].items()}
        runs = lab.compare({"usual": usual} | arms, 20)
        before = means_in(model, {})
        stated[f"{web}_kept"] = share(1 - runs.values("extinct")[0])
        for arm, (name, (_, change)) in enumerate(CHANGES[web].items(), start=1):
            after = means_in(model, change)
            for species in COMPARED[web]:
                means = runs.values(f"mean_{species}")
                stated[f"{name}_{species}"] = on_grid = ratio(means[arm], means[0])
                stated[f"{name}_{species}_paper"] = in_paper = after[species] / before[species]
                rows.append((web, name, species, in_paper, *on_grid.interval_at(0.95)[:3]))
    table = pd.DataFrame(rows, columns=["web", "change", "species", "equations", "individuals", "low", "high"])
    return Answer(stated, table, draw(table))


def means_in(model: str, values: dict) -> pd.Series:
    """Average a published model as a study does a run, without the first fifth, and under the presets' names."""
    table = lamprey.solve(model, values, range(LAST_TIME[model] + 1))
    means = table[table["time"] >= LAST_TIME[model] / 5].mean().rename({"producer": "prey"})
    if "males" in means:
        means["lampreys"] = means["males"] + means["females"]
    else:
        means["rival"] = means["competitors"]
    return means


@styled
def draw(table: pd.DataFrame) -> Figure:
    figure, (panel,) = panels(1, 1, 4.4)
    names = table["web"] + ", " + table["change"].map(IN_WORDS) + ": " + table["species"]
    panel.hlines(names, table["low"], table["high"])
    panel.plot(table["individuals"], names, "o", label="individuals")
    panel.plot(table["equations"], names, "x", label="the paper's equations")
    panel.axvline(1, color="grey", linewidth=1)
    log_axis(panel, "x", 0.1, 10)
    panel.set(xlabel="mean number with the change,\nover that without it")
    panel.invert_yaxis()
    legend_above(figure)
    return figure
