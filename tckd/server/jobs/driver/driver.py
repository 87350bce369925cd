"""The task that runs the scheduler, and the way in for whatever concerns a live job.

Commands go in through the driver. The scheduler's reports come out, and become changes in the write
buffer. Nobody is told of a change until the committer has stored it.

A live job is either in the scheduler or *dormant* (see `dormant.py`). A dormant job's commands wait
until it is back, but it can be ended without being read from the store.
"""

from collections import Counter
from collections.abc import Hashable, Sequence
from contextlib import suppress
from typing import Final, NoReturn

import trio

from tckd.k.meter import Poll
from tckd.scheduler.job.job import Job
from tckd.scheduler.messages import (
    Command,
    MovedOut,
    MoveOut,
    Progress,
    Replay,
    Report,
    Save,
    Status,
)
from tckd.scheduler.offloaded import OffloadedTurn, OffloadedWork
from tckd.scheduler.scheduler import Scheduler
from tckd.server.errors import RefusedError
from tckd.server.jobs.activity import ActivityLog
from tckd.server.jobs.commands import PendingCommand, PendingCommands
from tckd.server.jobs.dormant import DormantJobs
from tckd.server.jobs.driver.reports import ReportWriter
from tckd.server.jobs.driver.throttles import SLOW_DISK, Throttles
from tckd.server.jobs.record import Record, has_ended
from tckd.server.jobs.table import JobTable
from tckd.server.jobs.transaction import Transaction
from tckd.server.jobs.write_buffer import WriteBuffer
from tckd.server.runtime.clock import Clock, TimerClock
from tckd.server.runtime.memory import MemoryBudget
from tckd.server.runtime.notifier import Notifier
from tckd.server.runtime.pacing import Pacer, yield_until_quiet
from tckd.server.runtime.reclaimer import Reclaimer
from tckd.server.runtime.workers import WorkerPool

# Jobs run in bursts of this length. Between two bursts, the event loop serves its sockets.
_BURST_SECONDS: Final = 0.002
# A burst is made of calls of about this length, since other threads get the GIL only between them.
_CALL_SECONDS: Final = 0.0002
# trio's clock stands still during a suspend, so the timers' clock is read at least this often.
_LONGEST_SLEEP: Final = 1

# What committing and delivering a report costs, and each of its events besides.
_REPORT_SECONDS: Final = 0.0002
_EVENT_SECONDS: Final = 0.000002

# What stays in memory for a dormant job.
_RECORD_BYTES: Final = 1024


class Driver:
    def __init__(
        self,
        scheduler: Scheduler,
        clock: Clock,
        timers: TimerClock,
        workers: WorkerPool,
        budget: MemoryBudget,
        reclaimer: Reclaimer,
        table: JobTable,
        buffer: WriteBuffer,
        commands: PendingCommands,
        dormant: DormantJobs,
        activity_logs: Sequence[ActivityLog],
    ) -> None:
        # The time that all jobs together have run on the event loop.
        self.busy_seconds = 0.0
        self._scheduler = scheduler
        self._clock = clock
        self._timers = timers
        self._workers = workers
        self._budget = budget
        self._reclaimer = reclaimer
        self._table = table
        self._buffer = buffer
        self._commands = commands
        self._dormant = dormant
        self._activity_logs = activity_logs
        self._wakeup = Notifier()
        self._throttles = Throttles(scheduler, self._wakeup)
        self._reports = ReportWriter(clock, table, buffer, commands, self._throttles)
        # For each job that is on the cluster or on its way there, the scope given to `move_out`.
        self._recalls: dict[int, trio.CancelScope] = {}
        # For each job that is on a worker thread or waits for one, the scope that abandons that.
        self._on_threads: dict[int, trio.CancelScope] = {}
        self._units_per_call = 1000
        self._stopped = False

    # What the scheduler knows

    @property
    def running(self) -> bool:
        """False while the store cannot be written, and once the daemon is stopping."""
        return self._buffer.fault is None and not self._stopped

    @property
    def memory(self) -> int:
        """What all live jobs hold, or would hold if none were dormant."""
        return self._scheduler.memory + self._dormant.memory

    @property
    def instructions(self) -> int:
        return self._scheduler.instructions

    def machines(self) -> int:
        return self._scheduler.machines() + self._dormant.machines

    def current_status(self, record: Record) -> Status | None:
        """The status at this moment, committed or not. None if the job is dormant or has ended."""
        return self._scheduler.status(record.id) if self._scheduler.is_live(record.id) else None

    def is_dormant(self, record: Record) -> bool:
        return record.live and not self._scheduler.is_live(record.id)

    def is_settled(self, record: Record) -> bool:
        """Whether a job in the scheduler has nothing to do, and nothing on its way to the disk."""
        return (
            self.running
            and self._scheduler.is_idle(record.id)
            and record.id not in self._commands
            and self._buffer.is_stored(record)
        )

    def units_run(self, record: Record) -> int:
        return self._scheduler.units_run(record.id)

    def is_remote(self, record: Record) -> bool:
        return self._scheduler.is_remote(record.id)

    def is_throttled(self, record: Record) -> bool:
        return record.id in self._throttles

    def why_held(self, record: Record) -> str | None:
        """The value of `held` in a live job's status."""
        if self._buffer.fault is not None:
            return self._buffer.fault
        if self._throttles.waits_for_watcher(record.id):
            return "a watcher that holds it has fallen behind"
        return None

    # Starting, steering and ending jobs

    def admit(self, record: Record, job: Job, replay: Replay | None = None) -> None:
        """Put a new or dormant job in the scheduler."""
        row = record.draft
        if record.visible:
            self._dormant.remove(record)
        self._scheduler.admit(record.id, job, row.status.paused_by, replay, row.owner)
        self._report_memory()
        if record.visible:  # A new job has no throttle or command, as no client knows of it.
            self._throttles.apply(record.id)
            for pending in self._commands.of_job(record.id):
                self._scheduler.command(record.id, pending.command)
            self._log_activity(record)
        self._wakeup.notify()

    def command(
        self, record: Record, command: Command, key: bytes | None = None, size: int = 0
    ) -> PendingCommand:
        """Queue a command for a job, or return the pending one that has the same key.

        The command goes ahead whether or not anyone waits for the result.
        """
        self._buffer.check_writable()
        if record.stored.ended is not None:
            raise has_ended(record.stored)
        if earlier := self._commands.with_key(record.id, key):
            return earlier
        pending = PendingCommand(record.id, record.draft.owner, command, key, size)
        self._commands.add(pending)
        if not record.live:
            self._reports.conclude(pending, has_ended(record.draft))
        elif self.is_dormant(record):
            self._dormant.request(record)
        else:
            self._scheduler.command(record.id, command)
            if not isinstance(command, Save | MoveOut):
                self._recall(record.id)
                self._log_activity(record, commanded=True)
            self._wakeup.notify()
        return pending

    def kill(self, record: Record, error: dict[str, object] | None = None) -> None:
        """End a live job at once, ahead of any commands that wait. With an error, it fails."""
        if self.is_dormant(record):
            self._dormant.remove(record)
            self._reports.end_dormant(record, error)
            return
        if error is None:
            self._scheduler.kill(record.id)
        else:
            self._scheduler.fail(record.id, error)
        self._collect_reports()

    def evict(self, record: Record) -> None:
        """Make a job dormant. It must be settled, and its row must have its current status."""
        self._scheduler.evict(record.id)
        record.set_tail(None)
        self._dormant.add(record)
        self._log_activity(record)
        self._wakeup.notify()

    def throttle(self, record: Record, reason: Hashable) -> None:
        """Give the job no ticks until every reason is withdrawn. It still obeys commands."""
        self._throttles.add(record.id, reason)

    def unthrottle(self, record: Record, reason: Hashable) -> None:
        self._throttles.remove(record.id, reason)

    # For the offloader

    async def move_out(self, record: Record, recall: trio.CancelScope) -> MovedOut | None:
        """Stop a job so that it can run elsewhere, or return None if it is needed here.

        `recall` is cancelled when a client gives the job a command, or it leaves the scheduler.
        """
        self._recalls[record.id] = recall
        with suppress(RefusedError):
            moved = (await self.command(record, MoveOut()).wait()).result
            if isinstance(moved, MovedOut):
                return moved
        self._recall(record.id)
        return None

    def accept_progress(self, record: Record, progress: Progress, seconds: float) -> None:
        """Count what a job has done elsewhere, in so many seconds, as if it had happened here."""
        self._scheduler.accept_progress(record.id, progress)
        self._collect_reports()
        self._log_activity(record, remote_seconds=seconds)

    def move_back(self, record: Record, job: Job | Exception) -> None:
        """Go on with a job that was restored from its latest snapshot, or fail it."""
        self._recall(record.id)
        self._scheduler.move_back(record.id, job)
        self._collect_reports()

    # For the committer

    def output_taken(self, record: Record) -> None:
        """All of the job's output is on its way to the disk, so it may print more."""
        self.unthrottle(record, SLOW_DISK)

    def note_first_commit(self, record: Record) -> None:
        """A new job is on disk. Only now can it be given a checkpoint, evicted or offloaded."""
        if record.live:
            self._log_activity(record)

    def confirm(self, transaction: Transaction) -> None:
        """A transaction is on disk, so the outcomes of its commands may be told."""
        for pending in transaction.commands:
            self._commands.release(pending)
        self._buffer.note_written()
        stalled = self._budget.jobs_must_wait
        self._report_memory()
        if stalled:
            self._wakeup.notify()

    def roll_back(self, records: Sequence[Record], refusal: RefusedError) -> None:
        """A commit has failed, and these jobs' changes are lost. Make them dormant.

        Every pending command is refused. A job may already have begun on one, so the jobs that
        have any are made dormant too.
        """
        for job in dict.fromkeys([*self._commands.jobs(), *(record.id for record in records)]):
            if self._scheduler.is_live(job):
                self._scheduler.kill(job)
                self._let_go(job)
            if record := self._table.live.get(job):
                self._table.recount(record)
                self._dormant.add(record)
                self._log_activity(record)
        # Discard the reports of those kills: the jobs are still live in the store.
        self._scheduler.take_reports()
        for record in records:
            self.unthrottle(record, SLOW_DISK)
        self._commands.refuse_all(refusal)
        self._wakeup.notify()

    def resume(self) -> None:
        """The store can be written again."""
        self._wakeup.notify()

    # The task

    def stop(self) -> None:
        """Start no more bursts."""
        self._stopped = True

    async def run(self) -> NoReturn:
        scheduler = self._scheduler
        async with trio.open_nursery() as nursery:
            while True:
                if self._may_run():
                    self._run_burst()
                    self._collect_reports()
                    await self._enforce_total_memory()
                for work in scheduler.take_offloaded():
                    nursery.start_soon(self._run_on_thread, work, self._scope_for(work))
                self._report_memory()
                await self._wait_for_work()

    def _may_run(self) -> bool:
        return self.running and not self._budget.jobs_must_wait

    async def _wait_for_work(self) -> None:
        if self._may_run() and self._scheduler.busy:
            await yield_until_quiet()
        elif self._may_run() and (deadline := self._scheduler.next_deadline()) is not None:
            with trio.move_on_after(min(self._timers.seconds_until(deadline), _LONGEST_SLEEP)):
                await self._wakeup.wait()
        else:
            await self._wakeup.wait()

    def _run_burst(self) -> None:
        scheduler, clock = self._scheduler, self._clock
        for user, seconds in self._workers.take_seconds().items():
            scheduler.charge_threads(user, _units(seconds))
        scheduler.set_clock_offset(self._timers.offset())
        started = before = clock.monotonic()
        while True:
            served = scheduler.run(self._timers.now(), self._units_per_call)
            after = clock.monotonic()
            if served is not None:
                scheduler.correct(served, _units(after - before))
            if not scheduler.busy or after - started > _BURST_SECONDS:
                break
            # Adjust the units so that a call takes about `_CALL_SECONDS`. The time of a unit
            # varies, and is fifty times as long when the core is interpreted.
            if after - before < _CALL_SECONDS:
                self._units_per_call = min(self._units_per_call * 5 // 4, 50_000)
            else:
                self._units_per_call = max(self._units_per_call * 4 // 5, 100)
            before = after
        self.busy_seconds += after - started

    async def _enforce_total_memory(self) -> None:
        """Apply the scheduler's rule to dormant jobs too, so that there is room for all to wake."""
        scheduler, pacer = self._scheduler, Pacer(self._clock)
        while self.running and self.memory > self._budget.total:
            held = Counter(scheduler.memory_by_user())
            held.update(self._dormant.memory_by_user)
            ((user, _),) = held.most_common(1)
            candidates = []
            if record := self._dormant.largest_of(user):
                candidates.append((record.stored.status.memory, record.id))
            if (job := scheduler.largest_of(user)) is not None:
                candidates.append((scheduler.status(job).memory, job))
            self.kill(self._table.live[max(candidates)[1]], scheduler.total_memory_error())
            await pacer.pace()

    def _scope_for(self, work: OffloadedWork) -> trio.CancelScope:
        scope = trio.CancelScope()
        if isinstance(work, OffloadedTurn) and work.is_wanted():
            self._on_threads[work.job] = scope
        elif isinstance(work, OffloadedTurn):
            scope.cancel()
        return scope

    async def _run_on_thread(self, work: OffloadedWork, scope: trio.CancelScope) -> None:
        def timed(poll: Poll) -> float:
            started = self._clock.thread_time()
            work.run(poll)
            return self._clock.thread_time() - started

        with self._budget.reservation(work.user) as reservation:
            seconds = 0.0
            with scope:
                seconds = await self._workers.run(timed, reservation)
            if self._on_threads.get(work.job) is scope:
                del self._on_threads[work.job]
            if record := self._table.live.get(work.job):
                self._log_activity(record, thread_seconds=seconds)
            self._scheduler.finish(work)
            self._collect_reports()
            # Count what the work has allocated before its reservation is released.
            self._report_memory()

    # From reports to changes

    def _collect_reports(self) -> None:
        """Call this straight after anything that can make the scheduler report."""
        for report in self._scheduler.take_reports():
            record = self._table.live[report.job]
            self._scheduler.charge_report(record.draft.owner, _storage_cost(report))
            if self._reports.write(record, report) and record.visible:
                self._log_activity(record)
            if not record.live:
                self._let_go(record.id)
        self._wakeup.notify()

    def _report_memory(self) -> None:
        scheduler = self._scheduler
        passing = scheduler.unfreed + self._buffer.output_size + self._commands.result_size
        self._budget.report(scheduler.footprint() + _RECORD_BYTES * self._dormant.count, passing)
        self._reclaimer.note_memory(self._budget.used)

    def _recall(self, job: int) -> None:
        if recall := self._recalls.pop(job, None):
            recall.cancel()

    def _let_go(self, job: int) -> None:
        """The job has left the scheduler, so stop whatever is being done for it elsewhere."""
        self._recall(job)
        if scope := self._on_threads.pop(job, None):
            scope.cancel()

    def _log_activity(
        self,
        record: Record,
        *,
        thread_seconds: float = 0,
        remote_seconds: float = 0,
        commanded: bool = False,
    ) -> None:
        for activity_log in self._activity_logs:
            activity_log.add(record, thread_seconds, remote_seconds, commanded)


def _units(seconds: float) -> int:
    """The scheduler measures time in units of ten nanoseconds."""
    return int(seconds * 1e8)


def _storage_cost(report: Report) -> int:
    return _units(_REPORT_SECONDS + _EVENT_SECONDS * len(report.events))
