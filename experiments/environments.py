"""Does the adaptive sex ratio persist across environments that no single fixed ratio spans?

Each of the five classic chances is divided and multiplied by 1.5. Colour is how long both species last at a fixed
ratio, on the pilot's seeds. Beside it is the share of runs, on other seeds, that keep both to the end.
"""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import lamprey
from experiments.lab import Answer, Lab, above, below, between, difference, mean
from lamprey.report.figures import styled
from lamprey.studies import fixed_at

FACTOR = 1.5
FAMILIES = {"food": ("prey.breed", "prey.death", "lamprey.attack"), "life": ("lamprey.spawn", "lamprey.death")}
ACROSS = {"food": "food supplies", "life": "life histories"}
CLAIMS = {
    "life_lead": above(0),
    "life_lead_elsewhere": above(0),
    "food_lead": between(-0.15, 0.15),
    "lead_over_tuned": below(0),
}


def experiment(lab: Lab) -> Answer:
    classic = lamprey.load("classic", {"steps": lab.size(5000, quick=300)})
    places = {"preset": classic} | {
        f"{key} {sign} {FACTOR}": lamprey.load(classic, {key: classic.value(key) * factor})
        for keys in FAMILIES.values()
        for key in lab.size(keys, quick=keys[-1:])
        for sign, factor in (("/", 1 / FACTOR), ("x", FACTOR))
    }
    shares = np.arange(2, 99, lab.size(1, quick=37)) / 100
    scans = pd.concat({name: scan(lab.pilot, place, shares) for name, place in places.items()}, axis=1).swaplevel(
        axis=1
    )
    lasts = scans["persistence"]
    merit = lasts / classic.steps / 100 - scans["extinct"]  # time only settles ties
    members = {
        family: [name for name in places if name.split()[0] in ("preset", *keys)] for family, keys in FAMILIES.items()
    }
    single = {family: best_of(merit[names].mean(axis=1)) for family, names in members.items()}

    def kept(scenario: lamprey.Scenario) -> np.ndarray:
        return 1 - lab.ensemble(scenario, 60).values("extinct")[0]

    adaptive = pd.DataFrame({name: kept(place) for name, place in places.items()})  # [seed, place]
    tuned = pd.DataFrame({name: kept(fixed_at(place, best_of(merit[name]))) for name, place in places.items()})
    table = pd.DataFrame({"adaptive": adaptive.mean(), "best fixed for each": tuned.mean()})
    stated = {"lead_over_tuned": difference(adaptive.mean(axis=1), tuned.mean(axis=1), span=1)}
    for family, names in members.items():
        fixed = pd.DataFrame({name: kept(fixed_at(places[name], single[family])) for name in names})
        table.loc[names, f"one ratio across {ACROSS[family]}"] = fixed.mean()
        plastic, rigid = adaptive[names].mean(axis=1), fixed.mean(axis=1)
        stated |= {f"{family}_share": single[family], f"{family}_lead": difference(plastic, rigid, span=1)}
        stated |= {f"{family}_adaptive": mean(plastic, span=1), f"{family}_fixed": mean(rigid, span=1)}
        if family == "life":  # the preset was calibrated with the adaptive ratio on, which favours that ratio there
            elsewhere = (arm.drop(columns="preset").mean(axis=1) for arm in (adaptive[names], fixed))
            stated["life_lead_elsewhere"] = difference(*elsewhere, span=1)
    return Answer(stated, table.reset_index(names="environment"), draw(lasts, table))


def scan(pilot: Lab, place: lamprey.Scenario, shares: np.ndarray) -> pd.DataFrame:
    """Return how the runs fare at each share. More seeds go only where the first run lasted a while."""

    def tried(some: np.ndarray, seeds: int) -> pd.DataFrame:
        runs = pilot.sweep(fixed_at(place, 0.5), {"sex.male_share": some}, seeds).runs
        return runs.groupby("sex.male_share")[["persistence", "extinct"]].mean()

    first = tried(shares, 1)
    promising = np.convolve(first["persistence"] >= first["persistence"].max() / 3, np.ones(3), "same") > 0
    return tried(shares[promising], 6).combine_first(first)


def best_of(merit: pd.Series) -> float:
    """Among equals, take the share whose neighbours do best."""
    return float(merit.rolling(3, center=True, min_periods=1).mean()[merit == merit.max()].idxmax())


@styled
def draw(lasts: pd.DataFrame, table: pd.DataFrame) -> Figure:
    figure = Figure(figsize=(10, 5))
    scanned, judged = figure.subplots(1, 2, sharey=True, width_ratios=(5, 2))
    rows = np.arange(len(table))
    drawn = scanned.pcolormesh(lasts.index, rows, lasts.T, cmap="cividis", vmin=0)
    scanned.set(xlabel="fixed share of males among the young", yticks=rows, yticklabels=table.index)
    scanned.invert_yaxis()
    scanned.grid(visible=False)
    bar = scanned.inset_axes((0.2, 1.05, 0.6, 0.04))
    figure.colorbar(drawn, cax=bar, location="top", label="steps with both species")
    for shift, marker, (arm, kept) in zip((-0.24, -0.08, 0.08, 0.24), "os^v", table.items(), strict=True):
        judged.plot(kept, rows + shift, marker, markersize=5, label=arm)
    judged.set(xlabel="share of runs that keep both", xlim=(-0.06, 1.06))
    judged.legend(loc="lower center", bbox_to_anchor=(0.5, 1))
    return figure
