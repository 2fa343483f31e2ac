"""pydantic's findings as one sentence that names the key and what it allows."""

import math
from typing import Any, get_args

from pydantic import ValidationError
from pydantic.fields import FieldInfo

from ca.errors import unknown_name
from ca.parameters.declaring import Declaration, Section, choices, declared
from ca.parameters.lake import Stream
from ca.parameters.whole import BY_STREAM, ON_GRID, sections
from lamprey.scenarios.scenario import section_at


def explain(error: ValidationError) -> str:
    """Explain the first mistake. A misspelt key goes first, since it often causes the others."""
    mistake: Any = min(error.errors(), key=lambda found: found["type"] != "extra_forbidden")
    path = tuple(part for part in mistake["loc"] if isinstance(part, str) and part not in (ON_GRID, BY_STREAM))
    key, section = ".".join(path), section_at(path[:-1], BY_STREAM in mistake["loc"])
    if path[:2] == ("streams", "table") and path[2:]:
        return f"streams.table, row {mistake['loc'][2] + 1}: {_explained(mistake, path[2:], path[2], Stream)}"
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
    example = {"control": "control.lampricide", "change": "change.drought", "traits": "traits.resistance"}.get(key, key)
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
    if note.low == -math.inf:
        return number
    return f"{number} from {note.low:,} " + ("up" if note.high is None else f"to {note.high:,}")


def _shown(value: object) -> str:
    text = str(value).lower() if isinstance(value, bool) else repr(value)
    return text if len(text) <= 60 else text[:57] + "..."
