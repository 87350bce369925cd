"""The state folder: private to its owner, used by one daemon at a time, and still in its place."""

import fcntl
import os
import stat
import struct
import zlib
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Final, NamedTuple

from tckd.store.errors import StoreError
from tckd.store.identity import identity

_MARK: Final = struct.Struct(">QQ")


def try_lock(path: Path) -> int | None:
    """A descriptor that holds the file's lock, or None if another process holds it.

    The system releases the lock however the process ends. The file is never deleted, since two
    processes could then lock different files of one name.
    """
    return _locked(open_private(path))


def open_private(path: Path) -> int:
    """Open a file to read and write. If it is new, only its owner may do so."""
    return os.open(path, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o600)


def sync(path: Path) -> None:
    """Put a file's contents, or a folder's names, on the disk."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def claim(folder: Path, held: ExitStack) -> None:
    """Make the folder if need be, close it to other users, and lock it until `held` is closed."""
    missing = [path for path in (folder, *folder.parents) if not path.exists()]
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    for path in missing:
        with suppress(PermissionError):  # A folder can be writable without being readable.
            sync(path.parent)
    found = folder.stat()
    if found.st_uid != os.geteuid() or found.st_mode & stat.S_ISVTX:
        raise StoreError(f"the state folder {folder} is shared or another user's: choose your own")
    # The file is what earlier releases lock. The folder's own lock holds if that file is deleted.
    _hold(try_lock(folder / "lock"), folder, held)
    _hold(_locked(os.open(folder, os.O_RDONLY)), folder, held)
    if found.st_mode & 0o077:
        folder.chmod(0o700)


def _hold(lock: int | None, folder: Path, held: ExitStack) -> None:
    if lock is None:
        raise StoreError(f"another tckd is already running on the state folder {folder}")
    held.callback(os.close, lock)


def _locked(descriptor: int) -> int | None:
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        os.close(descriptor)
        return None
    return descriptor


class OpenFiles:
    """Files that are held open. Writing to one that has been deleted succeeds, but is in vain."""

    def __init__(self, *paths: Path) -> None:
        self._identities = {path: identity(path) for path in map(bytes, paths)}

    def check_in_place(self) -> None:
        for path, expected in self._identities.items():
            with suppress(FileNotFoundError, NotADirectoryError):
                if identity(path) == expected:
                    continue
            raise StoreError(
                f"{os.fsdecode(path)} has been deleted, moved or replaced",
                "jobs are held: save them with `tck daemon backup FILE` if you want them, and then"
                " run `tck daemon stop`",
            )


class Mark(NamedTuple):
    # How many commits the store has had. After an orderly stop this is 0, as none can be missing.
    commits: int = 0
    last_id: int = 0


class MarkFile:
    """A note of the last commit, kept outside the database.

    SQLite takes a damaged frame in its write-ahead log for the end of the log, and silently drops
    every commit from there on. This file shows when that has happened. It is written after the
    commit and is not synced, so it may be behind the database, but is never rightly ahead of it.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self._descriptor = open_private(path)

    def close(self) -> None:
        os.close(self._descriptor)

    def read(self) -> Mark:
        data = os.pread(self._descriptor, _MARK.size + 4, 0)
        fields, checksum = data[: _MARK.size], data[_MARK.size :]
        return Mark(*_MARK.unpack(fields)) if checksum == _checksum(fields) else Mark()

    def write(self, mark: Mark) -> None:
        fields = _MARK.pack(*mark)
        with suppress(OSError):
            os.pwrite(self._descriptor, fields + _checksum(fields), 0)

    def reset(self, last_id: int) -> None:
        """Say that no commit can be missing. This is synced, as it moves the mark backwards."""
        if self.read() != Mark(0, last_id):
            self.write(Mark(0, last_id))
            with suppress(OSError):
                os.fsync(self._descriptor)


def _checksum(fields: bytes) -> bytes:
    return zlib.crc32(fields).to_bytes(4)
