"""Ying, Xiao and Zhou: Sex Ratio of Seven Gill Eels Based on Lotka-Volterra Modelling and AHP Approach."""

from collections.abc import Iterator
from types import SimpleNamespace

import numpy as np
import pandas as pd

from aggregate.ode.stability import equilibria
from aggregate.published import MODELS
from aggregate.published.fishery_lv import closed_form_equilibria
from aggregate.published.papers import YING
from aggregate.ranking import ahp
from lamprey.equations.panels import Panel
from lamprey.reproduction.claims import HIGHER, Claim, about, above, below, printed, unpublished, within
from lamprey.reproduction.plates import Plate, solution

PAPER = YING
JUDGEMENTS = [[1, 1 / 4, 3], [4, 1, 5], [1 / 3, 1 / 5, 1]]
"""Stability, role and adaptability. The paper prints no matrix; this one was found from its weights."""
BOOMING = {"male_birth": 0.75, "female_birth": 0.25}
"""More births than deaths in each sex, as the text asks, and three sons per daughter."""
SHARES = {"balanced": 0.5, "male-biased": 0.7, "female-biased": 0.3}
BIRTHS = 0.4
GENERATIONS = 20


def claims() -> Iterator[Claim]:
    final_males = 1 - solution("logistic-sex").female_share.iloc[-1]
    yield Claim("2.1", "Male share at which eq. 2 levels off", printed("0.56"), final_males, "assumed")
    full, half = (solution("verhulst", capacity=size).lampreys.iloc[-1] for size in (1000.0, 500.0))
    yield Claim("fig. 2", "Final size with half the resources, as a share", about(0.5), half / full, "assumed")
    yield from _fishery()
    yield from _indices()
    found = ahp(JUDGEMENTS, "geometric", random_index=0.525)
    yield Claim("2.3", "AHP weights", printed("0.22554, 0.67381, 0.10065"), list(found.weights), "calibrated")
    checks = [found.eigenvalue, found.consistency_ratio]
    yield Claim("2.3", "Largest eigenvalue and consistency ratio", printed("3.086, 0.082"), checks, "calibrated")
    yield Claim("fig. 5", "The lampreys' lead over grass carp", unpublished("3%; no data given"), None)


def _fishery() -> Iterator[Claim]:
    model = MODELS["fishery-lv"]
    found = np.array([point.state for point in equilibria(model)])
    formulas = closed_form_equilibria(SimpleNamespace(**model.complete())).values()
    gaps = [np.abs(found - state).max(axis=1).min() for state in formulas]
    yield Claim(
        "2.2",
        "Distance of E1, E2 and E3 from equilibria found numerically",
        within("0, 0, 0", 1e-6, ".6f"),
        gaps,
        "assumed",
    )
    shared = sum((point.state > 0).all() for point in equilibria(model, BOOMING))
    yield Claim("2.2", "Equilibria with both sexes and prey when births exceed deaths", above(0), shared, "assumed")
    boom = solution("fishery-lv", 50, **BOOMING)
    ratio = (boom.males / boom.females).loc[:15].iloc[-1]
    yield Claim("fig. 3", "Males per female after 15 generations", about(3), ratio, "calibrated")
    yield Claim(
        "fig. 3",
        "Prey dies out: its density after 30 generations",
        below(0.01),
        boom.prey.loc[:30].iloc[-1],
        "assumed",
    )


def _indices() -> Iterator[Claim]:
    balanced, male, female = (run.iloc[-1] for run in _by_ratio().values())
    impacts = [run.composite_impact for run in (balanced, male, female)]
    yield Claim("fig. 4", "Composite score when balanced, against male and female bias", HIGHER, impacts, "assumed")
    yield Claim(
        "fig. 4",
        "Score under female bias, over the balanced one",
        about(0.5),
        impacts[2] / impacts[0],
        "assumed",
    )
    immunities = [balanced.immunity, male.immunity]
    yield Claim("fig. 6", "Immunity with 50% daughters, against 30%", HIGHER, immunities, "assumed")
    outputs = [balanced.economic_output, male.economic_output]
    yield Claim("fig. 7", "Economic output with 50% sons, against 70%", HIGHER, outputs, "assumed")


def _by_ratio() -> dict[str, pd.DataFrame]:
    return {
        name: solution("fishery-parasites", GENERATIONS, male_birth=BIRTHS * share, female_birth=BIRTHS * (1 - share))
        for name, share in SHARES.items()
    }


def plates() -> Iterator[Plate]:
    curves = {"as printed": 1.0, "levelling off at 56% males": 0.44}
    males = {name: 1 - solution("logistic-sex", ceiling=top).female_share for name, top in curves.items()}
    growth = {f"capacity {size:g}": solution("verhulst", capacity=size).lampreys for size in (1000.0, 500.0)}
    states = ["prey", "males", "females"]
    yield Plate(
        "fishery",
        "Figures 1-3, with assumed values. Prey dies out when births exceed deaths, and survives otherwise.",
        [
            Panel("Sex curve", pd.DataFrame(males), "male share"),
            Panel("Crowded growth", pd.DataFrame(growth), "lampreys"),
            Panel("Births exceed deaths", solution("fishery-lv", 50, **BOOMING).loc[:30, states], "density"),
            Panel("Settling at E3", solution("fishery-lv")[states], "density"),
        ],
    )
    runs = pd.concat(_by_ratio(), axis=1).rename_axis("generation")
    yield Plate(
        "indices",
        "Figures 4, 6 and 7, with assumed values and 50%, 70% or 30% sons.",
        [
            Panel(name.replace("_", " ").capitalize(), runs.xs(name, axis=1, level=1), measure)
            for name, measure in {
                "composite_impact": "score",
                "parasites": "load",
                "immunity": "index",
                "economic_output": "money per generation",
            }.items()
        ],
    )
