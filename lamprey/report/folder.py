"""A folder of results, in which earlier output is never silently replaced."""

import json
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from ca.errors import InputError
from lamprey.paths import StrPath
from lamprey.report.disk import explained, flush, locked, rename
from lamprey.report.spreadsheet import as_text_cells
from lamprey.report.staging import settle

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

DEFAULT_PARENT = Path("results")
RESERVED_ON_WINDOWS = re.compile(r"con|prn|aux|nul|(com|lpt)[\d¹²³]", re.IGNORECASE)


def fresh_path(name: str) -> Path:
    """Return results/NAME, or results/NAME-2 and so on when that is taken."""
    stem = "".join(letter if letter.isalnum() or letter in "-_" else "-" for letter in name).strip("-")[:60]
    stem = f"{stem}-run" if RESERVED_ON_WINDOWS.fullmatch(stem) else stem or "run"
    paths = (DEFAULT_PARENT / (stem if number == 1 else f"{stem}-{number}") for number in count(1))
    return next(path for path in paths if not os.path.lexists(path))


@contextmanager
def reserved(name: str) -> Iterator[Path]:
    """Make a fresh folder at once, so that commands started together get one each. Left empty, it goes again."""
    new_parent = not DEFAULT_PARENT.exists()
    while True:
        with explained(path := fresh_path(name)), suppress(FileExistsError):
            path.mkdir(parents=True)
            break
        if not DEFAULT_PARENT.is_dir():
            raise InputError(f"cannot write into {DEFAULT_PARENT}: it is not a folder. Name one with --out.")
    try:
        yield path
    finally:
        with suppress(OSError):
            path.rmdir()
            if new_parent:
                DEFAULT_PARENT.rmdir()


@dataclass(frozen=True)
class Folder:
    """Claim one before long work starts, so that a clash is found at once and not at the end."""

    path: Path

    @classmethod
    def claim(cls, path: StrPath, files: Iterable[str], *, overwrite: bool = False) -> Self:
        """Check that `files` (names or glob patterns) can be written in `path` without replacing any."""
        path = Path(path)
        settle(path)
        with explained(path):
            nearest = next(folder for folder in (path, *path.absolute().parents) if folder.exists())
            if not nearest.is_dir():
                raise InputError(f"cannot write into {path}: {nearest} is a file, not a folder.")
            if not os.access(nearest, os.W_OK | os.X_OK):
                raise InputError(f"cannot write into {path}: {nearest} is read-only.")
            taken = sorted({found.name for found in cls(path).holding(files)})
        if taken and not overwrite:
            raise InputError(
                f"{path.absolute() if path == Path() else path} already holds {', '.join(taken)}. Write elsewhere, "
                f"or replace {'them' if len(taken) > 1 else 'it'} with --overwrite (overwrite=True in Python)."
            )
        return cls(path)

    def holding(self, files: Iterable[str]) -> list[Path]:
        """Return those of `files` (names or glob patterns) that are here."""
        return [found for pattern in files for found in self.path.glob(pattern)]

    def remove(self, files: Iterable[str]) -> None:
        """Remove `files` at once. To replace a result, stage the new one instead."""
        with explained(self.path):
            for found in self.holding(files):
                found.unlink(missing_ok=True)

    @contextmanager
    def writing(self, name: str) -> Iterator[Path]:
        """Yield a scratch path that becomes `name` only once it is whole."""
        final = self.path / name
        scratch = final.with_name(f".partial-{final.name}")
        with explained(final):
            final.parent.mkdir(parents=True, exist_ok=True)
            with locked(final.with_name(f".{final.name}.lock")):
                try:
                    yield scratch
                    flush(scratch)
                    rename(scratch, final)
                finally:
                    scratch.unlink(missing_ok=True)

    def write_bytes(self, name: str, data: bytes) -> None:
        with self.writing(name) as scratch:
            scratch.write_bytes(data)

    def write_text(self, name: str, text: str) -> None:
        # A typed word or a file's name may hold bytes that the locale could not decode.
        self.write_bytes(name, text.encode(errors="surrogateescape").decode(errors="replace").encode())

    def write_json(self, name: str, document: dict[str, Any]) -> None:
        """Write strict JSON: the caller says what stands for NaN or infinity."""
        self.write_text(name, json.dumps(document, indent=2, allow_nan=False, ensure_ascii=False) + "\n")

    def write_table(self, name: str, table: "pd.DataFrame") -> None:
        with self.writing(name) as scratch:
            as_text_cells(table).to_csv(scratch, index=False, lineterminator="\n")

    def write_figure(self, name: str, figure: "Figure") -> None:
        """Write a figure as PNG, SVG or PDF, by the ending of `name`."""
        from lamprey.report.figures import save

        with self.writing(name) as scratch:
            save(figure, scratch, scratch.suffix.lstrip("."))
