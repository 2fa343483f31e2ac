"""The two one-state models of Ying, Xiao and Zhou: a drifting sex ratio and crowded growth (eq. 2 and 4)."""

from typing import Any

from aggregate.ode.model import ASSUMED, Array, Model, Quantity
from aggregate.published.papers import YING


def sex_rates(time: float, state: Array, p: Any) -> Array:
    """Return the slope of eq. 2, a logistic curve in time."""
    return p.speed * state * (1 - state / p.ceiling)


def growth_rates(time: float, lampreys: Array, p: Any) -> Array:
    return p.growth * lampreys * (1 - lampreys / p.capacity) - p.saturation * lampreys**2


LOGISTIC_SEX = Model(
    name="logistic-sex",
    summary="The chance of becoming female, rising along a logistic curve in time (eq. 2)",
    paper=YING,
    states={"female_share": Quantity(0.22, "chance that a larva becomes female (P)", "section 2.1", high=1)},
    parameters={
        "speed": Quantity(0.1, "how fast the chance rises (r)", ASSUMED),
        "ceiling": Quantity(1, "where it levels off; 0.44 gives 56% males", "eq. 2", low=1e-9, high=1),
    },
    rates=sex_rates,
    not_populations=("female_share",),
)

VERHULST = Model(
    name="verhulst",
    summary="Logistic growth with a further loss to saturation (eq. 4)",
    paper=YING,
    states={"lampreys": Quantity(10, "lampreys of both sexes (N)", ASSUMED)},
    parameters={
        "growth": Quantity(0.2, "growth rate of a rare population (gamma)", ASSUMED),
        "capacity": Quantity(1000, "carrying capacity (K)", ASSUMED, low=1e-9),
        "saturation": Quantity(1e-5, "further death rate per lamprey (alpha)", ASSUMED),
    },
    rates=growth_rates,
)
