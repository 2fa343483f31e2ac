"""Can the records of two real lakes tell a sex ratio that follows growth from a fixed one?

The chance of the adaptive ratio after conditioning, from an even chance before. The records have adults and marks, but
no male shares. The tables are unofficial, so this says nothing about the lakes.
"""

from typing import Any

import pandas as pd
from matplotlib.figure import Figure

import lamprey
from experiments.lab import Answer, Lab
from experiments.lab.bench import field_data
from lamprey.notes import dropped
from lamprey.report.figures import panels, styled

CLAIMS: dict[str, Any] = {}
LAKES = ("superior", "ontario")
RIVALS = {"uncertain.sex.curve": {"one_of": ["logistic", "fixed"]}, "uncertain.sex.male_share": [0.35, 0.7]}
FEW_RANGES = {"uncertain": False, "uncertain.streams.capacity_factor": [1, 9], "spawning.lake_variation": 0.4}


def rivals_of(lab: Lab, name: str) -> pd.DataFrame:
    folder = field_data() / name
    values = {"streams.table": folder / "streams.csv"} | lab.size({}, quick=FEW_RANGES) | RIVALS
    values["control.history"] = {"method": "lampricide", "treatments": folder / "treatments.csv"}
    options = lab.size({"draws": 300}, quick={"draws": 20, "where": {"year": "..1990"}})
    with dropped():
        rivals = lamprey.condition("lake", folder / "record.csv", values=values, **options, **lab.options).rivals
    return rivals.query("value == 'logistic'").assign(lake=name.capitalize())


def experiment(lab: Lab) -> Answer:
    table = pd.concat(rivals_of(lab, name) for name in lab.size(LAKES, quick=LAKES[1:]))
    stated = {f"{row['lake'].lower()}_{key}": row[key] for _, row in table.iterrows() for key in ("chance", "mc_error")}
    return Answer(stated, table, draw(table))


@styled
def draw(table: pd.DataFrame) -> Figure:
    figure, (panel,) = panels(1, 1, 1.5)
    panel.errorbar(table["chance"], table["lake"], xerr=2 * table["mc_error"], fmt="o")
    panel.set(xlabel="Chance of the adaptive ratio, with two Monte Carlo errors", xlim=(0, 1), ylim=(-0.5, 1.5))
    return figure
