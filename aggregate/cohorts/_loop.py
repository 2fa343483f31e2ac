"""The compiled loop of the cohorts: the one place that shows the order of events within a tick."""

from aggregate.cohorts import _events as events
from aggregate.cohorts import _larvae as larvae
from aggregate.cohorts import _prey as prey
from aggregate.cohorts import _water as water
from aggregate.cohorts._draws import share_of, whole
from aggregate.cohorts._state import FEMALE, MALE, Cohorts, Course
from ca import curves
from ca.books import COLUMN
from ca.machine.compiling import compiled, entry_point, inlined
from ca.machine.planes import Record, bare
from ca.parameters.declaring import STEPS_PER_YEAR
from ca.parameters.rates import Rates

LARVAE, LARVAE_DIED, TALLY = COLUMN["larvae"], COLUMN["larvae_died"], len(COLUMN)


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
            events.close_year(run, course, year)
            prey.match_patches(run.lake[0], course)


@entry_point
def survey_for_python(whole_run: Cohorts, whole_course: Course, year: int, length: float) -> None:
    """Fill in the `candidates`, as the loop does where it decides on the treatments itself."""
    run, course = bare(whole_run), bare(whole_course)
    events.prepare_treatments(run, course, year)
    events.count_large_larvae(run, course, length, 0)


@inlined
def _live_a_tick(run: Cohorts, course: Course, week: Record, year: int, moment: int, tick: int) -> None:
    lake, rates, now = run.lake[0], course.rates[week.rates], course.ticks[moment]
    if now.growth:
        _note_crowds(run, course, year)
    water.ripen(run, course, rates, tick)
    if now.spawns:
        events.spawn(run, course, rates, year, tick)
    if now.treats:
        events.treat(run, course, rates, year, int(now.spawns))
    if now.sexes:
        events.fix_sexes(run, course, rates, tick, share_of(lake.dead, lake.dying))
    if now.spell:
        events.begin_transforming(run, course, rates, year, tick, now.spell)
    if now.interval:
        events.doom(run, course, tick, _survival(course, tick, now.interval))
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
        events.bury(run, course, year)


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
    for column in range(TALLY):
        run.tally[column] = 0.0
