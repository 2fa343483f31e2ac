"""Which mix of lampricide, trapping and sterile males suppresses lampreys most?

Each method is off, at half effort or at usual practice, in four fifths of the rich water: without a refuge,
lampricide alone leaves nothing to compare. Half effort leaves the square root of the usual survival, or releases
half as many males. The model has no prices, so mixes are compared at equal total effort.
Lines are 95% intervals.
"""

import pandas as pd
from matplotlib.figure import Figure

import lamprey
from aggregate.statistics import mean_interval, paired_interval
from experiments.shared import COLOURS, RATIOS, Answer, Lab
from lamprey.pictures.style import styled
from lamprey.studies.wording import with_interval

STRENGTH = {
    "lampricide": lambda effort: 1 - 0.1**effort,
    "trapping": lambda effort: 1 - 0.15**effort,
    "sterile_males": lambda effort: 0.02 * effort,
}


def experiment(lab: Lab) -> Answer:
    efforts = (0, 1) if lab.quick else (0, 0.5, 1)
    vary = {f"control.{method}.strength": list(map(strength, efforts)) for method, strength in STRENGTH.items()}
    schedule = {"steps": lab.steps // 2} | {
        f"control.{method}": {"first": lab.steps // 10, "rows": [0, 39]} for method in STRENGTH
    }
    mixes = pd.MultiIndex.from_product([efforts] * 3, names=list(STRENGTH)).to_frame(index=False)
    mixes = mixes.assign(effort=mixes.sum(axis=1), mix=mixes.map("{:g}".format).agg(" / ".join, axis=1))
    parts, conclusion = [], ["Mixes are efforts of lampricide / trapping / sterile males."]
    for ratio, scenario in lab.ratios(lab.water("rich water"), then=schedule).items():
        sweep = lamprey.sweep(scenario, vary, lab.seeds(20), burn_in=lab.steps // 4, **lab.execution)
        adults = sweep.values("mean_lampreys")  # [mix, seed]; the first mix is no control at all
        removed = 1 - adults / adults[0]
        mean, low, high, _ = mean_interval(removed)
        extinct = sweep.estimate("lampreys_extinct").value
        parts.append(mixes.assign(ratio=ratio, suppression=mean, low=low, high=high, extinct=extinct))
        for effort in (1, 2):
            best, second = parts[-1].query("effort == @effort").nlargest(2, "suppression").index
            lead = paired_interval(removed[best], removed[second])[0]
            conclusion.append(
                f"{ratio.capitalize()}, total effort {effort}: {mixes['mix'][best]} removes the most adults, "
                f"{with_interval(mean[best], low[best], high[best])}, leading {mixes['mix'][second]} by "
                f"{with_interval(*lead[:3])}."
            )
    table = pd.concat(parts, ignore_index=True)
    return Answer(conclusion, table, draw(table))


@styled
def draw(table: pd.DataFrame) -> Figure:
    order = list(table.query("ratio == 'adaptive'").sort_values(["effort", "suppression"])["mix"])
    figure = Figure(figsize=(10, 4.2))
    panel = figure.subplots()
    for shift, ratio in zip((0, -0.22, 0.22), RATIOS, strict=True):
        rows = table[table["ratio"] == ratio].set_index("mix").loc[order]
        places, reach = [place + shift for place in range(len(order))], (rows["high"] - rows["low"]) / 2
        panel.errorbar(places, rows["suppression"], reach, fmt="o", markersize=4, color=COLOURS[ratio], label=ratio)
    for boundary in rows.groupby("effort").size().cumsum().iloc[:-1]:
        panel.axvline(boundary - 0.5, color="grey", linewidth=0.8)
    panel.set_xticks(range(len(order)), order, rotation=90)
    panel.set(xlabel="lampricide / trapping / sterile males, grouped by total effort", ylabel="share of adults removed")
    figure.legend(loc="outside upper center", ncols=3)
    return figure
