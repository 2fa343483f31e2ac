"""A folder of results, which lists its own files so that no other file is ever replaced.

The list has each file's writer and digest. A file that is not on it, or that has changed since, is the user's. The list
is in plain view, since copying a folder often leaves hidden files behind. Single files, which are written among the
user's own, have a hidden list instead.

A result is put together in a temporary folder, with the list that is to come. Renaming that folder to `_READY` is the
one step that decides: before it the old result stands, and after it whoever comes next can finish the move.
"""

import hashlib
import json
import logging
import os
import re
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import count, takewhile
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any, NamedTuple, Self

from ca.errors import InputError
from lamprey.arguments import StrPath
from lamprey.tables.headings import FORMULA_STARTS

if TYPE_CHECKING:
    import pandas as pd

FILE_LIST = "lamprey-files.json"
FORMAT = 1
DEFAULT_PARENT = Path("results")
STUDY = "study"
"""The writer of every kind of study, so that one replaces another whole."""
TO_EDIT, ANIMATION = "new", "animation"
"""The writers of single files, which leave their earlier files alone. What is `TO_EDIT` no result may replace."""

_HIDDEN_LIST = f".{FILE_LIST}"
_LISTS = (_HIDDEN_LIST, FILE_LIST)
_STAGING, _READY, _LOCK = ".lamprey-writing-", ".lamprey-ready", ".lamprey.lock"
_SECONDS_OF_SILENT_WAITING = 2
_RESERVED_ON_WINDOWS = re.compile(r"con|prn|aux|nul|(com|lpt)[\d¹²³]", re.IGNORECASE)


@dataclass(frozen=True)
class Folder:
    """Where files are written. To put them among a user's files, take the one that `replacing` yields."""

    path: Path

    @classmethod
    def claim(
        cls, path: StrPath, names: Iterable[str], *, overwrite: bool = False, by: str = "", update: bool = False
    ) -> Self:
        """Refuse at once, before any long work, a folder in which `replacing` could not write these files."""
        path = Path(path)
        with explained(path):
            nearest = next(folder for folder in (path, *path.absolute().parents) if folder.exists())
            if not nearest.is_dir():
                raise InputError(f"cannot write into {path}: {nearest} is a file, not a folder.")
            if not os.access(nearest, os.W_OK | os.X_OK):
                raise InputError(f"cannot write into {path}: {nearest} is read-only.")
            settle(path)
            _check(path, names, by, overwrite, update)
        return cls(path)

    @contextmanager
    def writing(self, name: str) -> Iterator[Path]:
        """Yield a scratch path that becomes `name` only once it is whole. The caller knows the file to be its own."""
        final = self.path / name
        scratch = final.with_name(f".partial-{final.name}")
        with explained(final), _made(final.parent), _locked(final.with_name(f".{final.name}.lock")):
            try:
                yield scratch
                _flush(scratch)
                scratch.replace(final)
            finally:
                scratch.unlink(missing_ok=True)

    def write_bytes(self, name: str, data: bytes) -> None:
        self._place(name).write_bytes(data)

    def write_text(self, name: str, text: str) -> None:
        # A typed word or a file's name may hold bytes that the locale could not decode.
        self.write_bytes(name, text.encode(errors="surrogateescape").decode(errors="replace").encode())

    def write_json(self, name: str, document: dict[str, Any]) -> None:
        """Write strict JSON: the caller says what stands for NaN or infinity."""
        self.write_text(name, json.dumps(document, indent=2, allow_nan=False, ensure_ascii=False) + "\n")

    def write_table(self, name: str, table: "pd.DataFrame") -> None:
        as_text_cells(table).to_csv(self._place(name), index=False, lineterminator="\n")

    def _place(self, name: str) -> Path:
        (self.path / name).parent.mkdir(parents=True, exist_ok=True)
        return self.path / name


@contextmanager
def replacing(
    folder: Path, by: str, *, overwrite: bool, names: Iterable[str] = (), update: bool = False, keep_rest: bool = False
) -> Iterator[Folder]:
    """Yield an empty folder, whose files all move into `folder` unless an error is raised.

    Args:
        folder: Where the files are to go. It is made if it is missing.
        by: The kind of writer. Its earlier files there are removed, since they would be out of date.
        overwrite: Replace files that lamprey wrote and that nobody has changed.
        names: Files that will be written, so that a clash is found before they are.
        update: Replace the same writer's files even without `overwrite`.
        keep_rest: Leave the writer's earlier files, since they still hold.
    """
    Folder.claim(folder, names, overwrite=overwrite, by=by, update=update)
    with explained(folder), _made(folder), _locked(folder / _LOCK):
        _move_in(folder)
        for abandoned in folder.glob(f"{_STAGING}*"):
            shutil.rmtree(abandoned)
        with TemporaryDirectory(prefix=_STAGING, dir=folder) as temporary:
            (stage := Path(temporary, "files")).mkdir()
            yield Folder(stage)
            is_single = by in (TO_EDIT, ANIMATION)
            list_name, written = _HIDDEN_LIST if is_single else FILE_LIST, _names_in(stage)
            earlier = _listed(folder / list_name)
            kept = {name: entry for name, entry in earlier.items() if entry.by != by or keep_rest or is_single}
            leaving = [name for name in earlier.keys() - kept.keys() if writer_of(folder, name) == by]
            _check(folder, [*written, *leaving], by, overwrite, update)
            (stage / _HIDDEN_LIST).unlink(missing_ok=True)  # that of an animation within the result
            _write_list(stage / list_name, kept | {name: _Entry(by, _digest(stage / name)) for name in written})
            for name in (*written, list_name):
                _flush(stage / name)
                if (folder / name).exists():
                    (folder / name).replace(folder / name)  # fails on Windows while a spreadsheet has the file open
            stage.replace(folder / _READY)
        _move_in(folder)


def settle(folder: Path) -> None:
    """Before a folder is read, finish moving in a result whose writer was stopped while it did so."""
    if os.path.lexists(folder / _READY):
        with explained(folder), _locked(folder / _LOCK):
            _move_in(folder)


def writer_of(folder: Path, name: str) -> str | None:
    """Return the kind of writer that left a file as it now is, or None if the file is the user's."""
    file = folder / name
    entries = [entry for list_name in _LISTS if (entry := _listed(folder / list_name).get(name))]
    if not entries or file.is_symlink() or not file.is_file():
        return None
    digest = _digest(file)
    return next((entry.by for entry in entries if entry.sha256 == digest), None)


def check_unchanged(file: Path) -> None:
    """Refuse to read back a file that has changed since its folder listed it."""
    settle(file.parent)
    if file.exists() and (entry := _listed(file.with_name(FILE_LIST)).get(file.name)) and entry.sha256 != _digest(file):
        raise InputError(f"{file} is damaged: it has changed since it was written.")


class _Entry(NamedTuple):
    by: str
    sha256: str


def _listed(path: Path) -> dict[str, _Entry]:
    try:
        document = json.loads(path.read_bytes())
        stated = document["format"]
        files = {name: _Entry(**entry) for name, entry in document["files"].items()} if stated == FORMAT else None
    except FileNotFoundError:
        return {}
    except (ValueError, KeyError, TypeError, AttributeError):
        raise InputError(f"{path} is damaged. Delete it, and the folder's files then all count as yours.") from None
    if files is None:
        raise InputError(f"{path} is in format {stated!r}, but this release reads {FORMAT}.")
    return {name: entry for name, entry in files.items() if not (Path(name).anchor or ".." in Path(name).parts)}


def _write_list(path: Path, entries: dict[str, _Entry]) -> None:
    files = {name: entry._asdict() for name, entry in entries.items()}
    path.write_text(json.dumps({"format": FORMAT, "files": files}, indent=1))


def _check(folder: Path, names: Iterable[str], by: str, overwrite: bool, update: bool = False) -> None:
    """Refuse to replace any of these files that is the user's, and without `overwrite` any at all."""
    writers = {name: writer_of(folder, name) for name in sorted(set(names)) if os.path.lexists(folder / name)}
    users = [name for name, writer in writers.items() if writer is None or (writer == TO_EDIT and by != TO_EDIT)]
    named = users or [name for name, writer in writers.items() if not (update and writer == by)]
    start = f"{folder.absolute() if folder == Path() else folder} already holds {', '.join(named)}"
    them = "them" if len(named) > 1 else "it"
    if users:
        has_list = any((folder / name).exists() for name in _LISTS)
        raise InputError(
            f"{start}, which may be your own work: lamprey replaces only the results that it has listed, and that "
            f"nobody has changed since. {'' if has_list else 'Earlier releases kept no such list. '}"
            f"Write elsewhere, or move or delete {them}."
        )
    if named and not overwrite:
        raise InputError(f"{start}. Write elsewhere, or replace {them} with --overwrite (overwrite=True in Python).")


def _move_in(folder: Path) -> None:
    """The list goes last, so that this can be stopped at any point and done again."""
    ready = folder / _READY
    for list_name in (name for name in _LISTS if (ready / name).exists()):
        earlier, coming, arriving = _listed(folder / list_name), _listed(ready / list_name), _names_in(ready)
        for name in arriving:  # again, since the user may have been here after a writer was stopped
            _check(folder, [name], coming[name].by, overwrite=True)
        for name in earlier.keys() - coming.keys():
            if writer_of(folder, name) == earlier[name].by:
                (folder / name).unlink()
        for name in (*arriving, list_name):
            with explained(folder / name):
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                (ready / name).replace(folder / name)
    shutil.rmtree(ready, ignore_errors=True)


def _names_in(stage: Path) -> list[str]:
    files = (file for file in stage.rglob("*") if file.is_file() and file.name not in (*_LISTS, _LOCK))
    return sorted(file.relative_to(stage).as_posix() for file in files)


def _digest(file: Path) -> str:
    with file.open("rb") as opened:
        return hashlib.file_digest(opened, "sha256").hexdigest()


def _flush(file: Path) -> None:
    """Get a file onto the disk before it replaces another. A network drive may only now say that it is full."""
    with file.open("r+b") as opened:
        os.fsync(opened.fileno())


def as_text_cells(table: "pd.DataFrame") -> "pd.DataFrame":
    """Put an apostrophe before each header and text cell that a spreadsheet would evaluate."""
    guarded = table.copy(deep=False)
    for position, dtype in enumerate(table.dtypes):
        if dtype.kind not in "biufmM":
            guarded.isetitem(position, table.iloc[:, position].map(_as_text))
    return guarded.rename(columns=_as_text)


def _as_text(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip(" ").startswith(FORMULA_STARTS) else cell


@contextmanager
def explained(path: Path) -> Iterator[None]:
    """Turn a full disk or a missing permission into a message that names the path."""
    try:
        yield
    except OSError as error:
        is_held = isinstance(error, PermissionError) and error.filename2 is not None  # a rename that is blocked
        place = Path(error.filename2) if is_held else path
        shown = Path(*takewhile(lambda part: not part.startswith(_STAGING), place.parts))
        hint = " Is it open in another program?" if is_held else ""
        raise InputError(f"cannot write {shown}: {error.strerror or error}.{hint}") from error


@contextmanager
def _locked(lock_file: Path) -> Iterator[None]:
    """Keep out other threads and processes. The system frees the lock of one that dies."""
    from filelock import FileLock, Timeout

    lock = FileLock(lock_file)
    try:
        lock.acquire(timeout=_SECONDS_OF_SILENT_WAITING)
    except Timeout:
        logging.getLogger("lamprey").warning("Waiting for another program that writes into %s.", lock_file.parent)
        lock.acquire()
    try:
        yield
    finally:
        with suppress(OSError):
            lock_file.unlink()  # while it is held, so that whoever waits on this file starts again with a new one
        lock.release()


@contextmanager
def _made(folder: Path) -> Iterator[None]:
    """Make a folder, and take it away again if it is left empty."""
    missing = [path for path in (folder, *folder.parents) if not path.exists()]
    folder.mkdir(parents=True, exist_ok=True)
    try:
        yield
    finally:
        with suppress(OSError):
            for path in missing:
                path.rmdir()


def folder_name(name: str) -> str:
    """Turn a user's name into one that every system takes for a folder."""
    stem = "".join(letter if letter.isalnum() or letter in "-_" else "-" for letter in name).strip("-")[:60]
    return f"{stem}-run" if _RESERVED_ON_WINDOWS.fullmatch(stem) else stem or "run"


@contextmanager
def reserved(name: str) -> Iterator[Path]:
    """Make results/NAME, or NAME-2 and so on, so that commands started together get one each. Left empty, it goes."""
    if os.path.lexists(DEFAULT_PARENT) and not DEFAULT_PARENT.is_dir():
        raise InputError(f"cannot write into {DEFAULT_PARENT}: it is not a folder. Name one with --out.")
    is_first = not DEFAULT_PARENT.exists()
    for number in count(1):
        path = DEFAULT_PARENT / (folder_name(name) + (f"-{number}" if number > 1 else ""))
        with explained(path), suppress(FileExistsError):
            path.mkdir(parents=True)
            break
    try:
        yield path
    finally:
        with suppress(OSError):
            path.rmdir()
            if is_first:
                DEFAULT_PARENT.rmdir()
