"""Plankton, prey, larvae, adults and a competitor (the lampricide and food web paper, eq. 5-8).

The paper gives no values. These put an equilibrium at 65% males, the middle of the range that it reports.
Nothing in the equations limits itself, so that equilibrium is unstable and the cycles slowly widen.
"""

from math import inf
from typing import Any

import numpy as np

from aggregate.indicators import shannon
from aggregate.indicators.composite import stability_index
from aggregate.ode.model import CALIBRATED, Array, Model, Quantity
from aggregate.published.papers import LAMPRICIDE
from aggregate.published.sex_curves import TINY, logistic, share_of_males

SPECIES = 4


def male_share(plankton: Any, p: Any) -> Any:
    return logistic(p.steepness * (plankton - p.midpoint))


def rates(time: float, state: Array, p: Any) -> list[float]:
    plankton, prey, larvae, males, females, competitors = state
    male = male_share(plankton, p)
    maturing = p.maturation * larvae
    leaving = 0.0 if p.as_printed else maturing
    hunting = p.predation * (males + females) + p.competitor_predation * competitors
    competitor_meals = p.competitor_efficiency * p.competitor_predation * prey
    return [
        plankton * (p.plankton_growth - p.prey_grazing * prey - p.larval_grazing * larvae),
        prey * (p.prey_birth - p.prey_death + p.prey_efficiency * p.prey_grazing * plankton - hunting),
        p.spawning * females - (p.lampricide + p.larval_death) * larvae - leaving,
        maturing * male + males * (p.male_efficiency * p.predation * prey - p.male_death),
        maturing * (1 - male) + females * (p.female_efficiency * p.predation * prey - p.female_death),
        competitors * (p.competitor_birth - p.competitor_death + competitor_meals),
    ]


def stability_criteria(s: Any) -> dict[str, Any]:
    """Return the four criteria of table 4. Richness is Margalef's index: a plain count would never change."""
    species = np.array([s.plankton, s.prey, s.larvae + s.males + s.females, s.competitors])
    primary = s.prey + s.larvae + TINY
    return {
        "evenness": shannon(species) / np.log(SPECIES),
        "richness": np.maximum((species > 0).sum(axis=0) - 1, 0) / np.log(np.maximum(species.sum(axis=0), 2)),
        "producer_ratio": s.plankton / primary,
        "consumer_ratio": (s.males + s.females + s.competitors) / primary,
    }


def derived(s: Any, p: Any) -> dict[str, Any]:
    return {
        "male_share": share_of_males(s.males, s.females),
        "male_share_at_birth": male_share(s.plankton, p),
        "stability_index": stability_index(**stability_criteria(s)),
    }


FOOD_WEB = Model(
    name="food-web",
    summary="Three trophic levels, with the larvae's sex set by plankton (eq. 6-8)",
    paper=LAMPRICIDE,
    states={
        "plankton": Quantity(120, "producers (z)", CALIBRATED),
        "prey": Quantity(55, "prey (P)", CALIBRATED),
        "larvae": Quantity(8, "larvae (y')", CALIBRATED),
        "males": Quantity(15, "males (y1)", CALIBRATED),
        "females": Quantity(8, "females (y2)", CALIBRATED),
        "competitors": Quantity(25, "other predators (y3)", CALIBRATED),
    },
    parameters={
        "plankton_growth": Quantity(0.5, "growth rate of plankton, per year (rz)", CALIBRATED),
        "prey_grazing": Quantity(0.008, "plankton death rate per prey (alpha1)", CALIBRATED),
        "larval_grazing": Quantity(0.01, "plankton death rate per larva (alpha2)", CALIBRATED),
        "predation": Quantity(0.01, "prey death rate per adult lamprey (alpha3)", CALIBRATED),
        "competitor_predation": Quantity(0.01, "prey death rate per competitor (alpha4)", CALIBRATED),
        "prey_birth": Quantity(0.3, "birth rate of unfed prey (rP)", CALIBRATED),
        "prey_death": Quantity(0.2, "death rate of prey (dP)", CALIBRATED),
        "prey_efficiency": Quantity(0.5, "prey made per plankton eaten (b4)", CALIBRATED),
        "spawning": Quantity(0.9, "larvae per female and year (r)", CALIBRATED),
        "lampricide": Quantity(0.5, "death rate of larvae from lampricide (m)", CALIBRATED),
        "larval_death": Quantity(0.4, "natural death rate of larvae (d)", CALIBRATED),
        "maturation": Quantity(1, "adults made per larva and year", "eq. 8"),
        "male_death": Quantity(0.45, "death rate of males (d1)", CALIBRATED),
        "female_death": Quantity(0.45, "death rate of females (d2)", CALIBRATED),
        "male_efficiency": Quantity(0.2, "males made per prey that they eat (b1)", CALIBRATED),
        "female_efficiency": Quantity(0.2, "females made per prey that they eat (b2)", CALIBRATED),
        "competitor_birth": Quantity(0.1, "birth rate of unfed competitors (r3)", CALIBRATED),
        "competitor_death": Quantity(0.2, "death rate of competitors (d3)", CALIBRATED),
        "competitor_efficiency": Quantity(0.2, "competitors made per prey eaten (b3)", CALIBRATED),
        "steepness": Quantity(-0.005, "of the sex curve; negative gives males in scarcity (k)", CALIBRATED, -inf),
        "midpoint": Quantity(224, "plankton at which half are male (z0)", CALIBRATED),
        "as_printed": Quantity(1, "1 keeps matured larvae among the larvae, 0 removes them", "eq. 7", 0, 1, True),
    },
    rates=rates,
    derived=derived,
    control="food-web-fixed",
)

FOOD_WEB_FIXED = FOOD_WEB.fixed_ratio("The control of food-web: half of the larvae become male", steepness=0)
