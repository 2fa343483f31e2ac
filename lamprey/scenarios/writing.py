"""A scenario's sections as lines of TOML, with each key's meaning beside it."""

from collections.abc import Iterator, Mapping
from typing import Any

import tomli_w

from ca.parameters.declaring import Section, choices, declared

COMMENT_COLUMN = 28
ONE_ROW_A_LINE = ("map", "richness_map", "table", "shore", "treatments")


def toml_lines(header: str, section: Section, instead: Mapping[str, Any]) -> Iterator[str]:
    for name, field, note in declared(type(section)):
        value = instead.get(f"{header}.{name}", getattr(section, name))
        if value is None or value == field.default == ():
            continue
        if name in ONE_ROW_A_LINE and isinstance(value, tuple):
            yield "\n".join([f"{name} = [", *(f"    {toml_value(row)}," for row in value), "]"])
            continue
        hint = " | ".join(choices(field)) or note.unit
        comment = f"{note.meaning} ({hint})" if hint else note.meaning
        yield f"{f'{name} = {toml_value(value)}':<{COMMENT_COLUMN - 2}}  # {comment}"


def toml_key(name: str) -> str:
    return name if name.isascii() else toml_value(name)


def toml_value(value: Any) -> str:
    if isinstance(value, tuple):
        return f"[{', '.join(repr(each) if isinstance(each, float) else toml_value(each) for each in value)}]"
    if isinstance(value, Section):
        cells = value.model_dump(exclude_defaults=True)
        return f"{{ {', '.join(f'{name} = {toml_value(cell)}' for name, cell in cells.items())} }}"
    return tomli_w.dumps({"value": value}).removeprefix("value = ").rstrip("\n")
