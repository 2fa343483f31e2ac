"""Does the preset `lake` behave like a real lake, whatever the number of its agents?

Lines are means over seeds, and control begins at the dashed line. The finer lake has four times the agents.
"""

import pandas as pd
from matplotlib.figure import Figure

import lamprey
from experiments.lab import Answer, Lab, above, below, between, mean, ratio, share
from lamprey.report.figures import styled

PERIODS = {"before": (1975, 1984), "after": (2020, 2039)}
LABELS = {
    "adults": "Adults in the run",
    "male_share": "Share of males",
    "prey": "Host fish",
    "marks": "Marks per 100 hosts",
}
SMALL_STREAMS = [
    {"name": name, "larvae": size} for name, size in zip("ABCDE", (900, 2500, 400, 1500, 3000), strict=True)
]
CLAIMS = {
    "fish_before": below(0.5),
    "male_share_before": between(0.56, 0.78),
    "adults_left": between(0.05, 0.25),
    "fish_after": above(0.7),
    "male_share_after": below(0.5),
    "marks_left": below(1 / 3),
    **{
        f"finer_{name}_{period}": between(0.85, 1.15) for name in ("adults", "male_share", "prey") for period in PERIODS
    },
}


def yearly(result: lamprey.Result) -> dict[str, float]:
    years = result.years.set_index("year")
    found = {f"{name}@{year}": value for name in LABELS for year, value in years[name].items()}
    for period, (first, last) in PERIODS.items():
        rows = years.loc[first:last] if first in years.index else years
        found |= {f"{name}_{period}": rows[name].mean() for name in LABELS}
        found[f"male_share_{period}"] = (rows["adults"] * rows["male_share"]).sum() / rows["adults"].sum()
    return found | {"lasted": float(years["larvae"].iloc[-1] > 0)}


def experiment(lab: Lab) -> Answer:
    lake = lamprey.load("lake", lab.size({}, quick={"streams.scale": 12_000, "steps": 2600}))
    untreated = {"control.programme.on": False}
    usual = lab.ensemble(lake, 60, measure=yearly).runs
    finer = lab.ensemble(lamprey.load(lake, {"streams.scale": round(lake.scale / 4)}), 30, measure=yearly).runs
    without = lamprey.load(lake, untreated | {"spawning.invaders": 0, "steps": 1040})
    free = lab.ensemble(without, 10, measure=lambda result: {"fish": result.years["prey"].mean()}).runs["fish"].mean()
    small = lamprey.load(
        lake, untreated | {"streams.table": SMALL_STREAMS, "streams.scale": 1, "steps": lab.size(5200, quick=104)}
    )

    stated = {
        f"{name}_{period}": mean(usual[f"{name}_{period}"])
        for name in ("adults", "male_share", "marks")
        for period in PERIODS
    }
    stated |= {f"fish_{period}": mean(usual[f"prey_{period}"] / free) for period in PERIODS}
    stated |= {f"{name}_left": ratio(usual[f"{name}_after"], usual[f"{name}_before"]) for name in ("adults", "marks")}
    for name in (name.removeprefix("finer_") for name in CLAIMS if name.startswith("finer_")):
        stated[f"finer_{name}"] = ratio(finer[name], usual[name][: len(finer)])
    stated["lasted"] = share(usual["lasted"])
    stated["small_streams_lasted"] = share(lab.ensemble(small, 60, measure=yearly).runs["lasted"])
    table = pd.concat([courses(usual).assign(lake="usual"), courses(finer).assign(lake="finer")])
    return Answer(stated, table, draw(table, lake.value("control.programme.first_year")))


def courses(runs: pd.DataFrame) -> pd.DataFrame:
    means = runs.filter(like="@").mean()
    means.index = means.index.str.split("@", expand=True)
    return means.unstack(0).rename(index=int).rename_axis("year").reset_index()


@styled
def draw(table: pd.DataFrame, control: int) -> Figure:
    figure = Figure(figsize=(9, 5.4))
    for axes, (name, label) in zip(figure.subplots(2, 2, sharex=True).flat, LABELS.items(), strict=True):
        for lake, rows in table.groupby("lake", sort=False):
            axes.plot(rows["year"], rows[name], label=f"{lake} lake")
        axes.axvline(control, color="grey", linestyle="--")
        axes.set(ylabel=label, ylim=(0, None))
        axes.yaxis.set_major_formatter("{x:.0%}" if name == "male_share" else "{x:,.0f}")
    figure.supxlabel("Year", fontsize="medium")
    figure.axes[0].legend()
    return figure
