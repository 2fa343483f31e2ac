"""The finished jobs of a study, in one SQLite table: a kill or a full disk loses only the batches under way."""

import json
import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple
from zlib import crc32

from ca.errors import InputError

STORE = "jobs.sqlite"
FORMAT = 3
"""Formats 1 and 2 were in runs.sqlite. Their runs come from other code, so they are neither read nor touched."""

_APPLICATION_ID = int.from_bytes(b"lamp")
_HEADER = -1
"""The number of the row that says whose jobs these are."""
_SECONDS_FOR_READERS = 2.0


class Job(NamedTuple):
    number: int
    key: str
    """Stands for its input."""
    value: bytes


class Store:
    """Jobs are numbered from 0 in the study's fixed order, and may arrive in any.

    A job's checksum covers its value and its key. One that fails it counts as not done.
    """

    def __init__(self, folder: Path | None) -> None:
        """Open a folder's store, and keep all others out until `close`. Without a folder it lasts until then."""
        self._path = folder / STORE if folder else None
        with self._explained():
            self._database = sqlite3.connect(self._path or "", timeout=_SECONDS_FOR_READERS)
        try:
            self._adopt()
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._database.close()

    def header(self) -> dict[str, Any] | None:
        whole = range(_HEADER, 0)
        return json.loads(next(self.values(whole))) if self.finished(whole) else None

    def begin(self, header: dict[str, Any]) -> None:
        """Drop every job, and make the store that of another study."""
        value = json.dumps(header).encode()
        with self._explained(), self._database:
            self._database.execute("DELETE FROM jobs")
            self._database.execute("INSERT INTO jobs VALUES (?, ?, ?)", (_HEADER, value, _checksum("", value)))

    def add(self, jobs: Iterable[Job]) -> None:
        rows = [(number, value, _checksum(key, value)) for number, key, value in jobs]
        with self._explained(), self._database:
            self._database.executemany("INSERT OR REPLACE INTO jobs VALUES (?, ?, ?)", rows)

    def finished(self, numbers: range, keys: Sequence[str] | None = None) -> list[int]:
        """Return those of the numbers whose jobs are stored whole, under the same keys."""
        return [
            number
            for number, value, checksum in self._rows(numbers)
            if isinstance(value, bytes) and checksum == _checksum(keys[number - numbers.start] if keys else "", value)
        ]

    def has_jobs(self) -> bool:
        with self._explained():
            return bool(self._database.execute("SELECT 1 FROM jobs WHERE number >= 0 LIMIT 1").fetchone())

    def values(self, numbers: range) -> Iterator[bytes]:
        return (value for _, value, _ in self._rows(numbers))

    def _rows(self, numbers: range) -> Iterator[tuple[int, bytes, int]]:
        query = "SELECT number, value, checksum FROM jobs WHERE number >= ? AND number < ? ORDER BY number"
        with self._explained():
            yield from self._database.execute(query, (numbers.start, numbers.stop))

    def _adopt(self) -> None:
        database = self._database
        with self._explained(), database:
            database.execute("BEGIN EXCLUSIVE")
            database.execute("PRAGMA locking_mode = EXCLUSIVE")
            if not database.execute("SELECT name FROM sqlite_master").fetchone():
                database.execute(f"PRAGMA application_id = {_APPLICATION_ID}")
                database.execute(f"PRAGMA user_version = {FORMAT}")
                database.execute("CREATE TABLE jobs (number INTEGER PRIMARY KEY, value BLOB, checksum INTEGER)")
            if database.execute("PRAGMA application_id").fetchone() != (_APPLICATION_ID,):
                raise self._not_a_store()
            if (stated := database.execute("PRAGMA user_version").fetchone()[0]) != FORMAT:
                raise InputError(f"{self._path} is in format {stated}, but this release reads {FORMAT}.")

    def _not_a_store(self) -> InputError:
        return InputError(f"{self._path} is not a store of runs, or it is damaged. Write elsewhere, or delete it.")

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            cause, place = getattr(error, "sqlite_errorcode", 0) & 0xFF, self._path or "the temporary folder"
            if cause == sqlite3.SQLITE_BUSY:
                raise InputError(f"{place} is in use by a study that is still running, or another program.") from error
            if cause in (sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_ERROR):
                raise self._not_a_store() from error
            hint = " Is the disk full, or a quota reached?" if cause == sqlite3.SQLITE_IOERR else ""
            raise InputError(f"cannot write {place}: {error}.{hint}") from error


def _checksum(key: str, value: bytes) -> int:
    return crc32(value, crc32(key.encode()))
