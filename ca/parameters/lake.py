"""The parameters of a lake: its streams, its year, its spawning run and what control aims for."""

from collections.abc import Iterator
from math import fsum
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import model_validator

from ca.errors import unknown_name
from ca.parameters.declaring import STEPS_PER_YEAR, Basis, OptionalRule, Section, declarations_of, declare, share

MOST_STREAMS = 900
MOST_LARVAE = 10**12
MOST_MONEY = 1e15
LATEST_YEAR = 1_000_000
USUAL_TARGET = 0.001
"""Adults for each larva that the streams hold: 35,000 in an upper lake."""
MEAN_YEARS = 3
"""Managers judge the index and the marks by their mean over so many years."""
UNFOUND = "(unfound)"
"""The name of the row that `streams.unfound` adds to the table."""
PLACE_ON_A_MAP = ("row", "column")
"""The columns of a stream that only a drawn map needs."""

Ring = tuple[tuple[float, float], ...]
"""Longitudes and latitudes around a shore or an island."""


def week(default: int, meaning: str) -> int:
    return declare(default, meaning, "week", "assumed", 1, STEPS_PER_YEAR)


def optional_year(meaning: str, *synonyms: str) -> int | None:
    return declare(None, meaning, "year", low=0, high=LATEST_YEAR, synonyms=synonyms)


def money(default: float | None, meaning: str, basis: Basis = "setting", **of_a_column: Any) -> Any:
    return declare(default, meaning, "money", basis, 0, MOST_MONEY, **of_a_column)


def animals(default: float | None, meaning: str, unit: str, **of_a_column: Any) -> Any:
    return declare(default, meaning, unit, low=0, high=MOST_LARVAE, **of_a_column)


class Calendar(Section):
    """Step 1 is the first week of the first year."""

    first_year: int = declare(0, "the year in which the run starts", "year", low=0, high=LATEST_YEAR)
    spawning_week: int = week(20, "when ripe adults leave a lake, and their young hatch")
    treatment_week: int = week(30, "when a lake's streams are surveyed and treated")
    transforming_week: int = week(45, "when a lake's larvae begin to transform")
    transforming_weeks: int = declare(4, "length of that season", "weeks", "assumed", 1, STEPS_PER_YEAR)
    growth_weeks: int = declare(4, "a lake's larvae put on this many weeks' growth at a time", "weeks", low=1, high=13)

    def year_of(self, step: int) -> int:
        return self.first_year + (step - 1) // STEPS_PER_YEAR

    def first_step_of(self, year: int) -> int:
        return (year - self.first_year) * STEPS_PER_YEAR + 1


class Stream(Section):
    """A row of the table of streams. To add a column, declare it here, and read it with `Streams.column`.

    The unit says how a file's cells are read: "larvae" and "money" may be in thousands, a "share" in percent,
    and a "year" may be a date or "never".
    """

    name: str = declare(
        "", "what tables and pictures call it", synonyms=("stream", "stream name", "river", "tributary")
    )
    larvae: float = animals(0.0, "the most larvae that it holds", "larvae", synonyms=("capacity", "max larvae"))
    latitude: float | None = declare(None, "of its mouth", "degrees north", low=-90, high=90, synonyms=("lat",))
    longitude: float | None = declare(
        None, "of its mouth", "degrees east", low=-180, high=360, synonyms=("lon", "long", "lng")
    )
    row: int | None = declare(None, "of its mouth on a drawn map, from 0", low=0)
    column: int | None = declare(None, "likewise", low=0)
    richness: float = share(1.0, "its food, relative to plankton.richness")
    cost: float | None = money(
        None,
        "of one treatment",
        synonyms=("treatment cost",),
        if_empty=lambda streams, row: streams.fixed_cost + streams.cost_per_larva * row.larvae,
    )
    reach: float | None = share(None, "share of it that lampricide reaches", if_empty=lambda streams, _: streams.reach)
    larvae_now: float | None = animals(
        None, "the larvae in it today", "larvae", synonyms=("larvae today", "current larvae")
    )
    last_treated: int | None = optional_year(
        "when it was last treated", "last treatment", "last treated year", "year last treated"
    )
    treat: Literal["must", "can", "never"] | None = declare(
        None,
        "must: it goes first when it is due; can: although its history never did; never: lampricide is not planned",
    )


class NewHabitat(Section):
    """What a stream gains, as when a dam is removed."""

    stream: str = declare("", "its name")
    larvae: float = animals(0.0, "the most larvae that the new part holds", "larvae")
    year: int | None = optional_year("from when spawners reach it; at once by default")
    cost: float | None = money(None, "what it adds to the cost of a treatment")


class Streams(OptionalRule):
    """Makes a scenario a lake. The sediment then holds the streams, and an agent stands for many animals."""

    table: tuple[Stream, ...] = declare((), "a table of streams with a name and larvae in each row")
    new_habitat: tuple[NewHabitat, ...] = declare(
        (),
        "a list of what streams gain, as when a dam is removed: { stream = NAME, larvae = N }, with perhaps the year "
        "in which it opens, and the cost that it adds to a treatment",
    )
    shore: tuple[Ring, ...] = declare((), "a GeoJSON file, or rings of [longitude, latitude]; invented by default")
    lake: str = declare("", "which lake to take from a file of several")
    scale: int | None = declare(
        None, "animals that one agent stands for; by default each run chooses", "animals", low=1, high=MOST_LARVAE
    )
    room: float = declare(0.5, "prey that the lake has room for, per larva of its streams", "", "calibrated", 0.01, 10)
    spread: float = declare(
        0.6, "how far from its stream's mouth a lamprey starts to feed, at most", "lake widths", "assumed", 0.01, 10
    )
    reach: float = share(0.93, "share of a stream that lampricide reaches, unless its row says", "assumed")
    unfound: float = declare(
        0.0, "share of all habitat that the table lacks, and that no control reaches", "share", "assumed", 0, 0.9
    )
    capacity_factor: float = declare(
        1.0, "the larvae that the streams really hold, over those in the table", "", "assumed", 0.01, 100
    )
    fixed_cost: float = money(20_000.0, "part of a treatment's cost, unless its row gives one", "assumed")
    cost_per_larva: float = money(0.15, "the rest of that cost, by the larvae that the stream holds", "assumed")
    currency: str = declare("", 'what reports call the money, such as "$" or "CAD". No price is converted')

    @property
    def names(self) -> list[str]:
        return [stream.name for stream in self.table]

    @property
    def capacity(self) -> float:
        """The most larvae that all known streams hold."""
        return self.capacity_factor * self._listed_larvae

    @property
    def capacities(self) -> NDArray[np.float64]:
        """The most larvae that each stream holds."""
        return self.capacity_factor * np.array([stream.larvae for stream in self.table])

    @property
    def _listed_larvae(self) -> float:
        return fsum([stream.larvae for stream in self.table if stream.name != UNFOUND])

    @property
    def known(self) -> tuple[Stream, ...]:
        return tuple(stream for stream in self.table if stream.name != UNFOUND)

    @property
    def tell_of_today(self) -> bool:
        return any(row.larvae_now is not None or row.last_treated is not None for row in self.table)

    def column(self, name: str) -> NDArray[np.float64]:
        """Return a number for each stream. An empty cell is NaN, unless its declaration says what fills it."""
        cells = [getattr(row, name) for row in self.table]
        if self.table and (fill := declarations_of(type(self.table[0]))[name].if_empty):
            cells = [fill(self, row) if cell is None else cell for cell, row in zip(cells, self.table, strict=True)]
        return np.array(cells, float)

    def in_year(self, year: int) -> Self:
        """Return the streams with the new habitat that is open by a year. A cost grows as the usual price would."""
        rows, costs = {row.name: row for row in self.table}, dict(zip(self.names, self.column("cost"), strict=True))
        for new in (each for each in self.new_habitat if (each.year or 0) <= year):
            row = rows[new.stream]
            growth = self.cost_per_larva * new.larvae / (self.fixed_cost + self.cost_per_larva * row.larvae or 1)
            costs[row.name] += growth * costs[row.name] if new.cost is None else new.cost
            rows[row.name] = row.model_copy(update={"larvae": row.larvae + new.larvae, "cost": costs[row.name]})
        return self.model_copy(update={"table": tuple(rows.values()), "new_habitat": ()})

    def _problems(self) -> Iterator[str]:
        known, rows = self.known, dict[str, int]()
        if len(known) > MOST_STREAMS:
            yield f"streams.table has {len(known):,} rows, past the limit of {MOST_STREAMS:,}"
        if any(row.name == UNFOUND and (row.cost, row.reach) != (0, 0) for row in self.table):
            yield f"streams.table has a stream named {UNFOUND}: rename it, or set streams.unfound instead"
        for row, stream in enumerate(known, start=1):
            if not stream.name.strip():
                yield f"streams.table has no name in row {row}"
            if (first := rows.setdefault(stream.name, row)) != row:
                yield f"streams.table has '{stream.name}' in rows {first} and {row}: give each its own name"
        for new in self.new_habitat:
            if new.stream not in rows:
                yield f"streams.new_habitat has an {unknown_name('stream', new.stream, rows)}"
            if not (new.larvae and known[rows[new.stream] - 1].larvae):
                yield f"streams.new_habitat of {new.stream} needs larvae, and so does its row of the table"
        if self.on and not self.capacity:
            yield 'a lake needs a streams.table with room for larvae. To start from one: base = "lake"'
        if any(len(ring) < 3 for ring in self.shore):
            yield "streams.shore has a ring of fewer than three points"

    @model_validator(mode="after")
    def _add_the_unfound_stream(self) -> Self:
        """It is as rich as the known habitat, and to every engine it is a stream like any other."""
        table, listed = self.known, self._listed_larvae
        if self.unfound and listed:
            richness = min(fsum(stream.richness * stream.larvae for stream in table) / listed, 1.0)
            larvae = min(listed * self.unfound / (1 - self.unfound), MOST_LARVAE)
            table += (Stream(name=UNFOUND, larvae=larvae, richness=richness, cost=0.0, reach=0.0),)
        vars(self)["table"] = table
        return self


class Spawning(Section):
    """A lake's spawning run."""

    hatchlings: float = declare(
        195.0, "a female's young in an empty stream and a median year (123 yearlings)", "larvae", "measured", 0, 1e6
    )
    variance: float = declare(3.17, "of the logarithm of that, by stream and year", "", "measured", 0, 25)
    lake_variation: float = declare(
        0.0, "SD of the logarithm of a factor on the whole lake's run, for good and bad years", "", "assumed", 0, 3
    )
    lake_persistence: float = share(0.5, "the correlation of that logarithm from one year to the next", "assumed")
    lake_drift: float = declare(
        0.0, "SD of the part of each good or bad year that stays in that logarithm for ever", "", "assumed", 0, 0.5
    )
    drift_from: int = declare(0, "the first year of that drift", "year", low=0, high=LATEST_YEAR)
    length_exponent: float = declare(
        0.0, "a female's young rise with this power of her length at metamorphosis", "", "assumed", 0, 50
    )
    reference_length: float = declare(
        143.1, "the length of a female who has the usual number of young", "mm", "assumed", 1e-6, 10_000
    )
    smell: float = share(0.5, "share of spawners that choose a stream by its larvae, and not by its size", "assumed")
    mates: float = declare(4.0, "females that one male can spawn with", "females", "assumed", 1, 1e6)
    invaders: float = declare(
        200.0, "spawners that arrive each year of the invasion", "per million larvae of room", "assumed", 0, 1e6
    )
    invasion_years: int = declare(6, "length of the invasion, from the first year", "years", "assumed", 0, LATEST_YEAR)


class Today(OptionalRule):
    """Start a lake as it stands, from each stream's `larvae_now` and `last_treated`, and not with an invasion."""

    adults: float | None = animals(None, "size of a spawning run; by default what the larvae give", "adults")


class Observation(Section):
    """How a lake's record differs from the truth. Errors are SDs of a logarithm, which are close to CVs when small."""

    count_error: float = declare(
        0.15, "of a count or index of adults, where the record gives no intervals", "", "assumed", 0.01, 5
    )
    confidence: float = declare(0.95, "the level of the record's intervals", "share", "setting", 0.5, 0.999)
    index_factor: float = declare(1.0, "adults for each unit of the index", "", "assumed", 1e-12, 1e12)
    marks_factor: float = declare(1.0, "marks that are recorded for each that is made", "", "assumed", 1e-6, 1e6)
    marks_error: float = declare(0.35, "of a year's marks", "", "assumed", 0.01, 5)
    marks_drift: float = declare(
        0.0, "the yearly step of a random walk in the logarithm of marks_factor, in a fit", "", "assumed", 0, 1
    )
    male_share_error: float = declare(0.3, "of the odds of a male in a year's run", "", "assumed", 0.01, 5)
    larvae_factor: float = declare(1.0, "larvae that a survey counts for each that there is", "", "assumed", 1e-6, 1e6)
    larvae_error: float = declare(0.5, "of the sum of a year's larval surveys", "", "assumed", 0.01, 5)
    persistence: float = declare(
        0.5, "the correlation of those last three errors from one year to the next", "share", "assumed", 0, 0.99
    )


class Target(Section):
    """What control of a lake is judged by."""

    adults: float | None = animals(
        None, "the most adults in a mean run; by default one per 1000 larvae of room", "adults"
    )
    marks: float | None = declare(None, "the most marks, if they count too", "per 100 prey", low=0, high=1e6)
    years: int = declare(
        20,
        "the run's last years, over which it is judged; unless this is set, a forecast's last 5",
        "years",
        low=1,
        high=LATEST_YEAR,
    )
    index: float | None = declare(
        None,
        "the most in the three-year mean of the adult index. The index and the marks are then judged as they were "
        "observed in the last three years, and adults only if they are set too",
        low=0,
        high=1e24,
    )

    @property
    def judged_years(self) -> int:
        return self.years if self.index is None else MEAN_YEARS

    def most_adults(self, streams: Streams) -> float:
        return USUAL_TARGET * streams._listed_larvae if self.adults is None else self.adults

    def limits(self, streams: Streams) -> dict[str, float]:
        """Return the most that the mean of each column of a run's `years` may be."""
        of_the_truth = {"adults": self.most_adults(streams), "marks": self.marks}
        as_seen = {"index_seen": self.index, "adults": self.adults, "marks_seen": self.marks}
        limits = of_the_truth if self.index is None else as_seen
        return {name: most for name, most in limits.items() if most is not None}
