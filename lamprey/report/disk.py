"""Locks and renames that hold up on shared folders, and failures in words."""

import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from time import sleep

from ca.errors import InputError

WORKSHOP = ".lamprey-writing"
"""The hidden folder in which a result is put together, inside the folder that it is meant for."""
PAUSES = (0.01, 0.03, 0.1, 0.2, 0.4, 0.6, 0.8)
"""Seconds between tries at a rename. On Windows, virus scanners and sync clients hold new files for a moment."""
SECONDS_OF_SILENT_WAITING = 2


@contextmanager
def explained(path: Path) -> Iterator[None]:
    """Turn a full disk or a missing permission into a message that names the path."""
    try:
        yield
    except OSError as error:
        held = isinstance(error, PermissionError) and error.filename2 is not None  # a rename that stayed blocked
        hint = " Is it open in another program?" if held else ""
        raise InputError(f"cannot write {_destination(path)}: {error.strerror or error}.{hint}") from error


@contextmanager
def locked(lock_file: Path) -> Iterator[None]:
    """Keep out other threads and processes. The system frees the lock of one that dies."""
    from filelock import FileLock, Timeout

    lock = FileLock(lock_file)
    try:
        lock.acquire(timeout=SECONDS_OF_SILENT_WAITING)
    except Timeout:
        logging.getLogger("lamprey").warning("Waiting for another program that writes into %s.", lock_file.parent)
        lock.acquire()
    try:
        yield
    finally:
        with suppress(OSError):
            lock_file.unlink()  # while it is held, so that whoever waits on this file starts again with a new one
        lock.release()


def rename(source: Path, target: Path) -> None:
    """Rename in one step, waiting for a program that briefly blocks it."""
    for pause in PAUSES:
        try:
            source.replace(target)
        except PermissionError:
            sleep(pause)
        else:
            return
    source.replace(target)


def flush(file: Path) -> None:
    """Get a file onto the disk before it replaces another. A network drive may only now say that it is full."""
    with file.open("r+b") as opened:
        os.fsync(opened.fileno())


def _destination(path: Path) -> Path:
    if WORKSHOP not in path.parts:
        return path
    at = path.parts.index(WORKSHOP)
    return Path(*path.parts[:at], *path.parts[at + 2 :])
