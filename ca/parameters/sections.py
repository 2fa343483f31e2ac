"""The sections of a scenario, apart from those of a lake, of control and of declared species.

The defaults of the four classic rules are the `classic` preset's. In the life cycle a step is a week, and the defaults
are field rates from the Great Lakes. Saved scenarios leave out sections that are at their defaults, so a change to a
default needs a migration in `lamprey.scenarios.migration`.
"""

from bisect import bisect_right
from collections.abc import Iterator
from typing import Annotated, Any, Literal

from pydantic import Field

from ca.parameters.declaring import MOST_STEPS, NEVER, PER_STEP, STEPS, OptionalRule, Section, chance, declare, share
from ca.parameters.lake import optional_year

ROUNDING = 1e-9


class Grid(Section):
    # On a narrower torus one neighbour would count twice.
    width: int = declare(50, "columns of the lattice", "cells", low=3)
    height: int = declare(50, "rows of the lattice", "cells", low=3)
    boundary: Literal["torus", "closed"] = declare("torus", "whether opposite edges join")
    mixing: bool = declare(False, "shuffle all cells before each substep")


class Start(Section):
    prey: float = share(0.8, "chance that a water cell starts with a prey", "assumed")
    males: float = share(0.1, "chance that it starts with a male", "assumed")
    females: float = share(0.1, "chance that it starts with a female", "assumed")

    def _problems(self) -> Iterator[str]:
        if (total := self.prey + self.males + self.females) > 1 + ROUNDING:
            yield f"start.prey + start.males + start.females is {total:g}, but these shares can add up to 1 at most"


class PreySection(Section):
    breed: float = chance(0.053, "a well-fed prey breeds into a vacant neighbour", "calibrated")
    death: float = chance(0.017, "a prey dies", "calibrated")
    crowding: float = share(0.0, "breeding lost with prey in all 8 neighbouring cells; 1 is logistic", "assumed")


class LampreySection(Section):
    attack: float = chance(0.095, "a lamprey attacks a neighbouring prey", "calibrated")
    spawn: float = chance(0.11, "a female with a mate spawns", "calibrated")
    death: float = chance(0.017, "an adult lamprey dies", "calibrated")


class Sex(Section):
    curve: Literal["logistic", "linear", "logarithmic", "fixed"] = declare(
        "logistic", "how the chance of being male falls with food"
    )
    food: Literal["global", "local", "growth"] = declare(
        "global", "what the curve reads: the prey share of the water or of the neighbours, or a larva's own growth"
    )
    male_when_scarce: float = share(1.0, "chance of being male at the hungry end of the curve", "assumed")
    male_when_rich: float = share(0.0, "chance of being male at the well-fed end", "assumed")
    steepness: float = declare(
        12.0, "bend of the logistic and logarithmic curves", "per unit of food", "calibrated", 0, 1e6
    )
    midpoint: float = declare(0.23, "food at which the logistic curve is half way", "food", "calibrated", 0, 2)
    male_share: float = share(0.5, "chance of being male under the fixed curve", "assumed")


FARTHEST = 15  # a window's offsets have to fit the ten bits that a claim keeps for them
OLDEST = 5200
REFERENCES = {
    "larvae.growth": "larvae.reference_growth",
    "larvae.max_length": "larvae.reference_max_length",
    "metamorphosis.length": "spawning.reference_length",
}
"""What each of these is judged against. A reference is a key of its own, or varying the other would cancel out."""


class Plankton(OptionalRule):
    richness: float = share(1.0, "stock of an ungrazed cell; 1 is a productive stream", "assumed")
    regrow: float = chance(0.25, "share of the gap to the cell's richness that regrows", "assumed")
    larval_grazing: float = declare(0.03, "share of its cell's stock a larva eats", PER_STEP, "assumed", 0, 0.5)
    prey_grazing: float = declare(0.03, "share of its cell's stock a prey eats", PER_STEP, "assumed", 0, 0.5)
    half_saturation: float = declare(
        0.25, "stock at which a grazer feeds at half its utmost rate", "stock", "assumed", 1e-6, 1e6
    )


class Larvae(OptionalRule):
    start: float = share(0.85, "chance that a nursery cell starts with a larva", "assumed")
    start_age: int = declare(286, "age of the oldest larvae at the start", STEPS, "assumed", 0, OLDEST)
    death: float = chance(0.00885, "a larva dies (0.63 of lake-dwelling larvae survive a year)", "measured")
    drift: int = declare(12, "how far from the nest larvae settle", "cells", "calibrated", 0, FARTHEST)
    settle: float = share(0.9, "chance that a nest stocks each free nursery cell in that range", "calibrated")
    hatch_length: float = declare(8.0, "length at age 0", "mm", "assumed", 0, 1000)
    max_length: float = declare(204.5, "von Bertalanffy limit of length", "mm", "measured", 1, 10_000)
    growth: float = declare(
        0.00435, "von Bertalanffy rate when well fed and alone (0.226 a year)", PER_STEP, "measured", 1e-9, 0.5
    )
    variation: float = share(0.3, "a larva's inborn vigour is uniform within 1 plus or minus this", "assumed")
    crowding: float = share(0.1, "growth lost with larvae in all 8 neighbouring cells", "assumed")
    resistance: float = share(0.0, "share of a lampricide's kill that a larva escapes", "assumed")
    sex_age: int = declare(104, "age at which sex is fixed", STEPS, "assumed", 1, OLDEST)
    reference_growth: float = declare(
        0.00435, "growth of the reference larva, against which sex is judged", PER_STEP, "measured", 1e-9, 0.5
    )
    reference_max_length: float = declare(204.5, "that larva's limit of length", "mm", "measured", 1, 10_000)
    draw_references: bool = declare(
        False, "a drawn growth, max_length or metamorphosis.length moves its reference in proportion"
    )

    def _problems(self) -> Iterator[str]:
        for name in ("max_length", "reference_max_length"):
            if self.hatch_length >= (limit := getattr(self, name)):
                yield f"larvae.hatch_length is {self.hatch_length:g}, but must be below larvae.{name} ({limit:g})"


class Metamorphosis(Section):
    length: float = declare(143.1, "length at which half of larvae transform in a year", "mm", "measured", 0, 10_000)
    steepness: float = declare(0.1343, "rise in the log odds of that with length", "per mm", "measured", 0, 100)


class Adults(OptionalRule):
    maturity: int = declare(65, "time spent feeding before it ripens (12-18 months)", STEPS, "measured", 0, OLDEST)
    swim: float = chance(0.7, "an adult moves to a vacant neighbour", "assumed")
    male_appetite: float = share(0.8, "a male's attack chance, as a share of lamprey.attack", "assumed")
    female_appetite: float = share(1.0, "a female's attack chance, likewise", "assumed")
    host_survival: float = share(0.66, "chance that a prey survives a lamprey's attack", "measured")
    other_fish: float = share(0.0, "how far attacks go to other fish where prey are scarce", "assumed")
    hunger: float = chance(0.03, "a fed adult turns hungry", "calibrated")
    starve: float = chance(0.06, "a hungry adult dies", "calibrated")
    mate_range: int = declare(8, "how far a female finds a mate", "cells", "calibrated", 1, FARTHEST)
    die_after_spawning: bool = declare(True, "both mates die once they have spawned", basis="measured")


class Parasites(OptionalRule):
    start: float = share(0.3, "chance that a host starts infected", "assumed")
    spread: float = chance(0.08, "a parasite infects one neighbouring clean host", "calibrated")
    reservoir: float = chance(0.0, "a clean host picks one up from other fish", "assumed")
    harm: float = chance(0.004, "a parasite kills its host", "assumed")
    death: float = chance(0.03, "a parasite dies and its host recovers", "assumed")


class Genes(OptionalRule):
    """Neutral markers: thirty unlinked loci with two alleles, equally common at the start."""


LAND, LAKE, STREAM = "#", ".", "~"
SYMBOLS = {"land": LAND, "lake": LAKE, "stream": STREAM}

Richness = Annotated[float, Field(ge=0, le=1)]


class Habitat(Section):
    """The map of land, lake and stream. It is held as data, so a scenario needs no file beside it."""

    map: tuple[str, ...] = declare((), "a CSV or PNG file, or rows of # (land), . (lake) and ~ (stream)")
    richness_map: tuple[tuple[Richness, ...], ...] = declare(
        (), "a CSV or grey PNG file, or rows of numbers from 0 to 1, that scale each cell's richness"
    )
    lake_richness: float = share(0.55, "richness of a mapped lake cell, relative to plankton.richness", "calibrated")
    stream_richness: float = share(1.0, "richness of a mapped stream cell, likewise", "assumed")
    larvae_in_lake: bool = declare(False, "mapped lake cells are nurseries too, and not only streams")

    def _problems(self) -> Iterator[str]:
        for number, row in enumerate(self.map, start=1):
            if unknown := set(row) - set(SYMBOLS.values()):
                column = min(row.index(symbol) for symbol in unknown)
                yield (
                    f"habitat.map has the unknown code '{row[column]}' in row {number}, column {column + 1}. "
                    "Allowed: # (land), . (lake), ~ (stream)"
                )
        if self.map and not any(row.strip(LAND) for row in self.map):
            yield "habitat.map is all land; it needs a lake or stream cell"

    def problems_within(self, height: int, width: int) -> Iterator[str]:
        for key, rows in (("map", self.map), ("richness_map", self.richness_map)):
            for number, row in enumerate(rows, start=1):
                if len(row) != len(rows[0]):
                    yield f"habitat.{key} has {len(row)} cells in row {number}, but {len(rows[0])} in row 1"
            if rows and (len(rows), len(rows[0])) != (height, width):
                yield (
                    f"habitat.{key} has {len(rows)} rows of {len(rows[0])} cells, but grid.height is {height} "
                    f"and grid.width is {width}"
                )


LOCI = 30
"""Those of the markers fill one word, and those of all traits together another."""
MOST_TRAITS = MOST_DEATH_RULES = 8

_KEYS_BY_OWNER = {
    "prey": "prey.breed prey.death",
    "lamprey": "lamprey.attack lamprey.spawn lamprey.death spawning.hatchlings adults.swim adults.hunger "
    "adults.starve adults.host_survival adults.male_appetite adults.female_appetite",
    "larva": "larvae.death larvae.growth larvae.resistance metamorphosis.length sex.male_share sex.midpoint "
    "sex.steepness sex.male_when_scarce sex.male_when_rich",
    "host": "parasites.spread parasites.harm parasites.death parasites.reservoir",
}
OWNERS = {key: owner for owner, keys in _KEYS_BY_OWNER.items() for key in keys.split()}
"""The keys that are one built-in animal's, and whose each is. Without larvae, the sex curve is the mother's."""
SEX_CURVE = tuple(key.removeprefix("sex.") for key in OWNERS if key.startswith("sex."))
MORTALS = ("prey", "larva", "lamprey")


class Trait(Section):
    """Unlinked loci with two alleles each, which add to one lamprey's value of a key."""

    key: str = declare("", "the key that it adds to")
    loci: int = declare(1, f"how many; all traits together have room for {LOCI}", low=1)
    effect: float = declare(0.0, "added in an animal that has every copy", "the key's unit", low=-float("inf"))
    dominance: float = share(0.5, "a heterozygous locus's share of its effect; 0.5 is additive")
    start: float = share(0.5, "frequency of the allele among founders, or among the young of its first year")
    cost: float = share(0.0, "chance that a young one with every copy is not viable")
    mutation: float = declare(0.0, "chance that a copy turns into the other allele", "per birth", low=0, high=0.01)
    first_year: int | None = optional_year("the year in which the allele arrives; founders have it by default")


class UserRule(Section):
    """What a scenario keeps of a user's rule. Only `code` can run, and it is never stored."""

    kind: Literal["death", "change", "policy"] = declare("death", "what the function gives")
    subject: str = declare("", "whom it kills, or the key that it changes")
    order: int = declare(0, "its place among the rules", low=0)
    settings: dict[str, bool | float] = Field(default_factory=dict)
    code: Any = Field(None, exclude=True, repr=False)


class Change(Section):
    """Another value for a key, for a while. Step n is the one that leads to row n, as for control."""

    key: str = declare("", "the key that changes")
    value: float | None = declare(None, "its value meanwhile", low=-float("inf"))
    table: tuple[tuple[int, float], ...] = declare(
        (), "a table with a step or year and a value in each row, or rows of [step, value]; each holds until the next"
    )
    first: int = declare(1, "step from which it holds", "step", low=1, high=MOST_STEPS)
    last: int | None = declare(None, "step after which the usual value returns", "step", low=1)
    every: int | None = declare(None, "repeats `first` to `last`, or the table, at this interval", "steps", low=1)
    duration: int | None = declare(
        None, "with `every`: length of each spell, so that `last` ends the repeats", "steps", low=1
    )

    def _problems(self) -> Iterator[str]:
        if (self.value is None) == (not self.table):
            yield f"the change of {self.key} needs either a value or a table"
        steps = [step for step, _ in self.table]
        if steps != sorted(set(steps)):
            yield f"the steps in the table for {self.key} must rise from row to row"
        if self.last is not None and self.last < self.first:
            yield f"the change of {self.key} has its last step ({self.last}) before its first"
        if self.duration and not self.every:
            yield f"the change of {self.key} has a duration, which needs `every`"
        if self.every and (self._spell > self.every or (steps and steps[-1] >= self.first + self.every)):
            yield (
                f"the change of {self.key} repeats every {self.every} steps, but lasts longer. "
                "End its first spell sooner with `last`, or give a `duration`"
            )

    @property
    def values(self) -> list[float]:
        return [value for _, value in self._rows]

    def value_at(self, step: int) -> float | None:
        """Return the value in force, or None where it is the usual one."""
        moment = self._in_first_spell(step)
        row = bisect_right(self._rows, moment, key=lambda row: row[0])
        within = self.first <= step <= self._end and moment < self.first + self._spell
        return self._rows[row - 1][1] if within and row else None

    def next_turn(self, step: int) -> int:
        """Return a later step before which the value stays as it is at `step`."""
        if not self.first <= step <= self._end:
            return self.first if step < self.first else NEVER
        moment = self._in_first_spell(step)
        row = bisect_right(self._rows, moment, key=lambda row: row[0])
        turns = [at for at, _ in self._rows[row : row + 1]]
        turns += [self.first + self._spell, self.first + (self.every or NEVER)]
        return min(step + min(turn for turn in turns if turn > moment) - moment, self._end + 1)

    @property
    def _rows(self) -> tuple[tuple[int, float], ...]:
        return self.table if self.value is None else ((self.first, self.value),)

    @property
    def _spell(self) -> int:
        if self.duration or self.last:
            return self.duration or (self.last or 0) - self.first + 1
        return self.every if self.every and self.table else NEVER

    @property
    def _end(self) -> int:
        return self.last if self.last and (self.duration or not self.every) else NEVER

    def _in_first_spell(self, step: int) -> int:
        return self.first + (step - self.first) % self.every if self.every else step
