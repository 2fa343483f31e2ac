"""The compiled loop of the cohorts, and the events of a lake's year. `_live_a_tick` shows their order."""

import numpy as np

from aggregate.cohorts import larvae, water
from aggregate.cohorts.state import (
    AGES,
    FEMALE,
    FEWEST_SEEN,
    MALE,
    PATCHES,
    VIGOURS,
    Cohorts,
    Course,
    four_uniforms,
    normal,
    share_of,
    some_of,
    sum_of,
    uniform,
    whole,
)
from ca import curves
from ca.books import COLUMN
from ca.dice import Die
from ca.lake.annual_log import OF_THE_INDEX, OF_THE_MARKS, observe
from ca.lake.lampricide import follow_schedule, money_for, spend, survey, worth_treating
from ca.lake.run import FEMALES, FEMALES_TRAPPED, MALES, MALES_TRAPPED, OF_THE_LAKE
from ca.machine.compiling import compiled, entry_point, inlined
from ca.machine.lanes import WIDTH
from ca.machine.planes import Record, bare, onward, prefetch
from ca.parameters.declaring import STEPS_PER_YEAR
from ca.parameters.rates import Rates

LARVAE, LARVAE_DIED, TALLY = COLUMN["larvae"], COLUMN["larvae_died"], len(COLUMN)

HATCHED, POISONED, TURNED_MALE, TURNED_FEMALE = (
    COLUMN[f"larvae_{cause}"] for cause in ("hatched", "poisoned", "turned_male", "turned_female")
)
_DEVIATIONS, _WEIGHTS = np.polynomial.hermite_e.hermegauss(32)
_WEIGHTS /= _WEIGHTS.sum()


@entry_point
def live_steps(whole_run: Cohorts, whole_course: Course, first: int, last: int) -> None:
    """Go on from step `first` to step `last`, and write their rows of the record."""
    run, course = bare(whole_run), bare(whole_course)
    substeps = course.rates[0].substeps
    moment = first * substeps % course.tick_count
    for step in range(first, last):
        year = step // STEPS_PER_YEAR
        for tick in range(step * substeps, (step + 1) * substeps):
            _live_a_tick(run, course, course.weeks[step], year, moment, tick)
            moment = moment + 1 if moment + 1 < course.tick_count else 0
        _write_row(run, course, step + 1, run.years[year])
        if (step + 1) % STEPS_PER_YEAR == 0:
            _close_year(run, course, year)
            water.match_patches(run.lake[0], course)


@entry_point
def survey_for_python(whole_run: Cohorts, whole_course: Course, year: int, length: float) -> None:
    """Fill in the `candidates`, as the loop does where it decides on the treatments itself."""
    run, course = bare(whole_run), bare(whole_course)
    _prepare_treatments(run, course, year)
    _count_large_larvae(run, course, length, 0)


@inlined
def _live_a_tick(run: Cohorts, course: Course, week: Record, year: int, moment: int, tick: int) -> None:
    lake, rates, now = run.lake[0], course.rates[week.rates], course.ticks[moment]
    if now.growth:
        _note_crowds(run, course, year)
    water.ripen(run, course, rates, tick)
    if now.spawns:
        _spawn(run, course, rates, year, tick)
    if now.treats:
        _treat(run, course, rates, year, int(now.spawns))
    if now.sexes:
        _fix_sexes(run, course, rates, tick, share_of(lake.dead, lake.dying))
    if now.spell:
        _begin_transforming(run, course, rates, year, tick, now.spell)
    if now.interval:
        _doom(run, course, tick, _survival(course, tick, now.interval))
    water.live(run, course, rates, week, tick)
    if tick < lake.spell_start + lake.spell_ticks:
        water.enter(run, course, rates, tick, tick - lake.spell_start, lake.spell_ticks)
    if now.growth:
        _grow(run, course, rates, now)

    lake.survival_so_far *= 1 - rates.larvae.death
    dead = lake.dying if now.ends_interval else whole(course, lake.dying * _share_dead(lake))
    run.tally[LARVAE_DIED] += dead - lake.dead
    lake.dead = dead
    if now.ends_interval:
        _bury(run, course, year)


@compiled
def _spawn(run: Cohorts, course: Course, rates: Rates, year: int, tick: int) -> None:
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
        deviation, last = normal(run, course, year, Die.GOOD_YEAR, 0, OF_THE_LAKE), run.years[max(year - 1, 0)]
        if this_year.precision > 0:
            deviation = _given_the_count(rates, this_year, year, last, deviation)
        this_year.anomaly = curves.next_anomaly(rates.spawning, year, last.anomaly, deviation)
        this_year.level = last.level + curves.level_step(rates, year) * deviation
    has_years = course.by_chance or course.knows_good_years
    factor = curves.lake_year(rates.spawning, this_year.anomaly, this_year.level) if has_years else 1.0
    this_year.males = whole(course, factor * (males + invaders))
    this_year.females = whole(course, factor * (females + invaders))
    return share_of(females * fecundity + invaders, females + invaders)


@compiled
def _given_the_count(rates: Rates, this_year: Record, year: int, last: Record, deviation: float) -> float:
    """Turn a normal number into one that is drawn in the knowledge of the year's count, as a Kalman filter would."""
    spawning = rates.spawning
    expected = curves.lake_year(spawning, curves.next_anomaly(spawning, year, last.anomaly, 0.0), last.level)
    slope = spawning.lake_variation * curves.next_anomaly(spawning, year, 0.0, 1.0) + curves.level_step(rates, year)
    surprise = this_year.seen - np.log(max(this_year.usual, FEWEST_SEEN) * expected)
    if this_year.is_limit and surprise > 0:
        return deviation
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
def _prepare_treatments(run: Cohorts, course: Course, year: int) -> None:
    for row in range(course.stream_count):
        candidate, key = run.candidates[row], run.streams[row].key
        candidate.infested = course.conditions[year * course.stream_count + row].infested
        candidate.kill_draw = uniform(run, course, year, Die.STREAM_KILL, key, 0)
        candidate.survey_draw = normal(run, course, year, Die.SURVEY, key, 0)


@compiled
def _count_large_larvae(run: Cohorts, course: Course, length: float, youngest: int) -> None:
    for row in range(course.stream_count):
        run.candidates[row].large_larvae = larvae.longer_than(run.streams[row], length, youngest)


@compiled
def _treat(run: Cohorts, course: Course, rates: Rates, year: int, youngest: int) -> None:
    log, candidates = onward(run.log, year * course.stream_count), run.candidates
    if course.decides and course.plans_from[year] < course.plans_from[year + 1]:
        _prepare_treatments(run, course, year)
        for number in range(course.plans_from[year], course.plans_from[year + 1]):
            plan = course.plans[number]
            listed = onward(course.listed, plan.listing * course.stream_count)
            if np.isnan(plan.budget):
                follow_schedule(plan, listed, candidates, log)
                continue
            _count_large_larvae(run, course, plan.large_length, youngest)
            count = worth_treating(candidates, run.order, survey(plan, listed, candidates, log, run.order))
            purse = year * course.programme_count + plan.number
            money = money_for(plan, run.purses[purse], run.years, year)
            run.purses[purse] = spend(plan, money, candidates, log, run.order, count)
    for row in range(course.stream_count):
        if log[row].kill > 0:
            kill = log[row].kill * (1 - rates.larvae.resistance)
            log[row].killed = larvae.poison(run, course, run.streams[row], log[row], kill, youngest, year)
            run.tally[POISONED] += log[row].killed


@compiled
def _fix_sexes(run: Cohorts, course: Course, rates: Rates, tick: int, dead_share: float) -> None:
    lake, sexed, males = run.lake[0], 0.0, 0.0
    for age in range(AGES):
        for row in range(course.stream_count if tick - lake.born[age] == rates.larvae.sex_age else 0):
            stream = run.streams[row]
            if stream.by_age[age] > 0:
                alive = stream.larvae - dead_share * stream.dying
                of_age = alive * stream.by_age[age] / sum_of(stream.by_age, 0, AGES)
                sexed += of_age
                males += of_age * larvae.fix_sex(stream, rates, age, lake.prey / course.places)
    run.tally[TURNED_MALE] += whole(course, males)
    run.tally[TURNED_FEMALE] += whole(course, sexed - males)


@compiled
def _begin_transforming(run: Cohorts, course: Course, rates: Rates, year: int, tick: int, ticks: int) -> None:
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
def _doom(run: Cohorts, course: Course, tick: int, survival: float) -> None:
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
def _bury(run: Cohorts, course: Course, year: int) -> None:
    for row in range(course.stream_count):
        stream = run.streams[row]
        run.log[year * course.stream_count + row].died += stream.dying
        stream.larvae, stream.dying = stream.larvae - stream.dying, 0.0


@compiled
def _close_year(run: Cohorts, course: Course, year: int) -> None:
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


@inlined
def _share_dead(lake: Record) -> float:
    """Return the share of this interval's deaths that have happened."""
    return min(share_of(1 - lake.survival_so_far, 1 - lake.survival), 1.0)


@inlined
def _survival(course: Course, first: int, ticks: int) -> float:
    survival, substeps = 1.0, course.rates[0].substeps
    for tick in range(first, first + ticks):
        survival *= 1 - course.rates[course.weeks[tick // substeps].rates].larvae.death
    return survival


@compiled
def _note_crowds(run: Cohorts, course: Course, year: int) -> None:
    """Larvae grow at the end of a tick, in the crowd that it began with."""
    dead_share = _share_dead(run.lake[0])
    for row in range(course.stream_count):
        stream = run.streams[row]
        room = stream.capacity * course.conditions[year * course.stream_count + row].inhabited
        stream.crowd = curves.crowd_in_stream(stream.larvae - dead_share * stream.dying, max(room, curves.TINY))


@compiled
def _grow(run: Cohorts, course: Course, rates: Rates, now: Record) -> None:
    for row in range(course.stream_count):
        larvae.grow(run.lake[0], run.streams[row], rates, now.growth)
        if now.lengthens:
            larvae.lengthen(run.streams[row], rates, int(now.spawns))


@inlined
def _write_row(run: Cohorts, course: Course, row: int, year: Record) -> None:
    lake = run.lake[0]
    water.count(run, course)
    run.tally[LARVAE] = lake.larvae - lake.dead + lake.waiting[MALE] + lake.waiting[FEMALE]
    year.larvae = run.tally[LARVAE]
    year.prey_weeks += lake.prey
    year.wounds += run.tally[water.MARKS]
    for column in range(course.column_count):
        run.record[column * course.rows + row] = run.tally[course.columns[column]]
    if row % WIDTH == 0:  # once in each cache line, since the processor cannot foresee so many columns
        for column in range(course.column_count):
            prefetch(run.record, column * course.rows + row + 2 * WIDTH)
    for column in range(TALLY):
        run.tally[column] = 0.0
