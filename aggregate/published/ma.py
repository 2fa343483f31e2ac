"""The models of Ma, Gu and Wu: four logistic populations that pull on each other.

"Total" has an equation of its own, so it is not females plus males.
"""

from dataclasses import replace
from math import inf
from typing import Any

from aggregate.ode.model import ASSUMED, Array, Model, Quantity
from aggregate.published.sex_curves import logistic, male_shares

PAPER = "Ma, Gu and Wu"
TEXT = "section 3.1"


def _printed_rates(time: float, state: Array, p: Any) -> list[float]:
    _, females, males, _ = state
    return _coupled_rates(state, females, males, p)


def _sigmoid_rates(time: float, state: Array, p: Any) -> list[float]:
    """The paper does not print its revised system. Here the curve splits all births between the sexes."""
    _, females, males, others = state
    male = _male_share(others, p)
    return _coupled_rates(state, (females + males) * (1 - male), (females + males) * male, p)


def _coupled_rates(state: Array, female_parents: float, male_parents: float, p: Any) -> list[float]:
    total, females, males, others = state
    female_change = female_parents - females * (females + males) / p.female_capacity
    male_change = male_parents - males * (females + males) / p.male_capacity
    return [
        p.total_growth * total * (1 - total / p.total_capacity) - p.total_pull * (total - others),
        p.female_growth * female_change + p.female_pull * (total - females),
        p.male_growth * male_change + p.male_pull * (total - males),
        p.others_growth * others * (1 - others / p.others_capacity) - p.others_pull * (others - total),
    ]


def _male_share(food: Any, p: Any) -> Any:
    return logistic(p.steepness * (food - p.midpoint))


COUPLED_LOGISTIC = Model(
    name="coupled-logistic",
    summary="Total, females, males and another species, each logistic and coupled (section 2.1)",
    paper=PAPER,
    states={
        "total": Quantity(160, "all lampreys (N)", ASSUMED),
        "females": Quantity(80, "females (F)", TEXT),
        "males": Quantity(80, "males (M)", ASSUMED),
        "others": Quantity(100, "the other species (O)", ASSUMED),
    },
    parameters={
        "total_growth": Quantity(0.1, "growth rate of the total (rN)", TEXT),
        "female_growth": Quantity(0.08, "growth rate of females (rF)", TEXT),
        "male_growth": Quantity(0.08, "growth rate of males (rM)", TEXT),
        "others_growth": Quantity(0.05, "growth rate of the others (rO)", TEXT),
        "total_capacity": Quantity(1000, "carrying capacity of the total (kN)", TEXT, low=1e-9),
        "female_capacity": Quantity(500, "adults at which females stop growing (kF)", TEXT, low=1e-9),
        "male_capacity": Quantity(500, "adults at which males stop growing (kM)", TEXT, low=1e-9),
        "others_capacity": Quantity(800, "carrying capacity of the others (kO)", TEXT, low=1e-9),
        "total_pull": Quantity(0.005, "pull of the total towards the others (alphaNO)", TEXT),
        "female_pull": Quantity(0.002, "pull of females towards the total (alphaFN)", TEXT),
        "male_pull": Quantity(0.004, "pull of males towards the total (alphaMN)", TEXT),
        "others_pull": Quantity(0.001, "pull of the others towards the total (betaON)", TEXT),
    },
    rates=_printed_rates,
    derived=lambda s, p: male_shares(s),
    not_populations=("total",),
    duration=200,
)

SIGMOID_LOGISTIC = replace(
    COUPLED_LOGISTIC,
    name="sigmoid-logistic",
    summary="coupled-logistic with sex set by the other species as food (section 3.1)",
    parameters={
        **COUPLED_LOGISTIC.parameters,
        "steepness": Quantity(-0.005, "of the sex curve; negative gives males in scarcity (k)", ASSUMED, -inf),
        "midpoint": Quantity(400, "food at which half are male (F0)", ASSUMED),
    },
    rates=_sigmoid_rates,
    derived=lambda s, p: male_shares(s, _male_share(s.others, p)),
    control="sigmoid-logistic-fixed",
)

SIGMOID_LOGISTIC_FIXED = SIGMOID_LOGISTIC.fixed_ratio(
    "The control of sigmoid-logistic: half are born male", steepness=0
)

MODELS = (COUPLED_LOGISTIC, SIGMOID_LOGISTIC, SIGMOID_LOGISTIC_FIXED)
