"""Ying, Xiao and Zhou: Sex Ratio of Seven Gill Eels Based on Lotka-Volterra Modelling and AHP Approach."""

from collections.abc import Iterator
from types import SimpleNamespace

import numpy as np
import pandas as pd

from aggregate.published import MODELS
from aggregate.published.ying import PAPER, closed_form_equilibria
from lamprey.papers.claims import (
    HIGHER,
    LOWER,
    Arithmetic,
    Case,
    Claim,
    Plate,
    Simulated,
    Source,
    about,
    below,
    between,
    each,
    late,
    printed,
    within,
)
from lamprey.report.figures import Panel

SOURCE = Source(
    PAPER,
    citation=(
        "Bufan Ying, Zhuo Xiao and Mingjie Zhou (School of Basic Medicine, Naval Medical University, Shanghai), "
        '"Sex Ratio of Seven Gill Eels Based on Lotka-Volterra Modelling and AHP Approach". '
        "Our copy names no year or publisher."
    ),
    errata={
        "22% male under scarcity": "22% female",
        "eq. 2 rises to 1": "kept; ceiling=0.44 levels it off at 56% males",
        "E1-E3 are not in the order of eq. 5": "prey, males, females; they need c1 = c2",
        "eq. 5 has births above deaths, and E3 needs b2 < d2": "the default values meet E3's condition",
        "eq. 8 defines neither success nor habitat": "4 s (1 - s) at a male share s, and 1 + lampreys",
        "the AHP matrix is not printed": "[[1, 1/4, 3], [4, 1, 5], [1/3, 1/5, 1]] gives its weights and eigenvalue",
    },
    figures=("fishery", "indices"),
)

SETTLING = Case("fishery-lv", 50)
"""It meets the paper's condition for E3, under which fewer females are born than die."""
BOOMING = SETTLING.assuming(male_birth=0.75, female_birth=0.25)
"""More births than deaths in each sex, as the text under eq. 5 asks."""
SHARES = {"balanced": 0.5, "male-biased": 0.7, "female-biased": 0.3}
BIRTHS = (0.4, 0.8)
"""Young per female. With the second, births exceed deaths in each sex at all three shares."""
GENERATIONS = 20


def claims() -> Iterator[Claim]:
    yield Claim(
        "2.1, fig. 1", "skewed toward males", "Scarce food gives more males", note="Eq. 2 has time in it, and no food."
    )
    yield from _crowding()
    yield from _fishery()
    yield from _scores()
    yield from _ahp()
    yield from _health_and_income()


def _capacities(saturation: float = 1e-5) -> list[Case]:
    return [Case("verhulst").assuming(capacity=size, saturation=saturation) for size in (500, 1000)]


def _crowding() -> Iterator[Claim]:
    readings = {"weak saturation": _capacities(), "as strong as crowding": _capacities(2e-4)}
    halved = Simulated(
        "Final size, as a share",
        about(0.5),
        lambda half, full: half.lampreys.iloc[-1] / full.lampreys.iloc[-1],
        readings,
    )
    yield Claim("2.2, fig. 2", "only about half", "Half the resources give half the lampreys", halved)
    arrival = each(lambda run: ((run.lampreys / run.lampreys.iloc[-1] - 1).abs() < 0.05).idxmax())
    sooner = Simulated("Time to come within 5% of the final size", LOWER, arrival, readings)
    yield Claim("2.2, fig. 2", "Stationary Stage earlier", "With half the resources, growth ends sooner", sooner)


def _fishery() -> Iterator[Claim]:
    model = MODELS[SETTLING.model]
    values = SimpleNamespace(**model.complete())
    rates = [np.abs(model.rates(0, np.array(state), values)).max() for state in closed_form_equilibria(values).values()]
    at_rest = Arithmetic(
        "Largest rate at each, with values that meet the stated condition", within("0, 0, 0", 1e-12, ".6f"), rates
    )
    yield Claim("2.2, eq. 7", "two more equilibrium points", "E1, E2 and E3 are equilibria", at_rest)
    yield Claim(
        "2.2, fig. 3",
        "approximately 3:1",
        "Males reach three per female",
        note="That follows from the birth rates, which are not given.",
    )
    readings = {"births above deaths": [BOOMING], "E3's condition": [SETTLING]}
    boom = Simulated(
        "Generation with most prey", between(1, 15), lambda run: run.prey.idxmax(), readings, about_collapse=True
    )
    yield Claim("2.2, fig. 3", "a peak appears", "Prey peaks in the first 15 generations", boom)
    gone = Simulated(
        "Most prey in generations 40-50", below(0.01), lambda run: late(run.prey).max(), readings, about_collapse=True
    )
    yield Claim(
        "2.2, fig. 3", "tended to die out", "Prey then dies out", gone, note="The paper states both conditions."
    )


def _by_ratio(births: float) -> list[Case]:
    case = Case("fishery-parasites", GENERATIONS)
    return [case.assuming(male_birth=births * share, female_birth=births * (1 - share)) for share in SHARES.values()]


def _readings(ratios: int = len(SHARES)) -> dict[str, list[Case]]:
    return {f"{births} young per female": _by_ratio(births)[:ratios] for births in BIRTHS}


def _scores() -> Iterator[Claim]:
    note = "Two of the three terms of eq. 8 are our reading."
    scores = each(lambda run: run.composite_impact.iloc[-1])
    best = Simulated("Score in generation 20, against 70% and 30% sons", HIGHER, scores, _readings())
    yield Claim("2.2, fig. 4", "higher overall impact score", "A balanced ratio scores best", best, note=note)
    half = Simulated(
        "Score with 30% sons, over that with 50%",
        about(0.5),
        lambda balanced, _, female: female.composite_impact.iloc[-1] / balanced.composite_impact.iloc[-1],
        _readings(),
    )
    yield Claim("2.2, fig. 4", "only half of that", "A female bias halves the score", half, note=note)


def _ahp() -> Iterator[Claim]:
    yield Claim(
        "2.3",
        "weight of stability is 22.554%",
        "The AHP weights are 0.22554, 0.67381 and 0.10065",
        note="The matrix is not printed, and one found from the weights cannot test them.",
    )
    ratio = Arithmetic("(3.086 - 3) / 2 / 0.525", printed("0.082"), (3.086 - 3) / 2 / 0.525)
    yield Claim("2.3", "passed the test of consistency", "The consistency ratio is 0.082", ratio)
    yield Claim("2.3, fig. 5", "by approximately 3%", "Lampreys lead grass carp by 3%", note="The data are not given.")


def _health_and_income() -> Iterator[Claim]:
    then = "in generation 20 with 50% sons, against 70%"
    immunity = Simulated(f"Immunity {then}", HIGHER, each(lambda run: run.immunity.iloc[-1]), _readings(2))
    yield Claim("3.1, fig. 6", "ecosystem immunity increases", "More females raise the ecosystem's immunity", immunity)
    income = Simulated(f"Output {then}", HIGHER, each(lambda run: run.economic_output.iloc[-1]), _readings(2))
    yield Claim("3.2, fig. 7", "income of humans increased", "Fewer males raise the fishery's income", income)


def plates() -> Iterator[Plate]:
    curves = {"as printed": 1.0, "levelling off at 56% males": 0.44}
    males = {name: 1 - Case("logistic-sex").assuming(ceiling=top).table.female_share for name, top in curves.items()}
    growth = {f"capacity {dict(case.values)['capacity']}": case.table.lampreys for case in _capacities()}
    states = ["prey", "males", "females"]
    yield Plate(
        "fishery",
        "Figures 1-3, with assumed values. Prey dies out when births exceed deaths, and survives otherwise.",
        [
            Panel("Sex curve", pd.DataFrame(males), "male share"),
            Panel("Crowded growth", pd.DataFrame(growth), "lampreys"),
            Panel("Births exceed deaths", BOOMING.table.loc[:30, states], "density"),
            Panel("Settling at E3", SETTLING.table[states], "density"),
        ],
    )
    runs = pd.concat([case.table for case in _by_ratio(BIRTHS[0])], axis=1, keys=list(SHARES)).rename_axis("generation")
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
