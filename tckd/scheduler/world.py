"""A job's scripts and machines, and what their words can do to one another."""

from collections import deque
from collections.abc import Callable
from heapq import heappop, heappush
from typing import Final, TypeAlias, final

from mypy_extensions import i32, i64

from tckd.k.errors import KError
from tckd.k.lists import EMPTY, make_list, make_string
from tckd.k.meter import Meter
from tckd.k.values import List, Value
from tckd.limits import Limits
from tckd.machine.assemble import entry_of
from tckd.machine.code import HALT, Operation
from tckd.machine.continuation import VIEW_BYTES, StackView
from tckd.machine.host import Host
from tckd.machine.programs import is_program
from tckd.machine.scope import Scope
from tckd.machine.spares import new_machine
from tckd.machine.triple import MACHINE_BYTES, READING, RECEIVING, RUNNABLE, SLEEPING, Machine
from tckd.machine.vocabulary import BUILTINS
from tckd.scheduler.clock import Clock
from tckd.scheduler.waiting import SLEEPER_BYTES, Input, Sleepers
from tckd.syntax.reader import read_expression

# seq, tick, machine, kind, data
Event: TypeAlias = tuple[int, int, int, str, object]

MAILBOX_BYTES: Final = 768
_MESSAGE_BYTES: Final = 40


class EvaluatingError(Exception):
    """The instruction is a `.` that will be over only when the world's evaluator has finished."""


@final
class Script:
    """A machine 0, its names, and the machines that its `e` or `s` waits for."""

    def __init__(self, index: i32, meter: Meter) -> None:
        self.machine = Machine(0, index, meter)
        self.scope = Scope(BUILTINS)
        self.live = False
        # It waits for machines numbered from `first`, one for each of `stacks`.
        self.first: i64 = 0
        self.stacks: list[Value] = []
        self.pending: i64 = 0
        # A machine descended from it has failed; and one that it waits for has.
        self.doomed = False
        self.bereft = False

    def awaits(self, machine: Machine) -> bool:
        return 0 <= machine.number - self.first < len(self.stacks)


class World(Host):
    def __init__(self, limits: Limits) -> None:
        self.clock: Final = Clock()
        self.limits = limits
        self.meter: Final = Meter(limits)
        self.machines: dict[int, Machine] = {}
        self.next_number: i64 = 1
        self.scripts: list[Script] = []
        self.live_scripts: i64 = 0
        # A heap of the indices of the scripts that can go on.
        self.due: list[int] = []
        self.sleepers = Sleepers()
        self.input = Input()
        # Events not yet taken away, and the seq of the next.
        self.events: list[Event] = []
        self.seq: i64 = 0
        self.stopping = False
        # Works out the current machine's `.` of a string, which replaces so many operands.
        self.evaluator: Machine | None = None
        self.evaluator_operands: i64 = 0
        self.evaluator_since: i64 = 0
        self.performing: Operation = HALT
        # Set while the job is on a thread of its own.
        self.breathe: Callable[[int], None] | None = None

    def scope(self, machine: Machine) -> Scope:
        return self.scripts[machine.script].scope

    def assign(self, machine: Machine, name: str, value: Value) -> None:
        scope = self.scope(machine)
        if scope.twin is not None and (is_program(value) or name in scope.twin.defined):
            self.meter.work(2 * len(self.machines))
            self.set_twin(scope, None)
        scope.assign(name, value)

    def set_twin(self, scope: Scope, twin: Scope | None) -> None:
        """Each machine then looks up afresh the next name that it calls."""
        scope.twin = twin
        for machine in self.machines.values():
            self.catch_breath(machine.number)
            machine.scope_key = 0
        for script in self.scripts:
            script.machine.scope_key = 0
        if self.evaluator is not None:
            self.evaluator.scope_key = 0

    def emit(self, machine: Machine, kind: str, data: object) -> None:
        self.record(machine.number, kind, data)

    def record(self, number: i64, kind: str, data: object) -> None:
        self.events.append((int(self.seq), int(self.clock.ticks), int(number), kind, data))
        self.seq += 1

    def stop(self) -> None:
        self.stopping = True

    def start(self, script: Machine, programs: list[Value]) -> None:
        starter = self.scripts[script.script]
        if script is not starter.machine:
            raise KError("domain", "only a script can apply it; a machine has i and spawn")
        self.meter.reserve(MACHINE_BYTES * len(programs))
        machines: list[Machine] = []
        for program in programs:
            self.meter.work(20)
            machines.append(self._create(self.next_number + len(machines), script, program))
        starter.first = self.next_number
        starter.stacks = [EMPTY] * len(machines)
        for machine in machines:
            self.catch_breath(machine.number)
            starter.pending += 1 if self._enrol(machine) else 0
        if starter.pending:
            heappop(self.due)

    def collect(self, script: Machine) -> List:
        starter = self.scripts[script.script]
        stacks = make_list(starter.stacks, self.meter)
        starter.stacks = []
        return stacks

    def evaluate(self, machine: Machine, text: str, operands: i64) -> None:
        in_script = machine is self.scripts[machine.script].machine
        program = read_expression(text, self.meter, may_assign=in_script)
        if in_script or machine is self.evaluator:
            machine.run(program)
            machine.drop(operands)
            return
        evaluator = self._create(0, machine, program)
        self.evaluator = evaluator
        self.evaluator_operands = operands
        self.evaluator_since = self.clock.instructions
        raise EvaluatingError

    def spawn(self, parent: Machine, program: Value) -> i64:
        self.meter.reserve(MACHINE_BYTES)
        machine = self._create(self.next_number, parent, program)
        self._enrol(machine)
        return machine.number

    def send(self, message: Value, number: int) -> None:
        receiver = self.machines.get(number)
        if receiver is None:
            if not 0 < number < self.next_number:
                raise KError("domain", f"this job has no machine {number}")
        elif receiver.waiting == RECEIVING:
            receiver.push(message)
            self._wake(receiver)
        else:
            if receiver.mailbox is None:
                self.meter.allocated += MAILBOX_BYTES
                receiver.mailbox = deque()
            self.meter.allocated += _MESSAGE_BYTES
            receiver.mailbox.append(message)

    def sleep(self, machine: Machine, milliseconds: int) -> None:
        self.meter.allocated += SLEEPER_BYTES
        self.sleepers.undated.append((milliseconds, int(machine.number)))
        machine.waiting = SLEEPING

    def read(self, machine: Machine) -> None:
        if self.input.texts or self.input.ended:
            self._give_line(machine, self.meter)
        else:
            self.input.readers.append(machine.number)
            machine.waiting = READING

    def tell_time(self, now: int) -> None:
        """Date the sleeps just begun, and wake the machines whose time has come."""
        sleepers = self.sleepers
        for milliseconds, number in sleepers.undated:
            self.catch_breath(sleepers.begun)
            sleepers.date_one(now, milliseconds, number)
        sleepers.undated = []
        while (due := sleepers.take_due(now)) is not None:
            self.catch_breath(len(sleepers.dated))
            self._wake(self.machines[due])

    def give_input(self, text: str | None) -> None:
        """Add whole lines, or with None end the input, and wake the readers that can be served."""
        source = self.input
        if text is None:
            source.ended = True
        else:
            self.meter.allocated -= source.size
            source.add(text)
            self.meter.allocated += source.size
        # This cannot be abandoned half-way, so the job's own meter only learns the sum.
        meter = Meter(self.limits)
        while source.readers and (source.texts or source.ended):
            self.catch_breath(len(source.readers))
            reader = self.machines[source.readers.popleft()]
            self._give_line(reader, meter)
            self._wake(reader)
        self.meter.allocated += meter.allocated

    def retire(self, machine: Machine, failed: bool) -> None:
        """Forget a machine that has left the order for good, and pass its stack to its script."""
        del self.machines[machine.number]
        script = self.scripts[machine.script]
        script.doomed = script.doomed or (failed and script.live)
        if script.awaits(machine):
            index = machine.number - script.first
            self.meter.allocated += VIEW_BYTES
            script.stacks[index] = EMPTY if failed else StackView(machine.spill())
            script.bereft = script.bereft or failed
            script.pending -= 1
            if not script.pending:
                heappush(self.due, int(machine.script))

    def begin_script(self, script: Script, program: List, meter: Meter) -> None:
        script.machine.prepend(entry_of(program, meter), None)
        script.live = True
        self.live_scripts += 1
        heappush(self.due, int(script.machine.script))

    def drop_machines(self) -> None:
        """Let go of every machine, a few at a time, so that no one pause is long."""
        self.clock.clear()
        self.evaluator = None
        self.sleepers = Sleepers()
        self.input.readers.clear()
        while self.machines:
            self.catch_breath(len(self.machines))
            self.machines.popitem()[1].successor = None

    def catch_breath(self, counter: i64) -> None:
        """In a long loop that cannot be started again, let other threads run now and then."""
        if counter & 1023 == 0 and self.breathe is not None:
            self.breathe(0)

    def _create(self, number: i64, parent: Machine, program: Value) -> Machine:
        machine = new_machine(number, parent.script, self.meter)
        machine.scope_key = self.scope(parent).calling_key()
        machine.origin = parent.origin if self.performing.code.places is None else self.performing
        machine.run(program)
        return machine

    def _enrol(self, machine: Machine) -> bool:
        """Give out the machine's number. One with nothing to do has ended already."""
        self.next_number += 1
        if machine.finished():
            return False
        self.machines[machine.number] = machine
        self.clock.append(machine)
        return True

    def _wake(self, machine: Machine) -> None:
        machine.waiting = RUNNABLE
        if machine.finished():
            self.retire(machine, False)
        else:
            self.clock.append(machine)

    def _give_line(self, machine: Machine, meter: Meter) -> None:
        if self.input.texts:
            machine.push(make_string(self.input.next_line(), meter))
            self.input.drop_line()
        else:
            machine.push(None)
