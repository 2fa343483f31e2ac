"""The larvae of a stream: they hatch, die, grow, take a sex and transform, by the agents' own curves."""

import numpy as np

from aggregate.cohorts.draws import interpolated, share_of, some_of, sum_of
from aggregate.cohorts.state import AGES, CLASSES, FEMALE, MALE, VIGOUR_WEIGHTS, VIGOURS, Cohorts, Course
from aggregate.cohorts.stretches import add_up_ages, cut, part_between
from ca import curves
from ca.dice import Die
from ca.machine.compiling import compiled, inlined
from ca.parameters.rates import GROWTH, Rates

LOWEST_ODDS, HIGHEST_ODDS, POINTS_PER_UNIT = -20, 44, 32
ODDS = np.arange(LOWEST_ODDS * POINTS_PER_UNIT, HIGHEST_ODDS * POINTS_PER_UNIT + 2) / POINTS_PER_UNIT
"""The log odds of metamorphosis at which its chance is worked out in advance."""
NEGLIGIBLE = 1e-12
"""A year class with a smaller share of its stream is passed over."""


@inlined
def grow(lake: Rates, stream: Rates, rates: Rates, ticks: int, youngest: int) -> None:
    """`youngest` is 1 in the tick of hatching, in which the new class does not yet exist."""
    larvae = rates.larvae
    food = curves.feeding_level(rates.plankton, rates.plankton.richness * stream.richness)
    usual = ticks * curves.growth_rate(larvae, 1.0, food, stream.crowd)
    for each in range(CLASSES):
        stream.length[each] = curves.grown(larvae, stream.length[each], min(usual * lake.vigour[each], 1.0))
    for each in range(youngest * VIGOURS):
        stream.length[each] = larvae.hatch_length


@compiled
def fix_sex(stream: Rates, rates: Rates, age: int, prey_share: float) -> float:
    """Give a year class its sexes, and return its share of males."""
    males = 0.0
    for each in range(age * VIGOURS, (age + 1) * VIGOURS):
        food = curves.relative_growth(rates.larvae, stream.length[each]) if rates.sex.food == GROWTH else prey_share
        stream.male_chance[each] = curves.male_chance(rates.sex, food)
        males += stream.vigour_share[each] * stream.male_chance[each]
    return males


@compiled
def longer_than(stream: Rates, length: float, youngest: int) -> float:
    longer = 0.0
    for age in range(youngest, AGES):
        within = 0.0
        for each in range(age * VIGOURS, (age + 1) * VIGOURS):
            within += stream.vigour_share[each] * (stream.length[each] > length)
        longer += stream.by_age[age] * within
    return float(stream.larvae * share_of(longer, sum_of(stream.by_age, 0, AGES)))


@compiled
def hatch(run: Cohorts, course: Course, stream: Rates, rates: Rates, chance: float, below: float, year: int) -> float:
    """Begin a year class, in which each free place `below` any barrier has this `chance` of a larva."""
    cut(stream, below)
    _age_by_a_year(stream, rates.larvae.hatch_length, share_of(stream.larvae, sum_of(stream.by_age, 0, AGES)))
    free = 0.0
    for stretch in range(stream.stretches):
        at, room = stretch * AGES, stream.capacity * (stream.edges[stretch + 1] - stream.edges[stretch])
        reachable = part_between(stream, stretch, 0.0, below)
        stream.exposed[at] = reachable * max(room * stream.reach - sum_of(stream.exposed, at, AGES), 0.0)
        stream.sheltered[at] = reachable * max(room * (1 - stream.reach) - sum_of(stream.sheltered, at, AGES), 0.0)
        free += stream.exposed[at] + stream.sheltered[at]
    places = min(free, max(stream.capacity - stream.larvae, 0.0))
    places = np.floor(places + 1e-6) if course.by_chance else places
    hatched = some_of(run, course, places, chance, year, Die.STOCK, stream.key, 0)
    for stretch in range(stream.stretches):
        stream.exposed[stretch * AGES] *= share_of(hatched, free)
        stream.sheltered[stretch * AGES] *= share_of(hatched, free)
    add_up_ages(stream)
    if hatched > 0:  # they miss this tick's deaths
        stream.spared *= (stream.larvae + share_of(hatched, 1 - rates.larvae.death)) / (stream.larvae + hatched)
    stream.larvae += hatched
    return hatched


@inlined
def _age_by_a_year(stream: Rates, hatch_length: float, in_animals: float) -> None:
    """The two oldest classes become one, and the youngest is left empty."""
    older, oldest = stream.by_age[AGES - 2], stream.by_age[AGES - 1]
    for each in range(CLASSES - 2 * VIGOURS, CLASSES - VIGOURS):
        old = oldest * stream.vigour_share[each + VIGOURS]
        both = older * stream.vigour_share[each] + old
        stream.length[each] += share_of(old, both) * (stream.length[each + VIGOURS] - stream.length[each])
        stream.male_chance[each] += share_of(old, both) * (
            stream.male_chance[each + VIGOURS] - stream.male_chance[each]
        )
        stream.vigour_share[each] = share_of(both, older + oldest)
    for back in range(CLASSES - VIGOURS):
        each = CLASSES - 1 - back
        stream.length[each], stream.vigour_share[each] = (
            stream.length[each - VIGOURS],
            stream.vigour_share[each - VIGOURS],
        )
        stream.male_chance[each] = stream.male_chance[each - VIGOURS]
    for each in range(VIGOURS):
        stream.length[each], stream.vigour_share[each] = hatch_length, VIGOUR_WEIGHTS[each]
    for stretch in range(stream.stretches):
        last = (stretch + 1) * AGES - 1
        stream.exposed[last - 1] += stream.exposed[last]
        stream.sheltered[last - 1] += stream.sheltered[last]
        for back in range(AGES - 1):
            stream.exposed[last - back] = in_animals * stream.exposed[last - back - 1]
            stream.sheltered[last - back] = in_animals * stream.sheltered[last - back - 1]
        stream.exposed[stretch * AGES] = stream.sheltered[stretch * AGES] = 0.0


@compiled
def poison(run: Cohorts, course: Course, stream: Rates, entry: Rates, kill: float, youngest: int, year: int) -> float:
    """Kill the share `kill` of the larvae in reach, where the log's `entry` says, and return how many died."""
    cut(stream, entry.first)
    cut(stream, entry.last)
    lost = 0.0
    for stretch in range(stream.stretches):
        here = kill * part_between(stream, stretch, entry.first, entry.last)
        for each in range(stretch * AGES + youngest, (stretch + 1) * AGES):
            lost += here * stream.exposed[each]
            stream.exposed[each] *= 1 - here
    chance = share_of(lost, sum_of(stream.by_age, 0, AGES))
    killed = some_of(run, course, stream.larvae, chance, year, Die.TREAT, stream.key, 0)
    add_up_ages(stream)
    stream.larvae -= killed
    return killed


@compiled
def metamorphose(run: Cohorts, course: Course, stream: Rates, rates: Rates, tick: int, ticks: int) -> float:
    """Take out those that transform in a spell of `ticks`. They wait for their tick in the lake's `waiting`."""
    lake, total = run.lake[0], sum_of(stream.by_age, 0, AGES)
    surviving, gone, leaving, males, broods = 1 - rates.larvae.death, 0.0, 0.0, 0.0, 0.0
    for age in range(AGES):
        if tick - lake.born[age] <= rates.larvae.sex_age or stream.by_age[age] <= NEGLIGIBLE * total:
            continue
        first, weight = age * VIGOURS, stream.by_age[age] / total
        for each in range(VIGOURS):
            odds = curves.metamorphosis_odds(rates.metamorphosis, stream.length[first + each])
            place = (min(max(odds, LOWEST_ODDS), HIGHEST_ODDS) - LOWEST_ODDS) * POINTS_PER_UNIT
            lake.chance[each], lake.leaving[each] = interpolated(course.transforming, place), 0.0
        alive = weight
        for later in range(ticks):
            alive *= surviving
            for each in range(VIGOURS):
                now = stream.vigour_share[first + each] * lake.chance[each]
                stream.vigour_share[first + each] -= now
                lake.leaving[each] += alive * now
                run.leaving[later * VIGOURS + each] += stream.larvae * alive * now
        for each in range(VIGOURS):
            leaving += lake.leaving[each]
            males += lake.leaving[each] * stream.male_chance[first + each]
        broods += _broods(lake, stream, rates, first)
        staying = sum_of(stream.vigour_share, first, VIGOURS)
        gone += weight * (1 - staying)
        _thin(stream, age, staying)
    transformed = some_of(run, course, stream.larvae, leaving, tick, Die.METAMORPHOSE, stream.key, 0)
    sons = some_of(run, course, transformed, share_of(males, leaving), tick, Die.LARVAL_SEX, stream.key, 0)
    lake.waiting[MALE] += sons
    lake.waiting[FEMALE] += transformed - sons
    lake.fecundity += (transformed - sons) * (share_of(broods, leaving - males) if broods > 0 else 1.0)
    stream.larvae -= transformed
    stream.spared *= share_of(max(1 - gone, 0.0), 1 - leaving)  # the others that would have left die first
    return transformed


@inlined
def _broods(lake: Rates, stream: Rates, rates: Rates, first: int) -> float:
    """Add up the relative fecundity of a year class's leaving females, or give 0 if length does not matter."""
    broods = 0.0
    for each in range(VIGOURS if rates.spawning.length_exponent else 0):
        fecundity = curves.relative_fecundity(rates.spawning, rates.metamorphosis, stream.length[first + each])
        broods += lake.leaving[each] * (1 - stream.male_chance[first + each]) * fecundity
    return broods


@inlined
def _thin(stream: Rates, age: int, staying: float) -> None:
    whole = share_of(1.0, staying)
    for each in range(age * VIGOURS, (age + 1) * VIGOURS):
        stream.vigour_share[each] *= whole
    stream.by_age[age] *= staying
    for stretch in range(stream.stretches):
        stream.exposed[stretch * AGES + age] *= staying
        stream.sheltered[stretch * AGES + age] *= staying
