"""Under the classic rules, does the adaptive sex ratio do what no fixed ratio can?

How long both species last at each fixed ratio, on the pilot's seeds. The best fixed ratio, like the
adaptive one, is then judged on other seeds.
"""

import pandas as pd
from matplotlib.figure import Figure

import lamprey
from experiments.lab import Answer, Lab, above, below, between, difference, mean, ratio, share
from lamprey.report.figures import legend_above, panels, styled
from lamprey.studies import fixed_at, fixed_ratio_controls, scan_fixed_ratio

CLAIMS = {
    "kept_even": below(0.1),
    "kept_own_mean": below(0.5),
    "kept_adaptive_lead": between(-0.1, 0.1),
    "prey_ratio": below(1),
    "lampreys_ratio": above(1),
    "kept_stirred_adaptive": below(0.2),
    "kept_stirred_fixed": below(0.2),
}


def experiment(lab: Lab) -> Answer:
    classic = lamprey.load("classic", {"steps": lab.size(5000, quick=60)})
    stirred = lamprey.load(classic, {"grid.mixing": True, "steps": lab.size(1500, quick=20)})
    pilot = lab.pilot
    scan = scan_fixed_ratio(classic, replicates=lab.seeds(12), **pilot.options)
    stirred_scan = scan_fixed_ratio(stirred, replicates=lab.seeds(3), **pilot.options)
    own_mean = fixed_ratio_controls(lamprey.load(classic, {"seed": pilot.seed}), lab.seeds(20), workers=lab.workers)
    arms = {"adaptive": classic, "best": scan.scenario, "even": fixed_at(classic, 0.5)}
    runs = lab.compare(arms | {"own_mean": own_mean["fixed at mean"]}, 200)
    mixed = lab.compare({"stirred_adaptive": stirred, "stirred_fixed": stirred_scan.scenario}, 60)
    kept = {
        name: 1 - lost
        for study in (runs, mixed)
        for name, lost in zip(study.scenarios, study.values("extinct"), strict=True)
    }
    stated = {
        "best_share": scan.share,
        "own_mean_share": own_mean["fixed at mean"].sex.male_share,
        **{f"kept_{name}": share(events) for name, events in kept.items()},
        "kept_adaptive_lead": difference(kept["adaptive"], kept["best"], span=1),
    }
    for species in ("prey", "lampreys"):
        adaptive, best, *_ = runs.values(f"mean_{species}")
        stated |= {f"{species}_adaptive": mean(adaptive), f"{species}_best": mean(best)}
        stated[f"{species}_ratio"] = ratio(adaptive, best)
    table = pd.concat([scan.table.assign(lattice="still"), stirred_scan.table.assign(lattice="stirred")])
    return Answer(stated, table, draw(table, stated["own_mean_share"]))


@styled
def draw(table: pd.DataFrame, own_mean: float) -> Figure:
    figure, (panel,) = panels(1, 1, 2.9)
    for lattice, rows in table.groupby("lattice", sort=False):
        panel.plot(rows["sex.male_share"], rows["mean"], ".-", label=f"{lattice} lattice")
    panel.axvline(own_mean, color="grey", linestyle=":", label="the adaptive ratio's mean")
    panel.set(xlabel="fixed share of males among the young", ylabel="steps with both species", ylim=(0, None))
    legend_above(figure)
    return figure
