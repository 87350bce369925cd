"""A job's clock: on each tick, every runnable machine executes one instruction, in order."""

from typing import final

from mypy_extensions import i16, i64

from tckd.machine.step import step
from tckd.machine.triple import Machine


@final
class Clock:
    """The runnable machines, linked in order, and how far the present tick has got.

    A tick takes as many machines as were runnable when it began, so one that is appended
    meanwhile starts on the next.
    """

    def __init__(self) -> None:
        self.first: Machine | None = None
        self.runnable: i64 = 0
        self.ticks: i64 = 0
        self.instructions: i64 = 0
        # Ticks that have been granted, and not yet counted.
        self.granted: i64 = 0
        # The machines yet to take their turn in this tick, and the last that has taken it.
        self.left: i64 = 0
        self.previous: Machine | None = None
        self.last: Machine | None = None

    def grant(self, ticks: i64) -> None:
        """Between ticks, allow so many more that count only on the first machine's `credit`.

        Until `revoke`, nothing else may run the job, and `catch_up` must precede any look at it.
        """
        assert self.first is not None
        self.first.credit = i16(ticks)
        self.granted = ticks

    def catch_up(self) -> None:
        """Count the ticks that have been begun on credit, as if each were whole."""
        if self.granted and self.first is not None:
            taken = self.granted - i64(self.first.credit)
            self.granted -= taken
            self.ticks += taken
            self.instructions += taken * self.runnable

    def revoke(self) -> None:
        if self.granted:
            self.catch_up()
            self.grant(0)

    def break_off(self, stuck: Machine) -> None:
        """The last tick on credit got only as far as this machine."""
        self.revoke()
        self.left = self.runnable
        while self.current() is not stuck:
            self.previous = self.current()
            self.left -= 1
        self.instructions -= self.left

    def spin(self, budget: i64, until: i64) -> Machine | None:
        """Run by shortcuts, for at most `budget` instructions and to the end of tick `until`.

        Returns the machine whose turn it is if the step did not see that turn through.
        The turn has then not been counted.
        """
        left = self.left
        previous = self.previous
        remaining = budget
        stuck: Machine | None = None
        while remaining:
            if not left:
                if self.ticks >= until:
                    break
                self.ticks += 1
                left = self.runnable
                previous = None
            machine = self.first if previous is None else previous.successor
            assert machine is not None
            if not step(machine):
                stuck = machine
                break
            previous = machine
            left -= 1
            remaining -= 1
        self.instructions += budget - remaining
        self.left = left
        self.previous = previous if left else None
        return stuck

    def begin_turn(self) -> Machine:
        """The machine whose turn it is, beginning a tick if need be."""
        if not self.left:
            self.ticks += 1
            self.left = self.runnable
        return self.current()

    def current(self) -> Machine:
        previous = self.previous
        machine = self.first if previous is None else previous.successor
        assert machine is not None
        return machine

    def end_turn(self, machine: Machine, stays: bool) -> None:
        """Count the current machine's instruction. Unless it stays, it leaves the order."""
        self.instructions += 1
        self.left -= 1
        previous = self.previous
        if stays:
            previous = machine
        else:
            if previous is None:
                self.first = machine.successor
            else:
                previous.successor = machine.successor
            if machine is self.last:
                self.last = previous
            machine.successor = None
            self.runnable -= 1
        self.previous = previous if self.left else None

    def append(self, machine: Machine) -> None:
        last = self.last
        if last is None:
            self.first = machine
        else:
            last.successor = machine
        self.last = machine
        self.runnable += 1

    def clear(self) -> None:
        self.first = None
        self.last = None
        self.previous = None
        self.runnable = 0
        self.left = 0
