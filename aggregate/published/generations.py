"""Fifty generations at a fixed sex ratio ("Lamprey Magic", section 7 and appendix 2), faults included.

Nothing limits what the predators eat, so the prey turns negative. The printed loop also feeds them from the
generation that it has not yet computed, whose prey is always 1.
"""

from typing import Any

import numpy as np

from aggregate.indicators.composite import generation_indicator
from aggregate.ode.model import ASSUMED, Array, Model, Quantity
from aggregate.published.papers import MAGIC

LISTING = "appendix 2"


def changes(generation: float, state: Array, p: Any) -> Array:
    prey, lampreys, competitors, parasites, success = state
    food = 1.0 if p.as_printed else prey
    success = success - p.imbalance_cost * abs(p.male_share - 0.5)
    lampreys = lampreys * success + p.feeding * food
    competitors = competitors + p.feeding * food
    parasites = parasites + np.random.default_rng([int(p.seed), int(generation)]).normal(0, p.parasite_noise)
    prey = prey - p.competitor_predation * competitors - p.lamprey_predation * lampreys
    return np.array([prey, lampreys, competitors, parasites, success]) - state


def derived(s: Any, p: Any) -> dict[str, Any]:
    indicator = generation_indicator(p.male_share, s.lampreys, s.success, s.prey)
    return {"indicator": np.where(s.time > 0, indicator, 0.0)}  # the listing leaves generation 0 at 0


GENERATIONS = Model(
    name="generations",
    summary="A food web in whole generations, as printed: its prey turns negative (appendix 2)",
    paper=MAGIC,
    states={
        "prey": Quantity(1, "prey", LISTING),
        "lampreys": Quantity(1, "lampreys", LISTING),
        "competitors": Quantity(1, "other predators", LISTING),
        "parasites": Quantity(1, "parasites, a random walk", LISTING),
        "success": Quantity(1, "the lampreys' reproductive success", LISTING),
    },
    parameters={
        "male_share": Quantity(0.5, "share of males; the paper uses 0.5, 0.7 and 0.3", LISTING, high=1),
        "imbalance_cost": Quantity(0.005, "success lost per generation and unit of imbalance", LISTING),
        "feeding": Quantity(0.05, "predators of each kind made per prey", LISTING),
        "lamprey_predation": Quantity(0.01, "prey eaten per lamprey", LISTING),
        "competitor_predation": Quantity(0.1, "prey eaten per competitor", LISTING),
        "parasite_noise": Quantity(0.1, "standard deviation of the parasites' steps", LISTING),
        "seed": Quantity(0, "seed of the parasites' steps", ASSUMED, high=2**32, whole=True),
        "as_printed": Quantity(1, "1 feeds predators on a prey of 1, 0 on the real prey", LISTING, 0, 1, True),
    },
    rates=changes,
    derived=derived,
    not_populations=("success",),
    duration=49,
    discrete=True,
)
