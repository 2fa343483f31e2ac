"""The formulas, written once for the agents, the kernel and the equations.

Each takes its section of the rates first. Those that the equations use also take arrays.
"""

from typing import Any

import numpy as np

from ca.machine.compiling import inlined
from ca.parameters.declaring import STEPS_PER_YEAR
from ca.parameters.rates import FIXED, LOGARITHMIC, LOGISTIC, Rates
from ca.parameters.sections import LOCI

Amount = Any
"""A number, or an array of them."""

NEIGHBOURS = 8
LARGEST_EXPONENT = 700.0
TINY = 1e-200
"""Stands in for a divisor of 0, where the dividend is 0 too."""
ALL_LOCI = 2**LOCI - 1
GOLDEN_RATIO = 0.6180339887498949
FOUNDER_SPAN = 1.25
"""Founding adults have been in the water for up to this many feeding stages, so a fifth of them are ripe."""


@inlined
def male_chance(sex: Rates, food: Amount) -> Amount:
    """Return the chance of being male, which runs from `male_when_scarce` to `male_when_rich`."""
    if sex.curve == FIXED:
        return sex.male_share + 0.0 * food
    if sex.curve == LOGISTIC:
        plenty = 1.0 / (1.0 + np.exp(np.minimum(sex.steepness * (sex.midpoint - food), LARGEST_EXPONENT)))
    elif sex.curve == LOGARITHMIC and sex.steepness > 0:
        plenty = np.log1p(sex.steepness * np.minimum(food, 1.0)) / np.log1p(sex.steepness)
    else:
        plenty = np.minimum(food, 1.0)
    return sex.male_when_scarce + (sex.male_when_rich - sex.male_when_scarce) * plenty


@inlined
def feeding_level(plankton: Rates, stock: Amount) -> Amount:
    """Return how well a grazer feeds, from 0 to 1 at a full stock (Monod's curve)."""
    return stock * (1.0 + plankton.half_saturation) / (stock + plankton.half_saturation)


@inlined
def breeding_chance(prey: Rates, food: Amount, neighbours: Amount) -> Amount:
    return prey.breed * food * (1.0 - prey.crowding / NEIGHBOURS * neighbours)


@inlined
def share_on_prey(adults: Rates, neighbours: Amount) -> Amount:
    """Return the share of its attacks that a lamprey beside so many prey makes on them, and not on other fish."""
    return 1.0 - adults.other_fish * (1.0 - neighbours / NEIGHBOURS)


@inlined
def plankton_change(plankton: Rates, stock: Amount, richness: Amount, larvae: Amount, prey: Amount) -> Amount:
    grazing = plankton.larval_grazing * larvae + plankton.prey_grazing * prey
    return plankton.regrow * (richness - stock) - grazing * stock


@inlined
def vigour_at(larvae: Rates, quantile: Amount) -> Amount:
    return 1.0 + larvae.variation * (2.0 * quantile - 1.0)


@inlined
def growth_rate(larvae: Rates, vigour: Amount, food: Amount, neighbours: Amount) -> Amount:
    """Return the share of the gap to `max_length` that a larva closes in a tick."""
    return larvae.growth * vigour * food * (1.0 - larvae.crowding / NEIGHBOURS * neighbours)


@inlined
def grown(larvae: Rates, length: Amount, rate: Amount) -> Amount:
    return length + rate * (larvae.max_length - length)


@inlined
def length_after(larvae: Rates, summed_rate: Amount) -> Amount:
    """Return von Bertalanffy's length for a growth rate summed over a larva's life."""
    return larvae.max_length - (larvae.max_length - larvae.hatch_length) * np.exp(-summed_rate)


@inlined
def reference_gain(larvae: Rates) -> Amount:
    """Return the length that the reference larva gains up to `sex_age`, from the same length at hatching."""
    return (larvae.reference_max_length - larvae.hatch_length) * -np.expm1(-larvae.reference_growth * larvae.sex_age)


@inlined
def relative_growth(larvae: Rates, length: Amount) -> Amount:
    """Return growth up to `sex_age`, as a share of the reference larva's."""
    return (length - larvae.hatch_length) / reference_gain(larvae)


@inlined
def metamorphosis_odds(metamorphosis: Rates, length: Amount) -> Amount:
    """Return the log odds of transforming within a year."""
    return metamorphosis.steepness * (length - metamorphosis.length)


@inlined
def yearly_hazard(metamorphosis: Rates, length: Amount) -> Amount:
    """Return the hazard that gives those odds."""
    return np.logaddexp(0.0, metamorphosis_odds(metamorphosis, length))


@inlined
def chance_of_transforming(metamorphosis: Rates, length: Amount, season: int) -> Amount:
    """Return the chance per tick that adds up to the yearly one over a `season` of so many ticks."""
    return -np.expm1(-(yearly_hazard(metamorphosis, length) / season))


@inlined
def _gamete(genes: int, coins: int) -> int:
    return ((genes & coins) | ((genes >> LOCI) & ~coins)) & ALL_LOCI


@inlined
def inherit(mother: int, father: int, coins: int) -> int:
    """Return a child's genes: one bit per allele, with the copy from its mother in the low half."""
    return _gamete(mother, coins) | (_gamete(father, coins >> LOCI) << LOCI)


@inlined
def mixed_loci(genes: int) -> int:
    """Return a mask of the heterozygous loci."""
    return (genes ^ (genes >> LOCI)) & ALL_LOCI


@inlined
def is_under_way(programme: Rates, step: int) -> bool:
    """Tell whether a campaign covers `step`, which is the one that leads to the row of that number."""
    within = programme["first"] <= step <= programme["last"]
    return bool(within and (step - programme["first"]) % programme["every"] < programme["duration"])


@inlined
def covers(programme: Rates, row: int, column: int) -> bool:
    return bool(programme["top"] <= row <= programme["bottom"] and programme["left"] <= column <= programme["right"])


@inlined
def week_of(step: int) -> int:
    """Return the week of the year, from 1 to 52."""
    return (step - 1) % STEPS_PER_YEAR + 1


@inlined
def opens_week(rates: Rates, tick: Amount, week: int) -> Any:
    return tick % rates.ticks_per_year == (week - 1) * rates.substeps


@inlined
def is_transforming_season(rates: Rates, tick: Amount) -> Any:
    since = (tick - (rates.calendar.transforming_week - 1) * rates.substeps) % rates.ticks_per_year
    return since < rates.transforming_ticks


@inlined
def ticks_of_growth(rates: Rates, tick: Amount) -> Amount:
    """Return how many ticks' growth a lake's larvae put on in this one."""
    spell = rates.calendar.growth_weeks * rates.substeps
    return spell * ((tick + 1) % spell == 0)


@inlined
def is_sexing_time(rates: Rates, tick: Amount) -> Any:
    """A lake's larvae all hatch in one tick of the year, and so all take their sex in another."""
    return opens_week(rates, tick - rates.larvae.sex_age - 1, rates.calendar.spawning_week)


@inlined
def crowd_in_stream(larvae: Amount, room: Amount) -> Amount:
    """Return the neighbours that a stream's density gives each of its larvae."""
    return np.minimum(NEIGHBOURS * larvae / room, NEIGHBOURS)


@inlined
def is_in_reach(place: int, reach: float) -> bool:
    """Tell whether lampricide reaches a stream's cell. Refuges are spread evenly along it, and stay where they are."""
    return (place + 0.5) * GOLDEN_RATIO % 1.0 < reach


@inlined
def scattered(bits: int, radius: int) -> int:
    """Turn 32 random bits into a distance within `radius` either way, the likelier the shorter."""
    return (((bits & 0xFFFF) + (bits >> 16 & 0xFFFF) - 0xFFFF) * radius + 0x8000) >> 16


@inlined
def appeal(spawning: Rates, size: Amount, smell: Amount) -> Amount:
    """Return a stream's share of the run, from its shares of the open room and of the larvae that can be smelt."""
    return (1 - spawning.smell) * size + spawning.smell * smell


@inlined
def fertile_among(spawning: Rates, males: Amount, females: Amount, rivals: Amount) -> Amount:
    """Return the females that spawn with a fertile male, where sterile males are worth `rivals` fertile ones."""
    suitors = males + rivals
    return np.minimum(females, spawning.mates * suitors) * males / np.maximum(suitors, TINY)


@inlined
def relative_fecundity(spawning: Rates, length: Amount) -> Amount:
    """Return a female's young, as a multiple of the usual, by her length at metamorphosis."""
    return (length / spawning.reference_length) ** spawning.length_exponent


@inlined
def good_year(spawning: Rates, normal: Amount) -> Amount:
    """Return the factor by which a stream's young of one year are more than the median."""
    return np.exp(np.sqrt(spawning.variance) * normal)


@inlined
def share_released(wanted: float, available: float) -> float:
    """Return the share of the sterile males that can be had. A shortfall within rounding is none."""
    return available / wanted if available < wanted * (1 - 1e-9) else 1.0


@inlined
def next_anomaly(spawning: Rates, year: int, last: float, normal: float) -> float:
    """Return how good a year is for the whole lake, in standard deviations. It is an autoregression of order 1."""
    kept = spawning.lake_persistence if year > 0 else 0.0
    return float(kept * last + np.sqrt(1 - kept**2) * normal)


@inlined
def level_step(rates: Rates, year: int) -> float:
    """Return how far the normal number of `next_anomaly` moves the lake's level, which is a random walk."""
    return float(rates.spawning.lake_drift * (rates.calendar.first_year + year >= rates.spawning.drift_from))


@inlined
def lake_year(spawning: Rates, anomaly: Amount, level: float) -> Amount:
    """Return the factor by which such a year changes the spawning run. Its mean is 1 at a level of 0."""
    return np.exp(spawning.lake_variation * anomaly - spawning.lake_variation**2 / 2 + level)


@inlined
def any_year(spawning: Rates, normal: Amount) -> Amount:
    """Return the product of a stream's factor and the lake's, which is lognormal too."""
    of_lake = spawning.lake_variation**2
    return np.exp(np.sqrt(spawning.variance + of_lake) * normal - of_lake / 2)


@inlined
def stocking_chance(young: Amount, room: Amount) -> Amount:
    """The young scatter over the room, and a free place keeps one: in proportion to them while they are few."""
    return -np.expm1(-(young * (room > 0)) / np.maximum(room, TINY))
