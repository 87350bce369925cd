"""A job's scripts and machines, and what their words can do to one another."""

from heapq import heappop, heappush
from typing import Final, NamedTuple

from mypy_extensions import i32, i64

from tckd.k.display import Style
from tckd.k.errors import KError
from tckd.k.lists import EMPTY
from tckd.k.meter import Meter
from tckd.k.values import GENERAL, List, Short, Symbol, Value
from tckd.limits import Limits
from tckd.machine.host import Host
from tckd.machine.perform import perform
from tckd.machine.program.assemble import entry_of
from tckd.machine.program.code import HALT, Binding, Operation
from tckd.machine.scope import Scope
from tckd.machine.state.continuation import VIEW_BYTES, StackView
from tckd.machine.state.mailbox import MAILBOX_BYTES, MESSAGE_BYTES, Mailbox, has_tag
from tckd.machine.state.pool import new_machine
from tckd.machine.state.stack import Cell
from tckd.machine.state.triple import (
    ASKING_TIME,
    AWAITING,
    CALLING,
    KILLED,
    MACHINE_BYTES,
    READING,
    RECEIVING,
    RUNNABLE,
    SLEEPING,
    Machine,
)
from tckd.machine.words.hosts import FAILURE_MARK
from tckd.machine.words.processes import ENDING_MARK, TIMEOUT_MARK
from tckd.scheduler.world.calls import ANSWERED, Calls
from tckd.scheduler.world.clock import Clock
from tckd.scheduler.world.events import EventLog
from tckd.scheduler.world.generators import GENERATOR_BYTES, Generators
from tckd.scheduler.world.script import Script
from tckd.scheduler.world.waiting import SLEEPER_BYTES, Input, SentValue, Sleepers
from tckd.syntax import first_release
from tckd.syntax.reader import read_expression

# An entry in the table of supervisors, and the message that a supervisor is sent.
SUPERVISED_BYTES: Final = 128
_NOTICE_BYTES: Final = 384


class Delivery(NamedTuple):
    receiver: Machine
    message: Value


class _EvaluatingError(Exception):
    """Leaves a `.` of a string unexecuted, with its machine as it was, while its evaluator runs."""


class World(Host):
    def __init__(self, limits: Limits) -> None:
        self.clock: Final = Clock()
        self.limits: Final = limits
        self.meter: Final = Meter(limits)
        self.events = EventLog(0)
        # The machines that have not ended, by number, and the number of the next to start.
        self.machines: dict[int, Machine] = {}
        self.next_number: i64 = 1
        self.scripts: list[Script] = []
        self.live_scripts: i64 = 0
        # A heap of the indices of the scripts that can go on, before the next tick.
        self.ready_scripts: list[int] = []
        self.sleepers = Sleepers()
        self.input: Final = Input()
        self.calls: Final = Calls()
        # The value that the job was submitted with.
        self.args: Value = None
        # What only some machines have is kept here, by their numbers, so that a machine stays
        # small: the state of its generator, and the number of its supervisor.
        self.generators: Final = Generators()
        self.supervisors: dict[int, int] = {}
        self._deliveries: list[Delivery] | None = None
        # A machine has run `stop`, so the job is to pause when this tick ends.
        self.stop_requested = False
        # To a machine, `.` of a string is one instruction, however long its expression takes. A
        # separate machine, the evaluator, works the expression out while the tick stands still.
        self.evaluator: Machine | None = None
        # How many operands the evaluator's result replaces, and the instruction count at its start.
        self.evaluator_operands: i64 = 0
        self.evaluator_since: i64 = 0
        # The operation that `perform` was last given.
        self.performing: Operation = HALT

    # What words ask for. `Host` describes these.

    def scope(self, machine: Machine) -> Scope:
        return self.scripts[machine.script].scope

    def look_up(self, machine: Machine, name: str, advice: str = "") -> Binding:
        return self.scope(machine).require(name, machine.meter, advice)

    def assign(self, machine: Machine, name: str, value: Value) -> None:
        self.scope(machine).assign(name, value)

    def emit(self, machine: Machine, kind: str, data: object) -> None:
        self.record(machine.number, kind, data)

    def stop(self) -> None:
        self.stop_requested = True

    def start(self, script: Machine, programs: list[Value], stack: Cell | None) -> None:
        starter = self.scripts[script.script]
        if script is not starter.machine:
            raise KError("domain", "only a script can apply it; a machine has i and spawn")
        self.meter.reserve(MACHINE_BYTES * len(programs))
        first = self.next_number
        machines: list[Machine] = []
        for program in programs:
            self.meter.work(20)
            machines.append(self._create(first + len(machines), script, program))
            machines[-1].set_stack(stack)
        running: i64 = 0
        for machine in machines:
            self.meter.yield_now_and_then(machine.number)
            running += 1 if self._register(machine) else 0
        starter.wait_for(first, len(machines), running)
        if running:
            heappop(self.ready_scripts)

    def collect(self, script: Machine) -> List:
        return self.scripts[script.script].take_stacks(self.meter)

    def evaluate(self, machine: Machine, text: str, operands: i64) -> None:
        in_script = machine is self.scripts[machine.script].machine
        as_first_release = first_release.applies_to(self.scope(machine))
        program = read_expression(text, self.meter, in_script, as_first_release)
        if in_script or machine is self.evaluator:
            machine.run(program)
            machine.drop(operands)
            return
        self.evaluator = self._create(0, machine, program)
        self.evaluator_operands = operands
        self.evaluator_since = self.clock.instructions
        raise _EvaluatingError

    def spawn(self, parent: Machine, program: Value) -> i64:
        self.meter.reserve(MACHINE_BYTES)
        machine = self._create(self.next_number, parent, program)
        self._register(machine)
        return machine.number

    def supervise(self, parent: Machine, program: Value) -> i64:
        self.meter.reserve(SUPERVISED_BYTES)
        number = self.spawn(parent, program)
        if number in self.machines:
            self.supervisors[number] = parent.number
        else:
            self.deliver(parent, self._notice(number, "done", EMPTY))
        return number

    def kill(self, number: int) -> None:
        victim = self._find(number)
        if victim is None:
            return
        if victim.waiting == RUNNABLE:
            self.clock.note_killed()
        self.sleepers.cancel(number)
        self.input.readers.pop(number, None)
        self.calls.withdraw(number)
        victim.waiting = KILLED
        victim.clear()
        victim.mailbox = None
        self._retire(victim, "failed", Symbol("killed"))

    def send(self, message: Value, number: int) -> None:
        receiver = self._find(number)
        if receiver is not None and self.deliver(receiver, message):
            self._wake(receiver)

    def await_message(self, machine: Machine, milliseconds: int | None) -> None:
        if milliseconds is not None:
            self._start_timer(machine, milliseconds)
        machine.waiting = AWAITING

    def ask_time(self, machine: Machine) -> None:
        self._start_timer(machine, 0)
        machine.waiting = ASKING_TIME

    def draw(self, machine: Machine, bound: int) -> int:
        if machine.number not in self.generators.states:
            self.meter.reserve(GENERATOR_BYTES)
        return self.generators.draw(machine.number, bound)

    def choose(self, machine: Machine, count: int) -> int:
        return self.draw(machine, count)

    def sleep(self, machine: Machine, milliseconds: int) -> None:
        self._start_timer(machine, milliseconds)
        machine.waiting = SLEEPING

    def read(self, machine: Machine) -> None:
        if self.input.is_readable():
            machine.push(self.input.take(self.meter))
        else:
            self.input.readers[machine.number] = None
            machine.waiting = READING

    def submitted_value(self) -> Value:
        return self.args

    def call(self, machine: Machine, name: str, arguments: bytes) -> None:
        self.calls.begin(machine.number, name, arguments, self.meter)
        machine.waiting = CALLING

    # What reaches the job from outside.

    def tell_time(self, now: int, offset: int) -> None:
        """Give deadlines to the timers just begun, and wake the machines whose time has come."""
        sleepers = self.sleepers
        sleepers.date_all(now, self.meter)
        while (due := sleepers.take_due(now)) is not None:
            self.meter.yield_now_and_then(sleepers.count())
            self.expire(self.machines[due], now - offset)

    def expire(self, machine: Machine, now: int) -> None:
        """End the wait of a machine whose timer has run out, and has been removed."""
        if machine.waiting == ASKING_TIME:
            machine.push(now)
        elif machine.waiting == AWAITING:
            machine.prepend(TIMEOUT_MARK, Symbol("timeout"))
        self._wake(machine)

    def give_input(self, sent: str | SentValue | None) -> None:
        """Add whole lines or a value, or with None end the input, and serve the readers."""
        source = self.input
        if sent is None:
            source.end()
        else:
            self.meter.allocated -= source.size
            source.add(sent)
            self.meter.allocated += source.size
        # The job's own meter might raise half-way through, so an unbounded one is used here.
        meter = Meter(self.limits)
        while source.readers and source.is_readable():
            self.meter.yield_now_and_then(len(source.readers))
            reader = self.machines[source.readers.popitem(last=False)[0]]
            reader.push(source.take(meter))
            self._wake(reader)
        self.meter.allocated += meter.allocated

    def answer(self, call: int, value: Value, failed: bool) -> None:
        """End the wait for an open call. If it has failed, the value is the message."""
        machine = self.machines[self.calls.open[call].machine]
        self.calls.close(call, ANSWERED)
        if failed:
            machine.prepend(FAILURE_MARK, value)
        else:
            machine.replace(2, value)
        self._wake(machine)

    # What the job does as it runs its scripts and machines.

    def perform(self, machine: Machine) -> KError | None:
        """As the function `perform`. For a `.` of a string, it only starts the evaluator."""
        self.performing = machine.operation
        try:
            return perform(machine, self)
        except _EvaluatingError:
            return None

    def needs_attention(self) -> bool:
        """Whether the job has more to do than to run the next machine's instruction."""
        return (
            len(self.ready_scripts) > 0
            or self.stop_requested
            or self.evaluator is not None
            or self.clock.killed > 0
        )

    def end_evaluation(self) -> None:
        self.evaluator = None

    def clear_stop(self) -> None:
        self.stop_requested = False

    def record(self, number: i64, kind: str, data: object) -> None:
        """Add an event to the transcript, at the present tick."""
        self.events.append(self.clock.ticks, number, kind, data)

    def end_instruction(self, machine: Machine) -> None:
        """Count the current machine's instruction, after which it goes on, waits or has ended."""
        if machine.waiting:
            if self.performing.code.places is not None:
                machine.origin = self.performing
            self.clock.pass_on(machine, False)
        elif machine.finished():
            self.clock.pass_on(machine, False)
            self._retire(machine, "done", None)
        else:
            self.clock.pass_on(machine, True)

    def fail_instruction(self, machine: Machine, why: Value) -> None:
        """Count the current machine's instruction, whose error has ended that machine.

        `why` is what a `try` would have been given.
        """
        self.clock.pass_on(machine, False)
        if not self.is_supervised(machine):
            self.scripts[machine.script].note_failure(machine)
        self._retire(machine, "failed", why)

    def is_supervised(self, machine: Machine) -> bool:
        """If so, its failure is told to its supervisor, and is not an error of the job's."""
        return machine.number in self.supervisors

    def deliver(self, receiver: Machine, message: Value) -> bool:
        """Give a machine a message, and say whether that is what it waited for.

        If so, the message is on its data stack, and the caller must wake it. The meter is called
        only to compare a tag that is not a number, and before anything has changed.
        """
        wanted = receiver.waiting == RECEIVING
        if wanted:
            receiver.push(message)
        elif receiver.waiting == AWAITING and has_tag(message, receiver.peek(1), self.meter):
            wanted = True
            receiver.replace(2, message)
            self.sleepers.cancel(receiver.number)
        else:
            if receiver.mailbox is None:
                self.meter.allocated += MAILBOX_BYTES
                receiver.mailbox = Mailbox()
            self.meter.allocated += MESSAGE_BYTES
            receiver.mailbox.add(message)
        if self._deliveries is not None:
            self._deliveries.append(Delivery(receiver, message))
        return wanted

    def watch_deliveries(self) -> list[Delivery]:
        """A list to which each message is added from now on, for a trace."""
        self._deliveries = []
        return self._deliveries

    def stop_watching_deliveries(self) -> None:
        self._deliveries = None

    def add_script(self) -> Script:
        script = Script(i32(len(self.scripts)), self.meter)
        self.scripts.append(script)
        return script

    def begin_script(self, script: Script, program: List, style: Style, meter: Meter) -> None:
        script.begin(entry_of(program, meter))
        script.scope.style = style
        self.live_scripts += 1
        heappush(self.ready_scripts, int(script.machine.script))

    def next_script(self) -> Script:
        """The first of the scripts that can go on."""
        return self.scripts[self.ready_scripts[0]]

    def end_next_script(self) -> None:
        self._end_script(self.scripts[heappop(self.ready_scripts)])

    def end_scripts(self) -> None:
        """End every script where it stands, and drop the machines that any of them waits for."""
        self.ready_scripts = []
        for script in self.scripts:
            if script.live:
                for number in range(script.first, script.first + len(script.stacks)):
                    self.meter.yield_now_and_then(number)
                    self.machines.pop(number, None)
                    self.generators.states.pop(number, None)
                self._end_script(script)

    def drop_machines(self) -> None:
        """Let go of every machine, a few at a time, so that other threads are not kept waiting."""
        self.clock.clear()
        self.evaluator = None
        self.stop_requested = False
        self.sleepers = Sleepers()
        self.input.readers.clear()
        self.generators.states.clear()
        self.supervisors.clear()
        while self.machines:
            self.meter.yield_now_and_then(len(self.machines))
            number, machine = self.machines.popitem()
            machine.successor = None
            self.calls.withdraw(number)

    def dispose(self) -> None:
        """Free all that it holds, without waiting for a cycle collector."""
        self.drop_machines()
        for script in self.scripts:
            script.dispose(self.meter)
        self.scripts = []
        self.performing = HALT
        self.input.queue.clear()
        self.calls.take_changes()
        self.args = None

    def _find(self, number: int) -> Machine | None:
        """The machine with this number, or None if it has ended."""
        machine = self.machines.get(number)
        if machine is None and not 0 < number < self.next_number:
            raise KError("domain", f"this job has no machine {number}")
        return machine

    def _start_timer(self, machine: Machine, milliseconds: int) -> None:
        self.meter.allocated += SLEEPER_BYTES
        self.sleepers.begin(milliseconds, machine.number)

    def _create(self, number: i64, parent: Machine, program: Value) -> Machine:
        machine = new_machine(number, parent.script, self.meter)
        machine.scope_key = self.scope(parent).key
        machine.origin = parent.origin if self.performing.code.places is None else self.performing
        machine.run(program)
        return machine

    def _register(self, machine: Machine) -> bool:
        """Use up the machine's number, and say whether it runs. An empty program ends at once."""
        self.next_number += 1
        if machine.finished():
            return False
        self.machines[machine.number] = machine
        self.clock.append(machine)
        return True

    def _wake(self, machine: Machine) -> None:
        machine.waiting = RUNNABLE
        if machine.finished():
            self._retire(machine, "done", None)
        else:
            self.clock.append(machine)

    def _retire(self, machine: Machine, outcome: str, why: Value) -> None:
        """Forget a machine that has ended, and tell its supervisor how it ended."""
        supervisor = self._forget(machine, outcome)
        if supervisor is None:
            return
        detail = StackView(machine.spill()) if outcome == "done" else why
        if self.deliver(supervisor, self._notice(machine.number, outcome, detail)):
            # A supervisor that has nothing left to run takes one more tick to end. Otherwise a
            # chain of supervisors of any length could end in one instruction.
            if supervisor.finished() and self.is_supervised(supervisor):
                supervisor.prepend(ENDING_MARK, Symbol("done"))
            self._wake(supervisor)

    def _forget(self, machine: Machine, outcome: str) -> Machine | None:
        """Give its stack to the script that waits for it. Returns its supervisor, if one lives."""
        del self.machines[machine.number]
        if self.generators.states:
            self.generators.states.pop(machine.number, None)
        script = self.scripts[machine.script]
        if script.awaits(machine):
            self.meter.allocated += VIEW_BYTES
            script.accept_stack(machine, StackView(machine.spill()) if outcome == "done" else EMPTY)
            if not script.pending:
                heappush(self.ready_scripts, int(machine.script))
        if not self.supervisors:
            return None
        return self.machines.get(self.supervisors.pop(machine.number, 0))

    def _notice(self, number: i64, outcome: str, detail: Value) -> Value:
        self.meter.allocated += _NOTICE_BYTES
        return Short(GENERAL, (int(number), Symbol(outcome), detail))

    def _end_script(self, script: Script) -> None:
        script.end()
        self.live_scripts -= 1
