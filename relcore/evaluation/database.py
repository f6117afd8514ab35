"""The file of a run store: its tables, its locks, the true cause of each error, and the runs that it could not take.

Those go to a spare, which is a small store of its own. The next analysis that opens the store moves them in.
"""

from __future__ import annotations

import contextlib
import glob
import os
import secrets
import sqlite3
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import IO, Any

from relcore.errors import ProblemError

FORMAT = 2
_APPLICATION_ID = 0x52454C43  # "RELC"
_TABLES = (
    "models (name TEXT PRIMARY KEY, inputs TEXT, outputs TEXT, version TEXT, source TEXT)",
    "outputs (model TEXT, inputs BLOB, outputs BLOB, error TEXT, PRIMARY KEY (model, inputs))",
    "layouts (id INTEGER PRIMARY KEY, columns TEXT UNIQUE)",
    "points (layout INTEGER, inputs BLOB, results BLOB, error TEXT, PRIMARY KEY (layout, inputs))",
)
_LOCK_SECONDS = 30  # of waiting for another program, in short tries, since SQLite's own wait is deaf to Ctrl-C
_RESERVE_BYTES = 2**18  # held on the store's disk, so that a spare still fits when that is full
_MAKE_ROOM = "Make room, and the same call resumes."
_CAUSES = {
    sqlite3.SQLITE_BUSY: "another program has locked it ({}). Close that program, and the same call resumes.",
    sqlite3.SQLITE_FULL: "its disk is full ({}). " + _MAKE_ROOM,
    sqlite3.SQLITE_IOERR: "its disk is full or failing, or a quota or a limit on file size is reached ({}). "
    + _MAKE_ROOM,
    sqlite3.SQLITE_READONLY: "it cannot be written ({}). See that the file and its folder are there and writable.",
    sqlite3.SQLITE_CANTOPEN: "it cannot be opened ({}). See that its folder is there and writable.",
    sqlite3.SQLITE_CORRUPT: "it is damaged ({}).",
}

Statements = list[tuple[str, Sequence[Any] | None]]  # each with the rows that it is run for, if it takes any

SCHEMA: Statements = [
    (f"PRAGMA application_id = {_APPLICATION_ID}", None),
    (f"PRAGMA user_version = {FORMAT}", None),
    *((f"CREATE TABLE IF NOT EXISTS {table}", None) for table in _TABLES),
]
POINTS = "SELECT columns, inputs, results, error FROM points JOIN layouts ON id = layout ORDER BY points.rowid"

_unwritten: dict[Path, bytes] = {}  # spares that no disk would take, under the names that they were to have


def adding(outputs: Sequence[Any], points: Sequence[Any] = ()) -> Statements:
    """For rows of the table `outputs`, and rows such as `POINTS` gives."""
    return [
        ("INSERT OR REPLACE INTO outputs VALUES (?, ?, ?, ?)", outputs),
        ("INSERT OR IGNORE INTO layouts (columns) VALUES (?)", list(dict.fromkeys(row[:1] for row in points))),
        ("INSERT OR REPLACE INTO points VALUES ((SELECT id FROM layouts WHERE columns = ?), ?, ?, ?)", points),
    ]


class Database:
    """Its first error is final, and is raised as a ProblemError. A wait for a lock ends early once `stop()` holds."""

    def __init__(self, path: str | os.PathLike[str], create: bool, stop: Callable[[], bool] = lambda: False) -> None:
        self.path = path
        self.stop = stop
        self.failure = ""
        self._real_path = Path(os.path.realpath(path))
        self._spare: sqlite3.Connection | None = None
        self._reserve: IO[bytes] | None = None
        if not create and not Path(path).is_file():
            raise self._failed("there is no such file.")
        self._db = self._tried(lambda: sqlite3.connect(path, timeout=0.5))
        try:
            self._open(create)
        except BaseException:
            self.close()
            raise

    def _open(self, create: bool) -> None:
        if create and not self.rows("SELECT 1 FROM sqlite_master"):
            self.write(SCHEMA)
        if self.rows("PRAGMA application_id") != [(_APPLICATION_ID,)]:
            raise self._failed("it is not a run store.")
        if self.version > FORMAT:
            raise self._failed(f"it has format {self.version}; this relcore reads up to {FORMAT}. Upgrade relcore.")
        if create and self.version == FORMAT:
            for name, outputs, points in self.spares():
                self.write(adding(outputs, points))
                _unwritten.pop(name, None)
                with contextlib.suppress(OSError):
                    name.unlink()
        if create:
            with contextlib.suppress(OSError):
                self._reserve = tempfile.TemporaryFile(buffering=0, dir=self._real_path.parent)
                self._reserve.write(os.urandom(_RESERVE_BYTES))

    def close(self) -> None:
        self._db.close()
        if self._reserve:
            self._reserve.close()

    @property
    def version(self) -> int:
        return int(self.rows("PRAGMA user_version")[0][0])

    def rows(self, query: str, *values: Any) -> list[Any]:
        return list(self._tried(lambda: self._db.execute(query, values).fetchall()))

    def write(self, statements: Statements) -> None:
        self._tried(lambda: _write(self._db, statements))

    def write_or_keep(self, statements: Statements) -> None:
        """What the file cannot take is kept for `settle`."""
        try:
            self.write(statements)
        except ProblemError:
            if not self._spare:
                self._spare = sqlite3.connect(":memory:")
                self._spare.execute("PRAGMA page_size = 512")  # the least, since room is scarce
            _write(self._spare, SCHEMA + statements)

    def settle(self) -> None:
        """If the file has failed, save the spare, and raise the one message that tells of both."""
        if self._spare:
            self.close()
            with contextlib.closing(self._spare) as spare:
                self._spare = None
                self.failure += f" The last runs are kept in {self._saved(spare.serialize())}."
        if self.failure:
            raise ProblemError(self.failure) from None

    def _saved(self, spare: bytes) -> str:
        """Says where."""
        beside = Path(f"{self._real_path}.{secrets.token_hex(4)}.spare")
        with contextlib.suppress(OSError):
            return f"{_written(beside, spare)}, and will join the store by themselves"
        _unwritten[beside] = spare
        with contextlib.suppress(OSError):
            return f"{_written(Path(tempfile.gettempdir(), beside.name), spare)}: move that file beside the store"
        return "memory only, and are lost when this Python process ends"

    def spares(self) -> Iterator[tuple[Path, list[Any], list[Any]]]:
        """Of each: its name, and its rows as `adding` takes them."""
        pattern = glob.escape(self._real_path.name) + ".????????.spare"
        in_memory = [name for name in list(_unwritten) if name.with_suffix("").with_suffix("") == self._real_path]
        for name in sorted({*self._real_path.parent.glob(pattern), *in_memory}):
            with contextlib.closing(sqlite3.connect(":memory:")) as db:
                try:
                    db.deserialize(_unwritten.get(name) or name.read_bytes())
                    yield name, db.execute("SELECT * FROM outputs").fetchall(), db.execute(POINTS).fetchall()
                except FileNotFoundError:  # another analysis has just moved it in
                    continue
                except (OSError, sqlite3.Error, MemoryError) as error:  # the last is for an empty file
                    raise self._failed(f"its spare {name} cannot be read ({error}). Move that file away.") from None

    def _tried(self, action: Callable[[], Any]) -> Any:
        deadline = time.monotonic() + _LOCK_SECONDS
        while not self.failure:
            try:
                return action()
            except sqlite3.Error as error:
                code = getattr(error, "sqlite_errorcode", 0) & 0xFF  # the rest tells the kinds of one cause apart
                if code != sqlite3.SQLITE_BUSY or time.monotonic() > deadline or self.stop():
                    self._failed(_CAUSES.get(code, "it is not a run store ({}).").format(error))
        raise ProblemError(self.failure)

    def _failed(self, cause: str) -> ProblemError:
        self.failure = f"store {self.path}: {cause}"
        return ProblemError(self.failure)


def _write(db: sqlite3.Connection, statements: Statements) -> None:
    with db:
        db.execute("BEGIN IMMEDIATE")  # one transaction, so that a kill leaves the file as it was or whole
        for statement, rows in statements:
            if rows is None:
                db.execute(statement)
            else:
                db.executemany(statement, rows)


def _written(path: Path, data: bytes) -> Path:
    """Whole or not at all."""
    draft = path.with_suffix(".draft")
    try:
        draft.write_bytes(data)
        return draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
