"""How well are the later counts of two real lakes forecast, beside two forecasts from the counts alone?

Superior and Ontario are fitted up to each year from 2000, and each line is the median of the forecast from there. The
tables are unofficial, so this judges the method and says nothing about the lakes.
"""

from typing import Any

import pandas as pd
from matplotlib.figure import Figure

import lamprey
from aggregate.conditioning.scores import scores_of
from experiments.lab import Answer, Lab
from experiments.lab.bench import field_data
from experiments.lab.truths import quick_trial
from lamprey.notes import dropped
from lamprey.report.figures import SERIES, panels, styled

CLAIMS: dict[str, Any] = {}
LAKES, CUTS, DRAWS, LEVEL = ("superior", "ontario"), range(2000, 2014), 100, 0.9
HELD_BACK_FROM = 2010
"""These counts were not scored in choosing the model's rules and ranges."""
PREFIXES = {"lake": "", "last count": "naive_", "local level": "local_"}


def points_of(lab: Lab, name: str) -> pd.DataFrame:
    folder = field_data() / name
    history = {"method": "lampricide", "treatments": folder / "treatments.csv"}
    values = {"streams.table": folder / "streams.csv", "control.history": history} | lab.size({}, quick_trial().known)
    options = lab.size({"cuts": CUTS, "draws": DRAWS}, quick={"cuts": CUTS[0], "draws": 20})
    with dropped():
        return lamprey.hindcast("lake", folder / "record.csv", values=values, **options, **lab.options).points


@styled
def draw(lakes: dict[str, pd.DataFrame]) -> Figure:
    figure, axes = panels(len(lakes), 2, 2.8, sharey=True)
    for panel, (name, points) in zip(axes, lakes.items(), strict=True):
        medians, counts = points.pivot(index="year", columns="cut", values="estimate"), points.drop_duplicates("year")
        lines = panel.plot(medians, ".-", color=SERIES[0], lw=1, ms=3, alpha=0.6)
        dots = panel.plot(counts["year"], counts["seen"], "o", color=SERIES[1])
        panel.set(title=name.title(), xlabel="Year", xticks=medians.index[::5])
    axes[0].set(ylabel="Adults", ylim=(0, None))
    axes[0].yaxis.set_major_formatter("{x:,.0f}")
    figure.legend([lines[0], *dots], ["the forecast from one cut", "the count"], loc="outside upper center", ncols=2)
    return figure


def experiment(lab: Lab) -> Answer:
    """Neighbouring counts are alike, and each is forecast from many cuts, so the figures have no intervals."""
    lakes = {name: points_of(lab, name) for name in lab.size(LAKES, quick=LAKES[1:])}
    both = pd.concat(lakes.values(), ignore_index=True)
    parts = lakes | {"both": both, "held_back": both[both["year"] >= HELD_BACK_FROM]}
    scores = {name: scores_of(points, LEVEL) for name, points in parts.items()}
    stated = {
        f"{name}_{PREFIXES[row['forecast']]}{column}": row[column]
        for name, table in scores.items()
        for row in table.query("cut == 'all'").to_dict("records")
        for column in ("bias", "error", "score", "coverage", "width")
    }
    stated |= {"forecasts": len(both), "failed": int(both["estimate"].isna().sum())}
    stated["both_ratio"] = stated["both_error"] / stated["both_naive_error"]
    return Answer(stated, pd.concat(scores, names=["lake", None]).reset_index(level=0), draw(lakes))
