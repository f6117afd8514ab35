"""The runs that a store could not take go to a spare, which is a store too. The next analysis moves them in."""

from __future__ import annotations

import glob
import os
import secrets
import sqlite3
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

from relcore.errors import ProblemError
from relcore.evaluation.database import FORMAT, POINTS, SCHEMA, Database, FilePath, Statements, adding, commit, opened

_RESERVE_BYTES = 2**18  # held on the store's disk, so that a spare still fits when that is full

_in_memory: dict[Path, Statements] = {}  # for each store, the runs that no disk would take


def spares_of(store: Database) -> Iterator[Database]:
    for path in sorted(store.file.parent.glob(glob.escape(store.file.name) + ".????????.spare")):
        with opened(path) as spare:  # it is empty if another analysis has just moved it in
            yield spare


@contextmanager
def opened_with_spare(path: FilePath, stop: Callable[[], bool]) -> Iterator[Database]:
    """For one analysis. If the file fails, that ends in one message with the cause and the place of the last runs."""
    with opened(path, stop) as store:
        try:
            if store.version == FORMAT:
                _move_in(store)
            with ExitStack() as reserve:
                with suppress(OSError):
                    file = reserve.enter_context(tempfile.TemporaryFile(buffering=0, dir=store.file.parent))
                    file.write(os.urandom(_RESERVE_BYTES))
                yield store
        finally:
            kept = f" The last runs are kept in {_keep(store.unsaved, store.file)}." if store.unsaved else ""
            if store.failure:  # also where a study has gone on, taking the error for one method's
                raise ProblemError(store.failure + kept) from None


def _move_in(store: Database) -> None:
    if runs := _in_memory.pop(store.file, None):
        store.add_runs(runs)
    for spare in spares_of(store):
        store.write(adding(spare.rows("SELECT * FROM outputs"), spare.rows(POINTS)))
        spare.close()
        with suppress(OSError):
            spare.file.unlink()


def _keep(runs: Statements, store: Path) -> str:
    """Says where."""
    name = f"{store.name}.{secrets.token_hex(4)}.spare"
    with suppress(OSError, sqlite3.Error):
        return f"{_written(store.with_name(name), runs)}, and will join the store by themselves"
    with suppress(OSError, sqlite3.Error):
        return f"{_written(Path(tempfile.gettempdir(), name), runs)}: move that file beside the store"
    _in_memory.setdefault(store, []).extend(runs)
    return "memory only, and are lost when this Python process ends"


def _written(path: Path, runs: Statements) -> Path:
    """Whole or not at all."""
    draft = path.with_suffix(".draft")
    try:
        with closing(sqlite3.connect(draft)) as connection:
            connection.execute("PRAGMA page_size = 512")  # the least, since room is scarce
            commit(connection, SCHEMA + runs)
        return draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
