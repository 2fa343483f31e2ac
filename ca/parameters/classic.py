"""The parameters of the four classic rules. Their defaults are the `classic` preset."""

from typing import Literal, Self

from pydantic import model_validator

from ca.parameters.declaring import Section, chance, declare, share

ROUNDING = 1e-9


class Grid(Section):
    # On a narrower torus one neighbour would count twice.
    width: int = declare(50, "columns of the lattice", "cells", low=3)
    height: int = declare(50, "rows of the lattice", "cells", low=3)
    boundary: Literal["torus", "closed"] = declare("torus", "whether opposite edges join")
    mixing: bool = declare(False, "shuffle all cells before each substep")


class Start(Section):
    prey: float = share(0.8, "chance that a water cell starts with a prey", "assumed")
    males: float = share(0.1, "chance that it starts with a male", "assumed")
    females: float = share(0.1, "chance that it starts with a female", "assumed")

    @model_validator(mode="after")
    def _fit_in_the_grid(self) -> Self:
        total = self.prey + self.males + self.females
        if total > 1 + ROUNDING:
            raise ValueError(
                f"start.prey + start.males + start.females is {total:g}, but these shares can add up to 1 at most"
            )
        return self


class PreySection(Section):
    breed: float = chance(0.053, "a well-fed prey breeds into a vacant neighbour", "calibrated")
    death: float = chance(0.017, "a prey dies", "calibrated")
    crowding: float = share(0.0, "breeding lost with prey in all 8 neighbouring cells; 1 is logistic", "assumed")


class LampreySection(Section):
    attack: float = chance(0.095, "a lamprey attacks a neighbouring prey", "calibrated")
    spawn: float = chance(0.11, "a female with a mate spawns", "calibrated")
    death: float = chance(0.017, "an adult lamprey dies", "calibrated")


class Sex(Section):
    curve: Literal["logistic", "linear", "logarithmic", "fixed"] = declare(
        "logistic", "how the chance of being male falls with food"
    )
    food: Literal["global", "local", "growth"] = declare(
        "global",
        "what the curve reads: the prey share of the water or of the neighbours, or a larva's own growth",
    )
    male_when_scarce: float = share(1.0, "chance of being male at the hungry end of the curve", "assumed")
    male_when_rich: float = share(0.0, "chance of being male at the well-fed end", "assumed")
    steepness: float = declare(
        12.0, "bend of the logistic and logarithmic curves", "per unit of food", "calibrated", 0, 1e6
    )
    midpoint: float = declare(0.23, "food at which the logistic curve is half way", "food", "calibrated", 0, 2)
    male_share: float = share(0.5, "chance of being male under the fixed curve", "assumed")
