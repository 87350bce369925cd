"""The store on a disk that fails, in a folder that goes away, and on an old SQLite."""

import os
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

from tckd.store import Batch, JobRow, Store, StoreError, identity

FAIL_AND_CRASH = """
import os, sqlite3, sys
from pathlib import Path
from tckd.store import Batch, JobRow, Store, StoreError

stores = []
for name in ("in-a-new-log", "after-other-commits"):
    stores.append(store := Store(Path(sys.argv[1], name)))
    store.commit(Batch(jobs=[JobRow(1, "", "acknowledged", None, 0.0)]))
    if name == "in-a-new-log":
        sqlite3.connect(store.path / "store.sqlite").execute("PRAGMA wal_checkpoint(TRUNCATE)")
    os.putenv("FAIL_FSYNC", "1")
    try:
        store.commit(Batch(jobs=[JobRow(2, "", "refused", None, 0.0)]))
    except StoreError as error:
        print(error, flush=True)
    os.unsetenv("FAIL_FSYNC")
os._exit(0)
"""


def new_jobs(*ids):
    return Batch(jobs=[JobRow(job, "", "job", None, 0.0) for job in ids])


@pytest.mark.skipif(sys.platform != "linux" or not shutil.which("cc"), reason="needs LD_PRELOAD")
def test_a_commit_whose_fsync_failed_does_not_come_back_after_a_crash(tmp_path):
    library, source = tmp_path / "shim.so", Path(__file__).with_name("failing_fsync.c")
    subprocess.run(["cc", "-shared", "-fPIC", "-o", library, source], check=True)
    printed = subprocess.check_output(
        [sys.executable, "-c", FAIL_AND_CRASH, tmp_path], env={**os.environ, "LD_PRELOAD": library}
    )
    assert printed == b"cannot write to the store: disk I/O error\n" * 2
    for name in ("in-a-new-log", "after-other-commits"):
        with Store(tmp_path / name) as store:
            assert [row.name for row in store.jobs()] == ["acknowledged"]


@pytest.mark.parametrize("gone", ["", "store.sqlite", "store.sqlite-wal"])
def test_nothing_is_committed_to_a_file_that_has_left_its_place(tmp_path, gone):
    with Store(tmp_path / "state") as store:
        store.commit(new_jobs(1))
        (store.path / gone).rename(tmp_path / "elsewhere")
        for write in (lambda: store.commit(new_jobs(2)), lambda: store.probe(10)):
            with pytest.raises(StoreError, match="deleted, moved or replaced"):
                write()
        (tmp_path / "elsewhere").rename(store.path / gone)
        store.commit(new_jobs(3))
        assert [row.id for row in store.jobs()] == [1, 3]


@pytest.mark.parametrize(
    "statx", [identity._statx, None, lambda *_: -1], ids=["real", "absent", "refused"]
)
def test_a_files_identity_is_what_stat_gives(tmp_path, monkeypatch, statx):
    monkeypatch.setattr(identity, "_statx", statx)
    file, link = tmp_path / "file", tmp_path / "link"
    file.touch()
    link.symlink_to(file)
    for path in (file, link):
        assert identity.identity(bytes(path)) == (file.stat().st_dev, file.stat().st_ino)
    file.unlink()
    with pytest.raises(FileNotFoundError):
        identity.identity(bytes(link))


def test_a_deleted_store_can_be_saved_and_does_not_harm_its_successor(tmp_path):
    with Store(tmp_path / "state") as deleted:
        deleted.commit(new_jobs(1))
        shutil.rmtree(deleted.path)
        successor = Store(deleted.path)
        successor.commit(new_jobs(5))
        with pytest.raises(StoreError, match="deleted, moved or replaced"):
            deleted.commit(new_jobs(2))
        deleted.backup(tmp_path / "store.sqlite")
    with successor:
        successor.commit(new_jobs(6))
    for folder, ids in ((tmp_path, [1]), (successor.path, [5, 6])):
        with Store(folder) as store:
            assert [row.id for row in store.jobs()] == ids


def test_deleting_the_lock_file_lets_no_second_daemon_in(tmp_path):
    with Store(tmp_path):
        (tmp_path / "lock").unlink()
        with pytest.raises(StoreError, match="already running"):
            Store(tmp_path)


def test_a_lock_is_not_reported_as_a_lack_of_room(tmp_path):
    with Store(tmp_path) as store, closing(sqlite3.connect(tmp_path / "store.sqlite")) as other:
        other.execute("BEGIN IMMEDIATE")
        with pytest.raises(StoreError, match="another program has locked it") as caught:
            store.commit(new_jobs(1))
        assert "room" not in caught.value.outlook


def test_no_statement_binds_more_than_an_old_sqlite_allows(tmp_path, monkeypatch):
    def connect(*arguments, real=sqlite3.connect, **options):
        database = real(*arguments, **options)
        database.setlimit(sqlite3.SQLITE_LIMIT_VARIABLE_NUMBER, 999)
        return database

    monkeypatch.setattr(sqlite3, "connect", connect)
    with Store(tmp_path) as store:
        store.commit(new_jobs(*range(1, 1500)))
        store.commit(Batch(removed=list(range(2, 1500))))
        assert (len(store.jobs()), store.take_notices()) == (1, [])


def test_every_new_folder_s_name_is_synced(tmp_path, monkeypatch):
    synced = set()
    monkeypatch.setattr(os, "fsync", lambda descriptor: synced.add(os.fstat(descriptor).st_ino))
    Store(tmp_path / "new/state").close()
    assert {(tmp_path / name).stat().st_ino for name in ("", "new", "new/state")} <= synced
