"""The state of a lake's equations. All of a year's larvae hatch together, so each stream holds exact year classes."""

from collections import defaultdict
from itertools import pairwise
from math import ceil, log
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from aggregate.mean_field.community import CLEAN, FED, FEMALE, MALE, STERILE, Community, Parts, RateOfChange, Setting
from aggregate.mean_field.individual import Animals, Attributes, Spread
from aggregate.mean_field.system import MeanField
from aggregate.ode.model import Array
from ca.curves import crowd_in_stream, ticks_of_growth, vigour_at
from ca.dice import Die
from ca.lake import today
from ca.lake.annual_log import AnnualLog, YearRow
from ca.lake.block_map import block_map_of
from ca.lake.programmes import Columns, obstacles_in
from ca.lake.stream_random import Amounts, StreamRandom
from ca.parameters.declaring import STEPS_PER_YEAR

UNSEXED = 2
VIGOUR_QUANTILES = (np.arange(today.VIGOURS) + 0.5) / today.VIGOURS
FEWEST_SURVIVORS, MOST_YEAR_CLASSES = 1e-3, 40
MOST_CUTS = 8
"""In one stream. With one more, the larvae on both sides of its oldest cut are mixed."""


class Given(NamedTuple):
    """The annual logs of runs, whose random events the equations take instead of the average."""

    treatments: NDArray[Any] | None = None
    good_years: NDArray[Any] | None = None


NOTHING_GIVEN = Given()


class MeanDraws(StreamRandom):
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
        return MeanDraws(0, self.year, len(self.streams.table.names))

    def begin(self, step: int) -> None:
        self.step, self.setting, self.flows = step, self.field.setting.at(step), defaultdict(float)
        lake, self._first_crowds = self.setting.parameters, None
        while len(self.annual_log.rows) <= self.year:
            self.annual_log.begin_year(lake)
            self.this_year["open"] = obstacles_in(lake, self.streams.table, lake.calendar.year_of(step)).open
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

    def crowds(self) -> Array:
        """Return each block's larvae per 8 cells. With one substep, that is as they were when the week began."""
        if self._first_crowds is not None:
            return self._first_crowds
        return crowd_in_stream(self.streams.by_block(self.streams.numbers), self.streams.room * self._inhabited)

    def larvae(self) -> Animals:
        return Animals(self.setting, self.step, self._attributes)

    def _attributes(self) -> Attributes:
        streams, sex = self.streams, np.arange(UNSEXED + 1).reshape(-1, 1, 1, 1)
        richness = self.setting.rates.plankton.richness * streams.richness
        row, column = streams.block_map.mouths[streams.block_map.largest].T
        by_block = {"stream": np.arange(len(row)), "row": row, "column": column, "larva_neighbours": self.crowds()}
        by_block |= {"richness": richness, "plankton": richness}
        known = {name: streams.in_each(values) for name, values in by_block.items()} | {
            "is_male": sex == MALE,
            "is_female": sex == FEMALE,
            "heritage": self.setting.genotypes.heritage[:, None, None],
            "age": np.maximum(self.step - 1 - streams.born, 0),
            "length": streams.length,
        }
        return Attributes(streams.numbers.ndim, known, lambda far_away: Spread(np.ones(1), {far_away: 0}))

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
        adults = Parts(self.setting, self.water).adults
        for cohort in today.cohorts_of(lake, blocks):
            sexes = np.array([cohort.males, cohort.females]) / self.field.water_cells
            sexes *= min(1.0, self.community().vacant / (sexes.sum() or 1))
            age = min(-cohort.emerged // lake.substeps, adults.shape[-1] - 1)
            adults[:STERILE, FED, CLEAN, :, age] += np.outer(sexes, founders)
