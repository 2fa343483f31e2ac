"""A scenario as a complete TOML file, with each key's meaning beside it."""

from collections.abc import Iterator, Mapping
from typing import Any

import tomli_w

from ca.parameters.declaring import Section, choices, declared
from lamprey.scenarios.scenario import FORMAT, Scenario

COMMENT_COLUMN = 28
ONE_ROW_A_LINE = ("map", "richness_map", "table", "shore", "treatments")


def to_toml(scenario: Scenario, instead: Mapping[str, Any] | None = None) -> str:
    """`instead` has other values to write for some dotted keys, such as a file's name, or None for no line."""
    lines = [f"format = {FORMAT}", *sorted(_entries("", scenario, {}), key=lambda line: not line.startswith("name"))]
    for header, section in scenario.tables():
        lines += ["", f"[{header}]", *_entries(header, section, instead or {})]
    for name, rule in scenario.rules.items():
        lines += ["", f"[rules.{_key(name)}]  # its code is not stored: give it with --rules", *_entries("", rule, {})]
        lines += ["", f"[{_key(name)}]"] * bool(rule.settings)
        lines += [f"{_key(setting)} = {_literal(value)}" for setting, value in rule.settings.items()]
    for species, agent in scenario.agents.items():
        lines += ["", f"[agents.{species}]  # its code is not stored: give it with --rules", *_entries("", agent, {})]
    return "\n".join(lines) + "\n"


def _entries(header: str, section: Section, instead: Mapping[str, Any]) -> Iterator[str]:
    for name, field, note in declared(type(section)):
        value = instead.get(f"{header}.{name}", getattr(section, name))
        if value is None or value == field.default == ():
            continue
        if name in ONE_ROW_A_LINE and isinstance(value, tuple):
            yield "\n".join([f"{name} = [", *(f"    {_literal(row)}," for row in value), "]"])
            continue
        hint = " | ".join(choices(field)) or note.unit
        comment = f"{note.meaning} ({hint})" if hint else note.meaning
        yield f"{f'{name} = {_literal(value)}':<{COMMENT_COLUMN - 2}}  # {comment}"


def _key(name: str) -> str:
    return name if name.isascii() else _literal(name)


def _literal(value: Any) -> str:
    if isinstance(value, tuple):
        return f"[{', '.join(repr(each) if isinstance(each, float) else _literal(each) for each in value)}]"
    if isinstance(value, Section):
        cells = value.model_dump(exclude_defaults=True)
        return f"{{ {', '.join(f'{name} = {_literal(cell)}' for name, cell in cells.items())} }}"
    return tomli_w.dumps({"value": value}).removeprefix("value = ").rstrip("\n")
