"""Accounts for work and memory before they are spent.

Work is counted in *units*. One is the work of a scalar instruction, about ten nanoseconds.

Any call of a meter may raise, after which the caller's whole operation is started again. So code
that takes a meter must change nothing until its last call of it. That is how long work moves off
the event loop's thread, and how a job's memory is recounted before an allocation is refused.
"""

from collections.abc import Callable
from typing import Final, TypeAlias, final

from mypy_extensions import i64

from tckd.limits import Limits

# Stands for no limit, on units or on bytes. A sum of a few of these still fits in 64 bits.
UNBOUNDED: Final = 1 << 60
# Work that may be done on the event loop's thread in one piece.
INLINE_UNITS: Final = 50_000
# Memory that such a piece may take. More must first be reserved, which only a thread can wait for.
INLINE_BYTES: Final = 2 << 20
# On a thread, the work and the further memory between two calls of `poll`.
POLL_UNITS: Final = 20_000
_POLL_BYTES: Final = 1 << 20

# Work on a thread calls this often, with the units that it has used and the bytes that it needs so
# far. It may wait, or raise to abandon the work. Work that has begun to change things, and so must
# not be abandoned, passes 0 units.
Poll: TypeAlias = Callable[[int, int], None]


class TooLongError(Exception):
    """The work is too long for this thread. Start it again on one that may take its time."""


class NoRoomError(Exception):
    """The memory asked for does not fit in the meter's room."""


@final
class Meter:
    """Counts units of work and bytes allocated. A new meter bounds neither."""

    def __init__(self, limits: Limits) -> None:
        self.units: i64 = 0
        self.allocated: i64 = 0
        self.room: i64 = UNBOUNDED
        self.nesting: i64 = min(limits.nesting, UNBOUNDED)
        self.print_limit: i64 = min(limits.print, UNBOUNDED)
        self._scratch_room: i64 = min(limits.memory, UNBOUNDED) * 3 // 4
        self._next_poll: i64 = UNBOUNDED
        self._poll: Poll | None = None
        # For the present piece of work: `allocated` at its start, the peak of its temporary bytes,
        # and how many bytes it may need in all before it must say so.
        self._allocated_before: i64 = 0
        self._temporary: i64 = 0
        self._bytes_allowed: i64 = 4 * UNBOUNDED

    def start_inline(self) -> None:
        """Start counting on the event loop's thread: long work raises `TooLongError`."""
        self._start(INLINE_UNITS, INLINE_BYTES)
        self._poll = None

    def start_on_thread(self, poll: Poll) -> None:
        """Start counting on another thread.

        Compiled code never gives up the GIL by itself, so `poll` is called often.
        """
        self._start(POLL_UNITS, _POLL_BYTES)
        self._poll = poll

    def work(self, units: i64) -> None:
        """Announce work that is about to be done."""
        self.units += units
        if self.units > self._next_poll:
            self._call_poll(self._bytes_needed())

    def yield_thread(self) -> None:
        """Let other threads run, in work that has no units and cannot be started again."""
        if self._poll is not None:
            self._poll(0, 0)

    def yield_now_and_then(self, counter: i64) -> None:
        """Call this on each pass of a long loop that cannot be started again, with its counter."""
        if counter & 1023 == 0:
            self.yield_thread()

    def reserve(self, size: int) -> None:
        """Announce bytes that are about to be allocated for a result."""
        wanted = _bounded(size)
        if wanted > self._left():
            raise NoRoomError
        needed = self._bytes_needed() + wanted
        if needed > self._bytes_allowed:
            self._call_poll(needed)
        self.allocated += wanted

    def expect(self, size: int) -> None:
        """Refuse at once a result of at least this size, whose parts will be reserved in turn."""
        if _bounded(size) > self._left():
            raise NoRoomError

    def scratch(self, size: int) -> None:
        """Announce the peak of temporary bytes, which are freed before the result is returned."""
        if _bounded(size) > self._left() + self._scratch_room:
            raise NoRoomError
        self.borrow(size)

    def borrow(self, size: i64) -> None:
        """As `scratch`, for memory that is the daemon's own, and does not count against the job."""
        if size > self._temporary:
            self._temporary = size
            if self._bytes_needed() > self._bytes_allowed:
                self._call_poll(self._bytes_needed())

    def _start(self, units: i64, size: i64) -> None:
        self.units = 0
        self._next_poll = units
        self._allocated_before = self.allocated
        self._temporary = 0
        self._bytes_allowed = size

    def _bytes_needed(self) -> i64:
        return self.allocated - self._allocated_before + self._temporary

    def _call_poll(self, needed: i64) -> None:
        if self._poll is None:
            raise TooLongError
        self._next_poll = self.units + POLL_UNITS
        self._bytes_allowed = needed + _POLL_BYTES
        self._poll(max(self.units, 1), max(needed, 0))

    def _left(self) -> i64:
        """The bytes that may still be allocated."""
        return self.room - self.allocated


def _bounded(size: int) -> i64:
    """A size may be far beyond 64 bits. Such a size is cut to one that no room can hold."""
    if size < 2 * UNBOUNDED:
        return size
    return 2 * UNBOUNDED
