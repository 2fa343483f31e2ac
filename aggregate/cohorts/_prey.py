"""A lake's prey, patch by patch: the attacks that hit them, their deaths and their young."""

from aggregate.cohorts._draws import share_of, some_of, sum_of
from aggregate.cohorts._state import PATCHES, Cohorts, Course
from ca import curves
from ca.books import COLUMN
from ca.machine.compiling import compiled, inlined
from ca.machine.lanes import WIDTH, Vector, eight_of, greater, lesser, put_eight, total, zeros
from ca.machine.planes import Record, copy_of
from ca.parameters.rates import Rates

PREY_BORN, PREY_DIED, PREY_EATEN = (COLUMN[f"prey_{cause}"] for cause in ("born", "died", "eaten"))


@inlined
def hunt(lake: Record, course: Course, rates: Rates, week: Record, appetite: float) -> float:
    """Turn each patch's attempts into the attacks that hit prey, and return their sum.

    Unless the lake is stirred, a lamprey finds fewer prey beside it than its patch has. It has come from one of its
    neighbouring places, which is so vacant, and it has killed some of the prey in the others. The more prey there
    are in its way, the more slowly it leaves those places behind.
    """
    around, other_fish = (course.neighbours - (not course.is_stirred)) / curves.NEIGHBOURS, rates.adults.other_fish
    kill = 0.0 if course.is_stirred else appetite * (1 - rates.adults.host_survival) / curves.NEIGHBOURS
    attacks = zeros()
    for at in range(0, PATCHES, WIDTH):
        share = eight_of(lake.prey_share, at)
        seen = share * around
        # `curves.share_on_prey`, averaged over the numbers of neighbours from 1 up.
        hits = seen if other_fish == 1 else (1 - other_fish) * any_of_eight(seen) + other_fish * seen
        # Kirkpatrick's effective medium: a walk spreads (8 open - 2) / (6 open) times as fast as among no obstacles.
        vacant = greater(1 - seen, 0.25)
        renewal = week.renewal_if_still * vacant + (week.renewal - week.renewal_if_still) * (4 * vacant - 1) * (1 / 3)
        left = share * renewal / (share * renewal + kill * hits * vacant + curves.TINY)
        here = eight_of(lake.attacks, at) * hits * left
        put_eight(lake.attacks, at, here)
        attacks += here
    return float(total(attacks) * course.places / PATCHES)


@inlined
def any_of_eight(chance: Vector) -> Vector:
    none = (1 - chance) * (1 - chance)
    none = none * none
    return 1 - none * none


@inlined
def vacant_in(lake: Record, at: int) -> Vector:
    return greater(1 - eight_of(lake.prey_share, at) - eight_of(lake.lampreys, at), 0.0)


@inlined
def renew(
    run: Cohorts, course: Course, rates: Rates, eaten: float, attacks: float, of_births: float, of_deaths: float
) -> None:
    """The young drift to any place in the lake, and settle if it is vacant. The last two are uniform numbers."""
    lake, prey, breeding, vacant = run.lake[0], copy_of(rates.prey), zeros(), zeros()
    for at in range(0, PATCHES, WIDTH):
        share = eight_of(lake.prey_share, at)
        breeding += share * curves.breeding_chance(prey, 1.0, course.neighbours * share)
        vacant += vacant_in(lake, at)
    places, openings = course.places / PATCHES, total(vacant)
    settling = share_of(total(breeding) * places * openings / PATCHES, lake.prey)
    born = some_of(course, lake.prey, settling, of_births)
    died = some_of(course, lake.prey - eaten, prey.death, of_deaths)
    # Each patch gets its part of what was drawn.
    kill, surviving = share_of(eaten, attacks), 1 - share_of(died, lake.prey - eaten)
    young = share_of(born, openings * places)
    for at in range(0, PATCHES, WIDTH):
        left = eight_of(lake.prey_share, at) - kill * eight_of(lake.attacks, at)
        put_eight(lake.prey_share, at, lesser(greater(surviving * left + young * vacant_in(lake, at), 0.0), 1.0))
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
