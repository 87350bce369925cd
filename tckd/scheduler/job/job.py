"""Runs one job: its machines on each tick and its scripts between ticks, until it ends.

What a job does depends only on its source and on its journal, and not on how its running is
divided among calls of `run`.
"""

from typing import Final, NamedTuple, final

from mypy_extensions import i64

from tckd.k.errors import KError
from tckd.k.meter import UNBOUNDED
from tckd.limits import Limits
from tckd.machine import faults
from tckd.machine.script_words import SHOW
from tckd.machine.state.triple import Machine
from tckd.machine.words.control import error_value
from tckd.postfix.script import shows_stack
from tckd.scheduler.job import observe
from tckd.scheduler.job.executor import SCALAR_UNITS, Executor, Usage
from tckd.scheduler.job.trace import Trace
from tckd.scheduler.memory.account import MemoryAccount
from tckd.scheduler.messages import Status
from tckd.scheduler.world.script import Script
from tckd.scheduler.world.world import World

# A `.` of a string holds up its tick. Once it has run this many instructions, commands are carried
# out without waiting for the tick to end.
_LONG_EVALUATION: Final = 100_000


class Modes(NamedTuple):
    """The kind of job that was submitted. It never changes."""

    # A console takes more statements while it runs, and does not end by itself.
    console: bool = False
    # If not 0, every instruction is traced, and the job is killed after this tick.
    trace_ticks: int = 0
    # Trace events include x, y and z.
    trace_stacks: bool = False


@final
class Job:
    def __init__(self, limits: Limits, modes: Modes, world: World | None = None) -> None:
        """Only `tckd.explore` gives a world, of a kind of its own."""
        self.world: Final = world or World(limits)
        self.clock: Final = self.world.clock
        self.memory: Final = MemoryAccount(self.world)
        self.usage: Final = Usage()
        self.executor: Final = Executor(self.world, self.memory, self.usage)
        self.modes: Final = modes
        self._trace_ticks: i64 = min(modes.trace_ticks, UNBOUNDED)
        limit = limits.instructions
        self._instruction_limit: i64 = UNBOUNDED if limit is None else min(limit, UNBOUNDED)
        # "done", "failed" or "killed" once the job has ended, and until then "".
        self.outcome = ""
        # The error that ended the job, or else its first.
        self.error: dict[str, object] | None = None
        # How many journal entries have been applied to it.
        self.journal_length = 0
        # If it was read from a snapshot, who had paused it then: "client", "stop" or None.
        self.paused_when_saved: str | None = None

    def can_run(self) -> bool:
        return not self.outcome and (self.clock.runnable > 0 or len(self.world.ready_scripts) > 0)

    def is_interruptible(self) -> bool:
        """Whether commands may be carried out now: between ticks, or in one that may never end."""
        world = self.world
        return not self.clock.left or (
            world.evaluator is not None
            and self.clock.instructions - world.evaluator_since > _LONG_EVALUATION
        )

    def status(self, paused_by: str | None) -> Status:
        clock = self.clock
        if self.outcome:
            return Status(
                self.outcome, None, False, clock.ticks, clock.instructions, 0, 0, self.error
            )
        return Status(
            "paused" if paused_by is not None else "running" if self.can_run() else "waiting",
            paused_by,
            bool(self.world.input.readers),
            clock.ticks,
            clock.instructions,
            len(self.world.machines),
            self.memory.held,
            self.error,
            self.world.sleepers.next_deadline(),
        )

    def run(self, units: i64, last_tick: i64, last_instruction: i64 = UNBOUNDED) -> None:
        """Run until `usage.spent` reaches `units`, or up to either count, or until nothing can.

        It also returns at the end of a tick in which a machine ran `stop`. If it raises
        `TooLongError`, then call it again on a worker thread.
        """
        self._run(units, last_tick, last_instruction, False)

    def start_machines(self, units: i64) -> None:
        """Run only the scripts, and stop short of any that would display a result or end."""
        self._run(units, 0, UNBOUNDED, True)

    def end_if_stuck(self) -> None:
        """End the job, or report a deadlock, if nothing in it can or may ever run again.

        Call this straight after whatever might have brought that about. Then it happens at the
        same point in a replay as it first did.
        """
        world = self.world
        clock = self.clock
        if self.outcome or clock.left or world.ready_scripts:
            return
        if clock.runnable or world.sleepers.count() or world.input.readers or world.calls.open:
            if 0 < self._trace_ticks <= clock.ticks:
                self._end("killed")
        elif world.live_scripts:
            self._report(0, observe.deadlock(world), fatal=not self.modes.console)
            if self.modes.console:
                self._abandon_statement()
            else:
                self._end("failed")
        elif not self.modes.console:
            self._end("done" if self.error is None else "failed")

    def interrupt(self) -> None:
        """Drop a console's machines, and the statement in progress."""
        self.world.drop_machines()
        self._abandon_statement()

    def note_journal_entry(self) -> None:
        """Called when an entry has been applied, which may have woken or ended the last machine."""
        self.journal_length += 1
        self.end_if_stuck()

    def count_memory(self) -> bool:
        """Take a census, and end the job if it is past its limit. Says whether it goes on."""
        within = self.executor.count_memory()
        if not within:
            self._abort(self.memory.error())
        return within

    # For `tckd.explore`, which chooses the order itself and never calls `run`.

    def advance_alone(self, machine: Machine, budget: i64, traced: bool) -> None:
        """Give this machine the clock to itself, for `budget` instructions at most.

        It stops after any instruction that has no shortcut, or is traced. If that is a `.` of a
        string, call `advance_evaluation` for as long as the world has an evaluator.
        """
        clock = self.clock
        clock.clear()
        machine.successor = None
        clock.append(machine)
        if traced:
            self._advance_traced(clock.next_machine())
        elif clock.run(budget, UNBOUNDED) is not None:
            self._advance_machine(machine)

    def advance_evaluation(self, traced: bool) -> None:
        assert self.world.evaluator is not None
        if traced:
            self._advance_traced(self.clock.current())
        else:
            self._advance_evaluator(self.world.evaluator)

    def advance_script_alone(self, script: Script) -> None:
        """One instruction of a script that is not waiting."""
        self.clock.clear()
        self.world.ready_scripts = [int(script.machine.script)]
        self._advance_script(script)

    def _run(self, units: i64, last_tick: i64, last_instruction: i64, unseen: bool) -> None:
        world = self.world
        clock = self.clock
        while self.usage.spent < units and not self.outcome:
            between_ticks = not clock.left
            # This comes before the census, which may be abandoned: the pause must be reported
            # together with the tick that asked for it.
            if between_ticks and world.stop_requested:
                return
            if self.memory.is_census_due() and not self.count_memory():
                return
            script_is_next = between_ticks and len(world.ready_scripts) > 0
            may_tick = clock.ticks < last_tick and clock.runnable > 0
            if between_ticks and not script_is_next and not may_tick:
                return
            if clock.instructions >= last_instruction:
                return
            if clock.instructions >= self._instruction_limit:
                message = f"the job went past its limit of {self._instruction_limit:,} instructions"
                self._abort(KError("limit", message))
            elif script_is_next:
                if unseen and _would_be_seen(world.next_script()):
                    return
                self._advance_script(world.next_script())
            elif self._trace_ticks:
                self._advance_traced(clock.next_machine())
            elif world.evaluator is not None:
                self._advance_evaluator(world.evaluator)
            else:
                budget = min(last_instruction, self._instruction_limit) - clock.instructions
                until = clock.ticks if world.ready_scripts or world.stop_requested else last_tick
                self._advance_machines(min(budget, units - self.usage.spent), until)
            if not clock.runnable or self._trace_ticks:
                self.end_if_stuck()

    def _advance_machines(self, budget: i64, last_tick: i64) -> None:
        budget = min(budget, self.memory.shortcuts_before_census())
        error = self.executor.run_machines(budget, last_tick)
        if error is not None:
            self._fail_instruction(self.clock.current(), error)

    def _advance_machine(self, machine: Machine) -> None:
        """Execute and count the current machine's instruction."""
        error = self.executor.complete(machine)
        if error is not None:
            self._fail_instruction(machine, error)

    def _fail_instruction(self, machine: Machine, error: KError) -> None:
        if error.code == "limit":
            self._abort(error)
        else:
            if not self.world.is_supervised(machine):
                described = faults.describe(error, machine, self.world.scope(machine))
                self._report(machine.number, described)
            self.world.fail_instruction(machine, error_value(error))

    def _advance_traced(self, machine: Machine) -> None:
        """A `.` of a string is one instruction, so it is recorded when its evaluator is done."""
        world = self.world
        trace = Trace(world, machine, self.modes.trace_stacks)
        if world.evaluator is None:
            self._advance_machine(machine)
        else:
            self._advance_evaluator(world.evaluator)
        if world.evaluator is None:
            trace.record()
        self._charge_description()
        world.clear_stop()

    def _advance_script(self, script: Script) -> None:
        machine = script.machine
        error = None if script.awaited_failed else self.executor.execute_untimed(machine)
        if error is not None and error.code == "limit":
            self._abort(error)
            return
        self.clock.count_untimed()
        if error is not None:
            self._report(0, faults.describe(error, machine, script.scope))
        failed = script.awaited_failed or (
            script.descendant_failed and script.is_between_statements()
        )
        if error is not None or failed or machine.finished():
            self.world.end_next_script()
            self._announce_if_ready()

    def _advance_evaluator(self, evaluator: Machine) -> None:
        world = self.world
        machine = self.clock.current()
        error = self.executor.execute_untimed(evaluator)
        if error is None and world.evaluator is not None:
            if not evaluator.finished():
                self.clock.count_untimed()
                return
            machine.replace(world.evaluator_operands, evaluator.pop())
            machine.advance()
        elif error is not None and error.code != "limit":
            error = KError(error.code, faults.sentence(error, evaluator, world.scope(machine)))
        world.end_evaluation()
        if error is None:
            world.end_instruction(machine)
        else:
            self._fail_instruction(machine, error)

    def _abandon_statement(self) -> None:
        if self.world.live_scripts:
            self.world.end_scripts()
            self._announce_if_ready()

    def _announce_if_ready(self) -> None:
        """Tell a console's client that it may give the next statement."""
        if self.modes.console and not self.world.live_scripts:
            self.world.record(0, "ready", None)

    def _abort(self, error: KError) -> None:
        """End the whole job with an error, which points at whatever would have run next."""
        world = self.world
        machine = self.clock.current() if self.clock.left else self.clock.first
        if not self.clock.left and world.ready_scripts:
            machine = world.next_script().machine
        if machine is None:
            self._report(0, error.as_map(), fatal=True)
        else:
            described = faults.describe(error, machine, world.scope(machine))
            self._report(machine.number, described, fatal=True)
        self._end("failed")

    def _end(self, outcome: str) -> None:
        self.outcome = outcome
        self.world.record(0, "end", outcome)

    def _report(self, number: i64, error: dict[str, object], fatal: bool = False) -> None:
        self.world.record(number, "error", error)
        self._charge_description()
        if fatal or (self.error is None and not self.modes.console):
            self.error = error

    def _charge_description(self) -> None:
        self.usage.add(observe.DESCRIPTION_EFFORT // SCALAR_UNITS, observe.DESCRIPTION_EFFORT)


def _would_be_seen(script: Script) -> bool:
    """Whether the script's next instruction displays a result, or ends the script."""
    operation = script.machine.operation
    is_last = operation.rest is None and script.machine.frames is None
    shows = operation.value is SHOW or shows_stack(operation.value)
    return script.awaited_failed or shows or is_last
