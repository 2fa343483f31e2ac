"""The models of "Adaptive sex ratio changes": the textbook pair, lampreys that need mates, and a community."""

from math import inf
from typing import Any

from aggregate.ode.model import ASSUMED, Array, Model, Quantity
from aggregate.published.sex_curves import logarithmic_male_share, logistic, male_shares, share_of_males

PAPER = "Adaptive sex ratio changes"
TABLE = "table 2"
LISTING = "listing"


def _predation_rates(time: float, state: Array, p: Any) -> list[float]:
    prey, predators = state
    return [
        prey * (p.prey_growth - p.predation * predators),
        predators * (p.conversion * prey - p.predator_death),
    ]


def _competition_rates(time: float, state: Array, p: Any) -> list[float]:
    prey, predators = state
    prey_room = 1 - (prey + p.crowding_by_predators * predators) / p.prey_capacity
    predator_room = 1 - (predators + p.crowding_by_prey * prey) / p.predator_capacity
    return [
        prey * (p.prey_growth * prey_room - p.prey_loss * predators),
        predators * (p.predator_growth * predator_room - p.predator_loss * prey),
    ]


TEXTBOOK_STATES = {"prey": Quantity(30, "prey", ASSUMED), "predators": Quantity(4, "predators", ASSUMED)}

LOTKA_VOLTERRA = Model(
    name="lotka-volterra",
    summary="Prey and predators in an endless cycle (eq. 1)",
    paper=PAPER,
    states=TEXTBOOK_STATES,
    parameters={
        "prey_growth": Quantity(0.5, "growth rate of prey left alone (k1)", ASSUMED),
        "predation": Quantity(0.025, "prey death rate per predator (b)", ASSUMED),
        "predator_death": Quantity(0.8, "death rate of unfed predators (k2)", ASSUMED),
        "conversion": Quantity(0.025, "predator birth rate per prey (c)", ASSUMED),
    },
    rates=_predation_rates,
    duration=50,
)

COMPETITION_LV = Model(
    name="competition-lv",
    summary="Two logistic species that crowd and harm each other (eq. 2)",
    paper=PAPER,
    states=TEXTBOOK_STATES,
    parameters={
        "prey_growth": Quantity(0.5, "growth rate of rare prey (r2)", ASSUMED),
        "predator_growth": Quantity(0.2, "growth rate of rare predators (r1)", ASSUMED),
        "prey_capacity": Quantity(500, "carrying capacity of prey (K2)", ASSUMED, low=1e-9),
        "predator_capacity": Quantity(100, "carrying capacity of predators (K1)", ASSUMED, low=1e-9),
        "crowding_by_predators": Quantity(0.5, "prey whose room one predator takes (alpha21)", ASSUMED),
        "crowding_by_prey": Quantity(0.1, "predators whose room one prey takes (alpha12)", ASSUMED),
        "prey_loss": Quantity(0.002, "prey death rate per predator (beta21)", ASSUMED, low=-inf),
        "predator_loss": Quantity(
            -0.0002, "predator death rate per prey; negative is a gain (beta12)", ASSUMED, low=-inf
        ),
    },
    rates=_competition_rates,
)


def _mating_rates(time: float, state: Array, p: Any) -> list[float]:
    males, females, prey = state
    lampreys = males + females
    male = logarithmic_male_share(prey, lampreys, p)
    room = 1 - lampreys / p.lamprey_capacity
    births = p.sigma * share_of_males(males, females) * females
    fed = p.predation * (p.male_efficiency * males + p.female_efficiency * females) * prey
    return [
        room * (births * male - p.death * males) + fed * male,
        room * (births * (1 - male) - p.death * females) + fed * (1 - male),
        _prey_rate(prey, lampreys, p),
    ]


def _sexless_rates(time: float, state: Array, p: Any) -> list[float]:
    lampreys, prey = state
    room = 1 - lampreys / p.lamprey_capacity
    efficiency = (p.male_efficiency + p.female_efficiency) / 2
    return [
        lampreys * (room * (p.sigma / 4 - p.death) + efficiency * p.predation * prey),
        _prey_rate(prey, lampreys, p),
    ]


def _prey_rate(prey: float, lampreys: float, p: Any) -> float:
    return prey * (p.prey_growth * (1 - prey / p.prey_capacity) - p.predation * lampreys)


PREY = Quantity(500, "prey (Y3)", TABLE)
MATING_PARAMETERS = {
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
    paper=PAPER,
    states={
        "males": Quantity(50, "males (Y1)", TABLE),
        "females": Quantity(50, "females (Y2)", TABLE),
        "prey": PREY,
    },
    parameters=MATING_PARAMETERS | SEX_CURVE,
    rates=_mating_rates,
    derived=lambda s, p: male_shares(s, logarithmic_male_share(s.prey, s.males + s.females, p)),
    duration=1000,
    control="sexless-lv",
)

SEXLESS_LV = Model(
    name="sexless-lv",
    summary="The control of mating-lv: the same animal at an even sex ratio (eq. 7)",
    paper=PAPER,
    states={"lampreys": Quantity(100, "lampreys of both sexes (x1)", TABLE), "prey": PREY},
    parameters=MATING_PARAMETERS,
    rates=_sexless_rates,
    duration=1000,
)


def _community_rates(time: float, state: Array, p: Any) -> list[float]:
    parasites, males, females, competitor, producer = state
    lampreys, share = males + females, share_of_males(males, females)
    male = logarithmic_male_share(producer, lampreys + competitor, p)
    predation = p.predation + p.predation_bonus * logistic(p.bonus_steepness * (share - 0.5))
    efficiency = p.male_efficiency * share + p.female_efficiency * (1 - share)
    growth = (p.sigma * share * (1 - share) - p.death) * (1 - lampreys / p.lamprey_capacity)
    growth += predation * efficiency * producer
    parents_of_males, parents_of_females = _parents(males, females, p)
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


def _parents(males: float, females: float, p: Any) -> tuple[float, float]:
    """Return M (1 + F/M) and F (1 + M/F), as in eq. 6. The listing's brackets say (1 + F)/M instead."""
    if p.as_printed:
        return males * (1 + females) / (males + 1e-50), females * (1 + males) / (females + 1e-50)
    return males + females, males + females


MULTISPECIES = Model(
    name="multispecies",
    summary="Lampreys and a competitor share a producer and a parasite (eq. 9-14)",
    paper=PAPER,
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
            name: MATING_PARAMETERS[name]
            for name in ("death", "male_efficiency", "female_efficiency", "predation", "lamprey_capacity")
        },
        **SEX_CURVE,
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
    rates=_community_rates,
    derived=lambda s, p: male_shares(s, logarithmic_male_share(s.producer, s.males + s.females + s.competitor, p)),
    duration=500,
    control="multispecies-fixed",
)

MULTISPECIES_FIXED = MULTISPECIES.fixed_ratio(
    "The control of multispecies: its 'competitor 2', a lamprey at an even ratio", sex_slope=0, sex_intercept=0.5
)

MODELS = (LOTKA_VOLTERRA, COMPETITION_LV, MATING_LV, SEXLESS_LV, MULTISPECIES, MULTISPECIES_FIXED)
