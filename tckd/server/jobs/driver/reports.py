"""Turns what jobs have done into changes in the write buffer."""

from tckd import protocol
from tckd.scheduler.messages import Reply, Report, Status
from tckd.scheduler.world.events import Event
from tckd.server.errors import RefusedError
from tckd.server.jobs.commands import Completed, PendingCommand, PendingCommands
from tckd.server.jobs.driver.throttles import SLOW_DISK, Throttles
from tckd.server.jobs.record import Record, has_ended, row_status
from tckd.server.jobs.table import JobTable
from tckd.server.jobs.write_buffer import WriteBuffer
from tckd.server.runtime.clock import Clock
from tckd.server.runtime.logs import log_fault
from tckd.store import RowStatus


class ReportWriter:
    def __init__(
        self,
        clock: Clock,
        table: JobTable,
        buffer: WriteBuffer,
        commands: PendingCommands,
        throttles: Throttles,
    ) -> None:
        self._clock = clock
        self._table = table
        self._buffer = buffer
        self._commands = commands
        self._throttles = throttles

    def write(self, record: Record, report: Report) -> bool:
        """Return whether the report has changed the job's row in the open transaction."""
        before, status = record.draft.status, row_status(report.status)
        if report.events:
            self._buffer.add_events(record, report.events, status)
            self._throttle_if_overfull(record)
        changed = (
            status.state != before.state
            or status.paused_by != before.paused_by
            or status.reading != before.reading
        )
        urgent = changed or report.journal or report.replies or report.calls
        # A report that has only events can wait in the backlog. And a job that has only replayed up
        # to its stored state has nothing new to store.
        if not urgent and (report.events or status.instructions == before.instructions):
            return False
        if report.defect is not None:
            log_fault("job stopped by a defect", report.defect, job=record.id)
        delta = self._buffer.delta(record)
        if report.journal:
            delta.add_journal(report.journal)
        if report.calls:
            delta.add_calls(report.calls)
            self._throttle_if_overfull(record)
        if status.state in protocol.ENDED_STATES:
            # After a defect in tckd, the checkpoint is the evidence.
            self._end(record, status, keep_checkpoint=report.defect is not None)
        else:
            delta.set_status(status, announce=changed)
        for reply in report.replies:
            self._write_reply(record, reply)
        return True

    def end_dormant(self, record: Record, error: dict[str, object] | None) -> None:
        """Write what the scheduler would have reported of a job that was killed, or was failed."""
        seq, ticks = record.draft.events, record.draft.status.ticks
        state = "failed" if error else "killed"
        events: list[Event] = [(seq, ticks, 0, "error", error)] if error else []
        events.append((seq + len(events), ticks, 0, "end", state))
        instructions = record.draft.status.instructions
        status = row_status(Status(state, None, False, ticks, instructions, 0, 0, error))
        if error is None:  # A killed job still shows the first error that it had.
            status = status._replace(error=record.draft.status.error)
        self._buffer.add_events(record, events, status)
        # A checkpoint that could not be restored is kept as evidence.
        unreadable = error is not None and error["code"] == protocol.STORAGE
        self._end(record, status, keep_checkpoint=unreadable)
        for pending in self._commands.of_job(record.id):
            self.conclude(pending, has_ended(record.draft))

    def conclude(self, pending: PendingCommand, outcome: Completed | RefusedError) -> None:
        self._commands.set_outcome(pending, outcome)
        self._buffer.add_command(pending)

    def _end(self, record: Record, status: RowStatus, *, keep_checkpoint: bool) -> None:
        delta = self._buffer.delta(record)
        delta.set_ended(status, self._clock.wall(), keep_checkpoint=keep_checkpoint)
        self._table.recount(record)

    def _write_reply(self, record: Record, reply: Reply) -> None:
        pending = self._commands.find(record.id, reply.command)
        if reply.refusal is not None:
            self.conclude(pending, RefusedError.from_map(reply.refusal))
            return
        if pending.key is not None:
            self._buffer.delta(record).add_key(pending.key)
        self.conclude(pending, Completed(record.draft, reply.result))

    def _throttle_if_overfull(self, record: Record) -> None:
        if self._buffer.is_overfull(record):
            self._throttles.add(record.id, SLOW_DISK)
