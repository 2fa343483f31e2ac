"""pydantic's findings as one sentence that names the key and what it allows."""

from typing import Any

from pydantic import ValidationError
from pydantic.fields import FieldInfo

from ca.errors import unknown_name
from ca.parameters.declaring import Declaration, choices, declared
from ca.parameters.whole import sections
from lamprey.scenarios.scenario import section_at


def explain(error: ValidationError) -> str:
    """Explain the first mistake. A misspelt key goes first, since it often causes the others."""
    mistake: Any = min(error.errors(), key=lambda found: found["type"] != "extra_forbidden")
    path = tuple(part for part in mistake["loc"] if isinstance(part, str))
    key, section = ".".join(path), section_at(path[:-1])
    if mistake["type"] == "extra_forbidden" and section:
        return _unknown_key(path, list(section.model_fields))
    fields = {name: (field, note) for name, field, note in declared(section)} if section else {}
    if path and path[-1] in fields:
        return f"{key} is {_shown(mistake['input'])}, but must be {_allowed(*fields[path[-1]])}."
    if mistake["type"] == "value_error":
        return f"{mistake['ctx']['error']}."
    example = "control.lampricide" if key == "control" else key
    return f"{key} is {_shown(mistake['input'])}, but must be a section of keys, such as [{example}]."


def _unknown_key(path: tuple[str, ...], siblings: list[str]) -> str:
    known = [".".join((*path[:-1], sibling)) for sibling in siblings]
    elsewhere = [f"{name}.{path[-1]}" for name, section in sections().items() if path[-1] in section.model_fields]
    if len(path) == 1 and elsewhere:
        return f"unknown key '{path[0]}'. Did you mean {' or '.join(map(repr, elsewhere))}?"
    return unknown_name("key", ".".join(path), known)


def _allowed(field: FieldInfo, note: Declaration) -> str:
    if choices(field):
        return "one of " + ", ".join(choices(field))
    if field.annotation is bool:
        return "true or false"
    if field.annotation is str:
        return "text"
    if note.low is None:
        return f"{note.meaning}" if field.default == () else f"a pair of whole numbers ({note.meaning})"
    number = "a number" if field.annotation is float else "a whole number"
    return f"{number} from {note.low:,} " + ("up" if note.high is None else f"to {note.high:,}")


def _shown(value: object) -> str:
    text = str(value).lower() if isinstance(value, bool) else repr(value)
    return text if len(text) <= 60 else text[:57] + "..."
