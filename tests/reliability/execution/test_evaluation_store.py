"""The store on drives that lack what SQLite would like."""

import shutil
import sqlite3
import sys
from contextlib import closing
from types import SimpleNamespace

import psutil
import pytest

from surrogate_rel.errors import InputError, MethodError
from surrogate_rel.reliability.execution import sqlite_journal
from surrogate_rel.reliability.execution.evaluation_store import FILE_NAME, EvaluationStore

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="the drives are imitated for Unix")


def has_log(folder):
    return (folder / FILE_NAME).read_bytes()[18] == 2


def mount(monkeypatch, **systems):
    drives = [
        SimpleNamespace(mountpoint=at, fstype=kind, opts="rw") for kind, at in systems.items()
    ]
    monkeypatch.setattr(psutil, "disk_partitions", lambda all: drives)


@pytest.fixture(params=["remote", "no shared memory", "shared memory fails", "no locks"])
def drive(request, tmp_path, monkeypatch):
    """Return a function that puts a folder on such a drive."""
    folder, connect = tmp_path / "a ?drive# 100%", sqlite3.connect
    folder.mkdir()
    mount(monkeypatch, ext4="/")

    def without_shared_memory(path, **options):
        return connect(f"{path.as_uri()}?vfs=unix-dotfile", **options | {"uri": True})

    def without_locks(path, **options):
        if "vfs=unix-none" in str(path):
            return connect(path, **options)
        error = sqlite3.OperationalError("database is locked")
        error.sqlite_errorname, error.sqlite_errorcode = "SQLITE_BUSY", sqlite3.SQLITE_BUSY
        raise error

    def move():
        if request.param == "remote":
            mount(monkeypatch, ext4="/", nfs4=str(folder))
        elif request.param == "shared memory fails":
            (folder / f"{FILE_NAME}-shm").symlink_to(tmp_path / "absent" / "file")
        else:
            lacking = without_locks if request.param == "no locks" else without_shared_memory
            monkeypatch.setattr(sqlite3, "connect", lacking)
        return folder

    return move


def test_a_new_store_works_without_a_log(drive):
    folder = drive()
    with closing(EvaluationStore(folder, "model")) as store:
        store.put({"x": 1.0}, 2.5)
        with closing(EvaluationStore(folder, "model")) as second:
            assert second.get({"x": 1.0}) == 2.5
    assert not has_log(folder)
    assert not list(folder.glob(".*"))


def test_a_killed_runs_store_that_is_moved_there_keeps_its_values(drive, tmp_path):
    with closing(EvaluationStore(tmp_path, "model")) as store:
        store.put({"x": 1.0}, 2.5)
        folder = drive()
        # The run is still open, so its value is in the log alone.
        for name in (FILE_NAME, f"{FILE_NAME}-wal"):
            shutil.copy(tmp_path / name, folder)
    assert has_log(folder)
    with closing(EvaluationStore(folder, "model")) as store:
        assert store.get({"x": 1.0}) == 2.5
        store.put({"x": 2.0}, 3.5)
    assert not has_log(folder)


def test_somebody_elses_database_is_not_converted(drive, tmp_path):
    with closing(sqlite3.connect(tmp_path / FILE_NAME)) as other:
        other.executescript("PRAGMA journal_mode = WAL; CREATE TABLE notes (text)")
    folder = drive()
    shutil.copy(tmp_path / FILE_NAME, folder)
    with pytest.raises(InputError, match="did not write"):
        EvaluationStore(folder, "model")
    assert (folder / FILE_NAME).read_bytes() == (tmp_path / FILE_NAME).read_bytes()


def test_the_innermost_drive_decides(tmp_path, monkeypatch):
    mount(monkeypatch, nfs="/", ext4=str(tmp_path / "local"))
    assert sqlite_journal.is_remote(tmp_path / "local-not")
    assert not sqlite_journal.is_remote(tmp_path / "local" / "out")


@pytest.mark.parametrize(
    ("pragma", "remedy"), [("max_page_count = 1", "Free some space"), ("query_only = 1", "write")]
)
def test_a_store_that_cannot_be_written_is_not_to_be_moved_aside(tmp_path, pragma, remedy):
    with closing(EvaluationStore(tmp_path, "model")) as store:
        store.put({"x": 0.0}, 2.5)
        store._connection.execute(f"PRAGMA {pragma}")
        with pytest.raises(MethodError, match=f"{remedy}.*is kept") as raised:
            for x in range(1, 1000):
                store.put({"x": float(x)}, 1.0)
    assert "aside" not in str(raised.value)
    with closing(EvaluationStore(tmp_path, "model")) as store:
        assert store.get({"x": 0.0}) == 2.5
