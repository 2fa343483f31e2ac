"""What commands read from and show in the terminal."""

import shlex
import tomllib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ca.errors import InputError
from ca.progress import Progress
from lamprey.cli.interruption import UNTIL_EXIT
from lamprey.output.folder import Folder, reserved

if TYPE_CHECKING:
    import pandas as pd

ARGUMENTS: ContextVar[tuple[str, ...]] = ContextVar("arguments", default=())


def claim_folder(out: Path | None, name: str, files: Iterable[str], overwrite: bool) -> Folder:
    """Claim `--out` for `files`, or else a fresh results/NAME."""
    return Folder.claim(out or UNTIL_EXIT.enter_context(reserved(name)), files, overwrite=overwrite)


def split_pairs(flag: str, pairs: Iterable[str] | None) -> dict[str, str]:
    """Read repeated KEY=VALUE flags, leaving the values as text."""
    values = {}
    for pair in pairs or ():
        key, equals, value = (part.strip() for part in pair.partition("="))
        if not (key and equals):
            raise InputError(f"{flag} takes KEY=VALUE, not '{pair}'.")
        values[key] = value
    return values


def parse_value(text: str) -> Any:
    """Read a value as TOML would; anything else is text, so words need no quotes."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        try:
            return float(text)  # TOML has no ".5"
        except ValueError:
            return {"true": True, "false": False}.get(text.lower(), text)


def parse_settings(settings: Iterable[str] | None) -> dict[str, Any]:
    return {key: parse_value(text) for key, text in split_pairs("--set", settings).items()}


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


def show_table(table: "pd.DataFrame") -> None:
    print(table.to_string(index=False, float_format="{:.4g}".format, na_rep="-"))


def show_finding(sentences: Iterable[str], folder: Path) -> None:
    print(*sentences, f"Written to {folder}", sep="\n")
