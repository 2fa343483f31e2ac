"""A scenario as a complete TOML file, with each key's meaning beside it."""

from collections.abc import Iterator
from typing import Any

import tomli_w

from ca.parameters.declaring import Section, choices, declared
from lamprey.scenarios.scenario import FORMAT, Scenario

COMMENT_COLUMN = 28


def to_toml(scenario: Scenario) -> str:
    lines = [f"format = {FORMAT}", *sorted(_entries(scenario), key=lambda line: not line.startswith("name"))]
    for header, section in scenario.tables():
        lines += ["", f"[{header}]", *_entries(section)]
    return "\n".join(lines) + "\n"


def _entries(section: Section) -> Iterator[str]:
    for name, field, note in declared(type(section)):
        value = getattr(section, name)
        if value is None or value == ():
            continue
        if name.endswith("map"):
            yield "\n".join([f"{name} = [", *(f"    {_literal(row)}," for row in value), "]"])
            continue
        hint = " | ".join(choices(field)) or note.unit
        comment = f"{note.meaning} ({hint})" if hint else note.meaning
        yield f"{f'{name} = {_literal(value)}':<{COMMENT_COLUMN - 2}}  # {comment}"


def _literal(value: Any) -> str:
    if isinstance(value, tuple):
        return f"[{', '.join(map(repr, value))}]"
    return tomli_w.dumps({"value": value}).removeprefix("value = ").rstrip("\n")
