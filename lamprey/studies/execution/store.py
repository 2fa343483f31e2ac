"""The finished runs of a study, in SQLite: a kill or a full disk loses only the batches under way."""

import json
import sqlite3
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ca.errors import InputError
from lamprey.studies.designs import dotted
from lamprey.studies.subjects import Reading

FORMAT = 1
ADVICE = "Choose another folder, or replace it with --overwrite (overwrite=True in Python)."


class OtherStudyError(InputError):
    """The file holds something else, which only `overwrite` may replace."""


class Store:
    """Runs are numbered from 0 in the study's fixed order, and may arrive in any."""

    def __init__(self, path: Path | None, identity: Mapping[str, Any]) -> None:
        """Open the runs of the study with this `identity`. Without a path, they last until `close`."""
        self.path = path
        with self._explained():
            self._database = sqlite3.connect(path or "", timeout=0)
        try:
            with self._explained():
                self._adopt(identity)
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

    def _column(self, name: str, numbers: range) -> Iterator[Any]:
        query = f"SELECT {name} FROM runs WHERE number >= ? AND number < ? ORDER BY number"
        with self._explained():
            for (value,) in self._database.execute(query, (numbers.start, numbers.stop)):
                yield value

    def _adopt(self, identity: Mapping[str, Any]) -> None:
        database = self._database
        database.execute("PRAGMA locking_mode = EXCLUSIVE")  # which keeps a second process out
        with database:
            database.execute("BEGIN EXCLUSIVE")
            if not database.execute("SELECT name FROM sqlite_master").fetchone():
                database.execute("CREATE TABLE study (format INTEGER, identity TEXT)")
                database.execute("CREATE TABLE runs (number INTEGER PRIMARY KEY, outcomes TEXT, series BLOB)")
                database.execute("INSERT INTO study VALUES (?, ?)", (FORMAT, json.dumps(identity)))
        stored_format, stored = database.execute("SELECT format, identity FROM study").fetchone()
        if stored_format != FORMAT:
            raise OtherStudyError(
                f"{self.path} is in format {stored_format}, but this release reads {FORMAT}. {ADVICE}"
            )
        theirs, ours = dict(dotted(json.loads(stored))), dict(dotted(identity))
        if changed := [key for key in ours | theirs if theirs.get(key) != ours.get(key)]:
            named = ", ".join([key for key in changed if key != "points"][:3] or ["the values of its points"])
            raise OtherStudyError(f"{self.path} holds the runs of another study, which differs in {named}. {ADVICE}")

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
