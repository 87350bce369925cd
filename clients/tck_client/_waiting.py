"""Waits that notice Ctrl-C.

A signal that comes just before a system call begins does not end it, and Python runs the handler
only when the call returns. So a long wait is made of short ones.
"""

import select
import time
from collections.abc import Iterator, Sequence
from typing import Any

_LONGEST_SECONDS = 1.0


def short_waits(timeout: float | None) -> Iterator[float]:
    """The lengths of waits that add up to the timeout. There is at least one."""
    ends = time.monotonic() + (float("inf") if timeout is None else timeout)
    left = _LONGEST_SECONDS if timeout is None else timeout
    while True:
        yield min(left, _LONGEST_SECONDS)
        left = ends - time.monotonic()
        if left <= 0:
            return


def ready(readers: Sequence[Any], writers: Sequence[Any], timeout: float | None) -> list[Any]:
    """Those that can be read or written, as soon as any can; or none, after the timeout."""
    for seconds in short_waits(timeout):
        readable, writable, _ = select.select(readers, writers, [], seconds)
        if readable or writable:
            return readable + writable
    return []
