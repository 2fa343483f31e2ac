"""How far does the shift toward females offset lampricide?

From a fifth of the way through the run, larvae are poisoned every fourth year. The survivors are less crowded and
better fed, so more become female. How much crowding slows growth is assumed, so it is varied. The offset is the
share of a control's suppression that the adaptive ratio undoes. Lines are 95% intervals.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import lamprey
from aggregate.statistics import Estimate, mean_interval
from experiments.shared import RATIOS, Answer, Lab
from lamprey.pictures.style import styled
from lamprey.studies.wording import with_interval

CROWDING = (0.0, 0.1, 0.3)
PROGRAMMES = {
    "90% everywhere": {"strength": 0.9},
    "90% in four fifths": {"strength": 0.9, "rows": [0, 39]},
    "60% everywhere": {"strength": 0.6},
}
QUANTITIES = {
    "shift": "change in recruits' male share",
    "suppression": "share of adults removed",
    "offset against fixed 50:50": "offset against fixed 50:50",
    "offset against fixed at mean": "offset against fixed at mean",
}


def experiment(lab: Lab) -> Answer:
    rows, conclusion, options = [], [], {"seeds": 30, "burn_in": lab.steps * 3 // 10}
    for crowding in CROWDING:
        ratios = lab.ratios(lab.water("rich water", {"larvae.crowding": crowding}))
        untreated = lab.compare(ratios, **options)
        for name, programme in PROGRAMMES.items():
            treatment = {"control.lampricide": programme | {"first": lab.steps // 5}}
            treated = lab.compare({ratio: lamprey.load(one, treatment) for ratio, one in ratios.items()}, **options)
            found = dict(zip(QUANTITIES, measure(untreated, treated), strict=True))
            rows += [(name, crowding, quantity, *estimate) for quantity, estimate in found.items()]
            said = "; ".join(f"{QUANTITIES[quantity]} {with_interval(*found[quantity][:3])}" for quantity in found)
            conclusion.append(f"Killing {name}, at larvae.crowding = {crowding:g}: {said}.")
    table = pd.DataFrame(rows, columns=["programme", "crowding", "quantity", "mean", "low", "high", "n"])
    return Answer(conclusion, table, draw(table))


def measure(untreated, treated) -> Iterator[Estimate]:
    """Yield each of QUANTITIES. Outcomes are arrays [ratio, seed], with the adaptive ratio first."""
    yield mean_interval(treated.values("recruit_male_share")[0] - untreated.values("recruit_male_share")[0])
    suppression = 1 - treated.values("mean_lampreys") / untreated.values("mean_lampreys")
    yield mean_interval(suppression[0])
    for control in range(1, len(RATIOS)):
        yield share_undone(suppression[0], suppression[control])


def share_undone(adaptive: np.ndarray, control: np.ndarray) -> Estimate:
    """Return 1 - the ratio of two paired means, with its interval by the delta method."""
    ratio = adaptive.mean() / control.mean()
    return mean_interval(1 - ratio - (adaptive - ratio * control) / control.mean())


@styled
def draw(table: pd.DataFrame) -> Figure:
    figure = Figure(figsize=(9, 5.6))
    for panel, (quantity, label) in zip(figure.subplots(2, 2).flat, QUANTITIES.items(), strict=True):
        for programme, line in table[table["quantity"] == quantity].groupby("programme", sort=False):
            reach = (line["high"] - line["low"]) / 2
            panel.errorbar(line["crowding"], line["mean"], reach, fmt="o-", capsize=3, label=programme)
        panel.axhline(0, color="black", linewidth=0.8)
        panel.set(xlabel="larvae.crowding (assumed; 0.1 by default)", ylabel=label, xticks=CROWDING)
    figure.legend(*panel.get_legend_handles_labels(), loc="outside upper center", ncols=3, title="larvae killed")
    return figure
