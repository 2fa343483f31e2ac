"""All the parameters of a run."""

import re
from collections.abc import Mapping
from functools import cache
from typing import Annotated, Any, Self

from pydantic import Discriminator, Field, Tag, ValidationInfo, field_validator, model_validator

from ca.errors import unknown_name
from ca.parameters import agreement, limits
from ca.parameters.changes import Change
from ca.parameters.classic import Grid, LampreySection, PreySection, Sex, Start
from ca.parameters.control import USUAL_PRACTICE, USUAL_STREAM_PRACTICE, Programme, StreamProgramme
from ca.parameters.declaring import STEPS_PER_YEAR, OptionalRule, Section, declare
from ca.parameters.habitat import Habitat
from ca.parameters.individual import OWNERS, Trait, UserRule
from ca.parameters.lake import Calendar, Spawning, Streams, Target, Today
from ca.parameters.life_cycle import Adults, CompetitorSection, Genes, Larvae, Metamorphosis, Parasites, Plankton

NAMED_SECTIONS = ("control", "change", "traits", "rules")
"""Those that hold any number of sections, each under a name that the user chooses."""
ON_GRID, BY_STREAM = "<grid>", "<streams>"


class _ByStream(dict[str, Any]):
    """The keys of a programme that is to be read as a lake's."""


AnyProgramme = Annotated[
    Annotated[Programme, Tag(ON_GRID)] | Annotated[StreamProgramme, Tag(BY_STREAM)],
    Discriminator(lambda given: BY_STREAM if isinstance(given, _ByStream | StreamProgramme) else ON_GRID),
]


class Parameters(Section):
    steps: int = declare(5000, "length of the run", "steps", low=0)
    seed: int = declare(1, "the seed of all chance", low=0, high=limits.MOST_SEED)
    substeps: int = declare(
        1, "cuts each step into this many, with every chance divided by it", low=1, high=limits.MOST_SUBSTEPS
    )

    grid: Grid = Grid()
    start: Start = Start()
    prey: PreySection = PreySection()
    lamprey: LampreySection = LampreySection()
    sex: Sex = Sex()

    plankton: Plankton = Plankton(on=False)
    larvae: Larvae = Larvae(on=False)
    metamorphosis: Metamorphosis = Metamorphosis()
    adults: Adults = Adults(on=False)
    parasites: Parasites = Parasites(on=False)
    competitor: CompetitorSection = CompetitorSection(on=False)
    genes: Genes = Genes(on=False)
    habitat: Habitat = Habitat()

    calendar: Calendar = Calendar()
    spawning: Spawning = Spawning()
    today: Today = Today(on=False)
    target: Target = Target()
    streams: Streams = Streams(on=False)

    control: dict[str, AnyProgramme] = Field(default_factory=dict)
    change: dict[str, Change] = Field(default_factory=dict)
    traits: dict[str, Trait] = Field(default_factory=dict)
    rules: dict[str, UserRule] = Field(default_factory=dict)

    @property
    def cells(self) -> int:
        return self.grid.width * self.grid.height

    @property
    def has_life_cycle(self) -> bool:
        """Whether any rule beyond the classic four is on."""
        return bool(self.control) or any(getattr(self, name).on for name in OPTIONAL_RULES)

    @property
    def needs_records(self) -> bool:
        """Whether any rule reads more of an animal than its kind."""
        return self.has_life_cycle or bool(self.traits or self.rules)

    @property
    def is_lake(self) -> bool:
        return self.streams.on

    @property
    def scale(self) -> int:
        """The animals that one agent stands for."""
        return (self.is_lake and self.streams.scale) or 1

    @property
    def years(self) -> range:
        """The years that the run reaches into."""
        return range(self.calendar.first_year, self.calendar.first_year - (-self.steps // STEPS_PER_YEAR))

    @property
    def has_plankton_stock(self) -> bool:
        """A lake's larvae feed on their stream's richness, which they do not graze down."""
        return self.plankton.on and not self.is_lake

    @property
    def campaigns(self) -> dict[str, Programme]:
        """The programmes that act on cells of the grid."""
        return {name: plan for name, plan in self.control.items() if isinstance(plan, Programme)}

    @property
    def stream_programmes(self) -> dict[str, StreamProgramme]:
        return {name: plan for name, plan in self.control.items() if isinstance(plan, StreamProgramme)}

    @property
    def memory_needed(self) -> int:
        return limits.memory_needed(self.cells, self.steps, self.needs_records)

    def uses(self, method: str) -> bool:
        """Tell whether a method of control acts on agents. A lake's traps and sterile males act within its run."""
        return (self.is_lake and method == "lampricide") or any(method == p.method for p in self.campaigns.values())

    def rules_of(self, kind: str) -> dict[str, UserRule]:
        return {name: rule for name, rule in self.rules.items() if rule.kind == kind}

    def owner_of(self, key: str) -> str:
        return "lamprey" if key.startswith("sex.") and not self.larvae.on else OWNERS[key]

    def value(self, key: str) -> Any:
        """Return the value of a dotted key, such as "prey.breed"."""
        found: Any = self
        for part in self._path_to(key):
            found = found[part] if isinstance(found, Mapping) else getattr(found, part)
        return found

    def at(self, step: int) -> Self:
        """Return the parameters with the values that are in force during a step."""
        now = self
        for change in self.change.values():
            if (value := change.value_at(step)) is not None:
                now = _with_value(now, self._path_to(change.key), value)
        return now

    def next_turn(self, step: int) -> int:
        """Return a later step before which no value changes."""
        return min((change.next_turn(step) for change in self.change.values()), default=limits.NEVER)

    def _path_to(self, key: str) -> list[str]:
        first, *rest = key.split(".")
        return ["rules", first, "settings", *rest] if first in self.rules else [first, *rest]

    @field_validator(*NAMED_SECTIONS, mode="before")
    @classmethod
    def _put_in_order(cls, named: Any, info: ValidationInfo) -> Any:
        """So that a file's order cannot change the dice."""
        if not isinstance(named, dict):
            return named
        for name in named:
            if not re.fullmatch(r"[\w]+" if info.field_name == "rules" else r"[A-Za-z0-9_-]+", str(name)):
                what = {"control": "control programme", "traits": "trait"}.get(str(info.field_name), info.field_name)
                raise ValueError(f"the {what} {name!r} needs a name of letters, digits, _ and - only")
        return dict(sorted(named.items()))

    @field_validator("rules")
    @classmethod
    def _keep_the_users_order(cls, rules: dict[str, UserRule]) -> dict[str, UserRule]:
        return dict(sorted(rules.items(), key=lambda named: named[1].order))

    @field_validator("control", mode="before")
    @classmethod
    def _name_the_methods(cls, programmes: Any, info: ValidationInfo) -> Any:
        if not isinstance(programmes, dict):
            return programmes
        in_lake = "streams" not in info.data or info.data["streams"].on  # missing if it was written, and is faulty
        methods, named = USUAL_PRACTICE | (USUAL_STREAM_PRACTICE if in_lake else {}), dict(programmes)
        for name, given in programmes.items():
            if not isinstance(given, dict):
                continue
            if "method" not in given and name not in methods and re.fullmatch(r"[A-Za-z0-9_-]+", str(name)):
                problem = unknown_name("control method", name, methods)
                raise ValueError(f"{problem} A programme with a name of its own needs control.{name}.method")
            keys = {"method": name} | given
            named[name] = _ByStream(keys) if in_lake and keys["method"] != "fishing" else keys
        return named

    @model_validator(mode="after")
    def _agree_across_sections(self) -> Self:
        if self.is_lake:
            vars(self).update(agreement.sized_lake(self))
        agreement.check(self)
        return self


def _with_value(holder: Any, path: list[str], value: Any) -> Any:
    if not path:
        return value
    first, *rest = path
    if isinstance(holder, dict):
        return holder | {first: _with_value(holder[first], rest, value)}
    return holder.model_copy(update={first: _with_value(getattr(holder, first), rest, value)})


@cache
def sections() -> dict[str, type[Section]]:
    """Return the class of each fixed section, by name."""
    kinds = {name: field.annotation for name, field in Parameters.model_fields.items()}
    return {name: kind for name, kind in kinds.items() if isinstance(kind, type) and issubclass(kind, Section)}


OPTIONAL_RULES = tuple(name for name, section in sections().items() if issubclass(section, OptionalRule))
