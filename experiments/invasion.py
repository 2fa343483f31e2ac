"""Does growth-dependent sex invade a population whose sex is a coin's toss?

What a dominant allele for the preset's sex curve gains in frequency, with 95% intervals. The reversed allele makes
well-grown larvae male. The neutral one does nothing, and is carried in the same runs.
"""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import lamprey
from aggregate.statistics import mean_interval
from experiments.lab import Answer, Lab, above, below, between, difference, mean
from lamprey.report.figures import legend_above, panels, styled

START, YEARS, STEEPNESS = 0.2, 200, 30
HABITATS = {"alike": [1.0] * 8, "varied": np.linspace(0.25, 1, 8).tolist()}
"""The richness of each stream."""
EXPONENTS = (0, 3, 10)
"""A female's young rise with her length not at all, as her weight does, and far more steeply than is likely."""
REVERSED = {"sex.male_when_scarce": 0, "sex.male_when_rich": 1}
CLAIMS = {
    **dict.fromkeys(("alike_0", "varied_0"), between(-0.08, 0.08)),
    **dict.fromkeys(("alike_3", "varied_3", "alike_10", "varied_10"), above(0)),
    "reversed_10": below(0),
    "neutral": between(-0.04, 0.04),
}


def experiment(lab: Lab) -> Answer:
    arms: dict[str, lamprey.Scenario] = {}
    for habitat, richness in HABITATS.items():
        lake = lake_of(lab, richness)
        lake = lamprey.load(lake, {"sex.midpoint": even_midpoint(lab.pilot, lake), "sex.steepness": 0} | alleles())
        arms |= {f"{habitat}_{power}": lamprey.load(lake, {"spawning.length_exponent": power}) for power in EXPONENTS}
    arms["reversed_10"] = lamprey.load(arms["varied_10"], REVERSED)
    runs = lab.compare(arms, 30, measure=gains)
    plastic, neutral = (dict(zip(arms, runs.values(name), strict=True)) for name in ("plastic_gain", "neutral_gain"))
    stated = {name: mean(gain) for name, gain in plastic.items()}
    stated["neutral"] = mean(np.mean(list(neutral.values()), axis=0))
    stated["spread_lead"] = difference(plastic["varied_10"], plastic["alike_10"])
    samples = plastic | {"neutral_10": neutral["varied_10"]}
    table = pd.DataFrame(
        [(*name.split("_"), *mean_interval(gain)[:3]) for name, gain in samples.items()],
        columns=["case", "length_exponent", "gain", "low", "high"],
    )
    return Answer(stated, table, draw(table))


def lake_of(lab: Lab, richness: list[float]) -> lamprey.Scenario:
    """Return a small lake in which every animal is an agent. Its hosts, who feed back on nothing, are left out."""
    larvae = lab.size(2500, quick=200)
    streams = [{"name": f"Stream {row}", "larvae": larvae, "richness": food} for row, food in enumerate(richness)]
    settings = {"streams.table": streams, "streams.scale": 1, "today.on": True, "control.programme.on": False}
    settings |= {"streams.unfound": 0, "spawning.lake_variation": 0}
    return lamprey.load("lake", settings | {"steps": 52 * lab.size(YEARS, quick=4), "start.prey": 0, "adults.swim": 0})


def even_midpoint(pilot: Lab, lake: lamprey.Scenario) -> float:
    """Return the midpoint at which the curve gives an even run, so that the allele has no ratio of its own to sell."""
    midpoints, short = [0.7, 0.85, 1.0, 1.1], lamprey.load(lake, {"steps": 52 * pilot.size(40, quick=2)})
    runs = pilot.sweep(short, {"sex.midpoint": midpoints}, 2, engine="kernel", measure=male_share)
    return float(np.interp(0.5, runs.values("run_males").mean(axis=1), midpoints))


def male_share(result: lamprey.Result) -> dict[str, float]:
    years = result.years.tail(25)
    return {"run_males": (years["adults"] * years["male_share"]).sum() / years["adults"].sum()}


def alleles() -> dict[str, dict[str, object]]:
    allele = {"key": "sex.steepness", "dominance": 1, "start": START}
    return {"traits.plastic": allele | {"effect": STEEPNESS}, "traits.neutral": allele}


def gains(result: lamprey.Result) -> dict[str, float]:
    frequencies = {name: result.counts[f"{name}_frequency"] for name in result.scenario.traits}
    return {f"{name}_gain": frequency.iloc[-1] - frequency.iloc[0] for name, frequency in frequencies.items()}


@styled
def draw(table: pd.DataFrame) -> Figure:
    figure, (panel,) = panels(1, 1, 2.9)
    labels = {"alike": "streams alike", "varied": "varied streams"}
    for place, (case, rows) in enumerate(table.groupby("case", sort=False)):
        across = [EXPONENTS.index(int(power)) + 0.06 * (place - 1.5) for power in rows["length_exponent"]]
        errors = rows["gain"] - rows["low"], rows["high"] - rows["gain"]
        panel.errorbar(across, rows["gain"], errors, fmt="o", label=labels.get(case, f"varied, {case} allele"))
    panel.axhline(0, color="grey", linewidth=0.8)
    panel.set_xticks(range(len(EXPONENTS)), map(str, EXPONENTS))
    panel.set(xlabel="power of her length with which a female's young rise", ylabel=f"gain in {YEARS} years")
    legend_above(figure)
    return figure
