"""Parasites, lampreys, a competitor and a producer ("Adaptive sex ratio changes", eq. 9-14, listing)."""

from math import inf
from typing import Any

from aggregate.ode.model import ASSUMED, Array, Model, Quantity
from aggregate.published import mating_lv
from aggregate.published.papers import ADAPTIVE
from aggregate.published.sex_curves import logarithmic_male_share, logistic, share_of_males

LISTING = "listing"


def rates(time: float, state: Array, p: Any) -> list[float]:
    parasites, males, females, competitor, producer = state
    lampreys, share = males + females, share_of_males(males, females)
    male = logarithmic_male_share(producer, lampreys + competitor, p)
    predation = p.predation + p.predation_bonus * logistic(p.bonus_steepness * (share - 0.5))
    efficiency = p.male_efficiency * share + p.female_efficiency * (1 - share)
    growth = (p.sigma * share * (1 - share) - p.death) * (1 - lampreys / p.lamprey_capacity)
    growth += predation * efficiency * producer
    parents_of_males, parents_of_females = parents(males, females, p)
    parasitism = p.infection * p.lethality * parasites
    parasite_room = 1 - (parasites + p.shelter * lampreys) / p.parasite_capacity
    competitor_room = 1 - competitor / p.competitor_capacity
    competitor_meals = p.competitor_predation * p.competitor_efficiency * producer
    grazing = predation * lampreys + p.competitor_predation * competitor
    return [
        parasites * (p.infection * p.parasite_efficiency * (lampreys + competitor) - p.parasite_death * parasite_room),
        parents_of_males * male * growth - parasitism * males,
        parents_of_females * (1 - male) * growth - parasitism * females,
        competitor * (competitor_meals - p.competitor_death * competitor_room - parasitism),
        producer * (p.producer_growth * (1 - producer / p.producer_capacity) - grazing),
    ]


def parents(males: float, females: float, p: Any) -> tuple[float, float]:
    """Return M (1 + F/M) and F (1 + M/F), as in eq. 6. The listing's brackets say (1 + F)/M instead."""
    if p.as_printed:
        return males * (1 + females) / (males + 1e-50), females * (1 + males) / (females + 1e-50)
    return males + females, males + females


def derived(s: Any, p: Any) -> dict[str, Any]:
    return {
        "male_share": share_of_males(s.males, s.females),
        "male_share_at_birth": logarithmic_male_share(s.producer, s.males + s.females + s.competitor, p),
    }


MULTISPECIES = Model(
    name="multispecies",
    summary="Lampreys and a competitor share a producer and a parasite (eq. 9-14)",
    paper=ADAPTIVE,
    states={
        "parasites": Quantity(100, "parasites", LISTING),
        "males": Quantity(50, "males", LISTING),
        "females": Quantity(50, "females", LISTING),
        "competitor": Quantity(80, "the competing predator", LISTING),
        "producer": Quantity(500, "the food of both predators", LISTING),
    },
    parameters={
        "sigma": Quantity(0.72, "mating rate; a quarter of it is the birth rate at an even ratio", LISTING),
        **{
            name: mating_lv.PARAMETERS[name]
            for name in ("death", "male_efficiency", "female_efficiency", "predation", "lamprey_capacity")
        },
        **mating_lv.SEX_CURVE,
        "predation_bonus": Quantity(0, "most predation that a male bias adds (beta of eq. 12)", LISTING),
        "bonus_steepness": Quantity(10, "steepness of that bonus (gamma of eq. 12)", ASSUMED, low=-inf),
        "producer_growth": Quantity(0.1, "growth rate of a rare producer", LISTING),
        "producer_capacity": Quantity(5000, "carrying capacity of the producer", LISTING, low=1e-9),
        "competitor_predation": Quantity(0.001, "producer death rate per competitor", LISTING),
        "competitor_efficiency": Quantity(0.39, "competitors made per producer eaten", LISTING),
        "competitor_death": Quantity(0.1, "death rate of unfed competitors", LISTING),
        "competitor_capacity": Quantity(4000, "carrying capacity of competitors", LISTING, low=1e-9),
        "infection": Quantity(0.0025, "rate at which a parasite meets a host", LISTING),
        "lethality": Quantity(0.2, "hosts killed per meeting", LISTING),
        "parasite_efficiency": Quantity(0.55, "parasites made per meeting", LISTING),
        "parasite_death": Quantity(0.16, "death rate of parasites without hosts", LISTING),
        "parasite_capacity": Quantity(5000, "carrying capacity of parasites", LISTING, low=1e-9),
        "shelter": Quantity(0.8, "how much lampreys ease the parasites' death rate (-f)", LISTING),
        "as_printed": Quantity(0, "1 reads the listing's (1 + F)/M literally, 0 as 1 + F/M", "eq. 6", 0, 1, True),
    },
    rates=rates,
    derived=derived,
    duration=500,
    control="multispecies-fixed",
)

MULTISPECIES_FIXED = MULTISPECIES.fixed_ratio(
    "The control of multispecies: its 'competitor 2', a lamprey at an even ratio",
    sex_slope=0,
    sex_intercept=0.5,
)
