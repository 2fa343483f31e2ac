"""The claims of Ying, Xiao and Zhou: crowded growth, a fishery, and its indices."""

from collections.abc import Iterator
from types import SimpleNamespace

import numpy as np
import pandas as pd

from aggregate.published import ying
from lamprey.papers.claims import HIGHER, LOWER, Case, Paper, about, below, between, late, printed, within
from lamprey.report.figures import Panel

PAPER = Paper(
    ying.PAPER,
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
)

CAPACITIES = {
    name: [Case("verhulst").assuming(capacity=size, saturation=saturation) for size in (500, 1000)]
    for name, saturation in {"weak saturation": 1e-5, "as strong as crowding": 2e-4}.items()
}
SETTLING = Case("fishery-lv", 50)
"""It meets the paper's condition for E3, under which fewer females are born than die."""
BOOMING = SETTLING.assuming(male_birth=0.75, female_birth=0.25)
"""More births than deaths in each sex, as the text under eq. 5 asks."""
CONDITIONS = {"births above deaths": [BOOMING], "E3's condition": [SETTLING]}


def _arrival(run: pd.DataFrame) -> float:
    return ((run.lampreys / run.lampreys.iloc[-1] - 1).abs() < 0.05).idxmax()


def _rates_at_rest() -> list[float]:
    values = SimpleNamespace(**ying.FISHERY_LV.complete())
    states = ying.closed_form_equilibria(values).values()
    return [np.abs(ying.FISHERY_LV.rates(0, np.array(state), values)).max() for state in states]


claim = PAPER.claims("2.1, fig. 1", "skewed toward males", "Scarce food gives more males")
claim.note = "Eq. 2 has time in it, and no food."

claim = PAPER.claims("2.2, fig. 2", "only about half", "Half the resources give half the lampreys")
what = "Final size, as a share"
claim.check(what, about(0.5), lambda run: run.lampreys.iloc[-1], CAPACITIES, then=lambda sizes: sizes[0] / sizes[1])

claim = PAPER.claims("2.2, fig. 2", "Stationary Stage earlier", "With half the resources, growth ends sooner")
claim.check("Time to come within 5% of the final size", LOWER, _arrival, CAPACITIES)

claim = PAPER.claims("2.2, eq. 7", "two more equilibrium points", "E1, E2 and E3 are equilibria")
what = "Largest rate at each, with values that meet the stated condition"
claim.compute(what, within("0, 0, 0", 1e-12, ".6f"), _rates_at_rest())

claim = PAPER.claims("2.2, fig. 3", "approximately 3:1", "Males reach three per female")
claim.note = "That follows from the birth rates, which are not given."

claim = PAPER.claims("2.2, fig. 3", "a peak appears", "Prey peaks in the first 15 generations")
claim.check("Generation with most prey", between(1, 15), lambda run: run.prey.idxmax(), CONDITIONS, about_collapse=True)

claim = PAPER.claims("2.2, fig. 3", "tended to die out", "Prey then dies out")
what = "Most prey in generations 40-50"
claim.check(what, below(0.01), lambda run: late(run.prey).max(), CONDITIONS, about_collapse=True)
claim.note = "The paper states both conditions."


@PAPER.plate("Figures 1-3, with assumed values. Prey dies out when births exceed deaths, and survives otherwise.")
def fishery() -> Iterator[Panel]:
    ceilings = {"as printed": 1.0, "levelling off at 56% males": 0.44}
    males = {name: 1 - Case("logistic-sex").assuming(ceiling=top).run.female_share for name, top in ceilings.items()}
    yield Panel("Sex curve", pd.DataFrame(males), "male share")
    half, full = (case.run.lampreys for case in CAPACITIES["weak saturation"])
    yield Panel("Crowded growth", pd.DataFrame({"capacity 500": half, "capacity 1000": full}), "lampreys")
    yield Panel("Births exceed deaths", BOOMING.run.loc[:30, ["prey", "males", "females"]], "density")
    yield Panel("Settling at E3", SETTLING.run[["prey", "males", "females"]], "density")


def _with_sons(*shares: float) -> dict[str, list[Case]]:
    """With 0.8 young per female, births exceed deaths in each sex at every share."""
    case = Case("fishery-parasites", until=20)
    return {
        f"{young} young per female": [
            case.assuming(male_birth=young * share, female_birth=young * (1 - share)) for share in shares
        ]
        for young in (0.4, 0.8)
    }


def _score(run: pd.DataFrame) -> float:
    return run.composite_impact.iloc[-1]


claim = PAPER.claims("2.2, fig. 4", "higher overall impact score", "A balanced ratio scores best")
claim.check("Score in generation 20, against 70% and 30% sons", HIGHER, _score, _with_sons(0.5, 0.7, 0.3))
claim.note = "Two of the three terms of eq. 8 are our reading."

claim = PAPER.claims("2.2, fig. 4", "only half of that", "A female bias halves the score")
what = "Score with 30% sons, over that with 50%"
claim.check(what, about(0.5), _score, _with_sons(0.3, 0.5), then=lambda scores: scores[0] / scores[1])
claim.note = "Two of the three terms of eq. 8 are our reading."

claim = PAPER.claims("2.3", "weight of stability is 22.554%", "The AHP weights are 0.22554, 0.67381 and 0.10065")
claim.note = "The matrix is not printed, and one found from the weights cannot test them."

claim = PAPER.claims("2.3", "passed the test of consistency", "The consistency ratio is 0.082")
claim.compute("(3.086 - 3) / 2 / 0.525", printed("0.082"), (3.086 - 3) / 2 / 0.525)

claim = PAPER.claims("2.3, fig. 5", "by approximately 3%", "Lampreys lead grass carp by 3%")
claim.note = "The data are not given."

when = "in generation 20 with 50% sons, against 70%"
claim = PAPER.claims("3.1, fig. 6", "ecosystem immunity increases", "More females raise the ecosystem's immunity")
claim.check(f"Immunity {when}", HIGHER, lambda run: run.immunity.iloc[-1], _with_sons(0.5, 0.7))

claim = PAPER.claims("3.2, fig. 7", "income of humans increased", "Fewer males raise the fishery's income")
claim.check(f"Output {when}", HIGHER, lambda run: run.economic_output.iloc[-1], _with_sons(0.5, 0.7))


@PAPER.plate("Figures 4, 6 and 7, with assumed values.")
def indices() -> Iterator[Panel]:
    shares = (0.5, 0.7, 0.3)
    cases = dict(zip(shares, _with_sons(*shares)["0.4 young per female"], strict=True))
    units = {"composite_impact": "score", "immunity": "index", "economic_output": "money per generation"}
    for name, unit in units.items():
        curves = pd.DataFrame({f"{share:.0%} sons": case.run[name] for share, case in cases.items()})
        yield Panel(name.replace("_", " ").capitalize(), curves.rename_axis("generation"), unit)
