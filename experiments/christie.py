"""Does resistance spread as fast as in the model of Christie et al. (2019)?

Their streams, treatments and allele, with this project's life history and with one like theirs. Each line is a run.
"""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import lamprey
from experiments.lab import Answer, Lab, below, between, mean, share
from experiments.lab.stating import Stated
from lamprey.report.figures import SERIES, legend_above, panels, styled

FIRST_YEAR, CONTROL, ARRIVAL, LAST_YEAR = 35, 50, 70, 120
THEIR_LIFE = {
    "larvae": {"death": 0, "crowding": 0, "max_length": 150, "growth": 0.0011 * 7 * 4 / 2.5},
    "metamorphosis": {"length": 120, "steepness": 100},
    "lamprey.death": 0,
    "parasites.on": False,
    "sex.curve": "fixed",
    "spawning": {"variance": 0, "hatchlings": 50, "smell": 1},
}
"""From their R code (ChristieLab/Lamprey-Model, lamprey4.3). Only lampricide and lack of room kill.

Their larvae are born aged 1, and half transform at 4, after three seasons of treatment. Here that is at 2.5 years.
"""
CLAIMS = {"our_life_held": below(0.25), "their_life_half": between(100, 120)}


def experiment(lab: Lab) -> Answer:
    stated: dict[str, Stated] = {}
    courses = []
    ours = their_case(lab)
    for name, lake in {"our_life": ours, "their_life": lamprey.load(ours, THEIR_LIFE)}.items():
        until_arrival = lamprey.load(lake, {"steps": 52 * lab.size(ARRIVAL - FIRST_YEAR, quick=2)})
        adults = lab.pilot.ensemble(until_arrival, 2, engine="kernel", measure=measure).runs["adults_held"].mean()
        allele = {"key": "larvae.resistance", "effect": 1, "dominance": 1, "start": 1 / (2 * adults)}
        allele |= lab.size({"first_year": ARRIVAL}, quick={"start": 0.3})  # a quick run has no time for it to spread
        runs = lab.ensemble(lamprey.load(lake, {"traits.resistance": allele}), 14, measure=measure).runs
        stated |= {f"{name}_adults": float(f"{adults:.2g}"), f"{name}_held": mean(runs["held"])}
        stated |= {f"{name}_spread": share(runs["half"].notna()), f"{name}_half": mean(runs["half"])}
        by_year = runs.filter(like="resistant@").rename(columns=lambda column: int(column.partition("@")[2]))
        courses.append(by_year.T.rename_axis("year").melt(var_name="run", ignore_index=False).assign(case=name))
    table = pd.concat(courses).rename(columns={"value": "resistant"}).reset_index()
    return Answer(stated, table, draw(table))


def their_case(lab: Lab) -> lamprey.Scenario:
    """Return 20 equal streams without hosts, of which the five fullest are treated each year, and one never.

    Their lake culls its juveniles to 80,000. A full lake here would hold larvae back instead, so it has room for all.
    """
    streams = [{"name": f"Stream {row}", "larvae": lab.size(12_000, quick=100), "cost": 1} for row in range(20)]
    fullest = {"budget": 5, "survey_error": 0, "large_length": 0, "shortest_cycle": 1}
    fullest["streams"] = [row["name"] for row in streams[1:]]
    settings = {
        "steps": 52 * lab.size(LAST_YEAR - FIRST_YEAR, quick=3),
        "calendar.first_year": FIRST_YEAR,
        "streams": {"table": streams, "scale": 1, "reach": 1, "room": 1, "spread": 2, "unfound": 0},
        "spawning.lake_variation": 0,
        "control.programme": fullest | {"first_year": lab.size(CONTROL, FIRST_YEAR), "strength": 0.9, "variation": 0},
    }
    return lamprey.load("lake", settings | {"today.on": True, "start.prey": 0, "adults.swim": 0})


def measure(result: lamprey.Result) -> dict[str, float]:
    years = result.years.set_index("year")
    before, held = years.loc[: CONTROL - 1, "adults"].tail(8).mean(), years.loc[: ARRIVAL - 1, "adults"].tail(8).mean()
    resistant = years.get("resistance_mean", years["adults"] * 0)
    found = {"adults_held": held, "held": held / before, "half": min(resistant.index[resistant >= 0.5], default=np.nan)}
    return found | {f"resistant@{year}": value for year, value in resistant.items()}


@styled
def draw(table: pd.DataFrame) -> Figure:
    figure, (panel,) = panels(1, 1, 2.9)
    for colour, (case, rows) in zip(SERIES, table.groupby("case"), strict=False):
        lines = panel.plot(100 * rows.pivot_table("resistant", "year", "run"), color=colour, linewidth=0.9)
        lines[0].set_label(f"{case} history".replace("_", " "))
    panel.set(xlabel="year", ylabel="resistant lampreys (%)")
    legend_above(figure)
    return figure
