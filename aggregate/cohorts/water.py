"""The open lake, patch by patch: lampreys enter it, feed, catch parasites and die, and the prey renew themselves."""

import numpy as np

from aggregate.cohorts.state import (
    FEMALE,
    MALE,
    PATCHES,
    VIGOURS,
    Cohorts,
    Course,
    dithered,
    four_uniforms,
    share_of,
    some_of,
    sum_of,
    whole,
)
from ca import curves
from ca.books import COLUMN
from ca.dice import Die
from ca.machine.compiling import compiled, inlined
from ca.machine.lanes import WIDTH, Vector, eight_of, greater, lesser, put_eight, total, zeros
from ca.machine.planes import Record, copy_of
from ca.parameters.rates import Rates

PREY, MALES, PARASITES, MEALS, MARKS = (COLUMN[name] for name in ("prey", "males", "parasites", "meals", "wounds"))
INFECTED, RECOVERED, DIED_WITH_HOST = (COLUMN[f"parasites_{cause}"] for cause in ("born", "died", "died_with_host"))
ENTERED, DIED, STARVED, SICKENED, FISHED, SPAWNED = (
    COLUMN[f"males_{cause}"] for cause in ("metamorphosed", "died", "starved", "sickened", "fished", "spawned")
)
TO_FEMALES = COLUMN["females_died"] - DIED
"""From a column of the males' flows to the same of the females'."""
LARVAE_LEFT = COLUMN["larvae_metamorphosed"]

PREY_BORN, PREY_DIED, PREY_EATEN = (COLUMN[f"prey_{cause}"] for cause in ("born", "died", "eaten"))


@inlined
def run_of(course: Course, rates: Rates, ripe_at: int) -> int:
    """Return the place, in the ring of runs, of those that ripen in a tick."""
    spring = (rates.calendar.spawning_week - 1) * rates.substeps
    return int((max(ripe_at - spring, 0) + rates.ticks_per_year - 1) // rates.ticks_per_year % course.run_count)


@inlined
def ripen(run: Cohorts, course: Course, rates: Rates, tick: int) -> None:
    at = (tick & course.ripening_ticks - 1) * 2
    if run.ripening[at + MALE] + run.ripening[at + FEMALE] > 0:
        adults = run.runs[run_of(course, rates, tick)]
        for sex in range(2):
            adults.feeding[sex] = max(adults.feeding[sex] - run.ripening[at + sex], 0.0)
            adults.feeding_share[sex] = share_of(adults.feeding[sex], adults.entered[sex])
            run.ripening[at + sex] = 0.0


@compiled
def enter(run: Cohorts, course: Course, rates: Rates, tick: int, later: int, ticks: int) -> None:
    """Let in those of the waiting larvae whose tick has come, which is `later` than the start of a spell of `ticks`."""
    lake, ripe_at = run.lake[0], tick + 1 + rates.adults.maturity
    adults, fecundity = run.runs[run_of(course, rates, ripe_at)], share_of(lake.fecundity, lake.waiting[FEMALE])
    now = sum_of(run.leaving, later * VIGOURS, VIGOURS)
    rest = sum_of(run.leaving, later * VIGOURS, (ticks - later) * VIGOURS)
    chance = share_of(now, rest) if later < ticks - 1 else 1.0
    uniforms = four_uniforms(run, tick, Die.ENTER, 0)
    males = some_of(course, lake.waiting[MALE], chance, uniforms[MALE])
    females = some_of(course, lake.waiting[FEMALE], chance, uniforms[FEMALE])
    lake.fecundity -= fecundity * females
    fitting = min(share_of(max(course.places - lake.prey - _in_the_lake(run, course), 0.0), males + females), 1.0)
    for sex in range(2):
        leaving = females if sex == FEMALE else males
        new, before = whole(course, fitting * leaving), adults.alive[sex]
        lake.waiting[sex] -= leaving
        run.tally[LARVAE_LEFT] += leaving
        run.tally[ENTERED + sex * TO_FEMALES] += leaving
        run.tally[DIED + sex * TO_FEMALES] += leaving - new  # for whom a full lake has no place
        adults.alive[sex] += new
        adults.infected[sex] *= share_of(before, before + new)
        adults.hungry[sex] = share_of(adults.hungry[sex] * before + new, before + new)
        counted = share_of(new, adults.survival[sex])
        adults.entered[sex] += counted
        adults.feeding[sex] += counted
        adults.feeding_share[sex] = share_of(adults.feeding[sex], adults.entered[sex])
        adults.fecundity += counted * fecundity * (sex == FEMALE)
        run.ripening[ripe_at % course.ripening_ticks * 2 + sex] += counted
    arriving = share_of(males + females, sum_of(lake.arrivals, 0, PATCHES))
    for patch in range(PATCHES):
        adults.newcomers[patch] += arriving * lake.arrivals[patch]
    per_patch = share_of(PATCHES / course.places, sum_of(adults.newcomers, 0, PATCHES))
    for patch in range(PATCHES):
        adults.whereabouts[patch] = adults.newcomers[patch] * per_patch


@inlined
def head_for_the_lake(lake: Record, stream: Record, transformed: float) -> None:
    """Note where a stream's young lampreys will start: in a vacant place near its mouth."""
    openings = zeros()
    for at in range(0, PATCHES, WIDTH):
        openings += _openings(lake, stream, at)
    each = share_of(transformed, total(openings))
    for at in range(0, PATCHES, WIDTH):
        put_eight(lake.arrivals, at, eight_of(lake.arrivals, at) + each * _openings(lake, stream, at))


@inlined
def _openings(lake: Record, stream: Record, at: int) -> Vector:
    return eight_of(stream.nearness, at) * greater(_vacant_in(lake, at), 1e-6)


@compiled
def leave_to_spawn(run: Cohorts, adults: Record, sex: int) -> float:
    leaving: float = adults.alive[sex]
    run.tally[SPAWNED + sex * TO_FEMALES] += leaving
    run.tally[DIED_WITH_HOST] += leaving * adults.infected[sex]
    adults.alive[sex] = adults.entered[sex] = adults.feeding[sex] = 0.0
    adults.survival[sex] = 1.0
    return leaving


@compiled
def live(run: Cohorts, course: Course, rates: Rates, week: Record, tick: int) -> None:
    """One tick. All chances follow from the lake as it was when the tick began."""
    lake = run.lake[0]
    attempts, feeding = _locate(run, course, rates)
    attacks, crowding, parting = _hunt(lake, course, rates, week, share_of(attempts, feeding))
    hits = share_of(attacks, attempts)
    catching = _chance_of_infection(run, course, rates, crowding, parting) if rates.parasites.on else 0.0
    for number in range(course.run_count):
        adults = run.runs[number]
        if adults.alive[MALE] + adults.alive[FEMALE] > 0:
            uniforms = four_uniforms(run, tick, Die.DEATH, number)
            for sex in range(2):
                before, infected = adults.alive[sex], adults.infected[sex]
                _die(run, course, rates, adults, sex, week.fishing, uniforms[sex], tick)
                _feed_and_infect(run, rates, adults, sex, hits * _attempts(rates, sex), catching, before * infected)
    feeders = whole(course, feeding)
    uniforms = four_uniforms(run, tick, Die.ATTACK, 0)
    meals = some_of(course, feeders, share_of(attacks, feeders), uniforms[0])
    marks = some_of(course, meals, rates.adults.host_survival, uniforms[1])
    run.tally[MEALS] += meals
    run.tally[MARKS] += marks
    _renew(run, course, rates, min(meals - marks, lake.prey), attacks, uniforms[2], uniforms[3])


@inlined
def _in_the_lake(run: Cohorts, course: Course) -> float:
    lampreys = 0.0
    for number in range(course.run_count):
        lampreys += run.runs[number].alive[MALE] + run.runs[number].alive[FEMALE]
    return lampreys


@inlined
def _attempts(rates: Rates, sex: int) -> float:
    return float(rates.lamprey.attack * (rates.adults.female_appetite if sex == FEMALE else rates.adults.male_appetite))


@inlined
def _locate(run: Cohorts, course: Course, rates: Rates) -> tuple[float, float]:
    """Put each patch's lampreys and their attempts to attack into the lake. Return all attempts, and all feeders."""
    lake, attempts, feeding = run.lake[0], 0.0, 0.0
    for at in range(0, PATCHES, WIDTH):
        put_eight(lake.lampreys, at, 0.0)
        put_eight(lake.attacks, at, 0.0)
    for number in range(course.run_count):
        adults = run.runs[number]
        alive = adults.alive[MALE] + adults.alive[FEMALE]
        if alive > 0:
            males = adults.alive[MALE] * adults.feeding_share[MALE]
            females = adults.alive[FEMALE] * adults.feeding_share[FEMALE]
            trying = males * _attempts(rates, MALE) + females * _attempts(rates, FEMALE)
            attempts, feeding = attempts + trying, feeding + males + females
            for at in range(0, PATCHES, WIDTH):
                per_place = eight_of(adults.whereabouts, at)
                put_eight(lake.lampreys, at, eight_of(lake.lampreys, at) + alive * per_place)
                put_eight(lake.attacks, at, eight_of(lake.attacks, at) + trying * per_place)
    return attempts, feeding


@inlined
def _chance_of_infection(run: Cohorts, course: Course, rates: Rates, crowding: float, parting: float) -> float:
    """Unless the lake is stirred, an infected lamprey has already infected some of those that stay beside it."""
    lampreys, infected = _in_the_lake(run, course), 0.0
    for number in range(course.run_count):
        for sex in range(2):
            infected += run.runs[number].alive[sex] * run.runs[number].infected[sex]
    renewal = share_of(parting, crowding) + rates.parasites.death
    still_clean = 1.0 if course.is_stirred else share_of(renewal, renewal + rates.parasites.spread)
    per_lamprey = share_of(1.0, lampreys)
    # The clean lampreys per place around an infected one, of which it needs only one.
    clean = crowding * (course.places / PATCHES) * per_lamprey * (1 - infected * per_lamprey)
    beside_clean = _any_of_eight(min(clean * still_clean, 1.0) * (course.neighbours / curves.NEIGHBOURS))
    spread = rates.parasites.spread * infected * share_of(beside_clean, lampreys - infected)
    return float(1 - (1 - rates.parasites.reservoir) * (1 - min(spread, 1.0)))


@inlined
def _die(
    run: Cohorts, course: Course, rates: Rates, adults: Record, sex: int, fishing: float, uniform: float, tick: int
) -> None:
    """Take a tick's dead out of one sex of one run, and book them by cause."""
    starving, sickening = adults.hungry[sex] * rates.adults.starve, adults.infected[sex] * rates.parasites.harm
    survival = (1 - rates.lamprey.death) * (1 - starving) * (1 - sickening) * (1 - fishing)
    dead = some_of(course, adults.alive[sex], 1 - survival, uniform)
    adults.alive[sex] -= dead
    adults.survival[sex] *= survival
    per_hazard = share_of(dead, rates.lamprey.death + starving + sickening + fishing)
    for cause, hazard in ((STARVED, starving), (FISHED, fishing), (SICKENED, sickening)):
        if hazard > 0:
            of_cause = min(dithered(course, per_hazard * hazard, tick), dead)
            run.tally[cause + sex * TO_FEMALES] += of_cause
            dead -= of_cause
    run.tally[DIED + sex * TO_FEMALES] += dead


@inlined
def _feed_and_infect(
    run: Cohorts, rates: Rates, adults: Record, sex: int, eating: float, catching: float, parasites_before: float
) -> None:
    """Move the survivors' shares of the hungry and the infected on by a tick."""
    hungry, infected, habits, parasites = adults.hungry[sex], adults.infected[sex], rates.adults, rates.parasites
    hungry = share_of(hungry * (1 - habits.starve), 1 - hungry * habits.starve) if habits.starve > 0 else hungry
    adults.hungry[sex] = (1 - eating * adults.feeding_share[sex]) * (hungry + (1 - hungry) * habits.hunger)
    infected = share_of(infected * (1 - parasites.harm), 1 - infected * parasites.harm)
    adults.infected[sex] = infected * (1 - parasites.death) + (1 - infected) * catching
    run.tally[DIED_WITH_HOST] += max(parasites_before - adults.alive[sex] * infected, 0.0)
    run.tally[RECOVERED] += adults.alive[sex] * infected * parasites.death


@inlined
def count(run: Cohorts, course: Course) -> None:
    """Put the stocks into the tally. The parasites are an expected share, so their flows are made to fit it."""
    lake, tally, infected = run.lake[0], run.tally, 0.0
    tally[PREY], tally[MALES], tally[MALES + 1] = lake.prey, 0.0, 0.0
    for number in range(course.run_count):
        for sex in range(2):
            tally[MALES + sex] += run.runs[number].alive[sex]
            infected += run.runs[number].alive[sex] * run.runs[number].infected[sex]
    tally[PARASITES] = whole(course, infected)
    tally[RECOVERED], tally[DIED_WITH_HOST] = whole(course, tally[RECOVERED]), whole(course, tally[DIED_WITH_HOST])
    gained = tally[PARASITES] - lake.parasites + tally[RECOVERED] + tally[DIED_WITH_HOST]
    tally[INFECTED] = max(gained, 0.0)
    tally[DIED_WITH_HOST] -= np.minimum(gained, 0.0)
    lake.parasites = tally[PARASITES]


@inlined
def _hunt(lake: Record, course: Course, rates: Rates, week: Record, appetite: float) -> tuple[float, float, float]:
    """Turn each patch's attempts into the attacks that hit prey.

    Return their sum, and for the parasites that of the lampreys' pairs, and of the rates at which those part.

    Unless the lake is stirred, a lamprey finds fewer prey beside it than its patch has. It has come from one of its
    neighbouring places, which is so vacant, and it has killed some of the prey in the others. The more prey there
    are in its way, the more slowly it leaves those places behind.
    """
    around, other_fish = (course.neighbours - (not course.is_stirred)) / curves.NEIGHBOURS, rates.adults.other_fish
    kill = 0.0 if course.is_stirred else appetite * (1 - rates.adults.host_survival) / curves.NEIGHBOURS
    attacks = crowding = parting = zeros()
    for at in range(0, PATCHES, WIDTH):
        share = eight_of(lake.prey_share, at)
        seen = share * around
        # `curves.share_on_prey`, averaged over the numbers of neighbours from 1 up.
        hits = seen if other_fish == 1 else (1 - other_fish) * _any_of_eight(seen) + other_fish * seen
        leaving, pairs = _renewal(week, seen), eight_of(lake.lampreys, at) * eight_of(lake.lampreys, at)
        renewal = leaving + rates.prey.breed * share + rates.prey.death
        left = share * renewal / (share * renewal + kill * hits + curves.TINY)
        here = eight_of(lake.attacks, at) * hits * left
        put_eight(lake.attacks, at, here)
        attacks, crowding, parting = attacks + here, crowding + pairs, parting + pairs * 2 * leaving  # both swim
    return total(attacks) * course.places / PATCHES, total(crowding), total(parting)


@inlined
def _renewal(week: Record, blocked: Vector) -> Vector:
    """Return the rate at which a lamprey leaves its neighbouring places behind, if prey block a share of its ways.

    By Kirkpatrick's effective medium, a walk spreads (4 open - 1) / (3 open) times as fast as among no obstacles.
    """
    vacant = greater(1 - blocked, 0.25)
    return week.renewal_if_still + (week.renewal - week.renewal_if_still) * (4 * vacant - 1) / (3 * vacant)


@inlined
def _any_of_eight(chance: Vector) -> Vector:
    none = (1 - chance) * (1 - chance)
    none = none * none
    return 1 - none * none


@inlined
def _vacant_in(lake: Record, at: int) -> Vector:
    return greater(1 - eight_of(lake.prey_share, at) - eight_of(lake.lampreys, at), 0.0)


@inlined
def _renew(
    run: Cohorts, course: Course, rates: Rates, eaten: float, attacks: float, of_births: float, of_deaths: float
) -> None:
    """The young drift to any place in the lake, and settle if it is vacant. The last two are uniform numbers."""
    lake, prey, breeding, vacant = run.lake[0], copy_of(rates.prey), zeros(), zeros()
    for at in range(0, PATCHES, WIDTH):
        share = eight_of(lake.prey_share, at)
        breeding += share * curves.breeding_chance(prey, 1.0, course.neighbours * share)
        vacant += _vacant_in(lake, at)
    places, openings = course.places / PATCHES, total(vacant)
    settling = share_of(total(breeding) * places * openings / PATCHES, lake.prey)
    born = some_of(course, lake.prey, settling, of_births)
    died = some_of(course, lake.prey - eaten, prey.death, of_deaths)
    # Each patch gets its part of what was drawn.
    kill, surviving = share_of(eaten, attacks), 1 - share_of(died, lake.prey - eaten)
    young = share_of(born, openings * places)
    for at in range(0, PATCHES, WIDTH):
        left = eight_of(lake.prey_share, at) - kill * eight_of(lake.attacks, at)
        put_eight(lake.prey_share, at, lesser(greater(surviving * left + young * _vacant_in(lake, at), 0.0), 1.0))
    lake.prey += born - died - eaten
    run.tally[PREY_BORN] += born
    run.tally[PREY_DIED] += died
    run.tally[PREY_EATEN] += eaten


@compiled
def match_patches(lake: Record, course: Course) -> None:
    """Bring the patches back to the whole number of prey, from which they stray where one runs empty or full."""
    in_patches = sum_of(lake.prey_share, 0, PATCHES)
    for patch in range(PATCHES):
        part = lake.prey_share[patch] / in_patches if in_patches > 0 else 1 / PATCHES
        lake.prey_share[patch] = min(part * lake.prey * PATCHES / course.places, 1.0)
