"""The run store: a SQLite file that gets every evaluation as it completes."""

from __future__ import annotations

import json
import os
import sqlite3
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from relcore.arrays import Array
from relcore.errors import ProblemError, at, require
from relcore.evaluation.fingerprint import fingerprint
from relcore.model.snapshot import Snapshot

if TYPE_CHECKING:
    import pandas as pd

FORMAT = 1
_APPLICATION_ID = 0x52454C43  # "RELC"
_FLOATS = "<f8"


class Store:
    """Runs are found by the exact values of all inputs, so they serve any method and any distributions."""

    def __init__(self, path: str | os.PathLike[str], snapshot: Snapshot) -> None:
        self._order = np.argsort(snapshot.inputs)
        about = {
            "model": fingerprint(snapshot.response.identity()),
            "inputs": json.dumps(sorted(snapshot.inputs)),
            "limit_states": json.dumps(snapshot.response.names),
        }
        self._db = _connect(path, about)
        if dict(self._db.execute("SELECT key, value FROM about")) != about:
            self.close()
            raise ProblemError(
                f"store {path}: it was made for another model: the code, a formula or a name differs. "
                "Give a new path for the new model."
            )

    def _keys(self, inputs: Array) -> list[bytes]:
        return [row.tobytes() for row in (inputs[:, self._order] + 0.0).astype(_FLOATS)]

    def look_up(self, inputs: Array) -> list[tuple[Array | None, str | None]]:
        """For each point its g, or the error that it ended with, or neither."""
        query = "SELECT g, error FROM runs WHERE inputs = ?"
        rows = [self._db.execute(query, (key,)).fetchone() or (None, None) for key in self._keys(inputs)]
        return [(None if g is None else np.frombuffer(g, _FLOATS), error) for g, error in rows]

    def record(self, inputs: Array, g: Array, errors: dict[int, str]) -> None:
        rows = [
            (key, None if row in errors else g[row].astype(_FLOATS).tobytes(), errors.get(row))
            for row, key in enumerate(self._keys(inputs))
        ]
        with self._db:
            self._db.executemany("INSERT OR REPLACE INTO runs VALUES (?, ?, ?)", rows)

    def close(self) -> None:
        self._db.close()


def _connect(path: str | os.PathLike[str], about: dict[str, str] | None = None) -> sqlite3.Connection:
    """Open a store, making it first if the file is new and `about` is given."""
    with at(f"store {path}"):
        require(about or Path(path).is_file(), "there is no such file.")
        try:
            db = sqlite3.connect(path, timeout=60)
        except sqlite3.Error as error:
            raise ProblemError(f"it cannot be opened ({error}).") from None
        try:
            if about and not db.execute("SELECT count(*) FROM sqlite_master").fetchone()[0]:
                with db:  # one transaction, so that a kill leaves either nothing or a whole store
                    db.execute("BEGIN")
                    db.execute(f"PRAGMA application_id = {_APPLICATION_ID}")
                    db.execute(f"PRAGMA user_version = {FORMAT}")
                    db.execute("CREATE TABLE about (key TEXT PRIMARY KEY, value TEXT)")
                    db.execute("CREATE TABLE runs (inputs BLOB PRIMARY KEY, g BLOB, error TEXT)")
                    db.executemany("INSERT INTO about VALUES (?, ?)", about.items())
            require(db.execute("PRAGMA application_id").fetchone()[0] == _APPLICATION_ID, "it is not a run store.")
            version = db.execute("PRAGMA user_version").fetchone()[0]
            require(version <= FORMAT, f"it has format {version}; this relcore reads up to {FORMAT}. Upgrade relcore.")
        except (sqlite3.Error, ProblemError) as error:
            db.close()
            raise ProblemError(
                f"it is not a run store ({error})." if isinstance(error, sqlite3.Error) else error
            ) from None
    return db


def read_store(path: str | os.PathLike[str]) -> pd.DataFrame:
    """Every run in a store: its inputs, each limit state as ``g:NAME``, and its error if it had one."""
    import pandas as pd

    db = _connect(path)
    try:
        about = dict(db.execute("SELECT key, value FROM about"))
        runs = db.execute("SELECT inputs, g, error FROM runs ORDER BY rowid").fetchall()
    finally:
        db.close()
    margins = [f"g:{name}" for name in json.loads(about["limit_states"])]
    rows = [
        [*np.frombuffer(inputs, _FLOATS), *(np.frombuffer(g, _FLOATS) if g else [np.nan] * len(margins)), error]
        for inputs, g, error in runs
    ]
    return pd.DataFrame(rows, columns=[*json.loads(about["inputs"]), *margins, "error"])
