"""Making a new job, from source or from a snapshot, and giving it its first checkpoint."""

from collections.abc import Callable
from typing import NamedTuple

from tckd.k.errors import KError
from tckd.k.meter import Meter
from tckd.limits import Limits
from tckd.scheduler.job.job import Job
from tckd.scheduler.snapshot.writer import dump
from tckd.server.errors import RefusedError, over_limit
from tckd.server.jobs.driver import Driver
from tckd.server.jobs.record import Record, row_status
from tckd.server.jobs.table import JobTable
from tckd.server.jobs.write_buffer import WriteBuffer
from tckd.server.runtime.clock import Clock
from tckd.server.runtime.memory import MemoryBudget, Reservation
from tckd.server.runtime.workers import WorkerPool
from tckd.store import WAKE_UNKNOWN, JobRow


class JobOptions(NamedTuple):
    owner: str
    name: str
    # The digest of the request's key, if it had one.
    key: bytes | None
    limits: Limits
    paused: bool
    orphan_timeout: int | None = None


class Admission:
    def __init__(
        self,
        limits: Limits,
        clock: Clock,
        workers: WorkerPool,
        budget: MemoryBudget,
        table: JobTable,
        buffer: WriteBuffer,
        driver: Driver,
    ) -> None:
        # How many jobs have been made since the daemon started.
        self.accepted = 0
        self._limits = limits
        self._clock = clock
        self._workers = workers
        self._budget = budget
        self._table = table
        self._buffer = buffer
        self._driver = driver

    async def admit(
        self, options: JobOptions, make: Callable[[Meter], Job], *, tiny: bool = False
    ) -> Record:
        """Make a job, or return the one that was made earlier with the same key.

        On return, a new job is in the open transaction and has not yet run. `tiny` promises that
        the job is quick to make and to save.
        """
        if earlier := self._find_or_check_room(options):
            return earlier
        with self._budget.reservation(options.owner) as reservation:
            try:
                if tiny and not options.paused and self._buffer.accepts_deferred:
                    return await self._admit_tiny(options, make, reservation)
                return await self._admit_with_checkpoint(options, make, reservation)
            except KError as error:
                raise RefusedError.from_map(error.as_map()) from None

    async def _admit_tiny(
        self, options: JobOptions, make: Callable[[Meter], Job], reservation: Reservation
    ) -> Record:
        """Most tiny jobs end before their first commit, and so need no checkpoint.

        One that does not is made a second time, to be saved as it was at its start.
        """
        job = await self._workers.run_metered(options.limits, make, reservation)
        if not self._buffer.accepts_deferred:
            return await self._admit_with_checkpoint(options, make, reservation)
        number = self._table.new_id()
        record = self._start(number, options, job)
        if record.id == number:
            meter = Meter(options.limits)
            self._buffer.defer_checkpoint(record, lambda: dump(make(meter), meter))
        return record

    async def _admit_with_checkpoint(
        self, options: JobOptions, make: Callable[[Meter], Job], reservation: Reservation
    ) -> Record:
        def make_and_save(meter: Meter) -> tuple[Job, bytes]:
            job = make(meter)
            return job, dump(job, meter)

        job, snapshot = await self._workers.run_metered(options.limits, make_and_save, reservation)
        number = self._table.new_id()
        checkpoint = await self._buffer.prepare_checkpoint(number, snapshot)
        try:
            record = self._start(number, options, job)
        except RefusedError:
            self._buffer.discard_checkpoint(checkpoint)
            raise
        if record.id == number:
            self._buffer.delta(record).set_checkpoint(checkpoint, covered=0)
        else:
            self._buffer.discard_checkpoint(checkpoint)
        return record

    def _find_or_check_room(self, options: JobOptions) -> Record | None:
        """Return the job that has this key. If there is none, refuse unless a new job fits."""
        if record := self._table.with_key(options.owner, options.key):
            return record
        self._buffer.check_writable()
        self._job_in_the_way(options.owner)
        return None

    def _job_in_the_way(self, user: str) -> Record | None:
        """The job that must end to make room for one more of this user's, or None if there is room.

        It is the newest job of the user who has the most. Unless that user has at least two more
        than this one, the submission is refused.
        """
        if len(self._table.live) < self._limits.live_jobs:  # This count is quick, and never less.
            return None
        by_user = self._table.live_by_user
        if sum(map(len, by_user.values())) < self._limits.live_jobs:
            return None
        most = max(by_user.values(), key=len)
        if len(most) <= len(by_user[user]) + 1:
            raise over_limit("there are too many jobs", self._limits, "live_jobs")
        return next(reversed(most))

    def _start(self, number: int, options: JobOptions, job: Job) -> Record:
        """Start the job, unless another request took its key or its room while it was made."""
        if earlier := self._find_or_check_room(options):
            return earlier
        if displaced := self._job_in_the_way(options.owner):
            why = "this job made room for another user's, because its own user had the most"
            self._driver.kill(displaced, over_limit(why, self._limits, "live_jobs").error)
        paused_by = job.paused_when_saved or ("client" if options.paused else None)
        # The job's memory and timers are not known until it has run. `WAKE_UNKNOWN` makes a
        # restarted daemon read it back, rather than leave it dormant.
        status = row_status(job.status(paused_by))._replace(memory=0, wake=WAKE_UNKNOWN)
        row = JobRow(
            number,
            options.owner,
            options.name,
            options.key,
            self._clock.wall(),
            status=status,
            orphan_timeout=options.orphan_timeout,
        )
        record = self._table.add(row)
        # A loaded job's open calls must be stored with its first row: a replay reports none.
        if calls := job.world.calls.take_changes():
            self._buffer.delta(record).add_calls(calls)
        self._driver.admit(record, job)
        self.accepted += 1
        return record
