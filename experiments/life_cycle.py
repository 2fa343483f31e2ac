"""Can the sex ratio matter in `great-lakes`?

Adult lampreys at each fixed ratio, with 95% intervals. The shock removes 90% of the adults in poor water at once.
"""

from matplotlib.figure import Figure

import lamprey
from experiments.lab import Answer, Lab, below, between, difference, ratio
from lamprey.report.figures import styled
from lamprey.studies import fixed_at, fixed_ratio_controls

MALE_SHARES = [0.3, 0.5, 0.7, 0.8]
CLAIMS = {"adults_ratio": between(0.9, 1.1), "prey_ratio": below(1), "resistance_lead": between(-0.027, 0.027)}


def experiment(lab: Lab) -> Answer:
    rich = lamprey.load("great-lakes", {"steps": lab.size(5000, quick=100)})
    fixed = lab.sweep(fixed_at(rich, 0.5), {"sex.male_share": MALE_SHARES}, 20)
    none = lamprey.load(rich, {"start.males": 0, "start.females": 0, "larvae.start": 0})
    without, usual = lab.compare({"no lampreys": none, "lampreys": rich}, 20).values("mean_prey")

    poor = lamprey.load(rich, {"plankton.richness": 0.55, "seed": lab.pilot.seed})
    own_mean = fixed_ratio_controls(poor, lab.seeds(20), workers=lab.workers)["fixed at mean"]
    shock = rich.steps * 3 // 10
    once = {"steps": 2 * shock, "control.fishing": {"strength": 0.9, "first": shock, "last": shock}}
    shocked = lab.compare(
        {"adaptive": lamprey.load(poor, once), "fixed": lamprey.load(own_mean, once)}, 200, shock=shock
    )
    adults = fixed.values("mean_lampreys")
    stated = {
        "adults_ratio": ratio(adults[-1], adults[0]),
        "prey_ratio": ratio(without, usual),
        "resistance_lead": difference(*shocked.values("resistance")),
    }
    table = fixed.summarise("mean_lampreys")
    return Answer(stated, table, draw(table))


@styled
def draw(table) -> Figure:
    figure = Figure(figsize=(8, 3.2))
    panel = figure.subplots()
    panel.errorbar(MALE_SHARES, table["mean"], table["high"] - table["mean"], fmt="o-", capsize=3)
    panel.set(xlabel="fixed share of males", ylabel="adult lampreys", ylim=(0, 1.2 * table["high"].max()))
    return figure
