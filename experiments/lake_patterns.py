"""Does the preset `lake` behave like a real lake, as cohorts and as individuals?

Lines are means over seeds, and control begins at the dashed line.
"""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import lamprey
from experiments.lab import Answer, Lab, above, below, between, mean, ratio
from experiments.lab.stating import Stated
from lamprey.report.figures import legend_above, panels, styled

PERIODS = {"before": (1975, 1984), "after": (2020, 2039)}
LABELS = {
    "adults": "Adults in the run",
    "male_share": "Share of males",
    "prey": "Host fish",
    "marks": "Marks per 100 hosts",
}
PATTERNS = {
    "fish_before": below(0.5),
    "male_share_before": between(0.56, 0.78),
    "marks_before": between(20, 60),
    "adults_left": between(0.05, 0.25),
    "fish_after": above(0.7),
    "male_share_after": below(0.5),
    "marks_after": between(2, 20),
    "survival": between(0.25, 0.32),
    "scatter": between(0.3, 0.6),
}
CLAIMS = PATTERNS | {f"kernel_{name}": claim for name, claim in PATTERNS.items()}


def yearly(result: lamprey.Result) -> dict[str, float]:
    """`survival` is from transforming to spawning, and `scatter` is the SD of the logarithm of the last 30 runs."""
    years = result.years.set_index("year")
    found = {f"{name}@{year}": value for name in LABELS for year, value in years[name].items()}
    for period, (first, last) in PERIODS.items():
        rows = years.loc[first:last] if first in years.index else years
        found |= {f"{name}_{period}": rows[name].mean() for name in LABELS}
        found[f"male_share_{period}"] = (rows["adults"] * rows["male_share"]).sum() / rows["adults"].sum()
    transformed = result.streams.groupby("year")["transformed"].sum().shift(2)  # who spawn two springs later
    found["survival"] = years["adults"].iloc[10:].sum() / transformed.iloc[10:].sum()
    return found | {"scatter": np.log(years["adults"].tail(30) + 1).std()}


def patterns(runs: pd.DataFrame, unharmed_prey: float) -> dict[str, Stated]:
    levels = [f"{name}_{period}" for name in ("adults", "male_share", "marks") for period in PERIODS]
    stated: dict[str, Stated] = {name: mean(runs[name]) for name in (*levels, "survival", "scatter")}
    stated |= {f"fish_{period}": mean(runs[f"prey_{period}"] / unharmed_prey) for period in PERIODS}
    return stated | {"adults_left": ratio(runs["adults_after"], runs["adults_before"])}


def experiment(lab: Lab) -> Answer:
    lake = lamprey.load("lake", lab.size({}, quick={"streams.scale": 12_000, "steps": 2600}))
    unharmed = lab.ensemble(lamprey.load(lake, {"spawning.invaders": 0}), 10).runs["prey"].mean()
    cohorts = lab.ensemble(lake, 600, engine="cohort", measure=yearly).runs
    individuals = lab.ensemble(lake, 40, engine="kernel", measure=yearly).runs
    of_kernel = {f"kernel_{name}": its for name, its in patterns(individuals, unharmed).items() if name in PATTERNS}
    table = pd.concat([courses(cohorts).assign(engine="cohorts"), courses(individuals).assign(engine="individuals")])
    return Answer(
        patterns(cohorts, unharmed) | of_kernel, table, draw(table, lake.value("control.programme.first_year"))
    )


def courses(runs: pd.DataFrame) -> pd.DataFrame:
    means = runs.filter(like="@").mean()
    means.index = means.index.str.split("@", expand=True)
    return means.unstack(0).rename(index=int).rename_axis("year").reset_index()


@styled
def draw(table: pd.DataFrame, control: int) -> Figure:
    figure, grid = panels(len(LABELS), 2, 2.2, sharex=True)
    for axes, (name, label) in zip(grid, LABELS.items(), strict=True):
        for engine, rows in table.groupby("engine", sort=False):
            axes.plot(rows["year"], rows[name], label=engine)
        axes.axvline(control, color="grey", linestyle="--")
        axes.set(ylabel=label, ylim=(0, None))
        axes.yaxis.set_major_formatter("{x:.0%}" if name == "male_share" else "{x:,.0f}")
    figure.supxlabel("Year", fontsize="medium")
    legend_above(figure)
    return figure
