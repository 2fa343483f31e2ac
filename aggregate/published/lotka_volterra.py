"""The textbook two-species models, from which every paper starts ("Adaptive sex ratio changes", eq. 1-2)."""

from math import inf
from typing import Any

from aggregate.ode.model import ASSUMED, Array, Model, Quantity
from aggregate.published.papers import ADAPTIVE


def predation_rates(time: float, state: Array, p: Any) -> list[float]:
    prey, predators = state
    return [
        prey * (p.prey_growth - p.predation * predators),
        predators * (p.conversion * prey - p.predator_death),
    ]


def competition_rates(time: float, state: Array, p: Any) -> list[float]:
    prey, predators = state
    prey_room = 1 - (prey + p.crowding_by_predators * predators) / p.prey_capacity
    predator_room = 1 - (predators + p.crowding_by_prey * prey) / p.predator_capacity
    return [
        prey * (p.prey_growth * prey_room - p.prey_loss * predators),
        predators * (p.predator_growth * predator_room - p.predator_loss * prey),
    ]


STATES = {"prey": Quantity(30, "prey", ASSUMED), "predators": Quantity(4, "predators", ASSUMED)}

LOTKA_VOLTERRA = Model(
    name="lotka-volterra",
    summary="Prey and predators in an endless cycle (eq. 1)",
    paper=ADAPTIVE,
    states=STATES,
    parameters={
        "prey_growth": Quantity(0.5, "growth rate of prey left alone (k1)", ASSUMED),
        "predation": Quantity(0.025, "prey death rate per predator (b)", ASSUMED),
        "predator_death": Quantity(0.8, "death rate of unfed predators (k2)", ASSUMED),
        "conversion": Quantity(0.025, "predator birth rate per prey (c)", ASSUMED),
    },
    rates=predation_rates,
    duration=50,
)

COMPETITION_LV = Model(
    name="competition-lv",
    summary="Two logistic species that crowd and harm each other (eq. 2)",
    paper=ADAPTIVE,
    states=STATES,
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
    rates=competition_rates,
)
