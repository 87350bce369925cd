"""The events that make up a job's transcript."""

from typing import Any, final

from mypy_extensions import i64

# An event's seq, tick, machine, kind and data. The seq is its position in the transcript, from 0.
# The machine is the one that caused it, or 0 for a script or the job as a whole. docs/protocol.md
# lists the kinds, and the data that each has.
# It is a plain tuple, because a named one would make each printed line cost half as much again.
Event = tuple[int, int, int, str, Any]


@final
class EventLog:
    """Numbers a job's events, and keeps them until they are taken."""

    def __init__(self, next_seq: i64) -> None:
        self.pending: list[Event] = []
        self.next_seq = next_seq

    def append(self, tick: int, machine: int, kind: str, data: object) -> None:
        self.pending.append((int(self.next_seq), tick, machine, kind, data))
        self.next_seq += 1

    def insert(self, seq: i64, tick: int, machine: int, kind: str, data: object) -> None:
        """Put an event before the pending ones from `seq` on, which are numbered again."""
        start = len(self.pending) - (self.next_seq - seq)
        later = self.pending[start:]
        del self.pending[start:]
        self.next_seq = seq
        self.append(tick, machine, kind, data)
        for event in later:
            self.append(event[1], event[2], event[3], event[4])

    def take(self) -> list[Event]:
        events = self.pending
        self.pending = []
        return events
