"""How well are the later counts of two real lakes forecast, beside repeating the last count?

Superior's and Ontario's streams, treatments and records are fitted up to 2000, 2005 and 2010, and forecast for ten
years. The tables are unofficial, so this judges the method and says nothing about the lakes.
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
from lamprey.report.figures import SERIES, styled

CLAIMS: dict[str, Any] = {}
LAKES, CUTS, LEVEL = ("superior", "ontario"), (2000, 2005, 2010), 0.9


def points_of(lab: Lab, name: str) -> pd.DataFrame:
    folder = field_data() / name
    history = {"method": "lampricide", "treatments": folder / "treatments.csv"}
    values = {"streams.table": folder / "streams.csv", "control.history": history} | lab.size({}, quick_trial().known)
    options = lab.size({"cuts": CUTS}, quick={"cuts": CUTS[0], "draws": 20})
    with dropped():
        return lamprey.hindcast("lake", folder / "record.csv", values=values, **options, **lab.options).points


@styled
def draw(points: pd.DataFrame) -> Figure:
    figure = Figure(figsize=(6, 3.5))
    axes = figure.subplots()
    for colour, (column, label) in zip(SERIES, (("estimate", "the lake"), ("naive", "the last count")), strict=False):
        ahead, ratios = points["year"] - points["cut"], points["seen"] / points[column]
        axes.plot(ahead + (0.1 if column == "naive" else -0.1), ratios, "o", ms=4, color=colour, label=label)
    axes.set(xlabel="Years after the cut", ylabel="Count over its forecast", yscale="log")
    axes.set_yticks([0.25, 0.5, 1, 2, 4])
    axes.yaxis.set(major_formatter="{x:g}", minor_formatter="")
    figure.legend(loc="outside upper center", ncols=2)
    return figure


def experiment(lab: Lab) -> Answer:
    """Neighbouring counts are alike, so these few forecasts give plain figures and no intervals."""
    points = {name: points_of(lab, name) for name in lab.size(LAKES, quick=LAKES[1:])}
    points["both"] = pd.concat(points.values())
    scores, stated = {name: scores_of(its, LEVEL) for name, its in points.items()}, {}
    for name, table in scores.items():
        ours, naive = table.iloc[0], table.iloc[1]
        stated |= {f"{name}_{column}": ours[column] for column in ("counts", "coverage", "width", "error", "score")}
        stated |= {f"{name}_naive_{column}": naive[column] for column in ("coverage", "width", "error", "score")}
        stated[f"{name}_ratio"] = ours["error"] / naive["error"]
    return Answer(stated, pd.concat(scores, names=["lake", None]).reset_index(level=0), draw(points["both"]))
