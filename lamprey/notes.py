"""Telling users what was made of their input, where no result can carry the note. Imports nothing heavy."""

import logging
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar

from ca.errors import InputError as InputError  # for `lamprey.InputError`

LOG = logging.getLogger("lamprey")
"""At level INFO it says what was read. Commands print it."""

_SAID: ContextVar[set[str] | None] = ContextVar("said", default=None)
_NOTED: ContextVar[list[str] | None] = ContextVar("noted", default=None)
_ERRORS: ContextVar[dict[str, str] | None] = ContextVar("errors", default=None)


class InputWarning(UserWarning):
    """Input that can be used, but may not do what was meant. Commands print it as a note."""


def warn(message: str) -> None:
    """Warn at the line of the user's program that led here."""
    if (said := _SAID.get()) is not None:
        if message in said:
            return
        said.add(message)
    if (noted := _NOTED.get()) is not None:
        noted += [message] * (message not in noted)
        return
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] == "lamprey":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, InputWarning, stacklevel=level)


@contextmanager
def each_once(said: set[str]) -> Iterator[None]:
    """Give no warning that is in `said`, and add to it those that are given."""
    token = _SAID.set(said)
    try:
        yield
    finally:
        _SAID.reset(token)


class _Everything(set[str]):
    def __contains__(self, message: object) -> bool:
        return True


def _unwarned() -> AbstractContextManager[None]:
    """Give no warning at all. Unlike a filter of warnings, this holds for one thread alone."""
    return each_once(_Everything())


@contextmanager
def _noting() -> Iterator[list[str]]:
    """Hold back the warnings, each once, in a list."""
    token = _NOTED.set(noted := list[str]())
    try:
        yield noted
    finally:
        _NOTED.reset(token)


@contextmanager
def _gathering_errors() -> Iterator[dict[str, str]]:
    """Have `_fail` keep its errors by their place, so that reading goes on and finds them all."""
    token = _ERRORS.set(errors := dict[str, str]())
    try:
        yield errors
    finally:
        _ERRORS.reset(token)


def _fail(message: str, place: str = "") -> None:
    """Raise, unless errors are being gathered. A place's later errors only follow from its first."""
    if (errors := _ERRORS.get()) is None:
        raise InputError(message) from None
    errors.setdefault(place or message, message)


def _has_failed(places: Iterable[str]) -> bool:
    errors = _ERRORS.get()
    return bool(errors) and any(place in (errors or ()) for place in places)


def list_rows(numbers: Iterable[object], most: int = 8, word: str = "row") -> str:
    """Write "row 3" or "rows 3, 4, 9", cutting a long list short."""
    listed = list(dict.fromkeys(map(str, numbers)))
    more = f" and {len(listed) - most} more" if len(listed) > most else ""
    return f"{word}{'s' * (len(listed) > 1)} {', '.join(listed[:most])}{more}"
