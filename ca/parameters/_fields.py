"""The sections of a run's parameters, and what can be read from them."""

from collections.abc import Mapping
from math import inf
from typing import Any

from pydantic import Field

from ca.parameters import limits
from ca.parameters.changes import Change
from ca.parameters.classic import Grid, LampreySection, PreySection, Sex, Start
from ca.parameters.control import Programme, StreamProgramme
from ca.parameters.declaring import STEPS_PER_YEAR, OptionalRule, Section, declare
from ca.parameters.habitat import Habitat
from ca.parameters.individual import OWNERS, Trait, UserRule
from ca.parameters.lake import Calendar, Observation, Spawning, Streams, Target, Today
from ca.parameters.life_cycle import Adults, CompetitorSection, Genes, Larvae, Metamorphosis, Parasites, Plankton


class ParameterFields(Section):
    """`Parameters` adds the checks that these agree with each other."""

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
    observation: Observation = Observation()
    streams: Streams = Streams(on=False)

    control: dict[str, Programme | StreamProgramme] = Field(default_factory=dict)
    change: dict[str, Change] = Field(default_factory=dict)
    traits: dict[str, Trait] = Field(default_factory=dict)
    rules: dict[str, UserRule] = Field(default_factory=dict)

    @property
    def cells(self) -> int:
        return self.grid.width * self.grid.height

    @property
    def has_life_cycle(self) -> bool:
        """Whether any rule beyond the classic four is on."""
        return bool(self.control) or any(isinstance(rule, OptionalRule) and rule.on for rule in vars(self).values())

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
    def true_targets(self) -> dict[str, float]:
        """The adults and any marks at which a lake would just meet its target, if they were observed without error."""
        limits, seen = self.target.limits(self.streams), self.observation
        adults = min(limits.get("adults", inf), limits.get("index_seen", inf) * seen.index_factor)
        marks = limits.get("marks", limits.get("marks_seen", inf) / seen.marks_factor)
        return {"adults": adults} | ({"marks": marks} if marks < inf else {})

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

    def _path_to(self, key: str) -> list[str]:
        first, *rest = key.split(".")
        return ["rules", first, "settings", *rest] if first in self.rules else [first, *rest]
