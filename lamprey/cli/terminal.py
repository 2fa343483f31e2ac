"""What commands read from and show in the terminal."""

import logging
import re
import shlex
import sys
import tomllib
import warnings
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ca.errors import InputError
from ca.progress import Progress
from lamprey.notes import LOG, InputWarning
from lamprey.words import number

if TYPE_CHECKING:
    import pandas as pd

IN_DOUBT, BAD_INPUT = 1, 2
"""Exit codes. The first is that of a failed validation, or of a fit that cannot be relied on."""
ARGUMENTS: ContextVar[tuple[str, ...]] = ContextVar("arguments", default=())
UNTIL_EXIT = ExitStack()
"""What is entered here is left when the command ends, however it ends."""
NOTICE = "Compiling the engine for this kind of scenario. It takes 5 to 25 seconds, and later runs reuse it."


def given(**options: Any) -> dict[str, Any]:
    """Keep the flags that were typed, so that the Python API's defaults are the only ones."""
    return {name: value for name, value in options.items() if value is not None and value != []}


def gather_pairs(flag: str, pairs: Iterable[str] | None) -> dict[str, list[str]]:
    """Read repeated KEY=VALUE flags into the texts given for each key."""
    gathered: dict[str, list[str]] = {}
    for pair in pairs or ():
        key, equals, text = (part.strip() for part in pair.partition("="))
        if not (key and equals):
            raise InputError(f"{flag} takes KEY=VALUE, not '{pair}'.")
        gathered.setdefault(key, []).append(text)
    return gathered


def split_pairs(flag: str, pairs: Iterable[str] | None) -> dict[str, str]:
    """Read repeated KEY=VALUE flags, leaving the values as text. Two values for one key are refused."""
    gathered = gather_pairs(flag, pairs)
    for key in (key for key, texts in gathered.items() if len(set(texts)) > 1):
        raise InputError(f"{flag} is given twice for {key}.")
    return {key: texts[0] for key, texts in gathered.items()}


def split_lists(texts: Iterable[str] | None) -> list[str]:
    """Split repeated flags at the commas that are outside brackets."""
    return [part.strip() for text in texts or () for part in re.split(r",(?![^\[]*\])", text) if part.strip()]


def parse_value(text: str) -> Any:
    """Read a value as TOML would; anything else is text, so words need no quotes."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        try:
            return float(text)  # TOML has no ".5"
        except ValueError:
            return {"true": True, "false": False}.get(text.lower(), text)


def parse_values(flag: str, pairs: Iterable[str] | None) -> dict[str, Any]:
    return {key: parse_value(text) for key, text in split_pairs(flag, pairs).items()}


def parse_settings(settings: Iterable[str] | None) -> dict[str, Any]:
    """Read `--set`. The last value of a key holds, so that one can be added to a command that is repeated."""
    return {key: parse_value(texts[-1]) for key, texts in gather_pairs("--set", settings).items()}


def repeat_command() -> str:
    """Return the command as typed, less its output folder, which a repeat may not overwrite."""
    words, kept = iter(ARGUMENTS.get()), ["lamprey"]
    for word in words:
        if word == "--out":
            next(words, None)
        elif word != "--overwrite" and not word.startswith("--out="):
            kept.append(word)
    return shlex.join(kept)


@contextmanager
def progress_bar(description: str) -> Iterator[Progress]:
    """Show a bar on a terminal, and nothing in a pipe or a log."""
    from rich.console import Console
    from rich.progress import Progress as Bar

    console = Console(stderr=True)
    with Bar(console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task(description, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


@contextmanager
def showing_notes() -> Iterator[None]:
    """Print what was read, and each warning about the input as a note, once."""
    shown: set[str] = set()
    show_other, level, handler = warnings.showwarning, LOG.level, logging.StreamHandler(sys.stdout)

    def is_new(text: str) -> bool:
        new = text not in shown
        shown.add(text)
        return new

    def show(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
        if not issubclass(category, InputWarning):
            show_other(message, category, *place, **more)
        elif is_new(str(message)):
            print(f"Note: {message}", file=sys.stderr)

    handler.addFilter(lambda record: is_new(record.getMessage()))
    LOG.addHandler(handler)
    LOG.setLevel(logging.INFO)
    try:
        with warnings.catch_warnings(action="always", category=InputWarning):
            warnings.showwarning = show
            yield
    finally:
        LOG.removeHandler(handler)
        LOG.setLevel(level)


@contextmanager
def noting_compilation() -> Iterator[None]:
    """Say once why a first run waits. A function that numba finds in its cache starts no event."""
    from numba.core import event

    class Announcer(event.Listener):
        said = False

        def on_start(self, started: event.Event) -> None:
            is_engine = started.data["dispatcher"].targetoptions.get("nogil")  # and not a user's rule
            if is_engine and not self.said:
                self.said = True
                print(NOTICE, file=sys.stderr, flush=True)

        def on_end(self, ended: event.Event) -> None:
            pass

    with event.install_listener("numba:compile", Announcer()):
        yield


def show_table(table: "pd.DataFrame") -> None:
    print(table.to_string(index=False, float_format=lambda value: number(value, 4, plain=True), na_rep="-"))


def show_finding(sentences: Iterable[str], folder: Path) -> None:
    print(*sentences, f"Written to {folder}", sep="\n")
