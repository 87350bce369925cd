"""The scheduler: goes round the runnable jobs, and gives each one tick within its quantum."""

from heapq import heapify, heappop, heappush
from typing import Final, final

from mypy_extensions import i64

from tckd.k.meter import INLINE_UNITS, UNBOUNDED, TooLongError
from tckd.limits import MIB, Limits, show_size
from tckd.scheduler.commons import Commons
from tckd.scheduler.job import Job
from tckd.scheduler.memory import LEAST_GROWTH
from tckd.scheduler.messages import Command, Progress, Replay, Report, Status
from tckd.scheduler.rota import Rota
from tckd.scheduler.seat import Errand, Seat

# A job runs by shortcuts alone for so many instructions before its limits are checked: for more
# than the least only if it has room for all that they could allocate.
_LEAST_CREDIT: Final = 512
_MOST_CREDIT: Final = 4096
_SHORTCUT_BYTES: Final = 256
# The time, in units, of giving a job a turn with all its checks.
_TURN_EFFORT: Final = 15
# Freeing more than this is long work.
_FREED_INLINE: Final = MIB
# With more jobs than this in a round, their code no longer fits in the processor's cache.
CROWD: Final = 256


@final
class Scheduler:
    """Every method is for one thread, and none blocks. Jobs are known by the caller's numbers.

    A job is live from `admit` until it ends, which `take_reports` then tells. Methods that take a
    job's number raise `KeyError` if it is not live; ask `is_live`.
    """

    def __init__(self, limits: Limits) -> None:
        self._quantum: i64 = min(limits.quantum, UNBOUNDED)
        self._total_memory: i64 = min(limits.total_memory, UNBOUNDED)
        self._seats: dict[int, Seat] = {}
        self._rota = Rota()
        self._commons = Commons()
        # How many jobs have only paid off debt in this round.
        self._debtors: i64 = 0
        self._deadlines: list[tuple[int, int]] = []
        self._news: dict[int, Seat] = {}
        self._errands: list[Errand] = []
        self._now = 0
        # Bytes that live jobs hold, and instructions that all jobs have executed.
        self.memory: i64 = 0
        self.instructions: i64 = 0

    @property
    def busy(self) -> bool:
        """Whether `run` has anything to do before the next deadline."""
        return self._rota.count > 0

    def next_deadline(self) -> int | None:
        """The Unix millisecond, perhaps past, at which `run` should be called at the latest."""
        while self._deadlines and self._sleeper(self._deadlines[0]) is None:
            heappop(self._deadlines)
        return self._deadlines[0][0] if self._deadlines else None

    def admit(
        self, number: int, job: Job, paused_by: str | None = None, replay: Replay | None = None
    ) -> None:
        """`paused_by` is None, "client" or "stop". A loaded job has its own to offer."""
        job.paused_by = paused_by
        seat = self._seats[number] = Seat(number, job, replay)
        self._enqueue(seat)

    def is_live(self, number: int) -> bool:
        return number in self._seats

    def status(self, number: int) -> Status:
        return self._seats[number].status()

    def machines(self) -> int:
        return sum([seat.machines() for seat in self._seats.values()])

    def command(self, number: int, command: Command) -> None:
        seat = self._seats[number]
        if seat.errand is None:
            seat.pilot.commands.append(command)
            self._enqueue(seat)
        else:
            seat.waiting.append(command)

    def hold(self, number: int, held: bool) -> None:
        """A job that is held gets no ticks, but still takes commands. Its state is unchanged."""
        seat = self._seats[number]
        seat.held = held
        self._enqueue(seat)

    def kill(self, number: int) -> None:
        self._close(self._seats[number], "killed", None)

    def is_lent(self, number: int) -> bool:
        """Whether the job is live, has obeyed `Lend`, and has not been taken back."""
        return number in self._seats and self._seats[number].pilot.is_lent()

    def advance(self, number: int, progress: Progress) -> None:
        """Accept what a lent job did elsewhere. Whatever is not accepted never happened."""
        seat = self._seats[number]
        self.instructions += progress.status.instructions - seat.instructions
        if seat.advance(progress):
            self._news[number] = seat
        if progress.snapshot is None:
            self._retire(seat)
        else:
            self._share_memory(seat)

    def take_back(self, number: int, job: Job | Exception) -> None:
        """End a loan with the job restored from its latest snapshot, or with why it cannot be.

        The job's reports must all have been taken.
        """
        old = self._seats[number]
        if isinstance(job, Exception):
            self._settle(old, job)
            return
        seat = self._seats[number] = Seat(number, job, None)
        seat.held = old.held
        seat.memory = job.memory.held = old.memory
        seat.pilot.commands.extend(old.pilot.commands)
        self._enqueue(seat)
        old.ended = True
        self._commons.release(number)
        self._dispose(old)

    def take_reports(self) -> list[Report]:
        reports = [seat.report() for seat in self._news.values()]
        self._news.clear()
        return reports

    def take_errands(self) -> list[Errand]:
        errands = self._errands
        self._errands = []
        return errands

    def finish(self, errand: Errand) -> None:
        seat = errand.seat
        seat.errand = None
        if errand.disposal:
            return
        if seat.ended:
            self._dispose(seat)
            return
        seat.frozen = None
        seat.pilot.commands.extend(seat.waiting)
        seat.waiting = []
        seat.debt += seat.job.spent
        self._settle(seat, errand.defect)
        if not seat.ended:
            self._enqueue(seat)

    def run(self, now: int, units: int) -> None:
        """Go on with the rounds for about so many units, of ten nanoseconds. `now` is Unix ms."""
        self._now = now
        self._ring_alarms()
        remaining: i64 = units
        while remaining > 0 and self._rota.count:
            try:
                remaining = self._go_round(remaining)
            except Exception as defect:
                # A forged snapshot may hold a machine that no program could have made.
                seat = self._rota.current()
                assert seat is not None
                self._settle(seat, defect.with_traceback(None))

    def _go_round(self, remaining: i64) -> i64:
        """Go on to the end of this round, or of the units; return the units that remain."""
        rota = self._rota
        while remaining > 0 and not rota.is_over():
            alone = rota.count == 1
            if not alone:
                remaining = rota.cruise(remaining)
                if remaining <= 0 or rota.is_over():
                    break
            seat = rota.current()
            if seat is not None:
                remaining -= self._attend(seat, alone)
            rota.end_turn()
        if rota.is_over():
            rota.begin_round()
            self._skip_idle_rounds()
        return remaining

    def _skip_idle_rounds(self) -> None:
        """Pass over the rounds in which every job would only pay off debt."""
        if self._debtors and self._debtors >= self._rota.count:
            debtors = self._rota.seats()
            rounds = min([seat.debt for seat in debtors], default=0) // self._quantum
            for seat in debtors:
                seat.debt -= rounds * self._quantum
        self._debtors = 0

    def _attend(self, seat: Seat, alone: bool) -> i64:
        """Give a job its turn, with every check; return the effort. Alone, it has many rounds."""
        if seat.ended or seat.errand is not None:
            return 1
        job = seat.job
        pilot = seat.pilot
        job.clock.revoke()
        units = self._quantum - seat.debt
        if units <= 0:
            if not pilot.commands:
                seat.debt -= self._quantum
                self._debtors += 1
                return 2
            units = 0
        if alone and not seat.debt:
            units = max(units, _LEAST_CREDIT)
        job.spent = job.effort = 0
        try:
            pilot.turn(self._now, min(units, INLINE_UNITS), UNBOUNDED if alone else 1, seat.held)
        except TooLongError:
            self._settle(seat, None)
            if not seat.ended:
                seat.frozen = seat.status()
                self._send_away(seat, False)
            return job.effort + INLINE_UNITS // 2
        seat.debt = max(0, seat.debt + job.spent - max(units, self._quantum))
        self._settle(seat, None)
        if self._rota.count > CROWD and job.clock.granted and seat.instructions >= seat.next_offer:
            seat.next_offer = 2 * seat.instructions + _LEAST_CREDIT
            job.effort += self._commons.offer(seat.number, job)
        return job.effort + _TURN_EFFORT

    def _settle(self, seat: Seat, defect: Exception | None) -> None:
        """Take in what the job has done, and work out what it may do unattended."""
        job = seat.job
        clock = job.clock
        clock.revoke()
        if seat.harvest():
            self._news[seat.number] = seat
        if clock.instructions > seat.instructions:
            self.instructions += clock.instructions - seat.instructions
            seat.instructions = clock.instructions
        if job.outcome and not seat.pilot.replaying:
            seat.frozen = seat.status()
            self._retire(seat)
        elif defect is not None or job.outcome:
            seat.defect = defect
            message = "the job is damaged, or has met a fault in tckd, and cannot go on"
            self._close(seat, "failed", {"code": "domain", "message": message})
        else:
            self._watch_deadline(seat)
            unhindered = seat.pilot.is_cruising() and not seat.held and not seat.debt
            if unhindered and 0 < clock.runnable <= self._quantum:
                clock.grant(_credit(job) // clock.runnable)
            if seat.memory != job.memory.held:
                self._share_memory(seat)

    def _share_memory(self, seat: Seat) -> None:
        """When all jobs hold too much, the one that holds most is ended, not the one that asks."""
        self.memory += seat.job.memory.held - seat.memory
        seat.memory = seat.job.memory.held
        free = self._total_memory - self.memory
        seat.job.memory.growth = max(LEAST_GROWTH, free // (2 * len(self._seats)))
        while self.memory > self._total_memory:
            largest = max(self._seats.values(), key=_memory_of)
            message = (
                f"all jobs together went past the total memory limit of"
                f" {show_size(self._total_memory)}, and this one held the most"
            )
            self._close(largest, "failed", {"code": "limit", "message": message})

    def _close(self, seat: Seat, outcome: str, error: dict[str, object] | None) -> None:
        seat.close(outcome, error)
        self._retire(seat)

    def _retire(self, seat: Seat) -> None:
        seat.ended = True
        seat.clock.revoke()
        self.instructions += seat.status().instructions - seat.instructions
        seat.refuse_commands()
        del self._seats[seat.number]
        self._commons.release(seat.number)
        self._news[seat.number] = seat
        self.memory -= seat.memory
        if seat.errand is None:
            self._dispose(seat)

    def _dispose(self, seat: Seat) -> None:
        job = seat.job
        if job.memory.held + job.meter.allocated > _FREED_INLINE:
            self._send_away(seat, True)
        else:
            job.dispose()

    def _send_away(self, seat: Seat, disposal: bool) -> None:
        seat.clock.revoke()
        seat.errand = Errand(seat, self._now, disposal)
        self._errands.append(seat.errand)

    def _enqueue(self, seat: Seat) -> None:
        """See that the job is attended to in its next turn."""
        if seat.errand is None:
            seat.clock.revoke()
            self._rota.join(seat)

    def _watch_deadline(self, seat: Seat) -> None:
        pilot = seat.pilot
        deadline = None if pilot.replaying or pilot.alarm else seat.job.sleepers.next_deadline()
        if deadline != seat.deadline:
            seat.deadline = deadline
            if deadline is not None:
                heappush(self._deadlines, (deadline, seat.number))
            if len(self._deadlines) > 2 * len(self._seats) + 64:
                self._deadlines = list({each for each in self._deadlines if self._sleeper(each)})
                heapify(self._deadlines)

    def _sleeper(self, deadline: tuple[int, int]) -> Seat | None:
        """The job that still has this deadline, if any."""
        seat = self._seats.get(deadline[1])
        return seat if seat is not None and seat.deadline == deadline[0] else None

    def _ring_alarms(self) -> None:
        while self._deadlines and self._deadlines[0][0] <= self._now:
            seat = self._sleeper(heappop(self._deadlines))
            if seat is not None:
                seat.deadline = None
                # A job that is away has its deadline looked at again when it comes back.
                if seat.errand is None:
                    seat.pilot.alarm = True
                    self._enqueue(seat)


def _credit(job: Job) -> i64:
    roomy = min(job.memory.headroom(job) // _SHORTCUT_BYTES, _MOST_CREDIT)
    return min(max(roomy, _LEAST_CREDIT), job.instruction_limit - job.clock.instructions)


def _memory_of(seat: Seat) -> int:
    return seat.memory
