"""Which file a path names, found without asking for the file's times.

On recent Linux, once a file's times have been read, its next write must give it new and precise
ones ("multigrain timestamps"). That is a change to the inode, which the file system journals. So a
`stat` of the write-ahead log before each commit slows the commit. `statx` can ask for the inode's
number alone, but `os` does not offer it.
"""

import ctypes
import os
import struct
import sys
from typing import Final

_AT_FDCWD: Final = -100
_STATX_INO: Final = 0x100
# Of `struct statx`: the fields that were filled, the inode's number, and the device's two numbers.
_STATX: Final = struct.Struct("=I28xQ96xII112x")
_STATX_BUFFER: Final = ctypes.c_char * _STATX.size

_statx: Final = getattr(ctypes.CDLL(None), "statx", None) if sys.platform == "linux" else None


def identity(path: bytes) -> tuple[int, int]:
    """The `st_dev` and `st_ino` that `os.stat` gives. It raises what that raises."""
    found = _STATX_BUFFER()
    if _statx is not None and _statx(_AT_FDCWD, path, 0, _STATX_INO, found) == 0:
        filled, inode, major, minor = _STATX.unpack(found)
        if filled & _STATX_INO:
            return os.makedev(major, minor), inode
    status = os.stat(path)
    return status.st_dev, status.st_ino
