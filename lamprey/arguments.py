"""What the public functions accept as a path, a list of names, a count or a level, and the extras that some need."""

from collections.abc import Iterable
from importlib.util import find_spec
from math import isfinite
from numbers import Integral, Real
from os import PathLike
from typing import TypeGuard

from ca.errors import InputError, unknown_name

StrPath = str | PathLike[str]


def names_of(given: str | Iterable[str]) -> list[str]:
    """Take one name as a list of one, and not as its letters."""
    return [given] if isinstance(given, str) else list(given)


def known_names(what: str, given: str | Iterable[object], known: Iterable[str]) -> list[str]:
    """Return one name or several, each once, and refuse the first that is not known."""
    names, allowed = list(dict.fromkeys(map(str, [given] if isinstance(given, str) else given))), list(known)
    for name in names:
        if name not in allowed:
            raise InputError(unknown_name(what, name, allowed))
    return names


def is_number(value: object) -> TypeGuard[float]:
    return isinstance(value, Real) and not isinstance(value, bool) and isfinite(value)


def whole_number(name: str, value: object, least: int, most: int | None = None) -> int:
    if isinstance(value, Integral) and not isinstance(value, bool):
        number = int(value)
        if number >= least and (most is None or number <= most):
            return number
    allowed = f"from {least:,} " + ("up" if most is None else f"to {most:,}")
    raise InputError(f"{name} is {value!r}, but must be a whole number {allowed}.")


def confidence_level(level: object) -> float:
    if not (isinstance(level, Real) and 0.5 <= float(level) < 1):
        raise InputError(f"level is {level!r}, but must be a number from 0.5 to below 1, such as 0.95.")
    return float(level)


def require(extra: str, feature: str, *modules: str) -> None:
    """Say how to install `extra` unless all its top-level `modules` are there."""
    if not all(find_spec(module) for module in modules):
        raise InputError(f'{feature} needs the {extra} extra. Install it with: pip install "lamprey[{extra}]"')
