"""Flags that are declared once, as a dataclass, and that any command takes as one argument."""

import inspect
from collections.abc import Callable
from dataclasses import is_dataclass
from functools import wraps
from typing import Any


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Show typer the fields of each argument that is a dataclass, and hand the command the dataclass."""
    own = inspect.signature(command).parameters
    groups: dict[str, Any] = {name: one.annotation for name, one in own.items() if is_dataclass(one.annotation)}
    fields = {name: inspect.signature(group).parameters for name, group in groups.items()}
    flags = [flag for name, one in own.items() for flag in fields.get(name, {name: one}).values()]
    signature = inspect.Signature(sorted(flags, key=lambda flag: flag.kind))

    @wraps(command)
    def grouped(*arguments: Any, **keywords: Any) -> None:
        given = signature.bind(*arguments, **keywords).arguments
        for name, group in groups.items():
            given[name] = group(**{field: given.pop(field) for field in fields[name] if field in given})
        command(**given)

    grouped.__signature__ = signature  # type: ignore[attr-defined]
    grouped.__annotations__ = {flag.name: flag.annotation for flag in flags}
    return grouped
