"""The scheduler's own record of a job, which stays readable while the job is away on a thread."""

from collections.abc import Callable
from typing import Final, final

from mypy_extensions import i64

from tckd.k.meter import TooLongError
from tckd.scheduler.job import Job
from tckd.scheduler.messages import Command, Entry, Progress, Replay, Reply, Report, Status, Step
from tckd.scheduler.pilot import Pilot
from tckd.scheduler.world import Event


class _CancelledError(Exception):
    """The job was killed while it was away."""


@final
class Seat:
    def __init__(self, number: int, job: Job, replay: Replay | None) -> None:
        self.clock: Final = job.clock
        self.number: Final = number
        self.job: Final = job
        self.pilot: Final = Pilot(job, replay)
        # Units spent beyond the quantum, and not yet paid off.
        self.debt: i64 = 0
        self.queued = False
        self.held = False
        # After so many instructions the job is next offered a twin.
        self.next_offer: i64 = 0
        # The deadline that the scheduler has on its heap for this job.
        self.deadline: int | None = None
        # The job's share of the scheduler's totals.
        self.memory: i64 = 0
        self.instructions: i64 = job.clock.instructions if replay is None else replay.instructions
        # While the job is away, the errand; and the commands that wait for it to come back.
        self.errand: Errand | None = None
        self.waiting: list[Command] = []

        # News for the next report. A replay makes events again; `_seq` keeps them out.
        self._events: list[Event] = []
        self._journal: list[Entry] = []
        self._replies: list[Reply] = []
        self._seq: i64 = job.seq if replay is None else replay.seq
        self._least_ticks: i64 = 0 if replay is None else replay.ticks
        self.defect: Exception | None = None
        # The status while the job cannot be asked: when it is away or lent, or has ended.
        self.frozen: Status | None = None
        self.ended = False
        self._reported = self._signature()

    def wants_turn(self) -> bool:
        return not self.ended and self.errand is None and self.pilot.wants_turn(self.held)

    def status(self) -> Status:
        if self.frozen is not None:
            return self.frozen
        job = self.job
        job.clock.catch_up()
        return Status(
            self._state(),
            None if job.outcome else job.paused_by,
            not job.outcome and bool(job.input.readers),
            max(job.clock.ticks, self._least_ticks),
            max(job.clock.instructions, self.instructions),
            0 if job.outcome else len(job.machines),
            0 if job.outcome else job.memory.held,
            job.error,
        )

    def harvest(self) -> bool:
        """Take the news from the job, and say whether there was any."""
        job = self.job
        pilot = self.pilot
        news = False
        if job.events:
            known = self._seq - job.events[0][0]
            # A replay that ends the job has gone astray, and the scheduler will say so instead.
            if known < len(job.events) and not (job.outcome and pilot.replaying):
                self._events += job.events[known:] if known else job.events
                self._seq = job.seq
                news = True
            job.events.clear()
        if pilot.journal or pilot.replies:
            self._journal += pilot.journal
            self._replies += pilot.replies
            pilot.journal = []
            pilot.replies = []
            news = True
        signature = self._signature()
        if signature != self._reported:
            self._reported = signature
            news = True
        return news

    def machines(self) -> int:
        return len(self.job.machines) if self.frozen is None else self.frozen.machines

    def advance(self, progress: Progress) -> bool:
        """Take in what the job did while it was lent, and say whether any of it is news."""
        before, status = self.status(), progress.status
        self._events += progress.events
        self._seq += len(progress.events)
        self.frozen = status
        self.instructions = status.instructions
        self.job.memory.held = status.memory
        if progress.snapshot is not None:
            self.pilot.lent = progress.snapshot
        changed = status.state != before.state or status.reading != before.reading
        return changed or len(progress.events) > 0

    def close(self, outcome: str, error: dict[str, object] | None) -> None:
        """End the job from outside. This does not touch the job, which may be away."""
        status = self.status()
        if error is not None:
            self._add(status.ticks, "error", error)
        self._add(status.ticks, "end", outcome)
        self.frozen = Status(
            outcome, None, False, status.ticks, status.instructions, 0, 0, error or status.error
        )

    def refuse_commands(self) -> None:
        """Once the job has ended, a step is over and nothing else can be done."""
        unanswered = self.pilot.unanswered() if self.errand is None else self.errand.unanswered
        refusal: dict[str, object] = {"code": "wrong_state", "message": "the job has ended"}
        for command in unanswered + self.waiting:
            self._replies.append(
                Reply(command, None, None if isinstance(command, Step) else refusal)
            )

    def report(self) -> Report:
        report = Report(
            self.number, self._events, self._journal, self._replies, self.status(), self.defect
        )
        self._events = []
        self._journal = []
        self._replies = []
        return report

    def _add(self, tick: int, kind: str, data: object) -> None:
        self._events.append((int(self._seq), tick, 0, kind, data))
        self._seq += 1

    def _state(self) -> str:
        job = self.job
        if job.outcome:
            return job.outcome
        if job.paused_by is not None:
            return "paused"
        return "running" if job.can_run() or self.pilot.replaying else "waiting"

    def _signature(self) -> i64:
        """Changes whenever the state does, or who paused the job, or whether it is reading."""
        job = self.job
        running = job.can_run() or self.pilot.replaying
        pause = 0 if job.paused_by is None else 1 if job.paused_by == "stop" else 2
        return pause * 4 + (2 if running else 0) + (1 if job.input.readers else 0)


@final
class Errand:
    """Work of one job's that is too long for the event loop's thread.

    Call `run` on another thread, and then give the errand to `Scheduler.finish`.
    """

    def __init__(self, seat: Seat, now: int, disposal: bool) -> None:
        self.seat = seat
        self.disposal = disposal
        self.unanswered = seat.pilot.unanswered()
        self.defect: Exception | None = None
        self._now = now
        self._held = seat.held
        self._breathe: Callable[[int], None] | None = None

    def run(self, breathe: Callable[[int], None]) -> None:
        """`breathe` is as for `Meter.linger`. If it raises `TooLongError`, run the errand again.

        It must not raise that when it is called with 0 units, as the work is then past undoing.
        """
        job = self.seat.job
        self._breathe = breathe
        job.breathe = self._check
        try:
            if self.disposal:
                job.dispose()
            else:
                job.spent = job.effort = 0
                self.seat.pilot.turn(self._now, 1, 1, self._held)
        except TooLongError:
            raise
        except _CancelledError:
            pass
        except Exception as error:
            self.defect = error.with_traceback(None)
        finally:
            job.breathe = self._breathe = None
            job.meter.hurry()

    def _check(self, units: int) -> None:
        if self.seat.ended and not self.disposal:
            raise _CancelledError
        assert self._breathe is not None
        self._breathe(units)
