"""The models of Ying, Xiao and Zhou: a drifting sex ratio, crowded growth, and a fishery with its parasites."""

from dataclasses import replace
from math import inf
from typing import Any

from aggregate.indicators.composite import composite_impact, economic_output, immunity
from aggregate.ode.model import ASSUMED, Array, Model, Quantity
from aggregate.published.sex_curves import share_of_males

PAPER = "Ying, Xiao and Zhou"


def _sex_rates(time: float, state: Array, p: Any) -> Array:
    """Return the slope of eq. 2, a logistic curve in time."""
    return p.speed * state * (1 - state / p.ceiling)


def _growth_rates(time: float, lampreys: Array, p: Any) -> Array:
    return p.growth * lampreys * (1 - lampreys / p.capacity) - p.saturation * lampreys**2


LOGISTIC_SEX = Model(
    name="logistic-sex",
    summary="The chance of becoming female, rising along a logistic curve in time (eq. 2)",
    paper=PAPER,
    states={"female_share": Quantity(0.22, "chance that a larva becomes female (P)", "section 2.1", high=1)},
    parameters={
        "speed": Quantity(0.1, "how fast the chance rises (r)", ASSUMED),
        "ceiling": Quantity(1, "where it levels off; 0.44 gives 56% males", "eq. 2", low=1e-9, high=1),
    },
    rates=_sex_rates,
    not_populations=("female_share",),
)

VERHULST = Model(
    name="verhulst",
    summary="Logistic growth with a further loss to saturation (eq. 4)",
    paper=PAPER,
    states={"lampreys": Quantity(10, "lampreys of both sexes (N)", ASSUMED)},
    parameters={
        "growth": Quantity(0.2, "growth rate of a rare population (gamma)", ASSUMED),
        "capacity": Quantity(1000, "carrying capacity (K)", ASSUMED, low=1e-9),
        "saturation": Quantity(1e-5, "further death rate per lamprey (alpha)", ASSUMED),
    },
    rates=_growth_rates,
)


def _fishery_rates(time: float, state: Array, p: Any) -> list[float]:
    prey, males, females = state
    male_meals, female_meals = p.male_predation * prey * males, p.female_predation * prey * females
    return [
        prey * (p.prey_birth - p.prey_death - p.prey_crowding * prey) - male_meals - female_meals,
        p.male_birth * females - (p.male_death + p.fishing) * males + p.conversion * male_meals,
        p.female_birth * females - (p.female_death + p.fishing) * females + p.conversion * female_meals,
    ]


def _parasite_rates(time: float, state: Array, p: Any) -> list[float]:
    _, males, females, _ = state
    return [*_fishery_rates(time, state[:-1], p), p.parasitism * (males + females) - p.deterrence]


def closed_form_equilibria(p: Any) -> dict[str, tuple[float, float, float]]:
    """Return the paper's E1-E3 as (prey, males, females). They need both sexes to hunt alike."""
    predation, gain = p.male_predation, p.conversion * p.male_predation
    male_death, female_death = p.male_death + p.fishing, p.female_death + p.fishing
    prey_growth = p.prey_birth - p.prey_death
    prey_of_males, prey_of_both = male_death / gain, (female_death - p.female_birth) / gain
    lampreys = (prey_growth - p.prey_crowding * prey_of_both) / predation
    male = p.male_birth / (p.male_birth + p.female_birth + male_death - female_death)
    return {
        "E1": (prey_growth / p.prey_crowding, 0.0, 0.0),
        "E2": (prey_of_males, (prey_growth - p.prey_crowding * prey_of_males) / predation, 0.0),
        "E3": (prey_of_both, lampreys * male, lampreys * (1 - male)),
    }


def _fishery_derived(s: Any, p: Any) -> dict[str, Any]:
    """Return the indices. The paper defines neither success nor habitat: these two are our reading."""
    share, lampreys = share_of_males(s.males, s.females), s.males + s.females
    success, habitat = 4 * share * (1 - share), 1 + p.habitat_use * lampreys
    eaten = s.prey * (p.male_predation * s.males + p.female_predation * s.females)
    return {
        "male_share": share,
        "composite_impact": composite_impact(s.prey, success, habitat),
        "economic_output": economic_output(lampreys, eaten, p.fishing, p.lamprey_price, p.prey_price, p.cost),
    }


def _parasite_derived(s: Any, p: Any) -> dict[str, Any]:
    return _fishery_derived(s, p) | {"immunity": immunity(s.parasites, p.transmission, p.base_immunity)}


FISHERY_LV = Model(
    name="fishery-lv",
    summary="Prey and two fished sexes, with composite impact and economic output (eq. 5-9, 12)",
    paper=PAPER,
    states={
        "prey": Quantity(3, "prey density", ASSUMED),
        "males": Quantity(0.5, "male density", ASSUMED),
        "females": Quantity(0.5, "female density", ASSUMED),
    },
    parameters={
        "male_birth": Quantity(0.3, "sons per female and generation (b1)", ASSUMED),
        "female_birth": Quantity(0.1, "daughters per female and generation (b2)", ASSUMED),
        "prey_birth": Quantity(0.8, "birth rate of prey (b3)", ASSUMED),
        "male_death": Quantity(0.15, "natural death rate of males (d1 less fishing)", ASSUMED),
        "female_death": Quantity(0.15, "natural death rate of females (d2 less fishing)", ASSUMED),
        "prey_death": Quantity(0.2, "death rate of prey (d3)", ASSUMED),
        "fishing": Quantity(0.05, "death rate of lampreys from fishing (eq. 6; eta of eq. 12)", ASSUMED),
        "male_predation": Quantity(0.1, "prey death rate per male (c1)", ASSUMED),
        "female_predation": Quantity(0.1, "prey death rate per female (c2)", ASSUMED),
        "conversion": Quantity(0.5, "lampreys made per prey eaten (k)", ASSUMED),
        "prey_crowding": Quantity(0.1, "prey death rate per prey (phi)", ASSUMED),
        "habitat_use": Quantity(1, "habitat occupied per lamprey, beyond a base of 1 (AP)", ASSUMED),
        "lamprey_price": Quantity(10, "market price of lampreys (Q1)", ASSUMED),
        "prey_price": Quantity(10, "market price of prey (Q2)", ASSUMED),
        "cost": Quantity(0.5, "cost of fishing", ASSUMED),
    },
    rates=_fishery_rates,
    derived=_fishery_derived,
)

FISHERY_PARASITES = replace(
    FISHERY_LV,
    name="fishery-parasites",
    summary="fishery-lv with the lampreys' parasite load and the ecosystem's immunity (eq. 10-11)",
    states={**FISHERY_LV.states, "parasites": Quantity(1, "parasite load", ASSUMED)},
    parameters={
        **FISHERY_LV.parameters,
        "parasitism": Quantity(0.02, "parasites added per lamprey (beta)", ASSUMED),
        "deterrence": Quantity(0.05, "parasites that the environment removes (epsilon)", ASSUMED),
        "transmission": Quantity(0.1, "immunity lost per parasite (k)", ASSUMED),
        "base_immunity": Quantity(1, "immunity without parasites (theta)", ASSUMED, low=-inf),
    },
    rates=_parasite_rates,
    derived=_parasite_derived,
)

MODELS = (LOGISTIC_SEX, VERHULST, FISHERY_LV, FISHERY_PARASITES)
