"""Every finished evaluation of an expensive model, in SQLite, keyed on the model and the point."""

import hashlib
import json
import sqlite3
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

from surrogate_rel.errors import InputError, MethodError
from surrogate_rel.files import make_folder
from surrogate_rel.reliability.execution.fingerprints import file_hashes
from surrogate_rel.reliability.execution.sqlite_journal import open_database

FORMAT = 1
FILE_NAME = "evaluations.sqlite"
_TABLES = f"""
CREATE TABLE IF NOT EXISTS models (id TEXT PRIMARY KEY, fingerprint TEXT NOT NULL,
    inputs TEXT NOT NULL, outputs TEXT NOT NULL);
CREATE TABLE IF NOT EXISTS evaluations (model TEXT NOT NULL, point TEXT NOT NULL, g REAL NOT NULL,
    PRIMARY KEY (model, point));
PRAGMA user_version = {FORMAT};
"""
# By SQLite's primary result code. Only a damaged file should be given up: it holds hours of runs.
_DAMAGED = "Move it aside, or choose another output folder."
_REMEDIES = {
    sqlite3.SQLITE_CORRUPT: _DAMAGED,
    sqlite3.SQLITE_NOTADB: _DAMAGED,
    sqlite3.SQLITE_ERROR: _DAMAGED,
    sqlite3.SQLITE_FULL: "Free some space on that disk, and run again: what is stored is kept.",
    sqlite3.SQLITE_BUSY: "Close the other program that has it open, and run again.",
}
_UNWRITABLE = (
    "Check that the disk has free space and that you may write there, and run again: what is "
    "stored is kept."
)


class EvaluationStore:
    """The values of one model. Threads may share it.

    A model is identified by its `fingerprint` and by the content of the files that it may read.
    A file that changes while the first point is evaluated is the model's own log or output, and
    does not count.
    """

    def __init__(
        self, folder: Path, fingerprint: str, possible_inputs: Sequence[Path] = ()
    ) -> None:
        make_folder(folder)
        self._path = folder / FILE_NAME
        self._lock = threading.Lock()
        self._fingerprint = fingerprint
        self._files = file_hashes(possible_inputs)
        with self._guard(InputError):
            self._connection = open_database(self._path, self._check, _TABLES)
            try:
                self._model = self._find_model()
            except BaseException:
                self._connection.close()
                raise

    @contextmanager
    def _guard(self, error_type: type[Exception]) -> Iterator[None]:
        try:
            with self._lock:
                yield
        except sqlite3.Error as error:
            remedy = _REMEDIES.get(getattr(error, "sqlite_errorcode", 0) & 0xFF, _UNWRITABLE)
            raise error_type(
                f"{self._path}: the store of evaluations cannot be used ({error}). {remedy}"
            ) from None

    def _check(self, connection: sqlite3.Connection) -> None:
        (version,) = connection.execute("PRAGMA user_version").fetchone()
        if version > FORMAT:
            raise InputError(
                f"{self._path}: has format {version}, from a newer surrogate-rel. "
                "Upgrade, or choose another output folder."
            )
        tables = connection.execute("SELECT name FROM sqlite_master WHERE type = 'table'")
        # A store that another run is creating at this moment has the first table and no version.
        if {name for (name,) in tables} not in (set(), {"models"}, {"models", "evaluations"}):
            raise InputError(
                f"{self._path}: is a database that surrogate-rel did not write. Move or rename it, "
                "or choose another output folder."
            )

    def _find_model(self) -> str | None:
        rows = self._connection.execute(
            "SELECT id, inputs, outputs FROM models WHERE fingerprint = ?", (self._fingerprint,)
        ).fetchall()
        for model, inputs, outputs in rows:
            if json.loads(inputs) == self._contents_without(json.loads(outputs)):
                return str(model)
        return None

    def _contents_without(self, outputs: Sequence[str]) -> list[str | None]:
        return [content for path, content in self._files.items() if path not in outputs]

    def _add_model(self, files_now: Sequence[Path]) -> str:
        now = file_hashes(files_now)
        outputs = [path for path in now if now[path] != self._files.get(path)]
        inputs = json.dumps(self._contents_without(outputs))
        model = hashlib.sha256((self._fingerprint + inputs).encode()).hexdigest()[:24]
        self._connection.execute(
            "INSERT OR REPLACE INTO models VALUES (?, ?, ?, ?)",
            (model, self._fingerprint, inputs, json.dumps(outputs)),
        )
        return model

    def get(self, point: Mapping[str, float]) -> float | None:
        """Return the stored g at exactly this point, if there is one."""
        with self._guard(MethodError):
            row = self._connection.execute(
                "SELECT g FROM evaluations WHERE model = ? AND point = ?",
                (self._model, json.dumps(point, sort_keys=True)),
            ).fetchone()
        return None if row is None else float(row[0])

    @property
    def is_new(self) -> bool:
        """Whether this model has no value here yet."""
        return self._model is None

    def put(
        self, point: Mapping[str, float], margin: float, files_now: Sequence[Path] = ()
    ) -> None:
        """Store g at a point. With a model's first value, `files_now` are its possible inputs."""
        with self._guard(MethodError):
            self._model = self._model or self._add_model(files_now)
            self._connection.execute(
                "INSERT OR REPLACE INTO evaluations VALUES (?, ?, ?)",
                (self._model, json.dumps(point, sort_keys=True), margin),
            )

    def close(self) -> None:
        """Close the file."""
        with self._lock:
            self._connection.close()
