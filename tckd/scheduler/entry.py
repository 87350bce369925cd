"""The scheduler's record of one job: where it is, its turn, and what there is to report of it.

The entry can answer for a job that is on another thread or on a cluster, without touching it.
"""

from typing import Final, final

from mypy_extensions import i64

from tckd.k.meter import UNBOUNDED
from tckd.scheduler.job.job import Job
from tckd.scheduler.journal import JournalEntry
from tckd.scheduler.lifecycle import Phase, Place, move
from tckd.scheduler.messages import (
    Command,
    MovedOut,
    Pause,
    Progress,
    Reply,
    Report,
    Resume,
    Save,
    Saved,
    Status,
    Step,
)
from tckd.scheduler.runner import Runner
from tckd.scheduler.world.calls import CallChange
from tckd.scheduler.world.events import Event


@final
class Turn:
    """What is left of a job's present turn, or of its next if it is waiting for one."""

    def __init__(self) -> None:
        self.ticks: i64 = 0
        # The units of work left in the turn. Below zero, it is a debt that later turns pay off.
        self.units: i64 = 0
        # The run queue's count of turns when this one was granted, or -1 before the first.
        self.granted_at: i64 = -1

    def is_over(self) -> bool:
        return self.ticks <= 0 or self.units <= 0

    def grant(self, ticks: i64, units: i64, turns: i64) -> None:
        """A debt is carried into the new turn, but unused units are not."""
        self.ticks = ticks
        self.units = min(self.units, 0) + units
        self.granted_at = turns

    def grant_ticks(self, ticks: i64) -> None:
        self.ticks = ticks

    def use(self, ticks: i64, units: i64) -> None:
        self.ticks -= ticks
        self.units = max(self.units - units, -UNBOUNDED)

    def forgive(self, units: i64) -> None:
        self.units += units


@final
class JobEntry:
    def __init__(self, number: int, user: str, runner: Runner) -> None:
        self.number: Final = number
        self.user: Final = user
        self.runner = runner
        self.place = Place.LOCAL
        self.turn: Final = Turn()
        # A throttled job gets no ticks, but still takes commands.
        self.throttled = False

        # The job's figures, as they were when it last ran: the bytes that its last census found,
        # those that it has allocated since, and its instructions.
        self.memory: i64 = runner.memory()
        self.uncounted: i64 = runner.job.world.meter.allocated
        self.instructions: i64 = runner.status().instructions
        # The units of work that it has done since it was admitted, a replay's included.
        self.units_run: i64 = 0
        self._next_seq: i64 = runner.next_seq
        self._status_key = runner.status_key()

        # While the job is not LOCAL: its status, the commands that it had when it left, and those
        # that wait for its return. While it is REMOTE, also its latest snapshot.
        self._status: Status | None = None
        self._commands_taken: list[Command] = []
        self._commands_deferred: list[Command] = []
        self._snapshot = b""
        # Pauses and resumes that were answered before the runner came to them, in order.
        self._answered_early: list[Command] = []

        # The contents of its next report.
        self._events: list[Event] = []
        self._journal: list[JournalEntry] = []
        self._replies: list[Reply] = []
        self._calls: list[CallChange] = []
        self._defect: Exception | None = None

    def has_work(self) -> bool:
        return self.place is Place.LOCAL and self.runner.has_work(self.throttled)

    def can_serve_commands(self) -> bool:
        """Whether it has commands that need no ticks to be run first."""
        runner = self.runner
        ready = runner.phase is not Phase.REPLAYING and runner.phase is not Phase.STARTING
        return runner.has_commands() and ready and runner.job.is_interruptible()

    def status(self) -> Status:
        status = self.runner.status() if self._status is None else self._status
        if not self._answered_early or self.place is Place.RETIRED or self.runner.job.outcome:
            return status
        if isinstance(self._answered_early[-1], Pause):
            return status._replace(state="paused", paused_by=status.paused_by or "client")
        return status._replace(state="running", paused_by=None)

    def machines(self) -> int:
        if self._status is None and self.runner.phase is not Phase.REPLAYING:
            return len(self.runner.job.world.machines)
        return self.status().machines

    def throttle(self, throttled: bool) -> None:
        self.throttled = throttled

    def give(self, command: Command) -> bool:
        """Pass a command on, or keep it until the job is back. Says whether it is answered now."""
        if self.place is Place.LOCAL:
            self.runner.give(command)
            return False
        # A save that follows another command must see that command's effect.
        if self.place is Place.REMOTE and isinstance(command, Save) and not self._commands_deferred:
            saved = Saved(self._snapshot, self.runner.job.journal_length)
            self._replies.append(Reply(command, saved, None))
            return True
        self._commands_deferred.append(command)
        return False

    def answer_pauses_early(self) -> bool:
        """Answer the pauses and resumes that wait for long work, and say whether there were any.

        The runner still carries them out in order, when the job has finished its tick.
        """
        answered = len(self._answered_early)
        for command in self._commands_taken + self._commands_deferred:
            if isinstance(command, Step):
                break
            if isinstance(command, (Pause, Resume)) and command not in self._answered_early:
                self._answered_early.append(command)
                self._replies.append(Reply(command, None, None))
        return len(self._answered_early) > answered

    def has_commands_waiting(self) -> bool:
        """Whether any command waits for the job to come back."""
        return bool(self._commands_taken) or bool(self._commands_deferred)

    def collect(self) -> bool:
        """Take from the runner what it has just done, and say whether any is worth a report."""
        runner = self.runner
        self.memory = runner.memory()
        self.units_run += runner.job.usage.spent
        self.uncounted = runner.job.world.meter.allocated
        self.instructions = max(self.instructions, runner.job.clock.instructions)
        # Clients have already seen the states that a replay passes through, so do not report them.
        status_key = self._status_key if runner.phase is Phase.REPLAYING else runner.status_key()
        changed = status_key != self._status_key
        self._status_key = status_key
        if not runner.has_output():
            return changed
        events = runner.take_events()
        journal = runner.take_journal()
        replies = runner.take_replies()
        calls = runner.take_call_changes()
        self._events += events
        self._calls += calls
        self._journal += journal
        for reply in replies:
            self._add_reply(reply)
        self._next_seq = runner.next_seq
        if runner.phase is Phase.MOVED_OUT:
            moved = replies[-1].result
            assert isinstance(moved, MovedOut)
            self._leave(Place.REMOTE)
            self._snapshot = moved.snapshot
        return changed or bool(events) or bool(journal) or bool(replies) or bool(calls)

    def take_report(self) -> Report:
        report = Report(
            self.number,
            self._events,
            self._journal,
            self._replies,
            self._calls,
            self.status(),
            self._defect,
        )
        self._events = []
        self._journal = []
        self._replies = []
        self._calls = []
        return report

    def leave_for_thread(self) -> None:
        self._leave(Place.ON_THREAD)

    def return_from_thread(self) -> list[Command]:
        """Mark the job as local again, and return the commands that came while it was away."""
        return self._come_back()

    def accept_progress(self, progress: Progress) -> bool:
        """Take in what the job did on a cluster, and say whether any of it is worth a report."""
        before, status = self.status(), progress.status
        self._events += progress.events
        self._calls += progress.calls
        self._next_seq += len(progress.events)
        self._status = status
        self._snapshot = progress.snapshot or b""
        self.memory = status.memory
        self.units_run += status.instructions - self.instructions
        self.instructions = status.instructions
        changed = status.state != before.state or status.reading != before.reading
        return changed or len(progress.events) > 0 or len(progress.calls) > 0

    def return_from_cluster(self, job: Job) -> list[Command]:
        """Go on with `job`, restored from the latest snapshot. Returns the commands that waited."""
        job.memory.assume(self.memory)
        self.runner = Runner(job, job.paused_when_saved, None)
        self._status_key = self.runner.status_key()
        self._snapshot = b""
        return self._come_back()

    def end(self, outcome: str, error: dict[str, object] | None, defect: Exception | None) -> None:
        """Write the last events of a job that is ended from outside, and which may be elsewhere."""
        status = self.status()
        if error is not None:
            self._add_event(status.ticks, "error", error)
        self._add_event(status.ticks, "end", outcome)
        self._defect = defect
        self._retire(
            Status(
                outcome, None, False, status.ticks, status.instructions, 0, 0, error or status.error
            )
        )

    def retire(self) -> None:
        """The job has ended by itself, or is evicted."""
        self._retire(self.status())

    def _retire(self, status: Status) -> None:
        """Answer the job's pending commands: a `Step` succeeds, and all others are refused."""
        taken = self.runner.unanswered() if self.place is Place.LOCAL else self._commands_taken
        refusal: dict[str, object] = {"code": "wrong_state", "message": "the job has ended"}
        for command in taken + self._commands_deferred:
            is_step = isinstance(command, Step)
            self._add_reply(Reply(command, None, None if is_step else refusal))
        self.place = move(self.place, Place.RETIRED)
        self._status = status

    def _leave(self, place: Place) -> None:
        self.place = move(self.place, place)
        self._status = self.runner.status()
        self._commands_taken = self.runner.unanswered()

    def _come_back(self) -> list[Command]:
        self.place = move(self.place, Place.LOCAL)
        deferred = self._commands_deferred
        self._status = None
        self._commands_taken = []
        self._commands_deferred = []
        return deferred

    def _add_reply(self, reply: Reply) -> None:
        if self._answered_early and reply.command is self._answered_early[0]:
            del self._answered_early[0]
        else:
            self._replies.append(reply)

    def _add_event(self, tick: int, kind: str, data: object) -> None:
        self._events.append((int(self._next_seq), tick, 0, kind, data))
        self._next_seq += 1
