"""The order in which jobs take their turns, and the turns that jobs take on credit."""

from typing import Final, final

from mypy_extensions import i64

from tckd.k.meter import Meter
from tckd.limits import Limits
from tckd.machine.step import step
from tckd.machine.triple import Machine
from tckd.scheduler.seat import Seat

# Leads a job that has no credit, and the gap that one has left.
_NOBODY: Final = Machine(0, 0, Meter(Limits()))
# Gaps are closed once they are this share of the round.
_GAP_RATIO: Final = 16


@final
class Rota:
    def __init__(self) -> None:
        # The jobs of this round, with the next at `_cursor`; those that drop out leave None.
        self._seats: list[Seat | None] = []
        # Each job's first machine. With thousands of jobs a turn costs what it reads from memory,
        # so a turn on credit reads nothing of its job but the machines.
        self._leaders: list[Machine] = []
        self._cursor: i64 = 0
        self.count: i64 = 0

    def join(self, seat: Seat) -> None:
        if not seat.queued:
            seat.queued = True
            self.count += 1
            self._seats.append(seat)
            self._leaders.append(_NOBODY)

    def cruise(self, units: i64) -> i64:
        """Give ticks by shortcuts, until a job needs more or the round or the units run out.

        Returns the units that remain.
        """
        leaders = self._leaders
        end: i64 = len(leaders)
        cursor = self._cursor
        while cursor < end and units > 0:
            machine = leaders[cursor]
            if not machine.credit:
                break
            machine.credit -= 1
            while True:
                if not step(machine):
                    seat = self.current()
                    assert seat is not None
                    seat.clock.break_off(machine)
                    return units
                units -= 1
                successor = machine.successor
                if successor is None:
                    break
                machine = successor
            units -= 1
            cursor += 1
            self._cursor = cursor
        return units

    def is_over(self) -> bool:
        return self._cursor == len(self._seats)

    def current(self) -> Seat | None:
        return self._seats[self._cursor]

    def end_turn(self) -> None:
        """Go on from a job that has been attended to. Unless it wants another turn, it leaves."""
        seat = self.current()
        leader: Machine | None = None
        if seat is not None:
            if not seat.wants_turn():
                seat.queued = False
                self.count -= 1
                self._seats[self._cursor] = None
            elif seat.clock.granted:
                leader = seat.clock.first
        self._leaders[self._cursor] = _NOBODY if leader is None else leader
        self._cursor += 1

    def begin_round(self) -> None:
        self._cursor = 0
        if (len(self._seats) - self.count) * _GAP_RATIO > self.count:
            kept = [index for index, seat in enumerate(self._seats) if seat is not None]
            self._seats = [self._seats[index] for index in kept]
            self._leaders = [self._leaders[index] for index in kept]

    def seats(self) -> list[Seat]:
        return [seat for seat in self._seats if seat is not None]
