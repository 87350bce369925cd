"""A job's clock: on each tick, every runnable machine executes one instruction, in order."""

from typing import final

from mypy_extensions import i64

from tckd.machine.state.triple import KILLED, Machine
from tckd.machine.step import step, step_alone


@final
class Clock:
    """The runnable machines, as a linked list, and how far along it the present tick has got.

    A tick takes as many machines as were runnable when it began, so one that is appended
    meanwhile starts on the next.

    The list is linked one way, so a machine that is killed cannot leave it at once. It leaves when
    it would be the current one, or in one pass when the tick ends, which costs less than the tick
    did. So the current machine is never a killed one, and between ticks the list has none.
    """

    def __init__(self) -> None:
        self.first: Machine | None = None
        self.last: Machine | None = None
        # The length of the list, and how many machines in it have been killed.
        self.runnable: i64 = 0
        self.killed: i64 = 0
        # The ticks begun, and the instructions that machines and scripts have executed.
        self.ticks: i64 = 0
        self.instructions: i64 = 0
        # How many machines have yet to execute in this tick. It is 0 between ticks.
        self.left: i64 = 0
        # The machine before the current one in the list, or None if that is the first.
        self.previous: Machine | None = None

    def completed_ticks(self) -> i64:
        return self.ticks - 1 if self.left else self.ticks

    def run(self, budget: i64, until: i64) -> Machine | None:
        """Execute at most `budget` instructions, up to the end of tick `until`.

        It stops early at a machine that has just finished, or whose instruction has no shortcut,
        and returns it. That is then the current machine, and its instruction is not yet counted.
        """
        if self.killed:
            until = self.ticks
        elif self.runnable == 1 and budget > 0:
            return self._run_alone(budget, until)
        return self._run_in_turn(budget, until)

    def _run_in_turn(self, budget: i64, until: i64) -> Machine | None:
        """The daemon's innermost loop."""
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
        if self.killed:
            self._skip_killed()
            if stuck is not None and stuck.waiting == KILLED:
                return None
        return stuck

    def _run_alone(self, budget: i64, until: i64) -> Machine | None:
        """As `run`, for a list of one machine. Each of its instructions is a tick."""
        machine = self.first
        assert machine is not None
        self.ticks -= self.left
        budget = min(budget, max(until - self.ticks, self.left))
        done = step_alone(machine, budget)
        self.instructions += done
        self.left = i64(done < budget)
        self.ticks += done + self.left
        return machine if self.left else None

    def next_machine(self) -> Machine:
        """The current machine, after beginning a new tick if the last is complete."""
        if not self.left:
            self.ticks += 1
            self.left = self.runnable
        return self.current()

    def current(self) -> Machine:
        previous = self.previous
        machine = self.first if previous is None else previous.successor
        assert machine is not None
        return machine

    def pass_on(self, machine: Machine, stays: bool) -> None:
        """Count the current machine's instruction, and go on to the next machine.

        Unless the current one `stays`, it leaves the list.
        """
        self.instructions += 1
        self.left -= 1
        if stays:
            self.previous = machine
        else:
            self._unlink(self.previous, machine)
        if not self.left:
            self.previous = None
        if self.killed:
            self._skip_killed()

    def note_killed(self) -> None:
        """A machine in the list has just been marked `KILLED`, and has an empty y."""
        self.killed += 1

    def remove_killed(self) -> None:
        """Take every killed machine off the list now."""
        current = self.current() if self.left else None
        # From the current machine on, how many of this tick's machines are yet to be visited.
        ahead: i64 = 0
        previous: Machine | None = None
        machine = self.first
        while self.killed:
            assert machine is not None
            successor = machine.successor
            if machine is current:
                ahead = self.left
            if machine.waiting == KILLED:
                self._unlink(previous, machine)
                self.left -= i64(ahead > 0)
            else:
                previous = machine
            ahead -= 1
            machine = successor

    def count_untimed(self) -> None:
        """Count an instruction that takes no part in a tick: a script's or an evaluator's."""
        self.instructions += 1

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
        self.killed = 0
        self.left = 0

    def _skip_killed(self) -> None:
        while self.left and self.current().waiting == KILLED:
            self._unlink(self.previous, self.current())
            self.left -= 1
        if not self.left:
            self.previous = None
            self.remove_killed()

    def _unlink(self, previous: Machine | None, machine: Machine) -> None:
        if previous is None:
            self.first = machine.successor
        else:
            previous.successor = machine.successor
        if machine is self.last:
            self.last = previous
        if machine is self.previous:
            self.previous = previous
        machine.successor = None
        self.runnable -= 1
        if machine.waiting == KILLED:
            self.killed -= 1
