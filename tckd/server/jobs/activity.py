"""Which jobs have been active lately.

The tasks that take checkpoints, evict jobs and choose jobs for the cluster care only about those.
Each has a log that the driver writes to, so none has to look through all the parked jobs.
A new job is logged at its first commit, so they never hear of the many that have ended by then.
"""

from tckd.server.jobs.record import Record
from tckd.server.runtime.notifier import Notifier


class Activity:
    """What is known of one job's activity since the log was last read."""

    __slots__ = ("commanded", "instructions_before", "remote_seconds", "thread_seconds")

    def __init__(self, instructions_before: int) -> None:
        # The count in the job's row when this activity began.
        self.instructions_before = instructions_before
        # Processor time on worker threads, and on the cluster. Time on the event loop is not
        # measured for each job: see `Driver.busy_seconds`.
        self.thread_seconds = 0.0
        self.remote_seconds = 0.0
        # Whether a client has given the job a command.
        self.commanded = False

    def add(self, thread_seconds: float, remote_seconds: float, commanded: bool) -> None:
        self.thread_seconds += thread_seconds
        self.remote_seconds += remote_seconds
        self.commanded |= commanded


class ActivityLog:
    """The jobs that have started, changed state or ended since the reader's last `take`."""

    def __init__(self) -> None:
        self._jobs: dict[Record, Activity] = {}
        self._added = Notifier()

    def __contains__(self, record: Record) -> bool:
        return record in self._jobs

    def add(
        self, record: Record, thread_seconds: float, remote_seconds: float, commanded: bool
    ) -> None:
        activity = self._jobs.get(record)
        if activity is None:
            activity = self._jobs[record] = Activity(record.draft.status.instructions)
        activity.add(thread_seconds, remote_seconds, commanded)
        self._added.notify()

    def take(self) -> dict[Record, Activity]:
        taken, self._jobs = self._jobs, {}
        return taken

    async def wait(self) -> None:
        """Return once the log is not empty."""
        while not self._jobs:
            await self._added.wait()
