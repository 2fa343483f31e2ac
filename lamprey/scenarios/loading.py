"""From a preset's name or a file, with overrides, to a checked scenario."""

import math
from collections.abc import Iterable, Mapping
from functools import cache
from os import PathLike
from pathlib import Path
from typing import Any, get_args

from pydantic import ValidationError
from pydantic.fields import FieldInfo

from ca.errors import InputError, unknown_name
from ca.parameters.control import StreamProgramme
from ca.parameters.declaring import Declaration, Section, choices, declared
from ca.parameters.lake import UNFOUND, NewHabitat, Stream
from ca.parameters.sections import REFERENCES, SYMBOLS
from ca.parameters.species import SpeciesSection, ready_for_changes
from ca.parameters.whole import BY_STREAM, ON_GRID, sections
from ca.user_rules.rule import Rule
from lamprey.arguments import StrPath
from lamprey.notes import LOG, Note, recorded, warn
from lamprey.scenarios.attachments import located, with_attachments
from lamprey.scenarios.migration import FORMAT, WITH_EVERY_DEFAULT, in_current_format
from lamprey.scenarios.remarks import remarks_on
from lamprey.scenarios.rules import AgentCode, Rules, own_code, with_agents, with_rules
from lamprey.scenarios.scenario import SET_KEYS, SIZE_KEYS, Scenario, Unsaid, section_at, usual_lake
from lamprey.scenarios.uncertain import OTHERS, TABLE, entries_of, limits_in_words, ranges_after, real_lake_ranges
from lamprey.scenarios.usual_control import (
    DECISIONS,
    PRESET,
    bears_on_control,
    still_unsaid,
    unsaid_in_format_1,
    with_programme_base,
    with_usual_control,
)
from lamprey.tables.text import read_toml

PRESETS = Path(__file__).with_name("presets")
ALWAYS_SAVED = {"name", "steps", "seed", "substeps", "grid", "start", "prey", "lamprey", "sex"}

Source = Scenario | StrPath
"""A scenario, a preset's name or a file."""


def presets() -> list[str]:
    """List the scenarios that ship with the package.

    Returns:
        Their names, in alphabetical order.

    Examples:
        >>> lamprey.presets()[:5]
        ['classic', 'ecosystem', 'great-lakes', 'lake', 'lampricide']
    """
    return sorted(path.stem for path in PRESETS.glob("*.toml"))


def load(
    source: Source, overrides: Mapping[str, object] | None = None, *, rules: Rules = (), agents: Iterable[type] = ()
) -> Scenario:
    """Read and check a scenario, or make a changed copy of one.

    A key that is set but can have no effect gives an `InputWarning`, and so does a control programme that can do
    nothing.

    Args:
        source: A preset's name, a TOML file, a saved run's folder or another scenario.
        overrides: Dotted key -> its new value.
        rules: Functions made with `lamprey.rule`, or Python files that hold rules or subclassed agents.
        agents: Subclasses of the agents in `abm`, which stand in for their species.

    Returns:
        The complete scenario, which cannot be changed.

    Examples:
        >>> scenario = lamprey.load("classic", {"grid.width": 200, "prey.breed": 0.06})
        >>> scenario.grid.width, scenario.grid.height
        (200, 50)
    """
    code, classes = own_code(rules, agents)
    if isinstance(source, Scenario) and not (overrides or code or classes):
        return source
    with recorded() as notes:
        scenario, chosen = _built(source, overrides or {}, code, classes)
        for note in remarks_on(scenario, chosen):
            warn(note)
    _describe_map(scenario, chosen)
    if not isinstance(source, Scenario):
        return scenario.with_notes(notes, chosen)
    earlier = _still_true(source, scenario) if overrides else source.notes
    return scenario.with_notes([*earlier, *notes], dict.fromkeys([*source.chosen_keys, *chosen]))


def _built(
    source: Source, overrides: Mapping[str, object], code: dict[str, Rule], classes: dict[str, AgentCode]
) -> tuple[Scenario, list[str]]:
    """Return the scenario, and the keys that its user chose."""
    if isinstance(source, Scenario):
        where, document, chosen, unsaid = source.name, source.document(), list[str](), source.unsaid_control
        code = {name: rule.code for name, rule in source.rules.items() if rule.code} | code
        classes = {str(species): each.code for species, each in source.agents.items() if each.code} | classes
    else:
        where, (document, chosen, unsaid) = str(source), _read(_find(source))
    changes: dict[str, Any] = {}
    for key, value in overrides.items():
        *sections, last = [TABLE, OTHERS] if key == TABLE and value is False else str(key).split(".")
        change = {last: value}
        for section in reversed(sections):
            change = {section: change}
        changes = _merged(changes, change)
    document = with_attachments(_laid_over(document, changes, Path()))
    scenario = from_document(with_agents(document, classes, where), where, code)
    if scenario.is_lake and scenario.streams.tell_of_today and "today" not in document:
        raise InputError(
            f"{where}: its streams have larvae_now or last_treated. To start from them, set today.on = true, and "
            "calendar.first_year to the coming year. To start with an invasion instead, as a fit to a record of "
            "earlier years must, set today.on = false."
        )
    said = dict(entries_of(changes))
    scenario = scenario.with_unsaid_control(unsaid := still_unsaid(unsaid, said))
    if unsaid.in_runs and (not isinstance(source, Scenario) or any(map(bears_on_control, said))):
        scenario = with_usual_control(scenario)
    return scenario, list(dict.fromkeys([*chosen, *said, *scenario.chosen_keys]))


def from_document(document: Mapping[str, Any], where: str, rules: Mapping[str, Rule] | None = None) -> Scenario:
    """Check nested dictionaries that come from `where`. Maps and tables have to be rows already."""
    current = in_current_format(document, where, unnumbered=1)  # studies stored format 1 without its number
    chosen = _checked_set_keys(current.pop(SET_KEYS, []), where)
    try:
        scenario = Scenario.model_validate(with_rules(current, rules or {}, where))
    except ValidationError as error:
        raise InputError(f"{where}: {_explain(error)}") from None
    said = dict(entries_of(current))
    if document.get("format", 1) not in WITH_EVERY_DEFAULT:
        chosen += [key for key in scenario.telling_defaults if key in said]
    scenario = scenario.with_notes((), chosen)
    if not scenario.is_lake:
        return scenario
    return scenario.with_unsaid_sizes(key for key in SIZE_KEYS if said.get(key) is None)


def _checked_set_keys(keys: object, where: str) -> list[str]:
    if not (isinstance(keys, list) and all(isinstance(key, str) for key in keys)):
        raise InputError(f"{where}: {SET_KEYS} is {_shown(keys)}, but must be a list of dotted keys.")
    for key in keys:
        if key not in (known := [*(real_lake_ranges() | usual_lake().uncertain)]):
            raise InputError(f"{where}: {SET_KEYS} has an {unknown_name('key with a usual range', key, known)}")
    return list(keys)


def written_like(stored: Mapping[str, Any], fresh: Mapping[str, Any]) -> Mapping[str, Any]:
    """Return a stored document in today's format. It is the `fresh` one if the two mean the same."""
    try:
        theirs, ours = from_document(stored, "stored"), from_document(fresh, "fresh")
    except InputError:  # what this release cannot read is another scenario
        return stored
    if stored.get("format", 1) in WITH_EVERY_DEFAULT:  # it does not tell which defaults were set, so none can differ
        theirs = theirs.with_notes((), ours.chosen_keys)
    return fresh if theirs.document() == ours.document() else theirs.document()


def _find(source: StrPath) -> Path:
    if isinstance(source, str) and source in presets():
        return PRESETS / f"{source}.toml"
    if not isinstance(source, str | PathLike):
        kind = type(source).__name__
        raise InputError(f"a scenario is given as a preset's name, a file or a loaded scenario, and not as a {kind}.")
    path = Path(source)
    if (path / "scenario.toml").is_file():
        return path / "scenario.toml"
    if (path / "streams.csv").is_file():
        keys = {"streams.table": path / "streams.csv", "control.lampricide.treatments": path / "treatments.csv"}
        flags = " ".join(f"--set {key}={file}" for key, file in keys.items() if file.is_file())
        raise InputError(
            f"{path} holds a lake's tables, but no scenario.toml. Name them in a scenario, or start with: lake {flags}"
        )
    if not path.suffix and len(path.parts) == 1 and not path.exists():
        raise InputError(f"there is no file '{source}', and it is an {unknown_name('preset', str(source), presets())}")
    return path


def _read(path: Path) -> tuple[dict[str, Any], list[str], Unsaid]:
    """Return a file's document, laid over its base, the keys that its user chose, and the control that they did not."""
    if path.suffix.lower() in (".csv", ".tsv", ".xlsx"):
        raise InputError(f"{path} is a table, not a scenario. To run its streams: lake --set streams.table={path}")
    if not (written := read_toml(path)):
        raise InputError(f"{path} sets nothing. Start a scenario with: lamprey new FILE")
    own, unsaid = with_programme_base(in_current_format(written, str(path), unnumbered=FORMAT), str(path))
    base = own.pop("base", None)
    if base is not None and base not in presets():
        raise InputError(f"{path}: base is an {unknown_name('preset', str(base), presets())}")
    document = _laid_over(_read(_find(base))[0] if base else {}, {"name": path.stem} | own, path.parent)
    if "format" not in written:
        _note_unmoved_references(path, own, document)
    said = {} if path.parent == PRESETS else dict(entries_of(written))
    if base == PRESET or path == _find(PRESET):
        unsaid = Unsaid(frozenset(DECISIONS))
    unsaid = unsaid_in_format_1(said) if written.get("format") == 1 and not base else still_unsaid(unsaid, said)
    number = 2 if written.get("format") in WITH_EVERY_DEFAULT else FORMAT  # format 1 has been migrated that far
    return document | {"format": number}, _chosen_keys(written) if said else [], unsaid


def _note_unmoved_references(path: Path, own: Mapping[str, Any], document: Mapping[str, Any]) -> None:
    """A file without a number is of today's format. Say where it would have meant something else in the first."""
    said, values = dict(entries_of(own)), dict(entries_of(document))
    for key, reference in REFERENCES.items():
        matters = values.get("sex.food") == "growth" if "larvae" in key else values.get("spawning.length_exponent")
        if matters and key in said and reference not in said:
            warn(
                f"{path} sets {key}, which is judged against {reference}, and that stays as it is. Write "
                f"format = {FORMAT} at the top to confirm this, or format = 1 if the file was written for a release "
                "in which the two moved together."
            )


def _chosen_keys(own: Mapping[str, Any]) -> list[str]:
    """A complete file has every key, so there only unusual values count. Nor does a rule that it switches off."""
    of_the_file = ("format", SET_KEYS)
    entries = {key: value for key, value in entries_of(own) if key not in of_the_file and not key.endswith("base")}
    kinds = {"species": SpeciesSection(), "control": StreamProgramme()}
    named = entries_of({kind: dict.fromkeys(_section(own, kind), its.model_dump()) for kind, its in kinds.items()})
    usual = [*_usual_entries(), *named] if own.keys() >= ALWAYS_SAVED else []
    kept = [key for key in entries if entries.get(f"{key.partition('.')[0]}.on", True)]
    return [key for key in kept if (key, entries[key]) not in usual]


@cache
def _usual_entries() -> list[tuple[str, Any]]:
    documents = (from_document(_read(_find(name))[0], name).model_dump() for name in presets())
    return [entry for document in documents for entry in entries_of(document)]


def _still_true(source: Scenario, changed: Scenario) -> list[Note]:
    """Return the source's notes, less the remarks on its values that the changes have outdated."""
    of_files = [note for note in source.notes if note.kind == "reading"]
    kinds = {note.kind for note in source.notes if note not in of_files}
    remarks = remarks_on(changed, source.chosen_keys) if kinds else ()
    return [*of_files, *(note for note in remarks if note.kind in kinds)]


def _describe_map(scenario: Scenario, chosen: list[str]) -> None:
    if "habitat.map" in chosen and scenario.habitat.map and not scenario.streams.on:
        grid, cells = scenario.grid, "".join(scenario.habitat.map)
        kinds = ", ".join(f"{cells.count(symbol):,} {kind}" for kind, symbol in SYMBOLS.items())
        edges = 'join; grid.boundary = "closed" parts them' if grid.boundary == "torus" else "are closed"
        LOG.info(f"The map has {grid.width} x {grid.height} cells: {kinds}. Its edges {edges}.")


# Laying one document over another: a file over its base, or overrides over either.


def _merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    result = dict(base)
    for key, value in changes.items():
        both_tables = isinstance(value, Mapping) and isinstance(base.get(key), Mapping)
        result[key] = _merged(base[key], value) if both_tables else value
    return result


def _laid_over(base: Mapping[str, Any], changes: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """Merge `changes` into `base`. Their files are relative to `folder`, and their maps size the grid."""
    if species := _section(base, "species"):
        new, prey = _section(changes, "species"), _section(base, "prey")
        base = {**base, "species": {name: ready_for_changes(its, new.get(name), prey) for name, its in species.items()}}
        _refuse_lists_without_attack(base["species"], new)
    document = _values_laid_over(base, changes, folder)
    return document | {TABLE: ranges_after(base, changes)} if TABLE in document else document


def _refuse_lists_without_attack(species: Mapping[str, Any], changes: Mapping[str, Any]) -> None:
    """A table's `attack` only multiplies its chances. Left beside a list, its usual 1 would be a certain kill."""
    for name in species:
        match _section(species, name), _section(changes, name):
            case {"eats": {**chances}}, {"eats": str() | [_, *_]} as keys if "attack" not in keys:
                if any(chance != 1 for chance in chances.values()):
                    raise InputError(
                        f"species.{name}.eats is a table of chances, which a list would drop. Give "
                        f"species.{name}.attack with the list, or change one food, as in species.{name}.eats.prey=0."
                    )


def _values_laid_over(base: Mapping[str, Any], changes: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    changes = located(changes, folder)
    habitat = _section(changes, "habitat")
    for key in ("richness_map", "map"):
        if isinstance(habitat.get(key), str | PathLike):
            from lamprey.scenarios.maps import read_habitat, read_richness

            habitat[key] = (read_habitat if key == "map" else read_richness)(folder / habitat[key])
    streams = _section(_merged(base, changes), "streams")
    if streams and streams.get("on", True):
        return _merged(_open_to(base, changes), _with_mapped_streams(base, changes))
    for key in ("richness_map", "map"):
        match habitat.get(key):
            case [str() | [*_] as first, *rest]:
                base = _merged(base, {"grid": {"width": len(first), "height": len(rest) + 1}})
    return _merged(base, changes)


def _section(document: Mapping[str, Any], name: str) -> dict[str, Any]:
    found = document.get(name)
    return found if isinstance(found, dict) else {}


def _open_to(lake: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Forget what the changes outdate. A lake's scale and the size of its grid each follow from the other."""
    grid, streams, habitat = (dict(_section(lake, name)) for name in ("grid", "streams", "habitat"))
    said = {key for name in ("grid", "streams", "habitat") for key in _section(changes, name)}
    reshaped = bool(said & {"table", "shore", "map", "capacity_factor"}) and "scale" in streams and "width" in grid
    resized = bool(said & {"width", "height"})
    if reshaped or "scale" in said or (said & {"room", "unfound"} and "scale" in streams):
        grid = {key: value for key, value in grid.items() if key not in ("width", "height")}
    if reshaped or resized:
        streams.pop("scale", None)
    if "map" in said:
        streams.pop("shore", None)
    if "shore" in said:
        habitat.pop("map", None)
    return {**lake, "grid": grid, "streams": streams, "habitat": habitat}


def _with_mapped_streams(lake: Mapping[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """A map that comes without a table gives the streams, which share the larvae of those that they replace."""
    drawn, replaced = _section(changes, "habitat").get("map"), _section(lake, "streams").get("table", "")
    is_inherited = isinstance(replaced, list | tuple) and "table" not in _section(changes, "streams")
    if not (is_inherited and drawn and isinstance(drawn, list | tuple)):
        return changes
    if not all(isinstance(row, str) and len(row) == len(drawn[0]) for row in drawn):
        return changes  # which the scenario then refuses
    from lamprey.scenarios.maps import streams_of_map

    table = streams_of_map(drawn, sum(row.get("larvae", 0) for row in replaced if row.get("name") != UNFOUND))
    return _merged(changes, {"streams": {"table": table}}) if table else changes


# pydantic's findings, as one sentence that names the key and what it allows.


def _explain(error: ValidationError) -> str:
    """Explain the first mistake. A misspelt key goes first, since it often causes the others."""
    mistake: Any = min(error.errors(), key=lambda found: found["type"] != "extra_forbidden")
    path = tuple(part for part in mistake["loc"] if isinstance(part, str) and part not in (ON_GRID, BY_STREAM))
    key, section = ".".join(path), section_at(path[:-1], BY_STREAM in mistake["loc"])
    if path[:2] in (("streams", "table"), ("streams", "new_habitat")) and path[2:]:
        row = Stream if path[1] == "table" else NewHabitat
        return f"streams.{path[1]}, row {mistake['loc'][2] + 1}: {_explained(mistake, path[2:], path[2], row)}"
    if path[:1] == ("species",) and path[2:3] == ("eats",) and path[3:]:
        return f"{key} is {_shown(mistake['input'])}, but must be a number from 0 to 1."
    if path[:1] == ("rules",) and path[2:3] == ("settings",) and path[3:]:
        return f"{path[1]}.{path[3]} is {_shown(mistake['input'])}, but must be a number, true or false."
    return _explained(mistake, path, key, section)


def _explained(mistake: Any, path: tuple[str, ...], key: str, section: type[Section] | None) -> str:
    if mistake["type"] == "extra_forbidden" and section:
        return _unknown_key(path, list(section.model_fields))
    fields = {name: (field, note) for name, field, note in declared(section)} if section else {}
    if path and path[-1] in fields:
        return f"{key} is {_shown(mistake['input'])}, but must be {_allowed(*fields[path[-1]])}."
    if mistake["type"] == "value_error":
        return f"{mistake['ctx']['error']}."
    examples = {"control": "lampricide", "species": "otter", "change": "drought", "traits": "resistance"}
    section_name = path[0] if path[:1] == ("species",) else key
    example = f"{section_name}.{examples[section_name]}" if section_name in examples else key
    return f"{key} is {_shown(mistake['input'])}, but must be a section of keys, such as [{example}]."


def _unknown_key(path: tuple[str, ...], siblings: list[str]) -> str:
    known = [".".join((*path[:-1], sibling)) for sibling in siblings]
    elsewhere = [f"{name}.{path[-1]}" for name, section in sections().items() if path[-1] in section.model_fields]
    if len(path) == 1 and elsewhere:
        return f"unknown key '{path[0]}'. Did you mean {' or '.join(map(repr, elsewhere))}?"
    return unknown_name("key", ".".join(path), known) + " For a rule's settings, give the rule too." * (len(path) == 1)


def _allowed(field: FieldInfo, note: Declaration) -> str:
    if choices(field):
        return "one of " + ", ".join(choices(field))
    if field.annotation is bool:
        return "true or false"
    if field.annotation is str:
        return "text"
    if note.low is None:
        is_pair = tuple[int, int] in get_args(field.annotation)
        return f"a pair of whole numbers ({note.meaning})" if is_pair else note.meaning
    number = "a number" if float in (field.annotation, *get_args(field.annotation)) else "a whole number"
    return number if note.low == -math.inf else f"{number} {limits_in_words(note)}"


def _shown(value: object) -> str:
    text = str(value).lower() if isinstance(value, bool) else repr(value)
    return text if len(text) <= 60 else text[:57] + "..."
