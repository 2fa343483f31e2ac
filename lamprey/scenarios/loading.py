"""From a preset's name or a file, with overrides, to a checked scenario."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache
from os import PathLike
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from ca.errors import InputError, unknown_name
from ca.parameters.habitat import SYMBOLS
from ca.user_rules.rule import Rule
from lamprey.notes import LOG, Note, recorded, warn
from lamprey.scenarios._uncertain import OTHERS, TABLE
from lamprey.scenarios.agents import by_species, with_agents
from lamprey.scenarios.attachments import with_attachments
from lamprey.scenarios.idle import idle_keys, idle_traits
from lamprey.scenarios.layers import laid_over, merged
from lamprey.scenarios.messages import explain
from lamprey.scenarios.rules import Rules, defined_by, gathered, is_agent, with_rules
from lamprey.scenarios.scenario import FORMAT, Scenario
from lamprey.tables.text import check_format, read_toml

PRESETS = Path(__file__).with_name("presets")
ALWAYS_SAVED = {"name", "steps", "seed", "substeps", "grid", "start", "prey", "lamprey", "sex"}

Source = Scenario | str | PathLike[str]
"""A scenario, a preset's name or a file."""


def presets() -> list[str]:
    """List the scenarios that ship with the package.

    Returns:
        Their names, in alphabetical order.

    Examples:
        >>> lamprey.presets()
        ['classic', 'great-lakes', 'lake', 'lampricide']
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
    if isinstance(source, Scenario) and not (overrides or rules or agents):
        return source
    with recorded() as notes:
        scenario, chosen = _built(source, overrides, rules, agents)
        for note in _remarks(scenario, chosen):
            warn(note)
    _describe_map(scenario, chosen)
    if not isinstance(source, Scenario):
        return scenario.with_notes(notes, chosen)
    return scenario.with_notes([*_still_true(source, scenario), *notes], dict.fromkeys([*source.chosen_keys, *chosen]))


def _built(
    source: Source, overrides: Mapping[str, object] | None, rules: Rules, agents: Iterable[type]
) -> tuple[Scenario, list[str]]:
    """Return the scenario, and the keys that its user chose."""
    chosen: list[str] = []
    own = defined_by(rules)
    code, classes = gathered(own), by_species(filter(is_agent, own)) | by_species(agents)
    if isinstance(source, Scenario):
        if not (overrides or code or classes):
            return source, chosen
        where, document = source.name, source.document()
        code = {name: rule.code for name, rule in source.rules.items() if rule.code} | code
        classes = {str(species): each.code for species, each in source.agents.items() if each.code} | classes
    else:
        where, (document, chosen) = str(source), _read(_find(source))
    changes: dict[str, Any] = {}
    for key, value in (overrides or {}).items():
        *sections, last = [TABLE, OTHERS] if key == TABLE and value is False else str(key).split(".")
        change = {last: value}
        for section in reversed(sections):
            change = {section: change}
        changes = merged(changes, change)
    document = with_attachments(laid_over(document, changes, Path()))
    scenario = from_document(with_agents(document, classes, where), where, code)
    return scenario, list(dict.fromkeys([*chosen, *dict(_entries(changes))]))


def from_document(document: Mapping[str, Any], where: str, rules: Mapping[str, Rule] | None = None) -> Scenario:
    """Check nested dictionaries that come from `where`. Maps and tables have to be rows already."""
    try:
        return Scenario.model_validate(with_rules(_in_current_format(document, where), rules or {}, where))
    except ValidationError as error:
        raise InputError(f"{where}: {explain(error)}") from None


def _find(source: str | PathLike[str]) -> Path:
    if isinstance(source, str) and source in presets():
        return PRESETS / f"{source}.toml"
    if not isinstance(source, str | PathLike):
        kind = type(source).__name__
        raise InputError(f"a scenario is given as a preset's name, a file or a loaded scenario, and not as a {kind}.")
    path = Path(source)
    if (path / "scenario.toml").is_file():
        return path / "scenario.toml"
    if (path / "streams.csv").is_file():
        raise InputError(
            f"{path} holds a lake's tables, but no scenario.toml. Name the tables in a scenario, or start with: "
            f"lake --set streams.table={path / 'streams.csv'} --set control.programme.on=false"
            + f" --set control.lampricide.treatments={path / 'treatments.csv'}"
            * (path / "treatments.csv").is_file()
        )
    if not path.suffix and len(path.parts) == 1 and not path.exists():
        raise InputError(f"there is no file '{source}', and it is an {unknown_name('preset', str(source), presets())}")
    return path


def _read(path: Path) -> tuple[dict[str, Any], list[str]]:
    """Return a file's document, laid over its base, and the keys that its user chose."""
    if path.suffix.lower() in (".csv", ".tsv", ".xlsx"):
        raise InputError(f"{path} is a table, not a scenario. To run its streams: lake --set streams.table={path}")
    if not (written := read_toml(path)):
        raise InputError(f"{path} sets nothing. Start a scenario with: lamprey new FILE")
    own = _in_current_format(written, str(path))
    base = own.pop("base", None)
    if base is not None and base not in presets():
        raise InputError(f"{path}: base is an {unknown_name('preset', str(base), presets())}")
    document = laid_over(_read(_find(base))[0] if base else {}, {"name": path.stem} | own, path.parent)
    return document, [] if path.parent == PRESETS else _chosen_keys(own)


def _chosen_keys(own: Mapping[str, Any]) -> list[str]:
    """A complete file has every key, so there only unusual values count. Nor does a rule that it switches off."""
    entries = dict(_entries(own))
    usual = _usual_entries() if own.keys() >= ALWAYS_SAVED else []
    kept = [key for key in entries if entries.get(f"{key.partition('.')[0]}.on", True)]
    return [key for key in kept if (key, entries[key]) not in usual]


@cache
def _usual_entries() -> list[tuple[str, Any]]:
    documents = (from_document(_read(_find(name))[0], name).model_dump() for name in presets())
    return [entry for document in documents for entry in _entries(document)]


def _entries(document: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in document.items():
        if isinstance(value, Mapping):
            yield from _entries(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def _remarks(scenario: Scenario, chosen: Sequence[str]) -> Iterator[Note]:
    """Yield a note for each of the chosen keys that cannot do what it was meant to."""
    for sentence in (*idle_keys(scenario, chosen), *idle_traits(scenario, list(chosen))):
        yield Note(f"{scenario.name}: {sentence}", "no effect")
    if scenario.streams.on and any(key.startswith(("control.", "streams.", "calendar.")) for key in chosen):
        from lamprey.scenarios.control_notes import notes_on_control

        yield from notes_on_control(scenario)


def _still_true(source: Scenario, changed: Scenario) -> list[Note]:
    """Return the source's notes, less the remarks on its values that the changes have outdated."""
    of_files = [note for note in source.notes if note.kind in ("reading", "code")]
    kinds = {note.kind for note in source.notes if note not in of_files}
    remarks = _remarks(changed, source.chosen_keys) if kinds else ()
    return [*of_files, *(note for note in remarks if note.kind in kinds)]


def _describe_map(scenario: Scenario, chosen: list[str]) -> None:
    if "habitat.map" in chosen and scenario.habitat.map and not scenario.streams.on:
        grid, cells = scenario.grid, "".join(scenario.habitat.map)
        kinds = ", ".join(f"{cells.count(symbol):,} {kind}" for kind, symbol in SYMBOLS.items())
        edges = 'join; grid.boundary = "closed" parts them' if grid.boundary == "torus" else "are closed"
        LOG.info(f"The map has {grid.width} x {grid.height} cells: {kinds}. Its edges {edges}.")


def _in_current_format(document: Mapping[str, Any], where: str) -> dict[str, Any]:
    check_format(document, "scenario", FORMAT, where)
    return {key: value for key, value in document.items() if key != "format"}
