"""How far does the shift toward females offset lampricide?

From a fifth of the way through the run, 90% of all larvae are killed every fourth year. The survivors are less
crowded and better fed, so more become female. How much crowding slows growth is assumed, so it is varied. The
offset is the share of a control's suppression that the adaptive ratio undoes. Lines are 95% intervals.
"""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import lamprey
from aggregate.statistics import mean_interval
from experiments.shared import COLOURS, RATIOS, Answer, Lab
from lamprey.pictures.style import styled
from lamprey.studies.wording import with_interval

CROWDING = (0.0, 0.1, 0.2, 0.4)


def experiment(lab: Lab) -> Answer:
    rows, treatment = [], {"control.lampricide.first": lab.steps // 5}
    for crowding in CROWDING:
        ratios = lab.ratios(lab.water("rich water", {"larvae.crowding": crowding}))
        treated = {name: lamprey.load(scenario, treatment) for name, scenario in ratios.items()}
        before, after = (lab.compare(one, seeds=40, burn_in=lab.steps * 3 // 10) for one in (ratios, treated))
        shift = after.values("recruit_male_share")[0] - before.values("recruit_male_share")[0]
        suppression = 1 - after.values("mean_lampreys") / before.values("mean_lampreys")  # [ratio, seed]
        rows.append((crowding, "male share", "adaptive", *mean_interval(shift)))
        for ratio, suppressed in zip(RATIOS, suppression, strict=True):
            rows.append((crowding, "suppression", ratio, *mean_interval(suppressed)))
        for ratio, suppressed in zip(RATIOS[1:], suppression[1:], strict=True):
            rows.append((crowding, "offset", ratio, *share_undone(suppression[0], suppressed)))
    table = pd.DataFrame(rows, columns=["crowding", "quantity", "ratio", "mean", "low", "high", "n"])
    said = {(row.crowding, row.quantity, row.ratio): with_interval(*row[4:7]) for row in table.itertuples()}
    conclusion = [
        f"At larvae.crowding = {crowding:g}, lampricide changes the recruits' male share by "
        f"{said[crowding, 'male share', 'adaptive']} and removes {said[crowding, 'suppression', 'adaptive']} of the "
        f"adults. The offset is {said[crowding, 'offset', 'fixed at mean']} against the untreated mean ratio, and "
        f"{said[crowding, 'offset', 'fixed 50:50']} against 50:50."
        for crowding in CROWDING
    ]
    return Answer(conclusion, table, draw(table))


def share_undone(adaptive: np.ndarray, control: np.ndarray) -> tuple[float, float, float, int]:
    """Return 1 - the ratio of two paired means, with its interval by the delta method."""
    ratio = adaptive.mean() / control.mean()
    return mean_interval(1 - ratio - (adaptive - ratio * control) / control.mean())


@styled
def draw(table: pd.DataFrame) -> Figure:
    figure = Figure(figsize=(10, 3.4))
    labels = ("change in recruits' male share", "share of adults removed", "share of a control's suppression undone")
    for panel, label, (_, rows) in zip(
        figure.subplots(1, 3), labels, table.groupby("quantity", sort=False), strict=True
    ):
        for ratio, line in rows.groupby("ratio", sort=False):
            reach = (line["high"] - line["low"]) / 2
            panel.errorbar(line["crowding"], line["mean"], reach, fmt="o-", color=COLOURS[ratio], label=ratio)
        panel.set(xlabel="larvae.crowding (assumed; 0.1 by default)", ylabel=label)
    figure.legend(*figure.axes[1].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return figure
