"""Two sexes whose larvae are thinned by lampricide (the lampricide and food web paper, eq. 3)."""

from typing import Any

from aggregate.ode.model import ASSUMED, Array, Model, Quantity
from aggregate.published.papers import LAMPRICIDE
from aggregate.published.sex_curves import share_of_males

TEXT = "section 2.3"


def rates(time: float, state: Array, p: Any) -> list[float]:
    males, females, prey = state
    meals = p.predation * prey
    return [
        males * (p.male_birth * p.larval_survival - p.male_death + p.male_efficiency * meals),
        females * (p.female_birth * p.larval_survival - p.female_death + p.female_efficiency * meals),
        p.prey_growth * prey - meals * (males + females),
    ]


LAMPRICIDE_LV = Model(
    name="lampricide-lv",
    summary="Prey and two sexes, with most larvae killed by lampricide (eq. 3)",
    paper=LAMPRICIDE,
    states={
        "males": Quantity(10, "males (y1); the paper starts at 1 and at 4 per female", ASSUMED),
        "females": Quantity(10, "females (y2)", ASSUMED),
        "prey": Quantity(100, "prey (x)", ASSUMED),
    },
    parameters={
        "male_birth": Quantity(0.2, "reproduction rate of males (r1)", TEXT),
        "female_birth": Quantity(0.2, "reproduction rate of females (r2)", TEXT),
        "larval_survival": Quantity(0.1, "share of larvae that survive lampricide (k)", TEXT, high=1),
        "male_death": Quantity(0.2, "death rate of males (d1)", ASSUMED),
        "female_death": Quantity(0.22, "death rate of females, the higher one (d2)", ASSUMED),
        "male_efficiency": Quantity(0.1, "males made per prey that they eat (b1)", ASSUMED),
        "female_efficiency": Quantity(0.1, "females made per prey that they eat (b2)", ASSUMED),
        "predation": Quantity(0.02, "prey death rate per lamprey (alpha)", ASSUMED),
        "prey_growth": Quantity(0.5, "growth rate of prey (r3)", ASSUMED),
    },
    rates=rates,
    derived=lambda s, p: {"male_share": share_of_males(s.males, s.females)},
)
