"""All the parameters of a run: their values at each step, and the checks that span sections."""

import re
from collections.abc import Iterator, Mapping
from functools import cache
from math import inf
from typing import Annotated, Any, Self

from pydantic import Discriminator, Field, Tag, ValidationInfo, field_validator, model_validator

from ca.errors import suggestion, unknown_name
from ca.parameters.control import (
    MOST_PROGRAMMES,
    USUAL_PRACTICE,
    USUAL_STREAM_PRACTICE,
    Programme,
    StreamProgramme,
    payer_of,
)
from ca.parameters.declaring import (
    MOST_CELLS,
    MOST_SEED,
    MOST_SIDE,
    MOST_STEPS,
    MOST_SUBSTEPS,
    MOST_TICKS,
    NEVER,
    STEPS_PER_YEAR,
    Declaration,
    OptionalRule,
    Section,
    bytes_in_words,
    declare,
    declared,
    refuse,
)
from ca.parameters.lake import Calendar, Observation, Spawning, Streams, Target, Today
from ca.parameters.lake_size import sized_lake
from ca.parameters.sections import (
    LOCI,
    MORTALS,
    MOST_DEATH_RULES,
    MOST_TRAITS,
    OWNERS,
    Adults,
    Change,
    Genes,
    Grid,
    Habitat,
    LampreySection,
    Larvae,
    Metamorphosis,
    Parasites,
    Plankton,
    PreySection,
    Sex,
    Start,
    Trait,
    UserRule,
)
from ca.parameters.species import (
    SPECIES_KEYS,
    HunterSection,
    Member,
    SpeciesSection,
    food_keys,
    problems_of_web,
    web_of,
    with_rates_of_prey,
)

NAMED_SECTIONS = ("control", "species", "change", "traits", "rules")
"""Those that hold any number of sections, each under a name that the user chooses."""
PLAIN_NAME = "[A-Za-z0-9_-]+"
ON_GRID, BY_STREAM = "<grid>", "<streams>"


class _ByStream(dict[str, Any]):
    """The keys of a programme that is to be read as a lake's."""


AnyProgramme = Annotated[
    Annotated[Programme, Tag(ON_GRID)] | Annotated[StreamProgramme, Tag(BY_STREAM)],
    Discriminator(lambda given: BY_STREAM if isinstance(given, _ByStream | StreamProgramme) else ON_GRID),
]


CLASSIC_BYTES_PER_CELL = 16
LIFE_CYCLE_BYTES_PER_CELL = 144
CLASSIC_BYTES_PER_STEP = 300  # the record, and the tables made from it
LIFE_CYCLE_BYTES_PER_STEP = 1400


class Parameters(Section):
    steps: int = declare(5000, "length of the run", "steps", low=0)
    seed: int = declare(1, "the seed of all chance", low=0, high=MOST_SEED)
    substeps: int = declare(
        1, "cuts each step into this many, with every chance divided by it", low=1, high=MOST_SUBSTEPS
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
    competitor: HunterSection = HunterSection(on=False)
    genes: Genes = Genes(on=False)
    habitat: Habitat = Habitat()

    calendar: Calendar = Calendar()
    spawning: Spawning = Spawning()
    today: Today = Today(on=False)
    target: Target = Target()
    observation: Observation = Observation()
    streams: Streams = Streams(on=False)

    control: dict[str, AnyProgramme] = Field(default_factory=dict)
    """Each is read as the kind of programme that `_name_the_methods` finds it to be."""
    species: dict[str, SpeciesSection] = Field(default_factory=dict)
    change: dict[str, Change] = Field(default_factory=dict)
    traits: dict[str, Trait] = Field(default_factory=dict)
    rules: dict[str, UserRule] = Field(default_factory=dict)

    @property
    def cells(self) -> int:
        return self.grid.width * self.grid.height

    @property
    def has_life_cycle(self) -> bool:
        """Whether any rule beyond the classic four is on."""
        rules = [*vars(self).values(), *self.species.values()]
        return bool(self.control) or any(isinstance(rule, OptionalRule) and rule.on for rule in rules)

    @property
    def web(self) -> dict[str, Member]:
        """The declared species that are on, by name. The competitor is the first."""
        return web_of(self.competitor, self.species)

    @property
    def mortals(self) -> tuple[str, ...]:
        """The animals that a rule of death can name."""
        return (*MORTALS, *self.web)

    @property
    def owners(self) -> dict[str, str]:
        """The keys that are one animal's, and whose each is."""
        return OWNERS | {key: name for name, member in self.web.items() for key in member.keys}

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
    def whole_years(self) -> range:
        return self.years[: self.steps // STEPS_PER_YEAR]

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
        """An upper bound, in bytes, on what a kernel run adds to the interpreter."""
        if self.needs_records:
            return self.cells * LIFE_CYCLE_BYTES_PER_CELL + self.steps * LIFE_CYCLE_BYTES_PER_STEP
        return self.cells * CLASSIC_BYTES_PER_CELL + self.steps * CLASSIC_BYTES_PER_STEP

    @property
    def methods(self) -> set[str]:
        """Those of control that act on agents. A lake's traps and sterile males act within its run."""
        return {each.method for each in self.campaigns.values()} | ({"lampricide"} if self.is_lake else set())

    def uses(self, method: str) -> bool:
        return method in self.methods

    def rules_of(self, kind: str) -> dict[str, UserRule]:
        return {name: rule for name, rule in self.rules.items() if rule.kind == kind}

    def owner_of(self, key: str) -> str:
        return "lamprey" if key.startswith("sex.") and not self.larvae.on else self.owners[key]

    def sections_by_header(self) -> dict[str, Section]:
        """Return every section, whether it is on or not, by its TOML header. The users' rules are not among them."""
        fixed = {name: getattr(self, name) for name in sections()}
        kinds = (kind for kind in NAMED_SECTIONS if kind != "rules")
        return fixed | {f"{kind}.{name}": its for kind in kinds for name, its in getattr(self, kind).items()}

    def value(self, key: str) -> Any:
        """Return the value of a dotted key, such as "prey.breed"."""
        found: Any = self
        for part in self.path_to(key):
            found = found[part] if isinstance(found, Mapping) else getattr(found, part)
        return found

    def path_to(self, key: str) -> list[str]:
        """Return the attributes and entries that lead to a key. A rule's settings go by the rule's name."""
        first, *rest = key.split(".")
        return ["rules", first, "settings", *rest] if first in self.rules else [first, *rest]

    def at(self, step: int) -> Self:
        """Return the parameters with the values that are in force during a step."""
        now = self
        for change in self.change.values():
            if (value := change.value_at(step)) is not None:
                now = _with_value(now, self.path_to(change.key), value)
        return now

    def next_turn(self, step: int) -> int:
        """Return a later step before which no value changes."""
        return min((change.next_turn(step) for change in self.change.values()), default=NEVER)

    @field_validator("control", "change", "traits", "rules", mode="before")
    @classmethod
    def _check_the_names(cls, named: Any, info: ValidationInfo) -> Any:
        for name in named if isinstance(named, dict) else ():
            if not re.fullmatch(r"\w+" if info.field_name == "rules" else PLAIN_NAME, str(name)):
                what = {"control": "control programme", "traits": "trait"}.get(str(info.field_name), info.field_name)
                raise ValueError(f"the {what} {name!r} needs a name of letters without accents, digits, _ and - only")
        return named

    @field_validator(*NAMED_SECTIONS)
    @classmethod
    def _put_in_order(cls, named: dict[str, Section]) -> dict[str, Section]:
        """By name, so that a file's order cannot change the dice. Only rules keep the user's `order`."""
        return {name: named[name] for name in sorted(named, key=lambda name: (vars(named[name]).get("order"), name))}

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
            if "method" not in given and name not in methods and re.fullmatch(PLAIN_NAME, str(name)):
                problem = unknown_name("control method", name, methods)
                raise ValueError(f"{problem} A programme with a name of its own needs control.{name}.method")
            keys = {"method": name} | given
            named[name] = _ByStream(keys) if in_lake and keys["method"] != "fishing" else keys
        return named

    @field_validator("species", mode="before")
    @classmethod
    def _let_grazers_live_as_the_prey(cls, species: Any, info: ValidationInfo) -> Any:
        if not isinstance(species, Mapping):
            return species
        prey = dict(info.data.get("prey", {}))  # missing if it is faulty
        return {name: with_rates_of_prey(keys, prey) for name, keys in species.items()}

    @model_validator(mode="after")
    def _agree_across_sections(self) -> Self:
        if self.is_lake:
            vars(self).update(sized_lake(self.grid, self.streams, self.habitat.map))
        for problems in (_limits, _life_cycle, _web, _lake, _traits, _rules, _changes):
            refuse(problems(self))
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


SET_ONCE = ("start.", "habitat.", "streams.", "today.", "target.", "observation.", "traits.", "change.")
"""What is read only when a run starts or ends, and so cannot change over time."""


def changing_keys(parameters: Parameters) -> dict[str, Declaration]:
    """Return the keys whose value can change over time."""
    keys = {
        f"{header}.{name}": note
        for header, section in parameters.sections_by_header().items()
        for name, _, note in declared(type(section))
        if isinstance(getattr(section, name), float) and name != "start"
    }
    return {key: note for key, note in keys.items() if not key.startswith(SET_ONCE)} | named_keys(parameters)


def named_keys(parameters: Parameters) -> dict[str, Declaration]:
    """Return the keys that no section declares, since the user names them: foods, and the settings of rules."""
    return food_keys(parameters.species) | settings_of(parameters)


def settings_of(parameters: Parameters) -> dict[str, Declaration]:
    """Return the keys of the users' rules, which may be any number."""
    return {
        f"{name}.{setting}": Declaration(f"a setting of the rule {name}", "", "setting", low, None)
        for name, rule in parameters.rules.items()
        for setting, value in rule.settings.items()
        for low in [None if isinstance(value, bool) else -float("inf")]
    }


# The checks that span sections. Each yields what is wrong.


def _limits(parameters: Parameters) -> Iterator[str]:
    for what, size, most in (
        ("grid.width", parameters.grid.width, MOST_SIDE),
        ("grid.height", parameters.grid.height, MOST_SIDE),
        ("grid.width x grid.height", parameters.cells, MOST_CELLS),
        ("steps", parameters.steps, MOST_STEPS),
        ("steps x substeps", parameters.steps * parameters.substeps, MOST_TICKS),
        ("the number of control programmes", len(parameters.control), MOST_PROGRAMMES),
    ):
        if size > most:
            advice = ". A larger streams.scale gives a smaller grid" * (parameters.is_lake and "grid" in what)
            yield (
                f"{what} is {size:,}, past the limit of {most:,}. "
                f"This run would need {bytes_in_words(parameters.memory_needed)} of memory{advice}"
            )


def _life_cycle(parameters: Parameters) -> Iterator[str]:
    grid, drawn = parameters.grid, parameters.habitat.map
    resized = parameters.is_lake and drawn  # a lake's map is drawn at whatever size its grid has
    shape = (len(drawn), len(drawn[0])) if resized else (grid.height, grid.width)
    yield from parameters.habitat.problems_within(*shape)
    for name, programme in parameters.campaigns.items():
        yield from programme.problems_within(f"control.{name}", parameters.steps, grid.height, grid.width)
    if parameters.sex.food == "growth" and not parameters.larvae.on:
        yield 'sex.food is "growth", which needs larvae: set larvae.on = true, or another sex.food'
    if parameters.uses("lampricide") and not parameters.larvae.on and not parameters.is_lake:
        yield "lampricide kills larvae, but there are none: set larvae.on = true"
    if parameters.habitat.richness_map and not parameters.plankton.on:
        yield "habitat.richness_map acts through plankton: set plankton.on = true"


def _web(parameters: Parameters) -> Iterator[str]:
    yield from problems_of_web(parameters.web, parameters.species, parameters.traits)
    for name in parameters.species if parameters.is_lake else ():
        yield f"species.{name}: a lake has no species of your own, only the [competitor]. Declare them on a grid"


def _lake(lake: Parameters) -> Iterator[str]:
    if not lake.is_lake:
        if lake.today.on:
            yield '[today] starts a lake from its table of streams: set base = "lake"'
        return
    for key in ("plankton.on", "larvae.on", "adults.on", "adults.die_after_spawning"):
        if not lake.value(key):
            yield f'a lake needs {key} = true. To start from the preset: base = "lake"'
    if lake.grid.boundary != "closed":
        yield 'a lake has a shore, so it needs grid.boundary = "closed"'
    if lake.sex.food == "local":
        yield 'sex.food is "local", but the larvae of a lake are far from its prey. Allowed: growth, global'
    if lake.habitat.richness_map:
        yield "habitat.richness_map is not for a lake: give streams.table a column of richness"
    if lake.habitat.map and lake.streams.shore:
        yield "streams.shore and habitat.map both give the lake's outline: leave one out"
    for name, programme in lake.stream_programmes.items():
        yield from programme.problems_within(f"control.{name}", lake.years, [row.name for row in lake.streams.known])
        if programme.on and programme.budget_share is not None and not payer_of(programme, lake.stream_programmes):
            budgets = [payer for payer, each in lake.stream_programmes.items() if each.budget is not None]
            advice = f"set its paid_by to {' or '.join(budgets)}" if budgets else "no programme has a budget"
            yield f"control.{name} has a budget_share, but it is not clear of which budget: {advice}"
    for row, stream in enumerate(lake.streams.table, start=1):
        if (stream.larvae_now or 0) > stream.larvae:
            yield f"streams.table, row {row}: {stream.name} has more larvae_now than the larvae that it holds at most"
        if lake.today.on and stream.last_treated is not None and stream.last_treated >= lake.calendar.first_year:
            yield (
                f"streams.table, row {row}: {stream.name} was last treated in {stream.last_treated}, but the run "
                f"starts in {lake.calendar.first_year}. Set calendar.first_year to the coming year"
            )


def _traits(parameters: Parameters) -> Iterator[str]:
    heritable = [key for key, owner in OWNERS.items() if owner != "prey"]
    for name, trait in parameters.traits.items():
        if problem := _not_one_of(heritable, "a lamprey's", trait.key, parameters):
            yield f"traits.{name}.key: {problem}"
    if len(parameters.traits) > MOST_TRAITS:
        yield f"there are {len(parameters.traits)} traits, past the limit of {MOST_TRAITS}"
    if (loci := sum(trait.loci for trait in parameters.traits.values())) > LOCI:
        keys = " + ".join(f"traits.{name}.loci" for name in parameters.traits)
        yield f"{keys} is {loci}, but there is room for {LOCI} loci in all"


def _rules(parameters: Parameters) -> Iterator[str]:
    for name, rule in parameters.rules_of("change").items():
        if problem := _not_one_of(list(parameters.owners), "one animal's", rule.subject, parameters):
            yield f"the rule {name}: {problem}"
    absent = {"competitor", *parameters.species} - set(parameters.web) | (set() if parameters.larvae.on else {"larva"})
    for name, rule in parameters.rules_of("death").items():
        if rule.subject in absent:
            yield f"the rule {name} kills a {rule.subject}, but this scenario has none"
        if rule.subject not in parameters.mortals:
            yield f"the rule {name} has an {unknown_name('animal', rule.subject, parameters.mortals)}"
    if len(parameters.rules_of("death")) > MOST_DEATH_RULES:
        yield f"there are {len(parameters.rules_of('death'))} rules of death, past the limit of {MOST_DEATH_RULES}"
    if len(policies := list(parameters.rules_of("policy"))) > 1:
        yield f"{policies[0]} and {policies[1]} are both policies, but a lake follows one"
    if policies and all(programme.budget is None for programme in parameters.stream_programmes.values()):
        yield f"the policy {policies[0]} needs a lake with a lampricide programme that has a budget"


def _not_one_of(allowed: list[str], whose: str, key: str, parameters: Parameters) -> str:
    header, _, name = key.rpartition(".")
    sections = parameters.sections_by_header()
    needed = {"metamorphosis": "larvae", "spawning": "streams"}.get(header, header)
    if header not in sections or name not in dict(sections[header]):
        return unknown_name("key", key, allowed)
    is_off = not getattr(sections[needed], "on", True)
    if key not in allowed and not (is_off and name in SPECIES_KEYS):
        return f"{key} is not {whose}. Allowed: {', '.join(allowed)}"
    if is_off:
        return f"{key} has no effect while {needed}.on is false"
    if key == "lamprey.spawn" and parameters.is_lake:
        return "lamprey.spawn has no effect in a lake, where every ripe adult spawns. See spawning.hatchlings"
    return ""


def _changes(parameters: Parameters) -> Iterator[str]:
    keys = changing_keys(parameters) if parameters.change else {}
    for name, change in parameters.change.items():
        if change.key not in keys:
            allowed = f"{suggestion(change.key, list(keys), 0.85)} Allowed: {', '.join(keys)}."
            yield f"change.{name}.key must be a number that can change, and '{change.key}' is not.{allowed}"
        low, high = keys[change.key].low, keys[change.key].high
        for value in change.values:
            if (low is not None and value < low) or (high is not None and value > high):
                yield f"change.{name} sets {change.key} to {value:g}, but it must be from {low:g} to {high:g}"
        if (first := max([change.first, *(step for step, _ in change.table[:1])])) > max(parameters.steps, 1):
            yield f"change.{name} starts at step {first:,}, outside the run: steps is {parameters.steps:,}"
