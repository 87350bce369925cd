"""Output that waits for a place in a transaction.

Jobs that do nothing but print could make every transaction long, and so slow every request. Their
events wait here instead, and each transaction takes a bounded share of them, oldest first.
"""

from collections import OrderedDict
from collections.abc import Iterator, Sequence
from operator import itemgetter
from typing import Final, NamedTuple

from tckd import protocol
from tckd.limits import KIB, MIB
from tckd.scheduler.world.events import Event
from tckd.server.jobs.record import Record
from tckd.store import RowStatus

_SHARE_OF_JOBS: Final = 64
_SHARE_OF_BYTES: Final = 1 * MIB
# What a `PackedEvents` costs in memory beside its data. Uncounted, tiny ones could pile up.
_OVERHEAD_BYTES: Final = 100

# Gives an `Event`'s kind.
_KIND: Final = itemgetter(3)


def chunk_size(output_limit: int) -> int:
    """Old output is dropped a chunk at a time, so a chunk must be small beside the limit."""
    return min(128 * KIB, output_limit // 4)


class PackedEvents(NamedTuple):
    """Events are packed once. The same bytes go to the store and to every watcher."""

    events: int
    data: bytes


class Output:
    """One job's waiting events."""

    __slots__ = ("pieces", "size", "status")

    def __init__(self, status: RowStatus) -> None:
        self.pieces: list[PackedEvents] = []
        self.size = 0
        # The job's status after the last of the events.
        self.status = status

    def add(self, pieces: list[PackedEvents], status: RowStatus) -> int:
        """Return the bytes that were added."""
        added = sum(len(piece.data) + _OVERHEAD_BYTES for piece in pieces)
        self.pieces += pieces
        self.size += added
        self.status = status
        return added


def _pack_events(events: Sequence[Event]) -> bytes:
    # A flood of prints takes this path, which has no Python step for each event.
    if "value" not in map(_KIND, events):
        return protocol.pack_items(events)
    pieces: list[bytes] = []
    for seq, tick, machine, kind, data in events:
        # The data is packed already. So pack the event with nil as its data, and put the data in
        # the place of that last byte.
        if kind == "value":
            pieces += (protocol.pack((seq, tick, machine, kind, None))[:-1], data)
        else:
            pieces.append(protocol.pack((seq, tick, machine, kind, data)))
    return b"".join(pieces)


class Backlog:
    def __init__(self, output_limit: int) -> None:
        self.size = 0
        self._waiting: OrderedDict[Record, Output] = OrderedDict()
        self._chunk_size = chunk_size(output_limit)

    def __bool__(self) -> bool:
        return bool(self._waiting)

    def __contains__(self, record: Record) -> bool:
        return record in self._waiting

    def __iter__(self) -> Iterator[Record]:
        return iter(self._waiting)

    def size_of(self, record: Record) -> int:
        output = self._waiting.get(record)
        return 0 if output is None else output.size

    def add(self, record: Record, events: Sequence[Event], status: RowStatus) -> None:
        output = self._waiting.get(record)
        if output is None:
            output = self._waiting[record] = Output(status)
        self.size += output.add(self._pack(events), status)

    def take(self, record: Record) -> Output | None:
        output = self._waiting.pop(record, None)
        if output is not None:
            self.size -= output.size
        return output

    def next_share(self) -> list[Record]:
        """The jobs whose output should go into the next transaction."""
        share: list[Record] = []
        size = 0
        for record, output in self._waiting.items():
            if len(share) == _SHARE_OF_JOBS or size >= _SHARE_OF_BYTES:
                break
            share.append(record)
            size += output.size
        return share

    def _pack(self, events: Sequence[Event]) -> list[PackedEvents]:
        """Pack the events in pieces that are not much larger than a chunk."""
        count = len(events)
        data = _pack_events(events)
        if len(data) <= 2 * self._chunk_size or count == 1:
            return [PackedEvents(count, data)]
        step = max(1, count * self._chunk_size // len(data))
        del data
        groups = (events[start : start + step] for start in range(0, count, step))
        return [piece for group in groups for piece in self._pack(group)]
