"""A job's events and changes of status, on their way to one client.

A subscription that keeps up is handed each chunk of events as it is committed. One that does not
is *behind*: it ignores those chunks, and reads from the store whenever the outbox has room. So a
subscription holds the same small amount of memory however slowly its client reads.
"""

from typing import Final

from tckd import protocol
from tckd.scheduler.world.events import Event
from tckd.server.errors import RefusedError
from tckd.server.jobs.driver import Driver
from tckd.server.jobs.record import Record, Update
from tckd.server.persist.disk import Disk
from tckd.server.rpc.outbox import Outbox
from tckd.server.rpc.status import status_map
from tckd.store import Chunk, JobRow

# How many changes of status are kept for a subscription that is behind.
_CHANGES_KEPT: Final = 8


class Subscriptions:
    """All the subscriptions of one client."""

    def __init__(self, most: int, outbox: Outbox, disk: Disk, driver: Driver) -> None:
        self._most = most
        self._outbox = outbox
        self._disk = disk
        self._driver = driver
        self._by_job: dict[int, Subscription] = {}
        # An ordered set, in which the first is the next to read from the store.
        self._behind: dict[Subscription, None] = {}
        self._closed = False

    def __len__(self) -> int:
        return len(self._by_job)

    @property
    def any_behind(self) -> bool:
        return bool(self._behind)

    def check_room(self) -> None:
        if len(self._by_job) >= self._most:
            message = f"a connection may watch {self._most:,} jobs at once"
            raise RefusedError(protocol.LIMIT, message)

    def add(self, record: Record, seq: int, hold: bool) -> "Subscription":
        """Subscribe from event `seq`, in place of any earlier subscription to the job.

        Nothing is sent until the result's `start` is called.
        """
        self.remove(record.id)
        subscription = Subscription(self, self._outbox, record, seq, hold)
        if not self._closed:
            self._by_job[record.id] = subscription
            record.subscribe(subscription)
        return subscription

    def remove(self, job: int) -> None:
        if subscription := self._by_job.pop(job, None):
            self.mark_caught_up(subscription)
            subscription.record.unsubscribe(subscription)

    def close(self) -> None:
        self._closed = True
        for job in list(self._by_job):
            self.remove(job)

    def is_current(self, subscription: "Subscription") -> bool:
        """False once the subscription has ended or been replaced."""
        return self._by_job.get(subscription.record.id) is subscription

    def mark_behind(self, subscription: "Subscription") -> None:
        self._behind[subscription] = None
        self._outbox.work_added.notify()
        if subscription.hold:
            self._driver.throttle(subscription.record, subscription)

    def mark_caught_up(self, subscription: "Subscription") -> None:
        if subscription in self._behind:
            del self._behind[subscription]
            self._driver.unthrottle(subscription.record, subscription)

    async def catch_up(self) -> None:
        """Send some stored output for one subscription that is behind. They take turns."""
        subscription = next(iter(self._behind))
        self._behind[subscription] = self._behind.pop(subscription)
        await subscription.read_stored(self._disk)


class Subscription:
    def __init__(
        self, owner: Subscriptions, outbox: Outbox, record: Record, seq: int, hold: bool
    ) -> None:
        self.record = record
        # The protocol's `hold`: the job waits for this subscription, which misses no event.
        self.hold = hold
        self._owner = owner
        self._outbox = outbox
        self._started = False
        # The job's row when the subscription was made, and after the latest update.
        self._first_row = self._row = record.stored
        # The next event to send, and the offset in the job's output up to which all is dealt with.
        self._seq = seq
        self._offset = record.stored.dropped
        # One past the last event that was sent. It is less than `_seq` after a gap.
        self._sent = 0
        # Changes of status that wait until the events before them have been sent.
        self._status_changes: list[JobRow] = []

    @property
    def needs_output_from(self) -> int | None:
        return self._offset if self.hold else None

    def start(self) -> None:
        """Send the job's status, and from now on its events."""
        if self._owner.is_current(self):
            self._started = True
            self._send_status(self._first_row)
            self._review()

    def cancel(self) -> None:
        if self._owner.is_current(self):
            self._owner.remove(self.record.id)

    def deliver(self, update: Update) -> None:
        if not self._owner.is_current(self):
            return
        self._row = update.row
        self._status_changes += update.status_changes
        if not self._started:
            return
        for chunk in update.chunks:
            if chunk.next_seq <= self._seq:
                self._offset = max(self._offset, chunk.offset)
            elif chunk.seq <= self._seq and self._has_room_for(chunk):
                self._send_chunk(chunk.since(self._seq))
        if self._outbox.full:
            self._fall_behind()
        else:
            self._review()

    async def read_stored(self, disk: Disk) -> None:
        """Send the next piece of the job's stored output."""
        stored_events = self._row.events
        if self._seq < stored_events:
            chunk = await disk.output(self.record.id, self._seq)
            if not self._owner.is_current(self):
                return
            if chunk is not None and not self._outbox.try_reserve(size := len(chunk.data)):
                del chunk  # It is read again when there is room for it.
                await self._outbox.reservation.wait_for(size)
                return
            self._skip_to(stored_events if chunk is None else chunk.seq)
            if chunk is not None:
                self._send_chunk(chunk)
        self._review()

    def _has_room_for(self, chunk: Chunk) -> bool:
        return not self._outbox.full and self._outbox.try_reserve(len(chunk.data))

    def _review(self) -> None:
        """Send the status changes that are due, then note whether this is over or behind."""
        row = self._row
        finished = row.ended is not None and self._seq >= row.events
        if finished and self._sent < row.events:
            # The `end` event is always sent, even if it was dropped or lies before `from`.
            self._send_event((row.events - 1, row.status.ticks, 0, "end", row.status.state))
        while self._status_changes and self._status_changes[0].events <= self._seq:
            self._send_status(self._status_changes.pop(0))
        if finished:
            self.cancel()
        elif self._seq < row.events:
            self._fall_behind()
        else:
            self._owner.mark_caught_up(self)

    def _fall_behind(self) -> None:
        del self._status_changes[:-_CHANGES_KEPT]
        self._owner.mark_behind(self)

    def _skip_to(self, seq: int) -> None:
        """Report the events before `seq` as a gap, except for `end`, which `_review` sends."""
        last = seq if self._row.ended is None else min(seq, self._row.events - 1)
        if last > self._seq:
            self._send_event((self._seq, 0, 0, "gap", last - self._seq))
        self._seq = max(self._seq, seq)

    def _send_chunk(self, chunk: Chunk) -> None:
        self._outbox.put(protocol.events_header(self.record.id, chunk.next_seq - chunk.seq))
        self._outbox.put(chunk.data)
        self._seq = self._sent = chunk.next_seq
        self._offset = chunk.offset

    def _send_event(self, event: Event) -> None:
        self._outbox.put(protocol.notification("events", self.record.id, [event]))

    def _send_status(self, row: JobRow) -> None:
        self._outbox.put(protocol.notification("status", row.id, status_map(row, self.record)))
