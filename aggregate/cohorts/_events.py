"""The events of a lake's year, each of which goes through all the streams."""

import numpy as np

from aggregate.cohorts import _larvae as larvae
from aggregate.cohorts import _water as water
from aggregate.cohorts._draws import four_uniforms, normal, share_of, some_of, sum_of, uniform, whole
from aggregate.cohorts._state import AGES, FEMALE, FEWEST_SEEN, MALE, PATCHES, VIGOURS, Cohorts, Course
from ca import curves
from ca.books import COLUMN
from ca.dice import Die
from ca.lake import _treating as treating
from ca.lake._monitoring import OF_THE_INDEX, OF_THE_MARKS, observe
from ca.lake.run import FEMALES, FEMALES_TRAPPED, MALES, MALES_TRAPPED, OF_THE_LAKE
from ca.machine.compiling import compiled, inlined
from ca.machine.planes import Record, onward
from ca.parameters.declaring import STEPS_PER_YEAR
from ca.parameters.rates import Rates

HATCHED, POISONED, TURNED_MALE, TURNED_FEMALE = (
    COLUMN[f"larvae_{cause}"] for cause in ("hatched", "poisoned", "turned_male", "turned_female")
)
_DEVIATIONS, _WEIGHTS = np.polynomial.hermite_e.hermegauss(32)
_WEIGHTS /= _WEIGHTS.sum()


@compiled
def spawn(run: Cohorts, course: Course, rates: Rates, year: int, tick: int) -> None:
    """All ripe adults leave the lake, each chooses a stream, and those that escape the traps pair off."""
    lake, first = run.lake[0], year * course.stream_count
    brood = rates.spawning.hatchlings * _gather_the_run(run, course, rates, year)
    _weigh_the_streams(run, course, rates, year)
    _enter_the_streams(run, course, year)
    unreleased = run.years[year].unreleased
    for row in range(course.stream_count):
        stream, entry, conditions = run.streams[row], run.log[first + row], course.conditions[first + row]
        entry.sterile_males *= 1 - unreleased
        entry.cost -= unreleased * conditions.sterile_cost
        rivals = conditions.rivals * (1 - unreleased)
        entry.fertile_females = curves.fertile_among(rates.spawning, stream.free_males, stream.free_females, rivals)
        if course.by_chance and not course.knows_good_years:
            entry.good_year = curves.good_year(rates.spawning, normal(run, course, year, Die.GOOD_YEAR, stream.key, 0))
        chance = _stocking(course, rates, entry, entry.fertile_females * brood, stream.capacity * entry.open)
        entry.hatched = larvae.hatch(run, course, stream, rates, chance, entry.open, year)
        run.tally[HATCHED] += entry.hatched
    for age in range(AGES):
        lake.born[age] += rates.ticks_per_year


@inlined
def _enter_the_streams(run: Cohorts, course: Course, year: int) -> None:
    """The males that are trapped can be sterilised, and released into the same run."""
    this_year, first, wanted, trapped_males = run.years[year], year * course.stream_count, 0.0, 0.0
    males, females = this_year.males, this_year.females
    for row in range(course.stream_count):
        stream, entry, conditions = run.streams[row], run.log[first + row], course.conditions[first + row]
        chosen, uniforms = share_of(stream.appeal, stream.appeal_ahead), four_uniforms(run, year, Die.RUN, stream.key)
        his = some_of(course, males, chosen, uniforms[MALES])
        hers = some_of(course, females, chosen, uniforms[FEMALES])
        males, females, entry.spawners = males - his, females - hers, his + hers
        stream.free_males = his - some_of(course, his, conditions.trapping, uniforms[MALES_TRAPPED])
        stream.free_females = hers - some_of(course, hers, conditions.trapping, uniforms[FEMALES_TRAPPED])
        entry.trapped = entry.spawners - (stream.free_males + stream.free_females)
        wanted, trapped_males = wanted + entry.sterile_males, trapped_males + his - stream.free_males
    this_year.unreleased = 1 - curves.share_released(wanted, this_year.supply + trapped_males)
    this_year.spent_sterile_males *= 1 - this_year.unreleased


@inlined
def _gather_the_run(run: Cohorts, course: Course, rates: Rates, year: int) -> float:
    """Write the year's males and females, the invaders among them, and return the females' relative fecundity."""
    adults, this_year, invaders = run.runs[year % course.run_count], run.years[year], course.invaders[year] / 2
    fecundity = share_of(adults.fecundity, adults.entered[FEMALE])
    males, females = water.leave_to_spawn(run, adults, MALE), water.leave_to_spawn(run, adults, FEMALE)
    adults.fecundity = 0.0
    for patch in range(PATCHES):
        adults.newcomers[patch] = 0.0
    this_year.usual = males + females + 2 * invaders
    if course.by_chance and not course.knows_good_years:
        deviation, last = normal(run, course, year, Die.GOOD_YEAR, 0, OF_THE_LAKE), run.years[max(year - 1, 0)].anomaly
        if this_year.precision > 0:
            deviation = _given_the_count(rates, this_year, year, last, deviation)
        this_year.anomaly = curves.next_anomaly(rates.spawning, year, last, deviation)
    factor = curves.lake_year(rates.spawning, this_year.anomaly) if course.by_chance or course.knows_good_years else 1.0
    this_year.males = whole(course, factor * (males + invaders))
    this_year.females = whole(course, factor * (females + invaders))
    return share_of(females * fecundity + invaders, females + invaders)


@compiled
def _given_the_count(rates: Rates, this_year: Record, year: int, last: float, deviation: float) -> float:
    """Turn a normal number into one that is drawn in the knowledge of the year's count, as a Kalman filter would."""
    expected = curves.next_anomaly(rates.spawning, year, last, 0.0)
    slope = rates.spawning.lake_variation * (curves.next_anomaly(rates.spawning, year, last, 1.0) - expected)
    surprise = this_year.seen - np.log(max(this_year.usual, FEWEST_SEEN) * curves.lake_year(rates.spawning, expected))
    variance = 1 / (1 + slope**2 * this_year.precision)
    return float(variance * slope * this_year.precision * surprise + np.sqrt(variance) * deviation)


@inlined
def _weigh_the_streams(run: Cohorts, course: Course, rates: Rates, year: int) -> None:
    log, room, smell, ahead = onward(run.log, year * course.stream_count), 0.0, 0.0, 0.0
    for row in range(course.stream_count):
        room += run.streams[row].capacity * log[row].open
        smell += run.streams[row].larvae * (log[row].open > 0)
    for back in range(course.stream_count):
        row = course.stream_count - 1 - back
        stream = run.streams[row]
        size = share_of(stream.capacity * log[row].open, room)
        stream.appeal = curves.appeal(rates.spawning, size, stream.larvae * (size > 0) / smell if smell > 0 else size)
        ahead += stream.appeal
        stream.appeal_ahead = ahead


@inlined
def _stocking(course: Course, rates: Rates, entry: Record, young: float, room: float) -> float:
    """Return the chance that a free place is stocked: in the year that there is, or else averaged over all years.

    It is the chance that is averaged and not the young, most of whom come in years that overfill the stream.
    """
    if course.by_chance or course.knows_good_years:
        return float(curves.stocking_chance(young * entry.good_year, room))
    mean = 0.0
    for point in range(len(_WEIGHTS) if young > 0 else 0):
        factor = curves.any_year(rates.spawning, _DEVIATIONS[point])
        mean += _WEIGHTS[point] * curves.stocking_chance(young * factor, room)
    return mean


@compiled
def prepare_treatments(run: Cohorts, course: Course, year: int) -> None:
    for row in range(course.stream_count):
        candidate, key = run.candidates[row], run.streams[row].key
        candidate.infested = course.conditions[year * course.stream_count + row].infested
        candidate.kill_draw = uniform(run, course, year, Die.STREAM_KILL, key, 0)
        candidate.survey_draw = normal(run, course, year, Die.SURVEY, key, 0)


@compiled
def count_large_larvae(run: Cohorts, course: Course, length: float, youngest: int) -> None:
    for row in range(course.stream_count):
        run.candidates[row].large_larvae = larvae.longer_than(run.streams[row], length, youngest)


@compiled
def treat(run: Cohorts, course: Course, rates: Rates, year: int, youngest: int) -> None:
    log, candidates = onward(run.log, year * course.stream_count), run.candidates
    if course.decides and course.plans_from[year] < course.plans_from[year + 1]:
        prepare_treatments(run, course, year)
        for number in range(course.plans_from[year], course.plans_from[year + 1]):
            plan, listed = course.plans[number], onward(course.listed, number * course.stream_count)
            if np.isnan(plan.budget):
                treating.follow_schedule(plan, listed, candidates, log)
                continue
            count_large_larvae(run, course, plan.large_length, youngest)
            count = treating.worth_treating(
                candidates, run.order, treating.survey(plan, listed, candidates, log, run.order)
            )
            purse = year * course.programme_count + plan.number
            money = treating.money_for(plan, run.purses[purse], run.years, year)
            run.purses[purse] = treating.spend(plan, money, candidates, log, run.order, count)
    for row in range(course.stream_count):
        if log[row].kill > 0:
            kill = log[row].kill * (1 - rates.larvae.resistance)
            log[row].killed = larvae.poison(run, course, run.streams[row], log[row], kill, youngest, year)
            run.tally[POISONED] += log[row].killed


@compiled
def fix_sexes(run: Cohorts, course: Course, rates: Rates, tick: int, dead_share: float) -> None:
    lake, sexed, males = run.lake[0], 0.0, 0.0
    for age in range(AGES):
        for row in range(course.stream_count if tick - lake.born[age] == rates.larvae.sex_age else 0):
            stream = run.streams[row]
            if stream.by_age[age] > 0:
                of_age = (
                    (stream.larvae - dead_share * stream.dying) * stream.by_age[age] / sum_of(stream.by_age, 0, AGES)
                )
                sexed, males = (
                    sexed + of_age,
                    males + of_age * larvae.fix_sex(stream, rates, age, lake.prey / course.places),
                )
    run.tally[TURNED_MALE] += whole(course, males)
    run.tally[TURNED_FEMALE] += whole(course, sexed - males)


@compiled
def begin_transforming(run: Cohorts, course: Course, rates: Rates, year: int, tick: int, ticks: int) -> None:
    lake = run.lake[0]
    lake.spell_start, lake.spell_ticks = tick, ticks
    for each in range(ticks * VIGOURS):
        run.leaving[each] = 0.0
    for patch in range(PATCHES):
        lake.arrivals[patch] = 0.0
    for row in range(course.stream_count):
        if run.streams[row].larvae > 0:
            transformed = larvae.metamorphose(run, course, run.streams[row], rates, tick, ticks)
            run.log[year * course.stream_count + row].transformed += transformed
            water.head_for_the_lake(lake, run.streams[row], transformed)


@compiled
def doom(run: Cohorts, course: Course, tick: int, survival: float) -> None:
    """Draw the larvae that die before the next event. Deaths change no share, so one draw a stream is enough."""
    lake = run.lake[0]
    lake.larvae = lake.dying = lake.dead = 0.0
    lake.survival, lake.survival_so_far = survival, 1.0
    for row in range(course.stream_count):
        stream = run.streams[row]
        chance = 1 - survival * stream.spared
        stream.dying = some_of(course, stream.larvae, chance, four_uniforms(run, tick, Die.LARVAL_DEATH, stream.key)[0])
        stream.spared = 1.0
        lake.larvae += stream.larvae
        lake.dying += stream.dying


@compiled
def bury(run: Cohorts, course: Course, year: int) -> None:
    for row in range(course.stream_count):
        stream = run.streams[row]
        run.log[year * course.stream_count + row].died += stream.dying
        stream.larvae, stream.dying = stream.larvae - stream.dying, 0.0


@compiled
def close_year(run: Cohorts, course: Course, year: int) -> None:
    """The log has a row to spare after the last year."""
    log, following = onward(run.log, year * course.stream_count), onward(run.log, (year + 1) * course.stream_count)
    this_year = run.years[year]
    prey = this_year.prey_weeks / STEPS_PER_YEAR
    this_year.marks = 100 * this_year.wounds / prey if prey > 0 else np.nan
    index_normal = normal(run, course, year, Die.OBSERVE, 0, OF_THE_INDEX)
    marks_normal = normal(run, course, year, Die.OBSERVE, 0, OF_THE_MARKS)
    observe(course.errors[0], run.years, year, this_year.marks, index_normal, marks_normal)
    for row in range(course.stream_count):
        log[row].larvae = run.streams[row].larvae
        this_year.spent += log[row].cost
        if not course.copies_treatments:
            following[row].last_treated, following[row].unfinished = log[row].last_treated, log[row].unfinished
    for number in range(year * course.programme_count, (year + 1) * course.programme_count):
        run.purses[number + course.programme_count] = run.purses[number]
