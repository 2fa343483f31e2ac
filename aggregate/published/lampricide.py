"""The models of the paper on lampricide: two sexes whose larvae are thinned, and a food web."""

from math import inf
from typing import Any

import numpy as np

from aggregate.indicators import shannon
from aggregate.indicators.composite import stability_index
from aggregate.ode.model import ASSUMED, CALIBRATED, Array, Model, Quantity
from aggregate.published.sex_curves import TINY, logistic, male_shares

PAPER = "Lampricide and food web"
TEXT = "section 2.3"
SPECIES = 4


def _lampricide_rates(time: float, state: Array, p: Any) -> list[float]:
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
    paper=PAPER,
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
    rates=_lampricide_rates,
    derived=lambda s, p: male_shares(s),
)


def _male_share(plankton: Any, p: Any) -> Any:
    return logistic(p.steepness * (plankton - p.midpoint))


def _web_rates(time: float, state: Array, p: Any) -> list[float]:
    plankton, prey, larvae, males, females, competitors = state
    male = _male_share(plankton, p)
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


def _web_derived(s: Any, p: Any) -> dict[str, Any]:
    return male_shares(s, _male_share(s.plankton, p)) | {"stability_index": stability_index(**stability_criteria(s))}


# The paper gives no values. These put an equilibrium at 65% males, the middle of the range that it reports.
# Nothing in the equations limits itself, so that equilibrium is unstable and the cycles slowly widen.
FOOD_WEB = Model(
    name="food-web",
    summary="Three trophic levels, with the larvae's sex set by plankton (eq. 6-8)",
    paper=PAPER,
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
    rates=_web_rates,
    derived=_web_derived,
    control="food-web-fixed",
)

FOOD_WEB_FIXED = FOOD_WEB.fixed_ratio("The control of food-web: half of the larvae become male", steepness=0)

MODELS = (LAMPRICIDE_LV, FOOD_WEB, FOOD_WEB_FIXED)
