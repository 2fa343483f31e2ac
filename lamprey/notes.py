"""Notes: what was left out, assumed or found to have no effect in a user's input. Imports nothing heavy.

Code that finds something calls `warn`. Code that builds a scenario or a result keeps the notes with `recorded`, so that
the report can repeat them. Code that knows a kind of note to be beside the point uses `dropped`.
"""

import logging
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from typing import Literal, Self

from ca.errors import InputError as InputError  # for `lamprey.InputError`

LOG = logging.getLogger("lamprey")
"""At level INFO it says what was read. Commands print it."""

Kind = Literal[
    "reading",  # what was left out or assumed in a file
    "assumed",  # what conditioning or a forecast has changed or taken for granted
    "effort",  # how the yearly effort has changed a history
    "doubt",  # a result may not be reliable
    "no effect",  # a key or a flag can have no effect
    "idle programme",  # a control programme can hit nothing
    "budget",  # a budget is too small for any stream, or enough for all
    "treated before the run",
    "treated after the run",
    "budget beside history",  # a budget treats the streams that a history treats already
    "control ends early",
    "usual control",  # how the preset's programme has given way to a user's streams or history
]


class Note(str):
    """A sentence with a kind. Tell notes apart by the kind, never by their words."""

    kind: Kind

    def __new__(cls, sentence: str, kind: Kind = "reading") -> Self:
        note = super().__new__(cls, sentence)
        note.kind = kind
        return note


class InputWarning(UserWarning):
    """Input that can be used, but may not do what was meant. Commands print it as a note."""


def _warn_the_user(note: Note) -> None:
    """Warn at the line of the user's program that led here."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] == "lamprey":
        frame, level = frame.f_back, level + 1
    warnings.warn(note, InputWarning, stacklevel=level)


# Unlike a filter of warnings, a context variable holds for one thread alone.
_LISTENER: ContextVar[Callable[[Note], None]] = ContextVar("listener", default=_warn_the_user)


def warn(sentence: str, kind: Kind = "reading") -> None:
    """Give a note, which is an `InputWarning` unless it is collected or dropped. A `Note` keeps its own kind."""
    _LISTENER.get()(sentence if isinstance(sentence, Note) else Note(sentence, kind))


@contextmanager
def _listening(listener: Callable[[Note], None]) -> Iterator[None]:
    token = _LISTENER.set(listener)
    try:
        yield
    finally:
        _LISTENER.reset(token)


def dropped(*kinds: Kind) -> AbstractContextManager[None]:
    """Drop the notes of these kinds, or all notes if no kind is named."""
    outer = _LISTENER.get()
    return _listening(lambda note: outer(note) if kinds and note.kind not in kinds else None)


@contextmanager
def collected() -> Iterator[list[Note]]:
    """Hold the notes back in a list, each once."""
    notes: list[Note] = []
    with _listening(lambda note: None if note in notes else notes.append(note)):
        yield notes


@contextmanager
def recorded(notes: list[Note] | None = None) -> Iterator[list[Note]]:
    """Keep the notes in a list, and pass on each that is not in it yet."""
    kept, outer = [] if notes is None else notes, _LISTENER.get()

    def record(note: Note) -> None:
        if note not in kept:
            kept.append(note)
            outer(note)

    with _listening(record):
        yield kept


def without(notes: Iterable[Note], *kinds: Kind) -> list[Note]:
    return [note for note in notes if note.kind not in kinds]
