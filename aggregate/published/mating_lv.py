"""Lampreys that need mates, with sex set by food per head ("Adaptive sex ratio changes", eq. 4-7)."""

from math import inf
from typing import Any

from aggregate.ode.model import Array, Model, Quantity
from aggregate.published.papers import ADAPTIVE
from aggregate.published.sex_curves import logarithmic_male_share, share_of_males

TABLE = "table 2"


def mating_rates(time: float, state: Array, p: Any) -> list[float]:
    males, females, prey = state
    lampreys = males + females
    male = logarithmic_male_share(prey, lampreys, p)
    room = 1 - lampreys / p.lamprey_capacity
    births = p.sigma * share_of_males(males, females) * females
    fed = p.predation * (p.male_efficiency * males + p.female_efficiency * females) * prey
    return [
        room * (births * male - p.death * males) + fed * male,
        room * (births * (1 - male) - p.death * females) + fed * (1 - male),
        prey_rate(prey, lampreys, p),
    ]


def sexless_rates(time: float, state: Array, p: Any) -> list[float]:
    lampreys, prey = state
    room = 1 - lampreys / p.lamprey_capacity
    efficiency = (p.male_efficiency + p.female_efficiency) / 2
    return [
        lampreys * (room * (p.sigma / 4 - p.death) + efficiency * p.predation * prey),
        prey_rate(prey, lampreys, p),
    ]


def prey_rate(prey: float, lampreys: float, p: Any) -> float:
    return prey * (p.prey_growth * (1 - prey / p.prey_capacity) - p.predation * lampreys)


def derived(s: Any, p: Any) -> dict[str, Any]:
    return {
        "male_share": share_of_males(s.males, s.females),
        "male_share_at_birth": logarithmic_male_share(s.prey, s.males + s.females, p),
    }


PREY = Quantity(500, "prey (Y3)", TABLE)
PARAMETERS = {
    "sigma": Quantity(0.6, "mating rate; a quarter of it is the birth rate at an even ratio", TABLE),
    "death": Quantity(0.2, "death rate of lampreys", TABLE),
    "male_efficiency": Quantity(0.4, "lampreys made per prey that a male eats", TABLE),
    "female_efficiency": Quantity(0.38, "lampreys made per prey that a female eats", TABLE),
    "predation": Quantity(0.0006, "prey death rate per lamprey", TABLE),
    "prey_growth": Quantity(0.1, "growth rate of rare prey", TABLE),
    "lamprey_capacity": Quantity(5000, "carrying capacity of lampreys (k1)", TABLE, low=1e-9),
    "prey_capacity": Quantity(5000, "carrying capacity of prey (k2)", TABLE, low=1e-9),
}
SEX_CURVE = {
    "sex_slope": Quantity(-0.1514, "change in male share per unit of log food (alpha)", "eq. 6", low=-inf),
    "sex_offset": Quantity(0.4585, "added to food per head before the logarithm (beta)", "eq. 6"),
    "sex_intercept": Quantity(0.7569, "male share where that logarithm is 0 (gamma)", "eq. 6"),
}

MATING_LV = Model(
    name="mating-lv",
    summary="Two sexes that must meet to breed, with sex set by food per head (eq. 6)",
    paper=ADAPTIVE,
    states={
        "males": Quantity(50, "males (Y1)", TABLE),
        "females": Quantity(50, "females (Y2)", TABLE),
        "prey": PREY,
    },
    parameters=PARAMETERS | SEX_CURVE,
    rates=mating_rates,
    derived=derived,
    duration=1000,
    control="sexless-lv",
)

SEXLESS_LV = Model(
    name="sexless-lv",
    summary="The control of mating-lv: the same animal at an even sex ratio (eq. 7)",
    paper=ADAPTIVE,
    states={"lampreys": Quantity(100, "lampreys of both sexes (x1)", TABLE), "prey": PREY},
    parameters=PARAMETERS,
    rates=sexless_rates,
    duration=1000,
)
