"""Lotka-Volterra with two sexes whose birth rates follow the prey ("Lamprey Magic", eq. 1-7, appendix 1)."""

from typing import Any

from aggregate.ode.model import Array, Model, Quantity
from aggregate.published.papers import MAGIC
from aggregate.published.sex_curves import logistic, share_of_males

LISTING = "appendix 1"


def male_share(prey: Any, p: Any) -> Any:
    food = logistic(p.food_scale * prey)
    return p.male_when_scarce + (p.male_when_rich - p.male_when_scarce) * food


def rates(time: float, state: Array, p: Any) -> list[float]:
    prey, males, females = state
    male = male_share(prey, p)
    return [
        prey * (p.prey_growth - p.male_predation * males - p.female_predation * females),
        males * (p.male_birth * male - p.male_death + p.conversion * p.male_predation * prey),
        females * (p.female_birth * (1 - male) - p.female_death + p.conversion * p.female_predation * prey),
    ]


def derived(s: Any, p: Any) -> dict[str, Any]:
    return {"male_share": share_of_males(s.males, s.females), "male_share_at_birth": male_share(s.prey, p)}


SEXED_LV = Model(
    name="sexed-lv",
    summary="Prey and two sexes, with more males born when prey is scarce (eq. 3-5)",
    paper=MAGIC,
    states={
        "prey": Quantity(40, "prey density (P)", LISTING),
        "males": Quantity(7, "male density (M)", LISTING),
        "females": Quantity(6, "female density (F)", LISTING),
    },
    parameters={
        "prey_growth": Quantity(0.5, "growth rate of prey, per day (iP)", LISTING),
        "male_predation": Quantity(0.1, "prey death rate per male (aM)", LISTING),
        "female_predation": Quantity(0.05, "prey death rate per female (aF)", LISTING),
        "male_birth": Quantity(0.1, "birth rate of males (iM)", LISTING),
        "female_birth": Quantity(0.1, "birth rate of females (iF)", LISTING),
        "male_death": Quantity(0.1, "death rate of males (dM)", LISTING),
        "female_death": Quantity(0.1, "death rate of females (dF)", LISTING),
        "conversion": Quantity(0.1, "lampreys made per prey eaten (b)", LISTING),
        "male_when_scarce": Quantity(0.78, "male share at food availability 0", LISTING, high=1),
        "male_when_rich": Quantity(0.56, "male share at food availability 1", LISTING, high=1),
        "food_scale": Quantity(0.01, "steepness of food availability in prey density", "eq. 1"),
    },
    rates=rates,
    derived=derived,
    duration=500,
    control="hagfish-lv",
)

HAGFISH_LV = SEXED_LV.fixed_ratio(
    "The control of sexed-lv: hagfish, half of which are born male (eq. 6-7)",
    male_when_scarce=0.5,
    male_when_rich=0.5,
)
