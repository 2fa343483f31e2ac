"""A scenario: the parameters of a run with a name, and how it is written as TOML."""

import tomllib
from collections.abc import Collection, Iterable, Iterator, Mapping
from functools import cache, reduce
from operator import getitem
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, Self

import tomli_w
from pydantic import Field, model_validator

from ca.errors import InputError, unknown_name
from ca.parameters import Parameters
from ca.parameters.control import Programme, StreamProgramme
from ca.parameters.declaring import Declaration, OptionalRule, Section, choices, declare, declared
from ca.parameters.sections import Change, Trait, UserRule
from ca.parameters.species import SpeciesSection
from ca.parameters.whole import NAMED_SECTIONS, named_keys, sections
from lamprey.notes import Note
from lamprey.scenarios.migration import FORMAT
from lamprey.scenarios.uncertain import TABLE, checked, entries_of, real_lake_ranges

if TYPE_CHECKING:
    from lamprey.systems.grid import GridSystem

NAMED_KINDS: dict[str, type[Section]] = {
    "control": Programme,
    "species": SpeciesSection,
    "change": Change,
    "traits": Trait,
    "rules": UserRule,
}
AGENT_CLASSES = ("Prey", "Lamprey", "Larva", "Competitor", "Parasite", "Species")
SIZE_KEYS = ("streams.scale", "grid.width", "grid.height")
"""In a lake, any of them settles how many animals an agent stands for."""
PRESET = "lake"
SET_KEYS = "set_keys"
"""A written lake lists here what was set to the preset's value. Left out, such a key would have another value."""


class StandIn(Section):
    """What a scenario keeps of a subclassed agent. Only `code` can run, and it is never stored."""

    name: str = declare("", "of the subclass")
    code: Any = Field(None, exclude=True, repr=False)


class Unsaid(NamedTuple):
    """The keys of the preset's programme that a user has not set, and that `usual_control` therefore decides."""

    keys: frozenset[str] = frozenset()
    in_runs: bool = True
    """Otherwise only fits and forecasts do."""


class Scenario(Parameters):
    """Immutable: `lamprey.load(scenario, overrides)` gives a changed copy."""

    name: str = declare("scenario", "what pictures and reports call it; the file's name by default")
    engine: Literal["kernel", "mesa", "cohort"] | None = declare(None, "what runs it, unless a command names another")
    agents: dict[str, StandIn] = Field(default_factory=dict)
    """By the class, or the name of the declared species, that each stands in for."""
    uncertain: dict[str, Any] = Field(default_factory=dict)
    """By dotted key: its 90% range, `{"one_of": rivals}`, or False if it is taken as known."""

    @model_validator(mode="after")
    def _check_the_ranges(self) -> Self:
        vars(self)["uncertain"] = checked(self, self.uncertain)
        return self

    @model_validator(mode="after")
    def _know_whom_the_agents_play(self) -> Self:
        known = [*AGENT_CLASSES, *self.species]
        for species in self.agents.keys() - known:
            problem = unknown_name("species", species, known).removesuffix(".")
            raise ValueError(f"the agent class {self.agents[species].name} stands in for an {problem}")
        return self

    @property
    def system(self) -> "GridSystem":
        """A grid or a lake, which says what the time axis, tables, outcomes, pictures and engines are."""
        from lamprey.systems import system_of  # loading alone does not wait for pandas

        return system_of(self)

    # What it remembers of its loading is in no field, and so is not compared.

    def _remembering(self, **attributes: object) -> Self:
        vars(copy := self.model_copy()).update(attributes)
        return copy

    @property
    def notes(self) -> tuple[Note, ...]:
        """What was left out, assumed or found to have no effect when it was loaded. Reports repeat them."""
        return tuple(vars(self).get("_notes", ()))

    @property
    def chosen_keys(self) -> tuple[str, ...]:
        # Those that its user set. They tell which notes still hold in a changed copy, and which defaults were meant.
        return tuple(vars(self).get("_chosen_keys", ()))

    def with_notes(self, notes: Iterable[Note], chosen_keys: Iterable[str] | None = None) -> Self:
        chosen = self.chosen_keys if chosen_keys is None else tuple(chosen_keys)
        return self._remembering(_notes=tuple(dict.fromkeys(notes)), _chosen_keys=chosen)

    @property
    def telling_defaults(self) -> list[str]:
        """The keys that are at their default, and that mean something else if they are set to it.

        Left unsaid, such a key follows other keys, is given a range by a fit, or is not heeded by forecasts or advice.
        """
        usual = {
            f"control.{name}.{key}": value
            for name, programme in self.control.items()
            for key, value in programme.usual_practice(vars(programme)).items()
        }
        if self.is_lake:
            usual |= _telling_defaults_of_a_lake()
        return [key for key, value in usual.items() if self.value(key) == value]

    @property
    def _unsaid_defaults(self) -> set[str]:
        return set(self.telling_defaults).difference(self.chosen_keys)

    @property
    def _set_as_in_the_preset(self) -> list[str]:
        """The keys that a fit would give a range, if they had the preset's value without having been set to it."""
        if not (self.is_lake and self.chosen_keys):
            return []
        preset = usual_lake()
        ranged = real_lake_ranges() | ({} if self.uncertain else preset.uncertain)
        keys = set(self.chosen_keys).intersection(ranged).difference(self.uncertain)
        if keys:  # seldom, and the rest takes time
            keys = keys.intersection(self.declarations()).difference(self.telling_defaults)
        return sorted(key for key in keys if self.value(key) == preset.value(key))

    @property
    def unsaid_control(self) -> Unsaid:
        return Unsaid(*vars(self).get("_unsaid_control", ()))

    def with_unsaid_control(self, unsaid: Unsaid) -> Self:
        return self._remembering(_unsaid_control=unsaid)

    @property
    def unsaid_sizes(self) -> list[str]:
        # Those of a lake's `SIZE_KEYS` that follow from the rest. A copy that has been given another value has said it.
        return [key for key, value in vars(self).get("_unsaid_sizes", {}).items() if self.value(key) == value]

    def with_unsaid_sizes(self, keys: Iterable[str]) -> Self:
        return self._remembering(_unsaid_sizes={key: self.value(key) for key in keys})

    @property
    def has_free_scale(self) -> bool:
        # A run of individuals then chooses its own.
        return len(self.unsaid_sizes) == len(SIZE_KEYS)

    @property
    def lacks_code(self) -> bool:
        """Whether it was read back without some of its rules or subclassed agents."""
        return not (all(rule.code for rule in self.rules.values()) and all(each.code for each in self.agents.values()))

    def agent_classes(self, but: Collection[str] = ()) -> tuple[type, ...]:
        """Return the subclasses, except for some species. A stored scenario names them, without their code."""
        wanted = [agent for species, agent in self.agents.items() if species not in but]
        if names := ", ".join(agent.name for agent in wanted if agent.code is None):
            raise InputError(
                f"this scenario has the subclassed agents {names}, whose code is not stored with it. "
                f"Give the file with --rules FILE, or in Python: lamprey.load(scenario, agents=[{names}])."
            )
        return tuple(agent.code.kind for agent in wanted)

    def check_usual_agents(self, who: str) -> None:
        """Refuse subclassed agents on behalf of something that would ignore them."""
        if names := ", ".join(agent.name for agent in self.agents.values()):
            raise InputError(f'{who} cannot run subclassed agents ({names}). To run them, pass engine="mesa".')

    def tables(self) -> Iterator[tuple[str, Section]]:
        """Yield the sections that say something, each with its TOML header. The users' rules are not among them."""
        needed = {"habitat": False, "metamorphosis": self.larvae.on}
        needed |= dict.fromkeys(("calendar", "spawning", "target"), self.streams.on)
        needed["today"] = self.streams.tell_of_today
        needed["observation"] = self.is_lake and any(key.startswith("observation.") for key in self.chosen_keys)
        for header, section in self.sections_by_header().items():
            is_needed = needed.get(header, "." in header or not isinstance(section, OptionalRule))
            if is_needed or section != Parameters.model_fields[header].default:
                yield header, section

    def document(self) -> dict[str, Any]:
        """Write the scenario as plain data, from which it can be built again. Rules lose their code.

        Returns:
            Nested dictionaries.
        """
        left_out = set(sections()) - {header for header, _ in self.tables()}
        left_out |= {kind for kind in (*NAMED_SECTIONS[1:], "agents", "uncertain") if not getattr(self, kind)}
        document: dict[str, Any] = {"format": FORMAT} | self.model_dump(exclude=left_out, exclude_none=True)
        for *headers, name in (key.split(".") for key in (*self.unsaid_sizes, *self._unsaid_defaults)):
            if headers[0] in document:
                del reduce(getitem, headers, document)[name]
        return document | ({SET_KEYS: keys} if (keys := self._set_as_in_the_preset) else {})

    def declarations(self) -> dict[str, Declaration]:
        """Describe the dotted keys that are in play.

        Returns:
            The meaning, unit and range of each.
        """
        tables = [("", self), *((f"{header}.", section) for header, section in self.tables())]
        keys = {prefix + name: note for prefix, section in tables for name, _, note in declared(type(section))}
        return keys | named_keys(self)

    def to_toml(self, instead: Mapping[str, Any] | None = None) -> str:
        """Write the complete scenario as a commented TOML file.

        Args:
            instead: Other values to write for some dotted keys, such as a file's name, or None for no line.

        Returns:
            The file's text.
        """
        lines = [f"format = {FORMAT}", *sorted(_toml_lines("", self, {}), key=lambda line: not line.startswith("name"))]
        if keys := tuple(self._set_as_in_the_preset):
            lines += [f"{SET_KEYS} = {_toml_value(keys)}  # set to the preset's values, so a fit gives them no range"]
        instead = {**dict.fromkeys(SIZE_KEYS if self.has_free_scale else ()), **(instead or {})}
        unsaid = self._unsaid_defaults
        lines += ["# A key behind a # has not been set. To set it, take the # off."] * bool(unsaid)
        for header, section in self.tables():
            lines += ["", f"[{header}]", *_toml_lines(header, section, instead, unsaid)]
        lines += ["", "[uncertain]  # 90% ranges; false takes a key as known"] * bool(self.uncertain)
        lines += [f"{_toml_value(key)} = {_toml_value(entry)}" for key, entry in self.uncertain.items()]
        not_stored = "  # its code is not stored: give it with --rules"
        for name, rule in self.rules.items():
            lines += ["", f"[rules.{_toml_key(name)}]{not_stored}", *_toml_lines("", rule, {})]
            lines += ["", f"[{_toml_key(name)}]"] * bool(rule.settings)
            lines += [f"{_toml_key(setting)} = {_toml_value(value)}" for setting, value in rule.settings.items()]
        for species, agent in self.agents.items():
            lines += ["", f"[agents.{species}]{not_stored}", *_toml_lines("", agent, {})]
        return "\n".join(lines) + "\n"


@cache
def written_preset() -> dict[str, Any]:
    """Return the file of the preset from which a user's own lake takes what they do not set."""
    return tomllib.loads((Path(__file__).with_name("presets") / f"{PRESET}.toml").read_text(encoding="utf-8"))


@cache
def usual_lake() -> Scenario:
    """Return that preset's values and ranges. It has no base and names no files, so it needs no loading."""
    keys = {key: value for key, value in written_preset().items() if key != "format"}
    return Scenario.model_validate(keys | {TABLE: dict(entries_of(keys[TABLE]))})


@cache
def _telling_defaults_of_a_lake() -> dict[str, Any]:
    plain = Parameters()
    return {key: plain.value(key) for key in ("target.years", *real_lake_ranges()) if "*" not in key}


def section_at(path: tuple[str, ...], in_lake: bool = False) -> type[Section] | None:
    """Return the class of the table at a path such as ("prey",) or ("control", "north")."""
    if len(path) == 2:
        return StreamProgramme if in_lake and path[0] == "control" else (NAMED_KINDS | {"agents": StandIn}).get(path[0])
    return Scenario if not path else sections().get(path[0]) if len(path) == 1 else None


COMMENT_COLUMN = 28
ONE_ROW_A_LINE = ("map", "richness_map", "table", "shore", "treatments")


def _toml_lines(
    header: str, section: Section, instead: Mapping[str, Any], unsaid: Collection[str] = ()
) -> Iterator[str]:
    for name, field, note in declared(type(section)):
        value = instead.get(f"{header}.{name}", getattr(section, name))
        if value is None or (value == field.default and value in ((), {})):
            continue
        if name in ONE_ROW_A_LINE and isinstance(value, tuple):
            yield "\n".join([f"{name} = [", *(f"    {_toml_value(row)}," for row in value), "]"])
            continue
        hint = " | ".join(choices(field)) or note.unit
        comment = f"{note.meaning} ({hint})" if hint else note.meaning
        setting = "# " * (f"{header}.{name}" in unsaid) + f"{name} = {_toml_value(value)}"
        yield f"{setting:<{COMMENT_COLUMN - 2}}  # {comment}"


def _toml_key(name: str) -> str:
    return name if name.isascii() else _toml_value(name)


def _toml_value(value: Any) -> str:
    if isinstance(value, tuple):
        return f"[{', '.join(repr(each) if isinstance(each, float) else _toml_value(each) for each in value)}]"
    if isinstance(value, Section | dict):
        cells = value if isinstance(value, dict) else value.model_dump(exclude_defaults=True)
        return f"{{ {', '.join(f'{_toml_key(name)} = {_toml_value(cell)}' for name, cell in cells.items())} }}"
    return tomli_w.dumps({"value": value}).removeprefix("value = ").rstrip("\n")
