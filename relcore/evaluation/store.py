"""The run store: a SQLite file that gets every run of a model as it completes.

Format 2 keeps each function's own outputs against its own inputs (`models`, `outputs`), so that formulas and
distributions may change. `points` is a log of the problem's inputs and g, for `read_store`. Format 1 kept only
g (`about`, `runs`). Those two tables stay in an upgraded file, and go on answering for the problem that made them.
"""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from relcore.arrays import Array
from relcore.case.response import Stage
from relcore.case.snapshot import Snapshot
from relcore.case.time.stepping import Lifetime
from relcore.errors import ProblemError, checking_keywords
from relcore.evaluation.database import FORMAT, POINTS, SCHEMA, Database, FilePath, adding, opened
from relcore.evaluation.runs import Evaluated, Runs
from relcore.evaluation.spares import spares_of
from relcore.formula import Formula
from relcore.solvers.python_model import PythonModel, Values

if TYPE_CHECKING:
    import pandas as pd

_FLOATS = "<f8"
_LANDMARKS = np.arange(-6.0, 7.0)  # in u: a law is known by its values there


def _packed(rows: Array) -> list[bytes]:
    return [row.tobytes() for row in (rows + 0.0).astype(_FLOATS)]  # adding 0.0 makes −0 and 0 one key


def _unpacked(blobs: Iterable[bytes | None], width: int) -> Array:
    rows = [np.full(width, np.nan) if blob is None else np.frombuffer(blob, _FLOATS) for blob in blobs]
    return np.array(rows).reshape(len(rows), width)


def _by_name(snapshot: Snapshot, x: Array) -> Array:
    """All the problem's inputs, in the order of their names."""
    return snapshot.all_inputs(x)[:, np.argsort(snapshot.inputs)]


def _rows_of(owner: str, runs: Runs, error: str | None = None) -> list[tuple[Any, ...]]:
    pairs = zip(_packed(runs.inputs), _packed(runs.outputs), strict=True)
    return [(owner, inputs, None if error else outputs, error) for inputs, outputs in pairs]


def _variant(function: PythonModel) -> str:
    """A function that is followed through time is stored as a whole, so this tells apart all that lies around it."""
    if not isinstance(function, Lifetime):
        return ""
    walk, response = function.walk, function.walk.response
    span = walk.timeline, function.steps, function.survival, function.survived
    loads = [(load.name, load.chance, load.law.from_u(_LANDMARKS).tolist()) for load in walk.integrated]
    parts = [*response.needed_definitions.items(), *response.limit_states.items()]
    formulas = [(name, part.identity if isinstance(part, Formula) else None) for name, part in parts]
    versions = [inner.version for inner in response.functions]
    return " " + hashlib.sha256(repr((span, loads, formulas, walk.event.cuts, versions)).encode()).hexdigest()[:16]


class Store:
    """Runs are found by the exact values of a function's inputs, so they serve any method and any problem."""

    def __init__(self, db: Database) -> None:
        self._db = db
        self.answers_from_format_1: bool | None = None  # None until that has been checked
        self.checked: set[str] = set()  # the keys whose runs are known to be this model's
        self._under_bare_name: dict[str, str] = {}  # for each stage, the variant that is

    def key(self, stage: Stage) -> str:
        """What its runs are kept under. Release 0.2 knew no variants, so its runs go to the first that is asked for."""
        variant = _variant(stage.function)
        if variant and stage.name not in self._under_bare_name:
            query = "SELECT 1 FROM models WHERE name = ? AND inputs = ?"
            older = not self.is_format_1 and self._db.rows(query, stage.name, json.dumps(stage.columns))
            self._under_bare_name[stage.name] = variant if older else ""
        return stage.name if variant == self._under_bare_name.get(stage.name) else stage.name + variant

    def refusal(self, cause: str) -> ProblemError:
        return ProblemError(
            f"store {self._db.path}: it was made for another model: {cause}. Give a new path for the new model."
        )

    def source_of(self, stage: Stage) -> str | None:
        """The digest of the function's text when it was last checked. Refuses other names or another version."""
        query = "SELECT inputs, outputs, version, source FROM models WHERE name = ?"
        if not (rows := self._db.rows(query, self.key(stage))):
            return None
        inputs, outputs, version, source = rows[0]
        if (json.loads(inputs), json.loads(outputs)) != (stage.columns, list(stage.outputs)):
            raise self.refusal("the names of its inputs or outputs differ")
        if None not in (version, stage.function.version) and version != str(stage.function.version):
            raise self.refusal(f"its version was {version}")
        return str(source)

    def enter(self, stage: Stage, source: str) -> None:
        version = stage.function.version and str(stage.function.version)
        row = (self.key(stage), json.dumps(stage.columns), json.dumps(stage.outputs), version, source)
        self._db.write([("INSERT OR REPLACE INTO models VALUES (?, ?, ?, ?, ?)", [row])])
        self.checked.add(self.key(stage))

    def runs(self, stage: Stage, at_most: int) -> Runs:
        """The latest runs of a function."""
        query = "SELECT inputs, outputs FROM outputs WHERE model = ? ORDER BY rowid DESC LIMIT ?"
        rows = self._db.rows(query, self.key(stage), at_most)[::-1]
        inputs = _unpacked((row[0] for row in rows), len(stage.columns))
        return Runs(inputs, _unpacked((row[1] for row in rows), len(stage.outputs)))

    def recall(self, snapshot: Snapshot, x: Array, from_format_1: bool) -> tuple[Evaluated, Array, dict[int, str]]:
        """g as far as the store can give it, the points that it has, and the errors of those that crashed."""
        response = snapshot.response
        known = np.full(len(x), bool(response.stages))  # formulas are quicker to work out than to look up
        errors: dict[int, str] = {}
        runs: dict[str, Runs] = {}

        def found(query: str, inputs: Array, width: int, *keys: str) -> tuple[Array, Array]:
            rows = [(self._db.rows(query, key, *keys) or [(None, None)])[0] for key in _packed(inputs)]
            errors.update({position: error for position, (_, error) in enumerate(rows) if error})
            return _unpacked((row[0] for row in rows), width), np.array([row[0] is not None for row in rows], bool)

        def look_up(stage: Stage, values: Values, count: int) -> Array:
            inputs = stage.matrix(values, count)
            query = "SELECT outputs, error FROM outputs WHERE inputs = ? AND model = ?"
            outputs, present = found(query, inputs, len(stage.outputs), self.key(stage))
            known[~present] = False
            runs[stage.name] = Runs(inputs, outputs)
            return outputs.T

        g = response(snapshot.values_at(x), len(x), look_up)
        if from_format_1 and self.answers_from_format_1:
            old, present = found("SELECT g, error FROM runs WHERE inputs = ?", _by_name(snapshot, x), g.shape[1])
            g[present] = old[present] / (1 if response.scales is None else response.scales)
            known[present] = True
        return Evaluated(g, runs), known, errors

    def record(self, snapshot: Snapshot, x: Array, piece: Evaluated) -> None:
        response = snapshot.response
        names = [f"g:{name}" for name in response.names]
        results = piece.g if response.scales is None else piece.g * response.scales
        if response.model and "model" in piece.runs:
            names += response.model.outputs
            results = np.hstack([results, piece.runs["model"].outputs])
        layout = json.dumps([sorted(snapshot.inputs), names])
        keys = {stage.name: self.key(stage) for stage in response.stages}
        outputs = []
        for position, (name, runs) in enumerate(piece.runs.items(), 1):
            outputs += _rows_of(keys[name], runs, piece.error if position == len(piece.runs) else None)
        points = _rows_of(layout, Runs(_by_name(snapshot, x), results), piece.error)
        self._db.add_runs(adding(outputs, points))

    @property
    def is_format_1(self) -> bool:
        return self._db.version == 1

    def runs_of_format_1(self, snapshot: Snapshot) -> Runs | None:
        """All inputs, in the snapshot's order, against g; None unless a problem with these names left some."""
        names = _names_of_format_1(self._db)
        if names != (sorted(snapshot.inputs), list(snapshot.response.names)):
            return None
        rows = self._db.rows("SELECT inputs, g FROM runs WHERE g IS NOT NULL ORDER BY rowid")
        inputs = _unpacked((row[0] for row in rows), len(names[0]))[:, np.argsort(np.argsort(snapshot.inputs))]
        return Runs(inputs, _unpacked((row[1] for row in rows), len(names[1])))

    def upgrade(self, recovered: dict[str, Runs]) -> None:
        """Make a file of format 1 one of format 2, with the runs that its g gives away."""
        self._db.write(SCHEMA + adding([row for name, runs in recovered.items() for row in _rows_of(name, runs)]))


def _names_of_format_1(db: Database) -> tuple[list[str], list[str]] | None:
    if not db.rows("SELECT 1 FROM sqlite_master WHERE name = 'about'"):
        return None
    about = dict(db.rows("SELECT key, value FROM about"))
    return json.loads(about["inputs"]), json.loads(about["limit_states"])


@checking_keywords
def read_store(path: FilePath) -> pd.DataFrame:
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

    rows: list[Any] = []
    with opened(path, create=False) as db:
        if names := _names_of_format_1(db):
            layout = json.dumps([names[0], [f"g:{name}" for name in names[1]]])
            rows += [(layout, *row) for row in db.rows("SELECT inputs, g, error FROM runs ORDER BY rowid")]
        if db.version == FORMAT:
            rows += db.rows(POINTS) + [row for spare in spares_of(db) for row in spare.rows(POINTS)]
    layouts = {layout: json.loads(layout) for layout in dict.fromkeys(row[0] for row in rows)}
    records = []
    for layout, inputs, results, error in rows:
        input_names, result_names = layouts[layout]
        values = [*np.frombuffer(inputs, _FLOATS), *_unpacked([results], len(result_names))[0]]
        records.append(dict(zip(input_names + result_names, values, strict=True)) | {"error": error})
    columns = dict.fromkeys(name for part in (0, 1) for layout in layouts.values() for name in layout[part])
    return pd.DataFrame(records, columns=[*columns, "error"])
