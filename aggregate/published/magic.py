"""The models of "Lamprey Magic": two sexes whose births follow the prey, and a food web in whole generations."""

from typing import Any

import numpy as np

from aggregate.indicators.composite import generation_indicator
from aggregate.ode.model import ASSUMED, Array, Model, Quantity
from aggregate.published.sex_curves import logistic, male_shares

PAPER = "Lamprey Magic"
APPENDIX_1 = "appendix 1"
APPENDIX_2 = "appendix 2"


def _male_share(prey: Any, p: Any) -> Any:
    food = logistic(p.food_scale * prey)
    return p.male_when_scarce + (p.male_when_rich - p.male_when_scarce) * food


def _sexed_rates(time: float, state: Array, p: Any) -> list[float]:
    prey, males, females = state
    male = _male_share(prey, p)
    return [
        prey * (p.prey_growth - p.male_predation * males - p.female_predation * females),
        males * (p.male_birth * male - p.male_death + p.conversion * p.male_predation * prey),
        females * (p.female_birth * (1 - male) - p.female_death + p.conversion * p.female_predation * prey),
    ]


SEXED_LV = Model(
    name="sexed-lv",
    summary="Prey and two sexes, with more males born when prey is scarce (eq. 3-5)",
    paper=PAPER,
    states={
        "prey": Quantity(40, "prey density (P)", APPENDIX_1),
        "males": Quantity(7, "male density (M)", APPENDIX_1),
        "females": Quantity(6, "female density (F)", APPENDIX_1),
    },
    parameters={
        "prey_growth": Quantity(0.5, "growth rate of prey, per day (iP)", APPENDIX_1),
        "male_predation": Quantity(0.1, "prey death rate per male (aM)", APPENDIX_1),
        "female_predation": Quantity(0.05, "prey death rate per female (aF)", APPENDIX_1),
        "male_birth": Quantity(0.1, "birth rate of males (iM)", APPENDIX_1),
        "female_birth": Quantity(0.1, "birth rate of females (iF)", APPENDIX_1),
        "male_death": Quantity(0.1, "death rate of males (dM)", APPENDIX_1),
        "female_death": Quantity(0.1, "death rate of females (dF)", APPENDIX_1),
        "conversion": Quantity(0.1, "lampreys made per prey eaten (b)", APPENDIX_1),
        "male_when_scarce": Quantity(0.78, "male share at food availability 0", APPENDIX_1, high=1),
        "male_when_rich": Quantity(0.56, "male share at food availability 1", APPENDIX_1, high=1),
        "food_scale": Quantity(0.01, "steepness of food availability in prey density", "eq. 1"),
    },
    rates=_sexed_rates,
    derived=lambda s, p: male_shares(s, _male_share(s.prey, p)),
    duration=500,
    control="hagfish-lv",
)

HAGFISH_LV = SEXED_LV.fixed_ratio(
    "The control of sexed-lv: hagfish, half of which are born male (eq. 6-7)", male_when_scarce=0.5, male_when_rich=0.5
)


def _generation_changes(generation: float, state: Array, p: Any) -> Array:
    """Follow the listing, faults included. Nothing limits what the predators eat, so the prey turns negative.

    The printed loop also feeds them from the generation that it has not yet computed, whose prey is always 1.
    """
    prey, lampreys, competitors, parasites, success = state
    food = 1.0 if p.as_printed else prey
    success = success - p.imbalance_cost * abs(p.male_share - 0.5)
    lampreys = lampreys * success + p.feeding * food
    competitors = competitors + p.feeding * food
    parasites = parasites + np.random.default_rng([int(p.seed), int(generation)]).normal(0, p.parasite_noise)
    prey = prey - p.competitor_predation * competitors - p.lamprey_predation * lampreys
    return np.array([prey, lampreys, competitors, parasites, success]) - state


def _generation_derived(s: Any, p: Any) -> dict[str, Any]:
    indicator = generation_indicator(p.male_share, s.lampreys, s.success, s.prey)
    return {"indicator": np.where(s.time > 0, indicator, 0.0)}  # the listing leaves generation 0 at 0


GENERATIONS = Model(
    name="generations",
    summary="A food web in whole generations, as printed: its prey turns negative (appendix 2)",
    paper=PAPER,
    states={
        "prey": Quantity(1, "prey", APPENDIX_2),
        "lampreys": Quantity(1, "lampreys", APPENDIX_2),
        "competitors": Quantity(1, "other predators", APPENDIX_2),
        "parasites": Quantity(1, "parasites, a random walk", APPENDIX_2),
        "success": Quantity(1, "the lampreys' reproductive success", APPENDIX_2),
    },
    parameters={
        "male_share": Quantity(0.5, "share of males; the paper uses 0.5, 0.7 and 0.3", APPENDIX_2, high=1),
        "imbalance_cost": Quantity(0.005, "success lost per generation and unit of imbalance", APPENDIX_2),
        "feeding": Quantity(0.05, "predators of each kind made per prey", APPENDIX_2),
        "lamprey_predation": Quantity(0.01, "prey eaten per lamprey", APPENDIX_2),
        "competitor_predation": Quantity(0.1, "prey eaten per competitor", APPENDIX_2),
        "parasite_noise": Quantity(0.1, "standard deviation of the parasites' steps", APPENDIX_2),
        "seed": Quantity(0, "seed of the parasites' steps", ASSUMED, high=2**32, whole=True),
        "as_printed": Quantity(1, "1 feeds predators on a prey of 1, 0 on the real prey", APPENDIX_2, 0, 1, True),
    },
    rates=_generation_changes,
    derived=_generation_derived,
    not_populations=("success",),
    duration=49,
    discrete=True,
)

MODELS = (SEXED_LV, HAGFISH_LV, GENERATIONS)
