"""Released functions that the equations no longer need. `ca.moved` leads their old imports here."""

from collections.abc import Callable

import numpy as np

from aggregate.fitting.search import STEP
from aggregate.mean_field.community import Setting
from aggregate.mean_field.neighbourhoods import COUNTS, binomial, prey_around_newborn
from aggregate.ode import differences
from aggregate.ode.model import Array
from ca.curves import NEIGHBOURS, length_after, male_chance, relative_growth
from ca.parameters.rates import Rates


def local_male_chance(sex: Rates, neighbours: Array, prey: float) -> Array:
    """Average the sex curve over the prey around cells with these numbers of `neighbours`."""
    food = np.minimum(COUNTS / np.maximum(neighbours[:, None], 1), 1.0)
    return np.asarray((binomial(neighbours, prey) * male_chance(sex, food)).sum(axis=1))


def newborn_male_chance(sex: Rates, cells_in_range: float, prey: float, mates: float, vacant: float) -> float:
    """Average the sex curve over the prey around a newborn in open water."""
    return float(prey_around_newborn(cells_in_range, prey, mates, vacant) @ male_chance(sex, COUNTS / NEIGHBOURS))


def male_chance_after(setting: Setting, summed_rate: float) -> Array:
    """Return each vigour class's chance of being male, when an average larva's growth to `sex_age` sums to this."""
    larvae = setting.rates.larvae
    lengths = length_after(larvae, setting.stages.vigour_within * summed_rate)
    return male_chance(setting.rates.sex, relative_growth(larvae, lengths)).mean(axis=1)


def slopes(
    function: Callable[[Array], Array], at: Array, bounds: tuple[Array, Array], *, central: bool = False
) -> Array:
    """Return the Jacobian. At a bound, a `central` one is more exact than it was."""
    return differences.slopes(function, at, STEP, bounds, rough=not central)
