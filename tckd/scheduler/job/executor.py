"""Executes the instructions that have no shortcut, under the job's meter and memory limit."""

from typing import Final, final

from mypy_extensions import i64

from tckd.k.errors import KError
from tckd.k.meter import NoRoomError, Poll, TooLongError
from tckd.machine.state.triple import Machine
from tckd.machine.step import step
from tckd.machine.words.control import catch
from tckd.scheduler.memory.account import MemoryAccount
from tckd.scheduler.world.world import World

# An instruction that does no more work than this costs one unit of the quantum, as a shortcut does.
SCALAR_UNITS: Final = 100
# The effort of an instruction that has no shortcut, apart from the work that it announces.
INSTRUCTION_EFFORT: Final = 10


@final
class Usage:
    """What a job has used since it was last reset, in units of about ten nanoseconds."""

    def __init__(self) -> None:
        # Charged to the job's quantum. Every scalar instruction costs 1, however long it really
        # takes, so that machines in different jobs keep pace with one another.
        self.spent: i64 = 0
        # An estimate of the time really taken, which includes censuses and commands.
        self.effort: i64 = 0

    def add(self, spent: i64, effort: i64) -> None:
        self.spent += spent
        self.effort += effort

    def reset(self) -> None:
        self.spent = 0
        self.effort = 0


@final
class Executor:
    def __init__(self, world: World, memory: MemoryAccount, usage: Usage) -> None:
        self._world: Final = world
        self._memory: Final = memory
        self._usage: Final = usage
        # Set while the job is on a worker thread.
        self._poll: Poll | None = None

    def use_thread(self, poll: Poll) -> None:
        """From now on, long work is done where it arises, and calls `poll` as it goes."""
        self._poll = poll
        self.start_meter()

    def use_event_loop(self) -> None:
        """From now on, long work raises `TooLongError`."""
        self._poll = None
        self.start_meter()

    def start_meter(self) -> None:
        """Begin a piece of work that may be abandoned and started again."""
        if self._poll is None:
            self._world.meter.start_inline()
        else:
            self._world.meter.start_on_thread(self._poll)

    def count_memory(self) -> bool:
        """Take a census, and say whether the job may go on."""
        self.start_meter()
        within = self._memory.count()
        self._usage.add(0, self._world.meter.units)
        return within

    def run_machines(self, budget: i64, last_tick: i64) -> KError | None:
        """Run the clock for `budget` instructions at most, or until the job has more to do.

        An uncaught error is returned. It is the current machine's, whose instruction has not been
        counted. Nor has a `.` of a string that has started its evaluator.
        """
        world, clock, usage = self._world, self._world.clock, self._usage
        end = clock.instructions + budget
        while True:
            before = clock.instructions
            machine = clock.run(end - before, last_tick)
            usage.add(clock.instructions - before, clock.instructions - before)
            if machine is None:
                return None
            spent = usage.spent
            error = self.complete(machine)
            if error is not None or usage.spent > spent + 1 or not clock.runnable:
                return error
            if world.needs_attention() or self._memory.is_census_due():
                return None

    def complete(self, machine: Machine) -> KError | None:
        """Execute and count the instruction at which the clock has stopped, as `run_machines`."""
        if machine.finished():
            # A shortcut has executed its last instruction.
            self._usage.add(1, INSTRUCTION_EFFORT)
        else:
            error = self.execute(machine)
            if error is not None or self._world.evaluator is not None:
                return error
        self._world.end_instruction(machine)
        return None

    def execute_untimed(self, machine: Machine) -> KError | None:
        """As `execute`, for a script or an evaluator, whose shortcuts the clock has not tried."""
        if not machine.finished() and not step(machine) and not machine.finished():
            return self.execute(machine)
        self._usage.add(1, INSTRUCTION_EFFORT)
        return None

    def execute(self, machine: Machine) -> KError | None:
        """Execute one instruction, and return its error unless a `try` caught it.

        The meter counts memory that has since been freed. So if it finds no room, the instruction
        is tried once more, after a census.
        """
        try:
            return self._attempt(machine)
        except NoRoomError:
            self.count_memory()
        return self._attempt_exactly(machine)

    def _attempt_exactly(self, machine: Machine) -> KError | None:
        self._memory.allow_exactly()
        try:
            return self._attempt(machine)
        except NoRoomError:
            return self._memory.error()
        finally:
            self._memory.allow_slack()

    def _attempt(self, machine: Machine) -> KError | None:
        meter = self._world.meter
        allocated = meter.allocated
        self.start_meter()
        try:
            error = self._world.perform(machine)
            if error is not None and self._catch(machine, error):
                error = None
        except TooLongError:
            meter.allocated = allocated
            raise
        units = meter.units
        self._usage.add(units if units > SCALAR_UNITS else i64(1), INSTRUCTION_EFFORT + units)
        return error

    def _catch(self, machine: Machine, error: KError) -> bool:
        """Pass an error to the nearest `try`. An evaluator's goes to the machine it works for."""
        world = self._world
        world.meter.work(SCALAR_UNITS // 2)
        self._usage.add(0, 10 * INSTRUCTION_EFFORT)
        if error.code == "limit":
            return False
        if machine is not world.evaluator:
            return catch(machine, error)
        caught = catch(world.clock.current(), error)
        if caught:
            world.end_evaluation()
        return caught
