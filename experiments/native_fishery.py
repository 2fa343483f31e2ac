"""How much can a fishery take from a native lamprey, and at what effort does it collapse?

Means over seeds, with 95% intervals. Effort is the chance that an adult is caught in a step.
"""

import pandas as pd
from matplotlib.figure import Figure

import lamprey
from experiments.lab import Answer, Lab, above, below, mean, share
from lamprey.report.figures import panels, percent_axis, styled

EFFORT = "control.fishing.strength"
EFFORTS = [0.0, 0.005, 0.01, 0.015, 0.02, 0.025, 0.03, 0.0325, 0.035, 0.0375, 0.04, 0.05]
SAFE, TOO_MUCH = 0.03, 0.04

CLAIMS = {"lost_safe": below(0.5), "lost_too_much": above(0.5)}


def experiment(lab: Lab) -> Answer:
    fished = lamprey.load("ecosystem", {"steps": lab.size(2000, quick=20), "control.fishing.every": 1})
    pilot = lab.pilot.sweep(fished, {EFFORT: EFFORTS}, 3)
    best = int(pilot.values("removed_by_fishing").mean(axis=1).argmax())
    runs = lab.sweep(fished, {EFFORT: EFFORTS}, 16)
    catch, lost = runs.values("removed_by_fishing") / fished.steps, runs.values("lampreys_extinct")
    stated = {
        "best_effort": EFFORTS[best],
        "best_yield": mean(catch[best]),
        "adults_unfished": mean(runs.values("mean_lampreys")[0]),
        "adults_at_best": mean(runs.values("mean_lampreys")[best]),
        "male_share_unfished": mean(runs.values("male_share")[0]),
        "male_share_at_best": mean(runs.values("male_share")[best]),
        "lost_safe": share(lost[EFFORTS.index(SAFE)]),
        "lost_too_much": share(lost[EFFORTS.index(TOO_MUCH)]),
    }
    rows = [
        [*mean(caught).interval_at(0.95)[:3], *share(gone).interval_at(0.95)[:3]]
        for caught, gone in zip(catch, lost, strict=True)
    ]
    columns = [name + end for name in ("yield", "lost") for end in ("", "_low", "_high")]
    table = pd.DataFrame(rows, pd.Index(EFFORTS, name="effort"), columns).reset_index()
    return Answer(stated, table, draw(table))


@styled
def draw(table: pd.DataFrame) -> Figure:
    figure, axes = panels(2, 2, 2.6)
    measures = {"yield": "adults caught in a step", "lost": "runs that lose the lampreys"}
    for panel, (name, measure) in zip(axes, measures.items(), strict=True):
        panel.fill_between(table["effort"], table[f"{name}_low"], table[f"{name}_high"], alpha=0.2)
        panel.plot(table["effort"], table[name], ".-")
        panel.set(ylabel=measure, ylim=(0, None))
    figure.supxlabel("effort (chance per step that an adult is caught)", size="medium")
    percent_axis(axes[1].yaxis)
    return figure
