"""Group commit: the task that writes each transaction, and only then lets clients see it.

If a commit fails, that transaction and the one gathering behind it are both dropped, and their
requests are refused. For the jobs that they touched it is as if the daemon had crashed: the jobs
leave the scheduler, and go on from what is stored once the disk works again. So a refused request
never takes effect later. Meanwhile jobs can still be killed and removed, which may make room.
"""

from typing import Final, NoReturn

import trio

from tckd import protocol
from tckd.limits import KIB, MIB
from tckd.server.calls.router import CallRouter
from tckd.server.errors import RefusedError
from tckd.server.jobs.delta import JobDelta
from tckd.server.jobs.driver import Driver
from tckd.server.jobs.table import JobTable
from tckd.server.jobs.transaction import Transaction
from tckd.server.jobs.write_buffer import WriteBuffer
from tckd.server.persist.disk import Disk
from tckd.server.runtime.clock import TimerClock
from tckd.server.runtime.logs import log
from tckd.server.runtime.pacing import yield_once, yield_to_woken_tasks
from tckd.store import Batch, StoreError

# While the disk is failing, it is probed this often.
_PROBE_SECONDS: Final = 0.5
# A probe is a trial write. It is as large as the failed commit plus this margin, but no larger than
# `_LARGEST_PROBE`.
_PROBE_MARGIN: Final = 256 * KIB
_LARGEST_PROBE: Final = 16 * MIB
# How often to look whether the system's clock has been set.
_CLOCK_SECONDS: Final = 5


class Committer:
    def __init__(
        self,
        timers: TimerClock,
        disk: Disk,
        table: JobTable,
        buffer: WriteBuffer,
        driver: Driver,
        calls: CallRouter,
    ) -> None:
        self.commits = 0
        self._timers = timers
        self._disk = disk
        self._table = table
        self._buffer = buffer
        self._driver = driver
        self._calls = calls
        self._probe_size = 0
        self._probe_at = 0.0
        self._last_commit_failed = False
        self._stored_clock_offset = timers.offset()

    async def run(self) -> NoReturn:
        while True:
            failing = self._buffer.fault is not None
            if failing and trio.current_time() >= self._probe_at:
                await self._probe()
            elif self._buffer.has_changes or self._should_delete():
                # Let the driver go first: a small job then starts and ends in one transaction.
                await yield_once()
                await self._commit(await self._buffer.take())
            elif failing:
                with trio.move_on_at(self._probe_at):
                    await self._buffer.wait_for_change()
            else:
                await self._buffer.wait_for_change()

    async def store_clock_changes(self) -> NoReturn:
        """Every commit stores the timers' offset. Make one if the system's clock has been set."""
        while True:
            await trio.sleep(_CLOCK_SECONDS)
            if self._clock_was_set() and self._buffer.fault is None:
                self._buffer.transaction()

    def _clock_was_set(self) -> bool:
        return self._timers.offset() != self._stored_clock_offset

    def _should_delete(self) -> bool:
        """Deleting makes room, so it goes on while jobs are held, unless it cannot be committed."""
        if self._last_commit_failed:
            return False
        return self._buffer.has_stale_parts or any(self._table.over_limits())

    async def _commit(self, transaction: Transaction) -> None:
        batch = self._make_batch(transaction)
        try:
            if batch or batch.clock_offset != self._stored_clock_offset:
                await self._disk.commit(batch)
                self._stored_clock_offset = batch.clock_offset
                self.commits += 1
        except StoreError as error:
            self._roll_back(transaction, batch, error)
        else:
            if batch and self._buffer.fault is not None:
                await self._probe_after_deletion()
            await self._publish(transaction)

    def _make_batch(self, transaction: Transaction) -> Batch:
        batch = Batch(parts=transaction.parts, stale_parts=self._buffer.take_stale_parts())
        batch.clock_offset = self._timers.offset()
        for delta in transaction.deltas.values():
            delta.write_into(batch)
            self._driver.output_taken(delta.record)
        ending = [row for row in batch.jobs if row.ended is not None]
        transaction.removed.extend(self._table.over_limits(ending))
        batch.removed.extend(record.id for record in transaction.removed)
        return batch

    async def _publish(self, transaction: Transaction) -> None:
        """Show clients a committed transaction: first its rows, then answers, and then events."""
        deliveries = []
        for delta in transaction.deltas.values():
            record = delta.record
            self._buffer.discard_parts(delta.superseded_parts())
            _log_start_and_end(delta)
            if not record.visible:
                self._driver.note_first_commit(record)
            self._table.publish(record, delta.row)
            self._calls.publish(record, delta.calls)
            for key in delta.keys:
                record.remember_key(key)
            if delta.journal_size:
                self._buffer.check_journal(record)
            # Whoever subscribes from now on starts from the new row, and needs no update.
            if record.subscribers:
                deliveries.append((record.subscribers, delta.update()))
        for record in transaction.removed:
            self._table.forget(record)
        self._driver.confirm(transaction)
        transaction.finish()
        if deliveries:
            await yield_to_woken_tasks()
        for subscribers, update in deliveries:
            for subscriber in subscribers:
                subscriber.deliver(update)

    def _roll_back(self, failed: Transaction, batch: Batch, error: StoreError) -> None:
        if self._buffer.fault is None:
            log.error("storage failed: jobs are held", reason=f"{error}; {error.outlook}")
        self._last_commit_failed = True
        reason = f"{error}; {error.outlook}"
        following = self._buffer.fail(reason)
        self._buffer.discard_parts(batch.stale_parts)
        for delta in (*failed.deltas.values(), *following.deltas.values()):
            self._buffer.discard_parts(delta.staged_parts())
        records = [delta.record for delta in (failed.deltas | following.deltas).values()]
        for record in records:
            record.roll_back()
            if not record.visible:
                self._table.forget(record)
        refusal = RefusedError(protocol.STORAGE, reason)
        self._driver.roll_back(records, refusal)
        failed.finish(refusal)
        following.finish(refusal)
        self._probe_size = min(batch.size() + _PROBE_MARGIN, _LARGEST_PROBE)
        self._probe_at = trio.current_time() + _PROBE_SECONDS

    async def _probe_after_deletion(self) -> None:
        """Probe the disk now, so that a client who has made room finds the daemon working."""
        self._last_commit_failed = False
        # The job whose large commit failed may be the one that has gone.
        self._probe_size = _PROBE_MARGIN
        await self._probe()

    async def _probe(self) -> None:
        try:
            await self._disk.probe(self._probe_size)
        except StoreError:
            self._probe_at = trio.current_time() + _PROBE_SECONDS
        else:
            log.warning("storage works again: jobs go on")
            self._last_commit_failed = False
            self._buffer.recover()
            self._driver.resume()


def _log_start_and_end(delta: JobDelta) -> None:
    record, row = delta.record, delta.row
    if not record.visible:
        user = {"user": row.owner} if row.owner else {}
        log.info("job started", job=row.id, name=row.name, **user)
    if row.ended is not None and record.stored.ended is None:
        log.info(
            "job ended",
            job=row.id,
            state=row.status.state,
            ticks=row.status.ticks,
            instructions=row.status.instructions,
            seconds=round(max(0, row.ended - row.submitted), 3),
        )
