"""Control campaigns, as hazards that last while a campaign does."""

from math import log

import numpy as np

from aggregate.mean_field.attributes import LARVAL_PARTS, animals
from aggregate.mean_field.community import CLEAN, FED, RIPE, STERILE, Community, RateOfChange, Setting
from aggregate.mean_field.terms.lampreys import ALL_RIPE
from aggregate.ode.model import Array
from ca.curves import is_under_way
from ca.parameters.rates import programmes_per_tick

FEWEST_SPARED = 1e-12
"""A strength of 1 would be an infinite hazard, so it spares this share."""


class Schedule:
    """Stirring spreads a regional campaign over the whole water, at a hazard diluted to match."""

    def __init__(self, setting: Setting) -> None:
        self._setting, self._programmes = setting, programmes_per_tick(setting.parameters)

    def efforts(self, step: int) -> Array:
        """Return each programme's hazard during the step that leads to row `step`."""
        plans = self._setting.at(step).parameters.campaigns.values()
        hazards = [-log(max(1 - plan.strength * plan.on, FEWEST_SPARED)) / plan.duration for plan in plans]
        under_way = [is_under_way(programme, step) for programme in self._programmes]
        return np.array(hazards) * self._setting.surroundings.treated * under_way


def poison(setting: Setting, now: Community, change: RateOfChange) -> None:
    if effort := _effort(setting, now, "lampricide"):
        for part in LARVAL_PARTS:
            susceptibility = 1 - animals(setting, now, part).value_of("larvae.resistance")
            change.lose_larvae("poisoned", part, effort * susceptibility * getattr(now, part))


def trap(setting: Setting, now: Community, change: RateOfChange) -> None:
    change.lose_adults("trapped", _effort(setting, now, "trapping") * now.adults[ALL_RIPE], ALL_RIPE)


def fish(setting: Setting, now: Community, change: RateOfChange) -> None:
    change.lose_adults("fished", _effort(setting, now, "fishing") * now.adults)


def release(setting: Setting, now: Community, change: RateOfChange) -> None:
    released = _effort(setting, now, "sterile_males") * now.vacant
    change.adults[STERILE, FED, CLEAN, 0, RIPE] += released
    change.flows["sterile_males_released"] += released


def _effort(setting: Setting, now: Community, method: str) -> float:
    programmes = setting.parameters.campaigns.values()
    return sum(effort for effort, programme in zip(now.efforts, programmes, strict=True) if programme.method == method)
