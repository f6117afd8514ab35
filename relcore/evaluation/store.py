"""The run store: a SQLite file that gets every run of a model as it completes.

Format 2 keeps each function's own outputs against its own inputs (`models`, `outputs`), so that formulas and
distributions may change. `points` is a log of the problem's inputs and g, for `read_store`. Format 1 kept only
g (`about`, `runs`). Those two tables stay in an upgraded file, and go on answering for the problem that made them.
"""

from __future__ import annotations

import json
import os
import sqlite3
from collections.abc import Iterable
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from relcore.arrays import Array
from relcore.case.response import Stage
from relcore.case.snapshot import Snapshot
from relcore.errors import ProblemError, at, checking_keywords, require
from relcore.evaluation.runs import Evaluated, Runs
from relcore.solvers.python_model import Values

if TYPE_CHECKING:
    import pandas as pd

FORMAT = 2
_APPLICATION_ID = 0x52454C43  # "RELC"
_FLOATS = "<f8"
_TABLES = (
    "models (name TEXT PRIMARY KEY, inputs TEXT, outputs TEXT, version TEXT, source TEXT)",
    "outputs (model TEXT, inputs BLOB, outputs BLOB, error TEXT, PRIMARY KEY (model, inputs))",
    "layouts (id INTEGER PRIMARY KEY, columns TEXT UNIQUE)",
    "points (layout INTEGER, inputs BLOB, results BLOB, error TEXT, PRIMARY KEY (layout, inputs))",
)


def _packed(rows: Array) -> list[bytes]:
    return [row.tobytes() for row in (rows + 0.0).astype(_FLOATS)]  # adding 0.0 makes −0 and 0 one key


def _unpacked(blobs: Iterable[bytes | None], width: int) -> Array:
    rows = [np.full(width, np.nan) if blob is None else np.frombuffer(blob, _FLOATS) for blob in blobs]
    return np.array(rows).reshape(len(rows), width)


class Store:
    """Runs are found by the exact values of a function's inputs, so they serve any method and any problem."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = path
        self._db = _connect(path, create=True)
        self.answers_from_format_1 = False

    def close(self) -> None:
        self._db.close()

    def refusal(self, cause: str) -> ProblemError:
        return ProblemError(
            f"store {self.path}: it was made for another model: {cause}. Give a new path for the new model."
        )

    def source_of(self, stage: Stage) -> str | None:
        """The digest of the function's text when it was last checked. Refuses other names or another version."""
        query = "SELECT inputs, outputs, version, source FROM models WHERE name = ?"
        if self.is_format_1 or not (row := self._db.execute(query, (stage.name,)).fetchone()):
            return None
        if (json.loads(row[0]), json.loads(row[1])) != (stage.columns, list(stage.outputs)):
            raise self.refusal("the names of its inputs or outputs differ")
        if None not in (row[2], stage.function.version) and row[2] != str(stage.function.version):
            raise self.refusal(f"its version was {row[2]}")
        return str(row[3])

    def enter(self, stage: Stage, source: str) -> None:
        version = stage.function.version and str(stage.function.version)
        row = (stage.name, json.dumps(stage.columns), json.dumps(stage.outputs), version, source)
        with self._db:
            self._db.execute("INSERT OR REPLACE INTO models VALUES (?, ?, ?, ?, ?)", row)

    def runs(self, stage: Stage, at_most: int) -> Runs:
        """The latest runs of a function."""
        query = "SELECT inputs, outputs FROM outputs WHERE model = ? ORDER BY rowid DESC LIMIT ?"
        rows = self._db.execute(query, (stage.name, at_most)).fetchall()[::-1]
        inputs = _unpacked((row[0] for row in rows), len(stage.columns))
        return Runs(inputs, _unpacked((row[1] for row in rows), len(stage.outputs)))

    def recall(self, snapshot: Snapshot, x: Array) -> tuple[Evaluated, Array, dict[int, str]]:
        """g as far as the store can give it, the points that it has, and the errors of those that crashed."""
        known = np.full(len(x), bool(snapshot.response.stages))  # formulas are quicker to work out than to look up
        errors: dict[int, str] = {}
        runs: dict[str, Runs] = {}

        def look_up(stage: Stage, values: Values, count: int) -> Array:
            inputs = stage.matrix(values, count)
            query = "SELECT outputs, error FROM outputs WHERE model = ? AND inputs = ?"
            rows = [self._db.execute(query, (stage.name, key)).fetchone() or (None, None) for key in _packed(inputs)]
            known[[outputs is None for outputs, _ in rows]] = False
            errors.update({position: error for position, (_, error) in enumerate(rows) if error})
            runs[stage.name] = Runs(inputs, _unpacked((row[0] for row in rows), len(stage.outputs)))
            return runs[stage.name].outputs.T

        return Evaluated(snapshot.response(snapshot.values_at(x), len(x), look_up), runs), known, errors

    def record(self, snapshot: Snapshot, x: Array, piece: Evaluated) -> None:
        response = snapshot.response
        order = np.argsort(snapshot.inputs)
        names = [f"g:{name}" for name in response.names]
        results = piece.g if response.scales is None else piece.g * response.scales
        if response.model and "model" in piece.runs:
            names += response.model.outputs
            results = np.hstack([results, piece.runs["model"].outputs])
        layout = json.dumps([sorted(snapshot.inputs), names])
        with self._db:
            for position, (name, runs) in enumerate(piece.runs.items(), 1):
                self._insert("outputs", name, runs, piece.error if position == len(piece.runs) else None)
            self._db.execute("INSERT OR IGNORE INTO layouts (columns) VALUES (?)", (layout,))
            (layout_id,) = self._db.execute("SELECT id FROM layouts WHERE columns = ?", (layout,)).fetchone()
            self._insert("points", layout_id, Runs(snapshot.all_inputs(x)[:, order], results), piece.error)

    def _insert(self, table: str, owner: str | int, runs: Runs, error: str | None) -> None:
        pairs = zip(_packed(runs.inputs), _packed(runs.outputs), strict=True)
        rows = [(owner, inputs, None if error else outputs, error) for inputs, outputs in pairs]
        self._db.executemany(f"INSERT OR REPLACE INTO {table} VALUES (?, ?, ?, ?)", rows)

    @property
    def is_format_1(self) -> bool:
        return bool(_version(self._db) == 1)

    def runs_of_format_1(self, snapshot: Snapshot) -> Runs | None:
        """All inputs, in the snapshot's order, against g; None unless a problem with these names left some."""
        names = _names_of_format_1(self._db)
        if names != (sorted(snapshot.inputs), list(snapshot.response.names)):
            return None
        rows = self._db.execute("SELECT inputs, g FROM runs WHERE g IS NOT NULL ORDER BY rowid").fetchall()
        inputs = _unpacked((row[0] for row in rows), len(names[0]))[:, np.argsort(np.argsort(snapshot.inputs))]
        return Runs(inputs, _unpacked((row[1] for row in rows), len(names[1])))

    def recall_format_1(self, snapshot: Snapshot, x: Array) -> tuple[Array, Array, dict[int, str]]:
        """As `recall`, but of g alone."""
        keys = _packed(snapshot.all_inputs(x)[:, np.argsort(snapshot.inputs)])
        query = "SELECT g, error FROM runs WHERE inputs = ?"
        rows = [self._db.execute(query, (key,)).fetchone() or (None, None) for key in keys]
        errors = {position: error for position, (_, error) in enumerate(rows) if error}
        known = np.array([g is not None for g, _ in rows], bool)
        return _unpacked((g for g, _ in rows), len(snapshot.response.names)), known, errors

    def upgrade(self, recovered: dict[str, Runs]) -> None:
        """Make a file of format 1 one of format 2, with the runs that its g gives away."""
        with self._db:
            _add_tables(self._db)
            for name, runs in recovered.items():
                self._insert("outputs", name, runs, None)


def _version(db: sqlite3.Connection) -> int:
    return int(db.execute("PRAGMA user_version").fetchone()[0])


def _names_of_format_1(db: sqlite3.Connection) -> tuple[list[str], list[str]] | None:
    if not db.execute("SELECT 1 FROM sqlite_master WHERE name = 'about'").fetchone():
        return None
    about = dict(db.execute("SELECT key, value FROM about"))
    return json.loads(about["inputs"]), json.loads(about["limit_states"])


def _add_tables(db: sqlite3.Connection) -> None:
    db.execute("BEGIN IMMEDIATE")  # one transaction, so that a kill leaves the file as it was or whole
    db.execute(f"PRAGMA application_id = {_APPLICATION_ID}")
    db.execute(f"PRAGMA user_version = {FORMAT}")
    for table in _TABLES:
        db.execute(f"CREATE TABLE IF NOT EXISTS {table}")


def _connect(path: str | os.PathLike[str], create: bool = False) -> sqlite3.Connection:
    with at(f"store {path}"):
        require(create or Path(path).is_file(), "there is no such file.")
        try:
            db = sqlite3.connect(path, timeout=60)
        except sqlite3.Error as error:
            raise ProblemError(f"it cannot be opened ({error}).") from None
        try:
            if create and not db.execute("SELECT count(*) FROM sqlite_master").fetchone()[0]:
                with db:
                    _add_tables(db)
            require(db.execute("PRAGMA application_id").fetchone()[0] == _APPLICATION_ID, "it is not a run store.")
            version = _version(db)
            require(version <= FORMAT, f"it has format {version}; this relcore reads up to {FORMAT}. Upgrade relcore.")
        except (sqlite3.Error, ProblemError) as error:
            db.close()
            cause = f"it is not a run store ({error})." if isinstance(error, sqlite3.Error) else error
            raise ProblemError(cause) from None
    return db


@checking_keywords
def read_store(path: str | os.PathLike[str]) -> pd.DataFrame:
    """Read every run in a store.

    Returns
    -------
    pandas.DataFrame
        A row for each run: its inputs, each limit state as ``g:NAME`` (by the formula of the time),
        the model's outputs, and the `error` if it crashed.

    Examples
    --------
    >>> import relcore as rc, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = rc.analyze(rc.load("convex"), "mc", samples=5, store=f"{folder}/runs.sqlite")
    ...     rc.read_store(f"{folder}/runs.sqlite").shape
    (5, 4)
    """
    import pandas as pd

    layouts: dict[int, Any] = {}
    rows: list[Any] = []
    with closing(_connect(path)) as db:
        if names := _names_of_format_1(db):
            layouts[0] = names[0], [f"g:{name}" for name in names[1]]
            rows += db.execute("SELECT 0, inputs, g, error FROM runs ORDER BY rowid")
        if _version(db) > 1:
            layouts |= {key: json.loads(columns) for key, columns in db.execute("SELECT id, columns FROM layouts")}
            rows += db.execute("SELECT layout, inputs, results, error FROM points ORDER BY rowid")
    records = []
    for layout, inputs, results, error in rows:
        input_names, result_names = layouts[layout]
        values = [*np.frombuffer(inputs, _FLOATS), *_unpacked([results], len(result_names))[0]]
        records.append(dict(zip(input_names + result_names, values, strict=True)) | {"error": error})
    columns = dict.fromkeys(name for part in (0, 1) for layout in layouts.values() for name in layout[part])
    return pd.DataFrame(records, columns=[*columns, "error"])
