"""The file of a run store: its tables, its locks, and the true cause of each error."""

from __future__ import annotations

import os
import sqlite3
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from relcore.errors import ProblemError, require

FORMAT = 2
_APPLICATION_ID = 0x52454C43  # "RELC"
_TABLES = (
    "models (name TEXT PRIMARY KEY, inputs TEXT, outputs TEXT, version TEXT, source TEXT)",
    "outputs (model TEXT, inputs BLOB, outputs BLOB, error TEXT, PRIMARY KEY (model, inputs))",
    "layouts (id INTEGER PRIMARY KEY, columns TEXT UNIQUE)",
    "points (layout INTEGER, inputs BLOB, results BLOB, error TEXT, PRIMARY KEY (layout, inputs))",
)
_LOCK_SECONDS = 30  # of waiting for another program, in short tries, since SQLite's own wait is deaf to Ctrl-C
_CAUSES = {
    sqlite3.SQLITE_BUSY: "another program has locked it ({}). Close that program, and the same call resumes.",
    sqlite3.SQLITE_FULL: "its disk is full ({}). Make room, and the same call resumes.",
    sqlite3.SQLITE_IOERR: "its disk is full or failing, or a quota or a limit on file size is reached ({}). Make room, "
    "and the same call resumes.",
    sqlite3.SQLITE_READONLY: "it cannot be written ({}). See that the file and its folder are there and writable.",
    sqlite3.SQLITE_CANTOPEN: "it cannot be opened ({}). See that its folder is there and writable.",
    sqlite3.SQLITE_CORRUPT: "it is damaged ({}).",
}

FilePath = str | os.PathLike[str]
Statements = list[tuple[str, Sequence[Any] | None]]  # each with the rows that it is run for, if it takes any

SCHEMA: Statements = [
    (f"PRAGMA application_id = {_APPLICATION_ID}", None),
    (f"PRAGMA user_version = {FORMAT}", None),
    *((f"CREATE TABLE IF NOT EXISTS {table}", None) for table in _TABLES),
]
POINTS = "SELECT columns, inputs, results, error FROM points JOIN layouts ON id = layout ORDER BY points.rowid"


def adding(outputs: Sequence[Any], points: Sequence[Any] = ()) -> Statements:
    """For rows of the table `outputs`, and rows such as `POINTS` gives."""
    return [
        ("INSERT OR REPLACE INTO outputs VALUES (?, ?, ?, ?)", outputs),
        ("INSERT OR IGNORE INTO layouts (columns) VALUES (?)", list(dict.fromkeys(row[:1] for row in points))),
        ("INSERT OR REPLACE INTO points VALUES ((SELECT id FROM layouts WHERE columns = ?), ?, ?, ?)", points),
    ]


class Database:
    """Its first error is final, and is raised as a ProblemError. A wait for a lock ends early once `stop()` holds."""

    def __init__(self, path: FilePath, stop: Callable[[], bool]) -> None:
        self.path = path
        self.file = Path(os.path.realpath(path))
        self.stop = stop
        self.failure = ""
        self.unsaved: Statements = []
        self._connection = self._tried(lambda: sqlite3.connect(path, timeout=0.5))

    def close(self) -> None:
        self._connection.close()

    @property
    def version(self) -> int:
        return int(self.rows("PRAGMA user_version")[0][0])

    def rows(self, query: str, *values: Any) -> list[Any]:
        return list(self._tried(lambda: self._connection.execute(query, values).fetchall()))

    def write(self, statements: Statements) -> None:
        self._tried(lambda: commit(self._connection, statements))

    def add_runs(self, runs: Statements) -> None:
        """If an error or Ctrl-C comes first, they stay in `unsaved`."""
        self.unsaved += runs
        self.write(self.unsaved)
        self.unsaved = []

    def _tried(self, action: Callable[[], Any]) -> Any:
        deadline = time.monotonic() + _LOCK_SECONDS
        while not self.failure:
            try:
                return action()
            except sqlite3.Error as error:
                code = getattr(error, "sqlite_errorcode", 0) & 0xFF  # the rest tells the kinds of one cause apart
                if code != sqlite3.SQLITE_BUSY or time.monotonic() > deadline or self.stop():
                    cause = _CAUSES.get(code, "it is not a run store ({}).")
                    self.failure = f"store {self.path}: {cause.format(error)}"
        raise ProblemError(self.failure)


@contextmanager
def opened(path: FilePath, stop: Callable[[], bool] = lambda: False, create: bool = True) -> Iterator[Database]:
    require(create or Path(path).is_file(), f"store {path}: there is no such file.")
    with closing(Database(path, stop)) as db:
        if create and not db.rows("SELECT 1 FROM sqlite_master"):
            db.write(SCHEMA)
        require(db.rows("PRAGMA application_id") == [(_APPLICATION_ID,)], f"store {path}: it is not a run store.")
        require(
            db.version <= FORMAT,
            f"store {path}: it has format {db.version}; this relcore reads up to {FORMAT}. Upgrade relcore.",
        )
        yield db


def commit(connection: sqlite3.Connection, statements: Statements) -> None:
    with connection:
        connection.execute("BEGIN IMMEDIATE")  # one transaction, so that a kill leaves the file as it was or whole
        for statement, rows in statements:
            if rows is None:
                connection.execute(statement)
            else:
                connection.executemany(statement, rows)
