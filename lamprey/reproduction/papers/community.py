"""Adaptive sex ratio changes in sea lampreys: its four-species community (sections 4.4 to 5)."""

from collections.abc import Iterator
from math import nan

import numpy as np
import pandas as pd

from aggregate.indicators import indicators
from aggregate.published import MODELS
from aggregate.published.papers import ADAPTIVE
from ca.errors import InputError
from lamprey.equations.panels import Panel
from lamprey.reproduction.claims import HIGHER, LOWER, Claim, below, unpublished
from lamprey.reproduction.plates import Plate, peak_spacing, solution

PAPER = ADAPTIVE
SPECIES = ["parasites", "lampreys", "competitor", "producer"]
TWINS = ("multispecies", "multispecies-fixed")
REMOVAL_SPAN = 300
"""Lampreys alone let the parasites pass their capacity later on, and the equations then explode."""
REMOVALS = {
    "Lampreys only": {"start_males": 90.0, "start_females": 90.0, "start_competitor": 0.0},
    "Competitor only": {"start_males": 0.0, "start_females": 0.0, "start_competitor": 180.0},
}
SCANS = {
    "producer_growth": (0.01, 0.03, 0.05, 0.075, 0.1, 0.125, 0.15, 0.2, 0.25, 0.3),
    "start_lampreys": (20, 50, 100, 150, 200, 300, 400, 600, 800, 1000),
    "lamprey_capacity": (100, 200, 500, 1000, 2000, 3000, 4000, 5000, 7500, 10_000),
}


def claims() -> Iterator[Claim]:
    yield from _twins("", as_printed=0)
    yield from _twins(" (listing read literally)", as_printed=1)
    yield Claim("fig. 17", "Mean biomass, Shannon-Wiener and Pielou", unpublished("only drawn"), None)
    alone = [solution("multispecies", REMOVAL_SPAN, **start) for start in REMOVALS.values()]
    for number, name in enumerate(("parasites", "producer"), 1):
        statement = f"Mean {name} with only lampreys, against only the competitor"
        yield Claim(f"4.5 ({number})", statement, HIGHER, [run[name].mean() for run in alone], "assumed")
    yield from _scans()


def _twins(reading: str, as_printed: int) -> Iterator[Claim]:
    lamprey, twin = runs = [solution(name, as_printed=as_printed) for name in TWINS]
    periods = [peak_spacing(run[SPECIES].sum(axis=1)) for run in runs]
    yield Claim("4.4.1 (1)", f"Period of total biomass, against the fixed-ratio twin{reading}", LOWER, periods)
    inverse = lamprey.lampreys.corr(lamprey.competitor)
    yield Claim("4.4.1 (2)", f"Correlation of lampreys with their competitor{reading}", below(0), inverse)
    trend = np.polyfit(twin.index, twin[SPECIES].sum(axis=1), 1)[0]
    yield Claim("fig. 16", f"Slope of the twin's total biomass{reading}", below(0), trend)
    variation = [_indicators(run)["cv"] for run in runs]
    yield Claim("fig. 17", f"CV of total biomass, against the twin{reading}", LOWER, variation)


def _scans() -> Iterator[Claim]:
    growth, start, capacity = (scan(name) for name in SCANS)
    for place, statement, calm, wild in (
        ("5.1", "producer growth 0.01-0.15, against 0.2-0.3", growth.loc[:0.15], growth.loc[0.2:]),
        ("5.2", "20-300 lampreys at the start, against 400-1000", start.loc[:300], start.loc[400:]),
        ("5.3", "lamprey capacity from 3000, against less", capacity.loc[3000:], capacity.loc[:2000]),
    ):
        yield Claim(place, f"Median CV of biomass at {statement}", LOWER, [_typical(calm), _typical(wild)], "assumed")
    yield Claim("5.3", "Lampreys left at a capacity of 100", below(1), capacity.lampreys.loc[100], "assumed")


def _typical(runs: pd.DataFrame) -> float:
    """Return the median CV, with an exploding run as the least stable."""
    return float(runs.cv.fillna(np.inf).median())


def scan(name: str) -> pd.DataFrame:
    """Return the CV of total biomass and the final lampreys at each value; NaN where the model explodes."""
    rows = []
    for value in SCANS[name]:
        split = {"start_males": value / 2, "start_females": value / 2}
        try:
            run = solution("multispecies", None, **(split if name == "start_lampreys" else {name: value}))
            rows.append((_indicators(run)["cv"], run.lampreys.iloc[-1]))
        except InputError:
            rows.append((nan, nan))
    return pd.DataFrame(rows, pd.Index(SCANS[name], name=name), ["cv", "lampreys"])


def _indicators(run: pd.DataFrame) -> dict[str, float]:
    return indicators(run.reset_index(), SPECIES)


def plates() -> Iterator[Plate]:
    runs = {
        "adaptive": solution("multispecies"),
        "fixed": solution("multispecies-fixed"),
        "listing read literally": solution("multispecies", as_printed=1),
    }
    totals = pd.DataFrame({name: run[SPECIES].sum(axis=1) for name, run in runs.items()})
    measured = pd.DataFrame({name: _indicators(run) for name, run in runs.items()})
    usual = MODELS["multispecies"].parameters["predation"].value
    sexed = solution("multispecies", predation=0.75 * usual, predation_bonus=0.5 * usual)
    yield Plate(
        "community",
        "Figures 11-17, and eq. 12 with predation that runs from 75% to 125% of its usual rate.",
        [
            Panel("Adaptive ratio", runs["adaptive"][SPECIES], "size"),
            Panel("Fixed ratio", runs["fixed"][SPECIES], "size"),
            Panel("Total biomass", totals, "size"),
            Panel(
                "Indicators",
                measured.loc[["cv", "shannon", "pielou"]].rename_axis("indicator"),
                "value",
                "bars",
            ),
            Panel("Listing read literally", runs["listing read literally"][SPECIES], "size"),
            Panel("Sex-dependent predation", sexed[SPECIES], "size"),
        ],
    )
    alone = {title: solution("multispecies", REMOVAL_SPAN, **start) for title, start in REMOVALS.items()}
    yield Plate(
        "removals",
        "Figures 18-20. One predator is removed and its numbers are given to the other.",
        [Panel(title, run[SPECIES], "size") for title, run in alone.items()],
    )
    yield Plate(
        "scans",
        "Figures 21-23. The paper does not say how it measures stability; this is the CV.",
        [
            Panel(f"Figure {21 + n}", scan(name)[["cv"]], "CV of total biomass", "points")
            for n, name in enumerate(SCANS)
        ],
    )
