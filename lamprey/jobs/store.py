"""The finished runs of a study, in SQLite: a kill or a full disk loses only the batches under way."""

import json
import sqlite3
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from time import monotonic, sleep
from typing import Any
from uuid import uuid4

import numpy as np
from numpy.typing import NDArray

from ca.errors import InputError
from lamprey.studies.subjects import Reading

FORMAT = 2
"""1 did not say which code made its runs, so it is read only to be made again."""
SECONDS_FOR_READERS = 5.0
ADVICE = "Choose another folder, or replace it with --overwrite (overwrite=True in Python)."


class OtherStudyError(InputError):
    """The file holds something else, which only `overwrite` may replace."""


class Store:
    """Runs are numbered from 0 in the study's fixed order, and may arrive in any.

    `identity` is what was asked for, `code` has the fingerprints of what computes it, and `mark` is this file's alone.
    """

    def __init__(self, path: Path | None, identity: Mapping[str, Any], code: Mapping[str, str] | None = None) -> None:
        """Open a store, which a new file makes one of this study and code. Without a path it lasts until `close`."""
        self.path = path
        with self._explained():
            self._database = sqlite3.connect(path or "", timeout=0)
        try:
            with self._explained():
                self.identity, self.code, self.mark = self._adopt(identity, code or {})
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._database.close()

    def add(self, readings: Iterable[tuple[int, Reading]]) -> None:
        rows = [(number, *reading) for number, reading in readings]
        with self._explained(), self._database:
            self._database.executemany("INSERT OR IGNORE INTO runs VALUES (?, ?, ?)", rows)

    def finished(self, numbers: range) -> NDArray[np.bool_]:
        done = np.zeros(len(numbers), bool)
        done[np.fromiter(self._column("number", numbers), int) - numbers.start] = True
        return done

    def outcomes(self, numbers: range) -> Iterator[dict[str, float]]:
        return map(json.loads, self._column("outcomes", numbers))

    def series(self, numbers: range) -> NDArray[np.float32]:
        """Return an array [run, value]."""
        return np.stack([np.frombuffer(series, np.float32) for series in self._column("series", numbers)])

    def arrays(self, numbers: range) -> list[NDArray[np.float64]]:
        """Return what each of some tasks gave."""
        return [np.frombuffer(series) for series in self._column("series", numbers)]

    def _column(self, name: str, numbers: range) -> Iterator[Any]:
        query = f"SELECT {name} FROM runs WHERE number >= ? AND number < ? ORDER BY number"
        with self._explained():
            for (value,) in self._database.execute(query, (numbers.start, numbers.stop)):
                yield value

    def _lock(self) -> None:
        """Begin a transaction, and keep all others out until `close`. Only a study keeps even readers out."""
        database, deadline = self._database, monotonic() + SECONDS_FOR_READERS
        while True:
            database.execute("SELECT name FROM sqlite_master").fetchall()
            try:
                database.execute("BEGIN EXCLUSIVE")
                break
            except sqlite3.OperationalError as error:
                if error.sqlite_errorcode & 0xFF != sqlite3.SQLITE_BUSY:
                    raise
                if monotonic() > deadline:
                    raise InputError(
                        f"{self.path} is open in another program. Close it there, and try again."
                    ) from None
                sleep(SECONDS_FOR_READERS / 100)
        database.execute("PRAGMA locking_mode = EXCLUSIVE")

    def _adopt(self, identity: Mapping[str, Any], code: Mapping[str, str]) -> tuple[Any, Any, str]:
        database = self._database
        self._lock()
        with database:
            if not database.execute("SELECT name FROM sqlite_master").fetchone():
                database.execute("CREATE TABLE study (format INTEGER, identity TEXT, code TEXT, mark TEXT)")
                database.execute("CREATE TABLE runs (number INTEGER PRIMARY KEY, outcomes TEXT, series BLOB)")
                about = (FORMAT, json.dumps(identity), json.dumps(code), uuid4().hex)
                database.execute("INSERT INTO study VALUES (?, ?, ?, ?)", about)
        try:
            stored_format, *stored = database.execute("SELECT * FROM study").fetchone()
            if stored_format not in (1, FORMAT):
                raise OtherStudyError(
                    f"{self.path} is in format {stored_format}, but this release reads up to {FORMAT}. {ADVICE}"
                )
            if stored_format == 1:
                return dict(json.loads(stored[0])), None, ""
            return dict(json.loads(stored[0])), json.loads(stored[1]), stored[2]
        except OtherStudyError:
            raise
        except (TypeError, ValueError, IndexError) as error:
            raise OtherStudyError(f"{self.path} is not a store of runs, or it is damaged. {ADVICE}") from error

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            cause, place = getattr(error, "sqlite_errorcode", 0) & 0xFF, self.path or "the temporary folder"
            if cause == sqlite3.SQLITE_BUSY:
                raise InputError(f"{place} is in use by a study that is still running.") from error
            if cause in (sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_ERROR):
                raise OtherStudyError(f"{place} is not a store of runs, or it is damaged. {ADVICE}") from error
            hint = " Is the disk full, or a quota reached?" if cause == sqlite3.SQLITE_IOERR else ""
            raise InputError(f"cannot write {place}: {error}.{hint}") from error
