"""The equations of a lake that the cohorts cannot run: ordinary ones in the water, and the year's events around them.

All of a year's larvae hatch together, so each stream holds exact year classes, which are followed week by week.
"""

from collections import defaultdict
from itertools import pairwise
from math import ceil, log
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from aggregate.mean_field.own_values import Animals, Spread, with_values
from aggregate.mean_field.state import CLEAN, FED, FEMALE, FERTILE, MALE, RIPE, Community, RateOfChange, Setting
from aggregate.mean_field.system import MeanField
from aggregate.mean_field.terms import ALL_RIPE, transforming
from aggregate.ode.model import Array
from ca import curves
from ca.curves import any_year, crowd_in_stream, lake_year, stocking_chance, ticks_of_growth, vigour_at, week_of
from ca.dice import Die
from ca.lake import today
from ca.lake.annual_cycle import write_treatments
from ca.lake.annual_log import AnnualLog, YearRow
from ca.lake.blocks import ORDER, block_map_of
from ca.lake.control import OF_TREATMENTS, Columns, Deployment, book_the_run, treat_streams
from ca.lake.run import Amounts, StreamRandom, attraction, fecundity, invaders_in
from ca.parameters.declaring import STEPS_PER_YEAR
from ca.parameters.rates import GROWTH

UNSEXED = 2
VIGOUR_QUANTILES = (np.arange(today.VIGOURS) + 0.5) / today.VIGOURS
FEWEST_SURVIVORS, MOST_YEAR_CLASSES = 1e-3, 40
MOST_CUTS = 8
"""In one stream. With one more, the larvae on both sides of its oldest cut are mixed."""

_DEVIATIONS, _WEIGHTS = np.polynomial.hermite_e.hermegauss(64)
MOST_AT_ONCE = 0.6
"""The highest hazard that one piece of a week may add up to."""


class Given(NamedTuple):
    """The annual logs of runs, whose random events the equations take instead of the average."""

    treatments: NDArray[Any] | None = None
    good_years: NDArray[Any] | None = None


NOTHING_GIVEN = Given()


class _MeanDraws(StreamRandom):
    """Gives what is expected: every draw is the median, and animals divide in proportion."""

    def uniform(self, die: Die, question: int = 0) -> Amounts:
        return np.full(len(self._rows), 0.5)

    def some_of(self, animals: Amounts, chances: Amounts, question: int) -> Amounts:
        return animals * chances

    def shared_out(self, animals: float, weights: Amounts, question: int) -> Amounts:
        return np.asarray(animals * weights / (weights.sum() or 1))


class StreamCohorts:
    """Larvae by [stretch, sex, genotype, vigour, year class], as shares of the water cells, with their lengths.

    A stretch is the part of a block between two cuts that is either in the lampricide's reach or a refuge. A block
    is cut wherever a barrier stands or a treatment ends.
    """

    def __init__(self, setting: Setting) -> None:
        lake = setting.parameters
        self.block_map, self.table = block_map_of(lake), Columns.of(lake.streams)
        self.room = self.block_map.sizes / setting.surroundings.water_cells
        """Of each block."""
        self.richness = self.block_map.mean_by_block(np.array([stream.richness for stream in lake.streams.table]))
        self._reach = self.block_map.mean_by_block(np.where(self.block_map.share == 1, self.table.reach, 1))
        self._cuts: list[list[float]] = [[] for _ in self.room]
        self._lay_out()

        lifespan = -log(FEWEST_SURVIVORS) / max(lake.larvae.death, 1e-12)
        years = max(today.YEAR_CLASSES, min(ceil(lifespan / STEPS_PER_YEAR), MOST_YEAR_CLASSES))
        years = max(years, lake.larvae.sex_age // STEPS_PER_YEAR + 2)
        shape = len(self.block), UNSEXED + 1, len(setting.genotypes), today.VIGOURS, years
        self.numbers, self.length = np.zeros(shape), np.full(shape, lake.larvae.hatch_length)
        self.vigour = np.tile(vigour_at(lake.larvae, VIGOUR_QUANTILES)[:, None], years)
        # Young exist from the end of the tick in which they hatch, which with one substep is the end of that week.
        self.born = lake.calendar.spawning_week - 1 + 1 // lake.substeps - STEPS_PER_YEAR * np.arange(1, years + 1)

    def by_block(self, larvae: Array) -> Array:
        return np.bincount(self.block, larvae.reshape(len(larvae), -1).sum(axis=1), len(self.room))  # type: ignore[return-value]

    def by_genotype(self) -> Array:
        return np.asarray(self.numbers.reshape(*self.numbers.shape[:3], -1).sum(axis=3).sum(axis=(0, 1)))

    def in_each(self, by_block: Array) -> Array:
        """Return a value for each block in the shape of the classes."""
        return by_block[self.block].reshape(-1, 1, 1, 1, 1)

    def between(self, first: Array, last: Array) -> Array:
        """Mark the stretches from `first` to `last` of each block, after cutting it there."""
        for block, place in (*enumerate(first.tolist()), *enumerate(last.tolist())):
            if 0 < (place := round(place, 9)) < 1:
                self._cut(block, place)
        middle = (self.first + self.last) / 2
        return ((first[self.block] <= middle) & (middle < last[self.block])).astype(float)

    def _cut(self, block: int, place: float) -> None:
        known = place in self._cuts[block]
        self._cuts[block] = [*(cut for cut in self._cuts[block] if cut != place), place][-MOST_CUTS:]
        if known:
            return
        blocks, exposed, first, last = self.block, self.exposed, self.first, self.last
        self._lay_out()
        overlap = (np.minimum(self.last[:, None], last) - np.maximum(self.first[:, None], first)).clip(min=0)
        overlap *= (self.block[:, None] == blocks) & (self.exposed[:, None] == exposed)
        self.numbers = np.tensordot(overlap / (last - first), self.numbers, 1)
        self.length = self.length[overlap.argmax(axis=1)]

    def _lay_out(self) -> None:
        stretches = [
            (block, exposed, first, last, room * share * (last - first))
            for block, (room, reach, cuts) in enumerate(zip(self.room, self._reach, self._cuts, strict=True))
            for exposed, share in ((True, reach), (False, 1 - reach))
            for first, last in pairwise([0.0, *sorted(cuts), 1.0])
            if share > 0
        ]
        self.block, self.exposed, self.first, self.last, self.cells = map(np.array, zip(*stretches, strict=True))


class LakeState:
    """The water, the streams and the annual log, in the week that is under way."""

    def __init__(self, field: MeanField, given: Given = NOTHING_GIVEN) -> None:
        self.field, self.given, self.setting, self.step = field, given, field.setting, 0
        self.animals = field.water_cells * field.parameters.scale
        """What a share of 1 stands for."""
        self.water, self.streams = field.start.copy(), StreamCohorts(field.setting)
        self.annual_log = AnnualLog.of(field.parameters)
        self.flows: defaultdict[str, float] = defaultdict(float)
        self.daughters: dict[int, Array] = {}
        """For each step, by genotype: the females that transformed in it, and their fecundity by length, summed."""
        self._first_crowds: Array | None = None
        self._inhabited = self.annual_log.inhabited(field.parameters)
        if field.parameters.today.on or field.parameters.larvae.start:
            self._stock()

    @property
    def this_year(self) -> YearRow:
        return self.annual_log.rows[-1]

    @property
    def year(self) -> int:
        """Counted from 0."""
        return (self.step - 1) // STEPS_PER_YEAR

    @property
    def random(self) -> StreamRandom:
        return _MeanDraws(0, self.year, len(self.streams.table.names))

    def begin(self, step: int) -> None:
        self.step, self.setting, self.flows = step, self.field.setting.at(step), defaultdict(float)
        lake, self._first_crowds = self.setting.parameters, None
        while len(self.annual_log.rows) <= self.year:
            self.annual_log.begin_year(lake)
            self.this_year["open"] = Deployment(
                lake.stream_programmes, self.streams.table, lake.calendar.year_of(step)
            ).open
            self._inhabited = self.annual_log.inhabited(lake)
        if lake.substeps == 1 and (
            ticks_of_growth(self.setting.rates, step - 1) or self.setting.individual_values.reads_crowd
        ):
            self._first_crowds = self.crowds()

    def community(self) -> Community:
        """Return the water, as views that can be written to."""
        return Community(self.setting, self.water, step=self.step)

    def apply(self, change: RateOfChange, weeks: float = 1.0) -> None:
        self.water += weeks * change.vector
        for name, flow in change.flows.items():
            self.flows[name] += weeks * flow

    def in_animals(self, larvae: Array) -> Amounts:
        """Return each stream's real number of some of the classes' larvae."""
        return self.streams.block_map.by_stream(self.streams.by_block(larvae) * self.animals)

    def book(self, cause: str, in_annual_log: str, larvae: Array) -> None:
        by_stream = self.in_animals(larvae)
        self.this_year[in_annual_log] += by_stream
        self.flows[f"larvae_{cause}"] += by_stream.sum() / self.animals

    def take_out(self, populations: list[str]) -> None:
        """Empty some populations, once the week is over."""
        self.field.take_out(self.water, populations)
        if "larvae" in populations:
            self.this_year["died"] += self.in_animals(self.streams.numbers)
            self.this_year["larvae"] = self.streams.numbers[:] = 0.0

    def crowds(self) -> Array:
        """Return each block's larvae per 8 cells. With one substep, that is as they were when the week began."""
        if self._first_crowds is not None:
            return self._first_crowds
        return crowd_in_stream(self.streams.by_block(self.streams.numbers), self.streams.room * self._inhabited)

    def _stock(self) -> None:
        lake, streams, founders = self.field.parameters, self.streams, self.setting.genotypes.founders
        blocks, years = today.classes_of(lake), slice(today.YEAR_CLASSES)
        sexed = (-streams.born > lake.larvae.sex_age)[years]
        for stretch, block in enumerate(streams.block):
            classes = blocks[block]
            sexes = np.array([classes.male.T * sexed, (1 - classes.male.T) * sexed, 0 * classes.male.T + ~sexed])
            larvae = streams.cells[stretch] * classes.share.T * sexes
            streams.numbers[stretch, ..., years] = larvae[:, None] * founders[:, None, None]
            streams.length[stretch, ..., years] = classes.length.T
        adults = self.community().adults
        for cohort in today.cohorts_of(lake, blocks):
            sexes = np.array([cohort.males, cohort.females]) / self.field.water_cells
            sexes *= min(1.0, self.community().vacant / (sexes.sum() or 1))
            age = min(-cohort.emerged // lake.substeps, adults.shape[-1] - 1)
            adults[FERTILE, FED, CLEAN, :, age] += np.outer(sexes, founders)


class StreamLarvae(Animals):
    """A lake's larvae, as traits and rules see them."""

    def __init__(self, lake: LakeState) -> None:
        self._lake = lake
        self.setting, self.step, self.classes = lake.setting, lake.step, lake.streams.numbers

    def known(self) -> dict[str, Any]:
        streams, sex = self._lake.streams, np.arange(UNSEXED + 1).reshape(-1, 1, 1, 1)
        richness = self.setting.rates.plankton.richness * streams.richness
        row, column = streams.block_map.mouths[streams.block_map.largest].T
        by_block = {"stream": np.arange(len(row)), "row": row, "column": column}
        by_block |= {"richness": richness, "plankton": richness, "larva_neighbours": self._lake.crowds()}
        return {name: streams.in_each(values) for name, values in by_block.items()} | {
            "is_male": sex == MALE,
            "is_female": sex == FEMALE,
            "heritage": self.setting.genotypes.heritage[:, None, None],
            "age": np.maximum(self.step - 1 - streams.born, 0),
            "length": streams.length,
        }

    def spread_of(self, name: str) -> Spread:
        """The rest are the neighbours in the water, which is far away."""
        return Spread(np.ones(1), {name: 0})


def spawn(lake: LakeState) -> None:
    parameters, streams, this_year = lake.setting.parameters, lake.streams, lake.this_year
    if week_of(lake.step) != parameters.calendar.spawning_week:
        return
    fathers, mothers, broods = _leave_the_lake(lake)
    if lake.given.good_years is not None:
        for name in ("anomaly", "level"):
            this_year[name] = lake.given.good_years[name][lake.year]
        factor = lake_year(parameters.spawning, this_year["anomaly"], this_year["level"])
        fathers, mothers, broods = factor * fathers, factor * mothers, factor * broods
    males, females = fathers.sum(), mothers.sum()
    deployment = Deployment(parameters.stream_programmes, streams.table, parameters.calendar.year_of(lake.step))
    draw = attraction(parameters, streams.table.capacity * deployment.open, lake.in_animals(streams.numbers))
    this_year["males"], this_year["females"] = males, females
    book_the_run(parameters, lake.random, this_year, draw, deployment)

    open_share = streams.block_map.mean_by_block(deployment.open)
    young = this_year["fertile_females"] * (broods.sum() / (females or 1))
    stocking = _stocking(lake, young, streams.room * open_share * lake.animals)
    within = streams.between(0 * open_share, open_share)
    free = np.maximum(streams.cells - streams.numbers.sum(axis=(1, 2, 3, 4)), 0.0)
    genotypes = broods / (broods.sum() or 1) @ (fathers / (males or 1) @ lake.setting.genotypes.cross(lake.step))
    hatched = np.outer(free * within * stocking[streams.block], genotypes)
    _begin_year_class(streams, parameters.larvae.hatch_length, vigour_at(parameters.larvae, VIGOUR_QUANTILES))
    streams.numbers[:, UNSEXED, ..., 0] = hatched[..., None] / len(VIGOUR_QUANTILES)
    lake.book("hatched", "hatched", hatched)


def _leave_the_lake(lake: LakeState) -> tuple[Array, Array, Array]:
    """Return the run's males, its females and their young in a median year: by genotype, and with the invaders."""
    setting, parameters, now = lake.setting, lake.setting.parameters, lake.community()
    ripe = now.adults[..., RIPE].sum(axis=(1, 2)) * lake.animals
    hatchlings = Animals(now, "adults").at_rate("spawning.hatchlings")
    broods = hatchlings[FEMALE, ..., RIPE].sum(axis=(0, 1)) * lake.animals
    if ripened := [step for step in lake.daughters if step + parameters.adults.maturity < lake.step]:
        females, fecundity = np.sum([lake.daughters.pop(step) for step in ripened], axis=0)
        broods *= np.divide(fecundity, females, out=np.ones(len(females)), where=females > 0)

    change = RateOfChange(setting)
    change.lose("adults", "spawned", now.adults[ALL_RIPE], ALL_RIPE)
    lake.apply(change)
    invaders = invaders_in(parameters, lake.year) / 2 * setting.genotypes.founders
    return ripe[MALE] + invaders, ripe[FEMALE] + invaders, broods + invaders * parameters.spawning.hatchlings


def _stocking(lake: LakeState, young: Array, places: Array) -> Array:
    """Return each block's chance that a free cell is stocked: in the year given, or averaged over good and bad ones.

    It is the chance that is averaged and not the young, most of whom come in years that overfill the stream.
    """
    block_map, spawning = lake.streams.block_map, lake.setting.parameters.spawning
    if lake.given.good_years is not None:
        lake.this_year["good_year"] = lake.given.good_years["good_year"][lake.year]
        return stocking_chance(block_map.by_block(young * lake.this_year["good_year"]), places)
    lake.this_year["good_year"] = np.nan
    in_each_year = block_map.by_block(young) * any_year(spawning, _DEVIATIONS)[:, None]
    return np.asarray(_WEIGHTS @ stocking_chance(in_each_year, places) / _WEIGHTS.sum())


def _begin_year_class(streams: StreamCohorts, hatch_length: float, vigour: Array) -> None:
    """The two oldest classes become one, at their mean length."""
    numbers, length = streams.numbers, streams.length
    oldest = numbers[..., -2:].sum(axis=-1)
    length[..., -2] += (length[..., -1] - length[..., -2]) * numbers[..., -1] / np.maximum(oldest, 1e-300)
    numbers[..., -2] = oldest
    for by_year, newest in ((numbers, 0.0), (length, hatch_length), (streams.vigour, vigour)):
        by_year[..., 1:] = by_year[..., :-1]
        by_year[..., 0] = newest
    streams.born += STEPS_PER_YEAR


def treat(lake: LakeState) -> None:
    calendar, streams = lake.setting.parameters.calendar, lake.streams
    if week_of(lake.step) != calendar.treatment_week:
        return
    if lake.given.treatments is None:
        _choose_streams(lake)
    else:
        copy_treatments(lake.given.treatments[lake.year], lake.this_year)
    orders = np.zeros(len(streams.room), ORDER)
    write_treatments(streams.block_map, streams.table.reach, lake.this_year, orders)
    if not orders["kill"].any():
        return
    reached = streams.between(orders["first"], orders["last"]) * streams.exposed
    kill = reached.reshape(-1, 1, 1, 1, 1) * streams.in_each(orders["kill"])
    killed = kill * (1 - StreamLarvae(lake).value_of("larvae.resistance")) * streams.numbers
    killed[..., 0] *= calendar.treatment_week != calendar.spawning_week  # they hatch just after it
    streams.numbers -= killed
    lake.book("poisoned", "killed", killed)


def copy_treatments(given: YearRow, this_year: YearRow) -> None:
    for name in OF_TREATMENTS:
        this_year[name] = given[name]


def _choose_streams(lake: LakeState) -> None:
    """Follow the programmes, with exact surveys of the larvae that the equations have, and the mean kill."""
    streams = lake.streams

    def count_larvae(longer_than: float) -> Amounts:
        return lake.in_animals(streams.numbers * (streams.length > longer_than))

    treat_streams(lake.setting.parameters, streams.table, lake.annual_log, lake.random, count_larvae, exactly=True)


def fix_sex(lake: LakeState) -> None:
    rates, streams = lake.setting.rates, lake.streams
    for year in np.flatnonzero(lake.step - 1 - streams.born == rates.larvae.sex_age):
        food = np.array(lake.community().prey_share)
        if rates.sex.food == GROWTH:
            food = curves.relative_growth(rates.larvae, streams.length[:, UNSEXED:, ..., year, None])
        male = np.broadcast_to(StreamLarvae(lake).male_chance(food[..., None], np.ones(1)), streams.numbers.shape)
        numbers, length, male = streams.numbers[..., year], streams.length[..., year], male[:, UNSEXED, ..., year]
        for sex, name, chance in ((MALE, "male", male), (FEMALE, "female", 1 - male)):
            numbers[:, sex], length[:, sex] = chance * numbers[:, UNSEXED], length[:, UNSEXED]
            lake.flows[f"larvae_turned_{name}"] += numbers[:, sex].sum()
        numbers[:, UNSEXED] = 0.0


def ripen(lake: LakeState) -> None:
    adults = lake.community().adults
    feeding = adults[..., :RIPE].copy()
    adults[..., :RIPE] = 0.0
    adults[..., 1:] += feeding
    lake.flows["adults_ripened"] += feeding[..., -1:].sum()


def die_as_larva(lake: LakeState) -> None:
    """The usual death and the users' rules share the dead in proportion to their hazards."""
    larvae, numbers = StreamLarvae(lake), lake.streams.numbers
    chances = {"died": larvae.value_of("larvae.death"), **dict(larvae.deaths("larva"))}
    parameters, weeks_at_risk = lake.setting.parameters, 1.0
    if week_of(lake.step) == parameters.calendar.spawning_week:  # the youngest hatched after this week's first tick
        weeks_at_risk = 1 - (np.arange(numbers.shape[-1]) == 0) / parameters.substeps
    hazards = {cause: weeks_at_risk * lake.setting.hazard(chance) for cause, chance in chances.items()}
    total = np.maximum(sum(hazards.values()), 1e-300)
    dying = -np.expm1(-total)
    for cause, hazard in hazards.items():
        lake.book(cause, "died", hazard / total * dying * numbers)
    numbers *= 1 - dying


def metamorphose(lake: LakeState) -> None:
    """Those that have transformed enter the lake as the week ends, as far as it has room."""
    rates, streams = lake.setting.rates, lake.streams
    if not curves.is_transforming_season(rates, lake.step - 1):
        return
    leaving = streams.numbers * StreamLarvae(lake).mean(
        lambda midpoint: -np.expm1(-transforming(rates, midpoint, streams.length)), "metamorphosis.length"
    )
    leaving[:, UNSEXED] = 0.0
    if leaving.sum() > (vacant := lake.community().vacant):
        leaving *= vacant / leaving.sum()
    streams.numbers -= leaving
    lake.book("metamorphosed", "transformed", leaving)
    change = RateOfChange(lake.setting)
    change.gain_adults("metamorphosed", *leaving[:, :UNSEXED].sum(axis=(0, 3, 4)))
    lake.apply(change)
    by_length = fecundity(lake.setting.parameters, leaving[:, FEMALE], streams.length[:, FEMALE])
    lake.daughters[lake.step] = np.sum([leaving[:, FEMALE], by_length], axis=(1, 3, 4))


def grow_in_streams(lake: LakeState) -> None:
    rates, streams = lake.setting.rates, lake.streams
    if not (weeks := curves.ticks_of_growth(rates, lake.step - 1)):
        return
    growth = StreamLarvae(lake).value_of("larvae.growth") * (streams.born < lake.step)
    larvae = with_values(rates.larvae, growth=growth)
    food = curves.feeding_level(rates.plankton, rates.plankton.richness * streams.in_each(streams.richness))
    rate = np.minimum(weeks * curves.growth_rate(larvae, streams.vigour, food, streams.in_each(lake.crowds())), 1.0)
    streams.length = curves.grown(larvae, streams.length, rate)
    lake.flows["larval_growth"] += (rate * streams.numbers).sum()


def flow(lake: LakeState) -> None:
    """Follow the water's equations for a week, by Heun's method."""
    field, rates, efforts = lake.field, lake.setting.rates, lake.field.schedule.efforts(lake.step)
    slope = field.change(lake.water, efforts, lake.step)
    chances = [rates.prey.breed, *(member.section.breed for member in lake.setting.web.values()), rates.lamprey.attack]
    chances += [rates.adults.hunger + rates.adults.starve, rates.parasites.spread + rates.parasites.death]
    pieces = ceil(max(*chances, np.max(-slope.vector / np.maximum(lake.water, 1e-12)), 1e-9) / MOST_AT_ONCE)
    for piece in range(pieces):
        slope = field.change(lake.water, efforts, lake.step) if piece else slope
        for change in (slope, field.change(lake.water + slope.vector / pieces, efforts, lake.step)):
            lake.apply(change, 0.5 / pieces)
    np.maximum(lake.water, 0.0, out=lake.water)


TERMS = {
    term.__name__: term for term in (spawn, treat, fix_sex, flow, ripen, die_as_larva, metamorphose, grow_in_streams)
}
"""In their order within a week. Each knows its own season."""


def live_a_week(lake: LakeState, step: int) -> None:
    lake.begin(step)
    for term in TERMS.values():
        term(lake)
    prey = lake.water[lake.setting.parts["prey"][0]].sum()
    lake.annual_log.count_marks(lake.setting.parameters, step, lake.flows["wounds"], prey, lake.random)
    if step % STEPS_PER_YEAR == 0:
        lake.this_year["larvae"] = lake.in_animals(lake.streams.numbers)
        if lake.given.treatments is not None:
            lake.this_year["cost"] = lake.given.treatments["cost"][lake.year]
