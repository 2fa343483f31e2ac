"""Replacing a result's files together: afterwards a folder holds the old result or the new, whole.

Under a lock, the new files are written into NEW. The old ones then move to OLD, NEW is renamed READY, and its files
move into place. So the two results never stand side by side, and what a kill leaves says what is to be done: with a
READY the move is completed, and without one it is undone.
"""

import os
import shutil
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ca.errors import InputError
from lamprey.report.disk import WORKSHOP, explained, locked, rename

NEW, OLD, READY = "new", "old", "ready"
LOCK = f"{WORKSHOP}.lock"


@contextmanager
def staged(folder: Path, outdated: Callable[[], Iterable[Path]]) -> Iterator[Path]:
    """Yield an empty folder, whose files take the place of the `outdated` ones in `folder` unless an error is raised.

    `outdated` may refuse by raising. It is asked again once no other writer can change its answer.
    """
    settle(folder)
    outdated()
    workshop = folder / WORKSHOP
    with alone_in(folder):
        if workshop.exists():  # a file that could not be removed must not join this result
            shutil.rmtree(workshop)
        leaving = [file.relative_to(folder) for file in outdated()]
        try:
            (workshop / NEW).mkdir(parents=True)
            yield workshop / NEW
            _exchange(folder, leaving)
        finally:
            _finish_or_undo(folder)


@contextmanager
def alone_in(folder: Path) -> Iterator[None]:
    """Keep other writers out of a folder, which is made if it is missing."""
    with explained(folder), _made(folder), locked(folder / LOCK):
        _finish_or_undo(folder)
        yield


def settle(folder: Path) -> None:
    """Before a folder is read, make it whole if a writer is exchanging its files, or was killed doing so."""
    if os.path.lexists(folder / WORKSHOP / OLD):
        with alone_in(folder):
            pass


def _exchange(folder: Path, leaving: list[Path]) -> None:
    new, old, ready = (folder / WORKSHOP / part for part in (NEW, OLD, READY))
    arriving = _names_in(new)
    leaving = [name for name in sorted({*leaving, *arriving}) if os.path.lexists(folder / name)]
    for name in leaving:
        if (folder / name).is_dir():
            raise InputError(f"cannot write {folder / name}: it is a folder.")
    old.mkdir()
    _move(leaving, folder, old)
    try:
        rename(new, ready)
        _move(arriving, ready, folder)
    except BaseException:
        if ready.exists():
            _move([name for name in arriving if not os.path.lexists(ready / name)], folder, ready)
            rename(ready, new)
        raise


def _finish_or_undo(folder: Path) -> None:
    workshop = folder / WORKSHOP
    kept = workshop / (READY if (workshop / READY).exists() else OLD)
    _move(_names_in(kept), kept, folder)
    for part in (OLD, NEW):  # before READY, without which OLD would come back
        shutil.rmtree(workshop / part, ignore_errors=True)
    if not (workshop / OLD).exists():
        shutil.rmtree(workshop, ignore_errors=True)


def _move(names: Iterable[Path], source: Path, target: Path) -> None:
    for name in names:
        with explained(target / name):
            (target / name).parent.mkdir(parents=True, exist_ok=True)
            rename(source / name, target / name)


def _names_in(folder: Path) -> list[Path]:
    return sorted(file.relative_to(folder) for file in folder.rglob("*") if not file.is_dir())


@contextmanager
def _made(folder: Path) -> Iterator[None]:
    """Make a folder, and take it away again if nothing comes of it."""
    missing = [path for path in (folder, *folder.parents) if not path.exists()]
    folder.mkdir(parents=True, exist_ok=True)
    try:
        yield
    except BaseException:
        with suppress(OSError):
            for path in missing:
                path.rmdir()
        raise
