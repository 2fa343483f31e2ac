"""The larvae of a stream: they hatch, die, grow, take a sex and transform, by the agents' own curves.

A stream is cut into stretches where barriers stand or treatments end. In each, a year class is partly within the
lampricide's reach, and partly in a refuge.
"""

import numpy as np

from aggregate.cohorts.state import (
    AGES,
    FEMALE,
    MALE,
    STRETCHES,
    VIGOUR_WEIGHTS,
    VIGOURS,
    Cohorts,
    Course,
    four_uniforms,
    share_of,
    some_of,
    sum_of,
)
from ca import curves
from ca.dice import Die
from ca.machine.compiling import compiled, inlined
from ca.machine.lanes import Vector, eight_of, greater, is_above, lesser, looked_up, put_eight, total, zeros
from ca.machine.planes import Plane, Record, copy_of
from ca.parameters.rates import GROWTH, Rates

LOWEST_ODDS, HIGHEST_ODDS, POINTS_PER_UNIT = -20, 44, 32
ODDS = np.arange(LOWEST_ODDS * POINTS_PER_UNIT, HIGHEST_ODDS * POINTS_PER_UNIT + 2) / POINTS_PER_UNIT
"""The log odds of metamorphosis at which its chance is worked out in advance."""
NEGLIGIBLE = 1e-9
"""A year class with a smaller share of its stream is passed over."""

NARROWEST = 1e-9


@inlined
def grow(lake: Record, stream: Record, rates: Rates, ticks: int) -> None:
    """All ages of one vigour close the same share of their gap to full length, so that share is all that is noted."""
    food = curves.feeding_level(rates.plankton, rates.plankton.richness * stream.richness)
    rate = lesser(ticks * curves.growth_rate(rates.larvae, eight_of(lake.vigour, 0), food, stream.crowd), 1.0)
    put_eight(stream.gap_left, 0, eight_of(stream.gap_left, 0) * (1 - rate))


@inlined
def lengthen(stream: Record, rates: Rates, youngest: int) -> None:
    """Add the growth that was noted. `youngest` is 1 in the tick of hatching, when the new class does not yet exist."""
    larvae, closed = copy_of(rates.larvae), 1 - eight_of(stream.gap_left, 0)
    for age in range(youngest, AGES):
        put_eight(stream.length, age * VIGOURS, curves.grown(larvae, eight_of(stream.length, age * VIGOURS), closed))
    put_eight(stream.gap_left, 0, 1.0)


@compiled
def fix_sex(stream: Record, rates: Rates, age: int, prey_share: float) -> float:
    """Give a year class its sexes, and return its share of males."""
    first = age * VIGOURS
    put_eight(stream.male_chance, first, curves.relative_growth(rates.larvae, eight_of(stream.length, first)))
    for each in range(first, first + VIGOURS):
        food = stream.male_chance[each] if rates.sex.food == GROWTH else prey_share
        stream.male_chance[each] = curves.male_chance(rates.sex, food)
    return float(total(eight_of(stream.vigour_share, first) * eight_of(stream.male_chance, first)))


@compiled
def longer_than(stream: Record, length: float, youngest: int) -> float:
    longer = zeros()
    for age in range(youngest, AGES):
        larvae = stream.by_age[age] * eight_of(stream.vigour_share, age * VIGOURS)
        longer += larvae * is_above(eight_of(stream.length, age * VIGOURS), length)
    return float(stream.larvae * stream.spared * share_of(total(longer), sum_of(stream.by_age, 0, AGES)))


@compiled
def hatch(run: Cohorts, course: Course, stream: Record, rates: Rates, chance: float, below: float, year: int) -> float:
    """Begin a year class, in which each free place `below` any barrier has this `chance` of a larva."""
    _cut(stream, below)
    _age_by_a_year(stream, rates.larvae.hatch_length, share_of(stream.larvae, sum_of(stream.by_age, 0, AGES)))
    free = 0.0
    for stretch in range(stream.stretches):
        at, room = stretch * AGES, stream.capacity * (stream.edges[stretch + 1] - stream.edges[stretch])
        reachable = _part_between(stream, stretch, 0.0, below)
        stream.exposed[at] = reachable * max(room * stream.reach - sum_of(stream.exposed, at, AGES), 0.0)
        stream.sheltered[at] = reachable * max(room * (1 - stream.reach) - sum_of(stream.sheltered, at, AGES), 0.0)
        free += stream.exposed[at] + stream.sheltered[at]
    places = min(free, max(stream.capacity - stream.larvae, 0.0))
    places = np.floor(places + 1e-6) if course.by_chance else places
    hatched = some_of(course, places, chance, four_uniforms(run, year, Die.STOCK, stream.key)[0])
    # They miss this tick's deaths, and so count for as many as they would have had to be before it.
    as_if = hatched / max(1 - rates.larvae.death, 1e-9)
    for stretch in range(stream.stretches):
        stream.exposed[stretch * AGES] *= share_of(as_if, free)
        stream.sheltered[stretch * AGES] *= share_of(as_if, free)
    _add_up_ages(stream)
    if hatched > 0:
        stream.spared *= (stream.larvae + as_if) / (stream.larvae + hatched)
    stream.larvae += hatched
    return hatched


@inlined
def _age_by_a_year(stream: Record, hatch_length: float, in_animals: float) -> None:
    """The two oldest classes become one, and the youngest is left empty."""
    last, joined = (AGES - 1) * VIGOURS, (AGES - 2) * VIGOURS
    oldest = stream.by_age[AGES - 1] * eight_of(stream.vigour_share, last)
    both = stream.by_age[AGES - 2] * eight_of(stream.vigour_share, joined) + oldest
    weight = oldest / greater(both, curves.TINY)
    length = eight_of(stream.length, joined) * (1 - weight) + weight * eight_of(stream.length, last)
    _shift(stream.length, hatch_length, length)
    males = eight_of(stream.male_chance, joined) * (1 - weight) + weight * eight_of(stream.male_chance, last)
    _shift(stream.male_chance, 0.0, males)
    _shift(stream.vigour_share, eight_of(VIGOUR_WEIGHTS, 0), both * share_of(1.0, total(both)))
    for stretch in range(stream.stretches):
        last = (stretch + 1) * AGES - 1
        stream.exposed[last - 1] += stream.exposed[last]
        stream.sheltered[last - 1] += stream.sheltered[last]
        for back in range(AGES - 1):
            stream.exposed[last - back] = in_animals * stream.exposed[last - back - 1]
            stream.sheltered[last - back] = in_animals * stream.sheltered[last - back - 1]
        stream.exposed[stretch * AGES] = stream.sheltered[stretch * AGES] = 0.0


@inlined
def _shift(by_class: Plane, youngest: Vector, oldest: Vector) -> None:
    put_eight(by_class, (AGES - 1) * VIGOURS, oldest)
    for back in range(2, AGES):
        put_eight(by_class, (AGES - back) * VIGOURS, eight_of(by_class, (AGES - back - 1) * VIGOURS))
    put_eight(by_class, 0, youngest)


@compiled
def poison(run: Cohorts, course: Course, stream: Record, entry: Record, kill: float, youngest: int, year: int) -> float:
    """Kill the share `kill` of the larvae in reach, where the log's `entry` says, and return how many died."""
    _cut(stream, entry.first)
    _cut(stream, entry.last)
    lost = 0.0
    for stretch in range(stream.stretches):
        here = kill * _part_between(stream, stretch, entry.first, entry.last)
        for each in range(stretch * AGES + youngest, (stretch + 1) * AGES):
            lost += here * stream.exposed[each]
            stream.exposed[each] *= 1 - here
    # In the tick of hatching, `by_age` counts the young for more than they are, by what `spared` says.
    chance = stream.spared * share_of(lost, sum_of(stream.by_age, 0, AGES))
    killed = some_of(course, stream.larvae, chance, four_uniforms(run, year, Die.TREAT, stream.key)[0])
    _add_up_ages(stream)
    if killed < stream.larvae:
        stream.spared = 1 + (stream.spared - 1) * stream.larvae / (stream.larvae - killed)
    stream.larvae -= killed
    return killed


@compiled
def metamorphose(run: Cohorts, course: Course, stream: Record, rates: Rates, tick: int, ticks: int) -> float:
    """Take out those that transform in a spell of `ticks`. They wait for their tick in the lake's `waiting`."""
    lake, all_ages, surviving = run.lake[0], sum_of(stream.by_age, 0, AGES), 1 - rates.larvae.death
    all_leaving, all_males, gone, broods = zeros(), zeros(), 0.0, 0.0
    for age in range(AGES):  # in a loop of its own, the processor can look up several ages at once
        if tick - lake.born[age] > rates.larvae.sex_age:
            length = eight_of(stream.length, age * VIGOURS)
            put_eight(run.chances, age * VIGOURS, _chance_of_transforming(course, rates, length))
    for age in range(AGES):
        lake.stayed[age] = 1.0
        if tick - lake.born[age] <= rates.larvae.sex_age or stream.by_age[age] <= NEGLIGIBLE * all_ages:
            continue
        first, weight = age * VIGOURS, stream.spared * stream.by_age[age] / all_ages
        chance, staying = eight_of(run.chances, first), eight_of(stream.vigour_share, first)
        its_leaving, alive = zeros(), weight
        for later in range(ticks):
            alive *= surviving
            now = alive * staying * chance
            staying, its_leaving = staying * (1 - chance), its_leaving + now
            put_eight(run.leaving, later * VIGOURS, eight_of(run.leaving, later * VIGOURS) + stream.larvae * now)
        its_males = its_leaving * eight_of(stream.male_chance, first)
        all_leaving, all_males = all_leaving + its_leaving, all_males + its_males
        if rates.spawning.length_exponent:
            broods += _broods(lake, stream, rates, first, its_leaving - its_males)
        put_eight(stream.vigour_share, first, staying)
        stayed = total(staying)
        gone += weight * (1 - stayed)
        lake.stayed[age] = stayed
    _thin(lake, stream)
    leaving, males = total(all_leaving), total(all_males)
    uniforms = four_uniforms(run, tick, Die.METAMORPHOSE, stream.key)
    transformed = some_of(course, stream.larvae, leaving, uniforms[0])
    sons = some_of(course, transformed, share_of(males, leaving), uniforms[1])
    lake.waiting[MALE] += sons
    lake.waiting[FEMALE] += transformed - sons
    lake.fecundity += (transformed - sons) * (share_of(broods, leaving - males) if broods > 0 else 1.0)
    stream.larvae -= transformed
    stream.spared = share_of(max(stream.spared - gone, 0.0), 1 - leaving)  # the others that would have left die first
    return transformed


@inlined
def _chance_of_transforming(course: Course, rates: Rates, length: Vector) -> Vector:
    odds = lesser(greater(curves.metamorphosis_odds(rates.metamorphosis, length), LOWEST_ODDS), HIGHEST_ODDS)
    return looked_up(course.transforming, (odds - LOWEST_ODDS) * POINTS_PER_UNIT)


@inlined
def _broods(lake: Record, stream: Record, rates: Rates, first: int, females: Vector) -> float:
    """Add up the relative fecundity of some of a year class's females."""
    for each in range(VIGOURS):
        lake.scratch[each] = curves.relative_fecundity(rates.spawning, stream.length[first + each])
    return float(total(females * eight_of(lake.scratch, 0)))


@inlined
def _thin(lake: Record, stream: Record) -> None:
    """Take those that have left out of each year class, whose shares of vigour then add up to 1 again."""
    for age in range(AGES):
        stream.by_age[age] *= lake.stayed[age]
        left = eight_of(stream.vigour_share, age * VIGOURS)
        put_eight(stream.vigour_share, age * VIGOURS, left * share_of(1.0, lake.stayed[age]))
    for stretch in range(stream.stretches):
        for age in range(AGES):
            stream.exposed[stretch * AGES + age] *= lake.stayed[age]
            stream.sheltered[stretch * AGES + age] *= lake.stayed[age]


@inlined
def _part_between(stream: Record, stretch: int, first: float, last: float) -> float:
    """Return the share of a stretch that lies from `first` to `last`."""
    start, stop = stream.edges[stretch], stream.edges[stretch + 1]
    return float(max(min(stop, last) - max(start, first), 0.0) / (stop - start))


@inlined
def _add_up_ages(stream: Record) -> None:
    for age in range(AGES):
        stream.by_age[age] = 0.0
    for stretch in range(stream.stretches):
        for age in range(AGES):
            stream.by_age[age] += stream.exposed[stretch * AGES + age] + stream.sheltered[stretch * AGES + age]


@compiled
def _cut(stream: Record, place: float) -> None:
    """Make a stretch end at `place`."""
    if not NARROWEST < place < 1 - NARROWEST:
        return
    for edge in range(stream.stretches):
        if abs(stream.edges[edge] - place) < NARROWEST:
            return
    if stream.stretches == STRETCHES:
        _join(stream, _least_telling_edge(stream))
    stretch = stream.stretches - 1
    stream.stretches += 1
    stream.edges[stretch + 2] = 1.0
    while stream.edges[stretch] > place:
        stream.edges[stretch + 1] = stream.edges[stretch]
        _move(stream, stretch, stretch + 1, 1.0, 0.0)
        stretch -= 1
    above = (stream.edges[stretch + 2] - place) / (stream.edges[stretch + 2] - stream.edges[stretch])
    stream.edges[stretch + 1] = place
    _move(stream, stretch, stretch + 1, above, 0.0)


@compiled
def _least_telling_edge(stream: Record) -> int:
    """Return the edge without which the fewest larvae would be misplaced."""
    best, fewest = 1, np.inf
    for edge in range(1, stream.stretches):
        below, above = sum_of(stream.exposed, (edge - 1) * AGES, AGES), sum_of(stream.exposed, edge * AGES, AGES)
        start, middle, stop = stream.edges[edge - 1], stream.edges[edge], stream.edges[edge + 1]
        misplaced = abs(below - (below + above) * share_of(middle - start, stop - start))
        if misplaced < fewest:
            best, fewest = edge, misplaced
    return best


@compiled
def _join(stream: Record, edge: int) -> None:
    for stretch in range(edge, stream.stretches):
        _move(stream, stretch, stretch - 1, 1.0, 1.0)
        stream.edges[stretch] = stream.edges[stretch + 1]
    stream.stretches -= 1


@compiled
def _move(stream: Record, source: int, target: int, moved: float, kept: float) -> None:
    """Move a share of one stretch's larvae to another, which keeps the share `kept` of its own."""
    for age in range(AGES):
        here, there = source * AGES + age, target * AGES + age
        stream.exposed[there] = kept * stream.exposed[there] + moved * stream.exposed[here]
        stream.sheltered[there] = kept * stream.sheltered[there] + moved * stream.sheltered[here]
        stream.exposed[here] *= 1 - moved
        stream.sheltered[here] *= 1 - moved
