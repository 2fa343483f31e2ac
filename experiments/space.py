"""Where does space rescue a system whose mean field collapses?

The classic rules run over a grid of attack and spawning chances. Colour is the share of lattice runs that keep
both species. A cross marks a mean field in which a species falls below one individual, so a bright cell with a
cross is rescued by space. Stirring keeps the lattice's size and chance, and removes only its neighbourhoods.
"""

from itertools import product

import pandas as pd
from matplotlib.figure import Figure

import lamprey
from experiments.shared import RATIOS, Answer, Lab
from lamprey.pictures.style import styled

ATTACK = (0.02, 0.04, 0.06, 0.095, 0.15, 0.25)
SPAWN = (0.04, 0.07, 0.11, 0.2)
STIRRED = "adaptive, stirred"


def experiment(lab: Lab) -> Answer:
    rows = []
    for attack, spawn in product(ATTACK[::3], SPAWN[::2]) if lab.quick else product(ATTACK, SPAWN):
        # The mean ratio is taken over the whole run, since some of these populations die early.
        scenario = lab.water("classic", {"lamprey.attack": attack, "lamprey.spawn": spawn})
        ratios = lab.ratios(scenario, burn_in=0)
        ratios[STIRRED] = lamprey.load(scenario, {"grid.mixing": True})
        lost = lab.compare(ratios, seeds=30).estimate("extinct")
        for at, (ratio, one) in enumerate(ratios.items()):
            field = lamprey.mean_field(one)
            least = min(field["prey"].min(), (field["males"] + field["females"]).min())
            rows.append((ratio, attack, spawn, least, 1 - lost.value[at], 1 - lost.high[at], 1 - lost.low[at]))
    table = pd.DataFrame(rows, columns=["ratio", "attack", "spawn", "mean_field_least", "persist", "low", "high"])
    collapses = table["mean_field_least"] < 1
    table = table.assign(rescued=collapses & (table["low"] > 0.5), doomed=~collapses & (table["high"] < 0.5))
    return Answer([describe(*group) for group in table.groupby("ratio", sort=False)], table, draw(table))


def describe(ratio: str, rows: pd.DataFrame) -> str:
    rescued = rows[rows["rescued"]]
    where = "".join(f", {key} {rescued[key].min():g} to {rescued[key].max():g}" for key in ("attack", "spawn"))
    return (
        f"{ratio.capitalize()}: the mean field collapses at {(rows['mean_field_least'] < 1).sum()} of {len(rows)} "
        f"points. The lattice clearly persists in most runs at {len(rescued)} of those{where * (len(rescued) > 0)}. "
        f"At {rows['doomed'].sum()} points it is the reverse."
    )


@styled
def draw(table: pd.DataFrame) -> Figure:
    figure = Figure(figsize=(8.5, 5.2))
    for panel, ratio in zip(figure.subplots(2, 2, sharex=True, sharey=True).flat, (*RATIOS, STIRRED), strict=True):
        grid = table[table["ratio"] == ratio].pivot(index="spawn", columns="attack")
        drawn = panel.imshow(grid["persist"], origin="lower", aspect="auto", vmin=0, vmax=1, cmap="cividis")
        rows, columns = (grid["mean_field_least"].to_numpy() < 1).nonzero()
        panel.plot(columns, rows, "X", color="white", markeredgecolor="black", markersize=9)
        panel.set_xticks(range(len(grid["persist"].columns)), map("{:g}".format, grid["persist"].columns))
        panel.set_yticks(range(len(grid)), map("{:g}".format, grid.index))
        panel.set(title=ratio, xlabel="lamprey.attack", ylabel="lamprey.spawn")
        panel.label_outer()
        panel.grid(visible=False)
    figure.colorbar(drawn, ax=figure.axes, label="share of lattice runs that persist")
    figure.legend(panel.lines, ["the mean field collapses"], loc="outside lower center")
    return figure
