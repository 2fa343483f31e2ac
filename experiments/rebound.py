"""After decades of control, does selection bring a female-biased run back to an excess of males?

The share of males in each decade's runs, as a mean over seeds. Control begins in 1985. The sex curve's midpoint is the
same in all larvae, or varies with ten loci.
"""

from math import sqrt

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import lamprey
from experiments.lab import Answer, Lab, above, below, between, difference, mean, ratio
from lamprey.report.figures import legend_above, panels, styled

LOCI, FIRST_YEAR, YEARS = 10, 1940, 200
SPREADS = {"fixed": 0.0, "low": 0.08, "high": 0.16}
"""The genetic SD of the midpoint. Chance and a larva's growth add about 0.17, so these are heritabilities near 0.2
and 0.5."""
PERIODS = {"early": (1995, 2014), "today": (2015, 2034), "late": (2100, 2139)}
QUICK = {"steps": 52 * 12, "streams.scale": 10_000, "control.programme.first_year": 1946}
CLAIMS = {
    **dict.fromkeys(("low_rise", "high_rise", "midpoint_gain"), above(0)),
    "fixed_late": below(0.5),
    **dict.fromkeys(("high_late", "fecund_late"), between(0.44, 0.55)),
    "neutral_gain": between(-0.06, 0.06),
}


def experiment(lab: Lab) -> Answer:
    size = lab.size({"steps": 52 * YEARS, "streams.scale": 500}, quick=QUICK)
    lake = lamprey.load("lake", size | {"start.prey": 0, "adults.swim": 0})  # the hosts feed back on nothing
    arms = {name: varying(lake, spread) for name, spread in SPREADS.items()}
    arms["fecund"] = lamprey.load(arms["high"], {"spawning.length_exponent": 3})
    runs = lab.compare(arms, 16, measure=measure)

    def of(outcome: str) -> dict[str, np.ndarray]:
        return dict(zip(arms, runs.values(outcome), strict=True))

    stated = {f"{arm}_{period}": mean(males) for period in PERIODS for arm, males in of(f"males_{period}").items()}
    stated |= {f"{arm}_rise": difference(of("males_late")[arm], of("males_early")[arm]) for arm in ("low", "high")}
    stated |= {f"{trait}_gain": mean(of(f"{trait}_gain")["high"]) for trait in ("midpoint", "neutral")}
    stated["adults_ratio"] = ratio(of("adults_late")["high"], of("adults_late")["fixed"])
    decades = range(FIRST_YEAR, FIRST_YEAR + YEARS, 10)
    shares = [runs.values(f"males_{decade}").mean(axis=1) for decade in decades]
    table = pd.DataFrame(shares, pd.Index(decades, name="decade"), list(arms)).reset_index()
    return Answer(stated, table, draw(table))


def varying(lake: lamprey.Scenario, spread: float) -> lamprey.Scenario:
    """Give the midpoint a genetic SD about its usual value. As many neutral loci show what drift alone does."""
    effect, loci = spread * sqrt(8 * LOCI), {"key": "sex.midpoint", "loci": LOCI}
    traits = {"midpoint": loci | {"effect": effect}, "neutral": loci}
    return lamprey.load(lake, {"sex.midpoint": lake.sex.midpoint - effect / 2, "traits": traits})


def measure(result: lamprey.Result) -> dict[str, float]:
    years = result.years.set_index("year")
    decades = {str(first): (first, first + 9) for first in range(FIRST_YEAR, FIRST_YEAR + YEARS, 10)}
    found = {"adults_late": years["adults"].tail(40).mean()}
    for name, (first, last) in (PERIODS | decades).items():
        rows = years.loc[first:last] if first in years.index else years  # a quick run ends sooner
        found[f"males_{name}"] = (rows["adults"] * rows["male_share"]).sum() / (rows["adults"].sum() or np.nan)
    for trait in result.scenario.traits:
        frequency = years[f"{trait}_frequency"]
        found[f"{trait}_gain"] = frequency.iloc[-1] - frequency.loc[:1984].iloc[-1]
    return found


@styled
def draw(table: pd.DataFrame) -> Figure:
    figure, (panel,) = panels(1, 1, 2.9)
    labels = {"fixed": "not heritable", "fecund": f"SD {SPREADS['high']}, young rise with weight"}
    for arm in table.columns[1:]:
        panel.plot(table["decade"] + 5, 100 * table[arm], ".-", label=labels.get(arm) or f"genetic SD {SPREADS[arm]}")
    panel.axhline(50, color="grey", linewidth=0.8)
    panel.axvline(1985, color="grey", linestyle=":", label="control begins")
    panel.set(xlabel="year", ylabel="males in the run (%)")
    legend_above(figure)
    return figure
