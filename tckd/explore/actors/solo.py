"""Runs one actor from one meeting to the next, with the daemon's own evaluator."""

from typing import Final, final

from mypy_extensions import i32

from tckd.explore import local as actions
from tckd.explore.actors import isolation
from tckd.explore.actors.isolation import Features, IsolatedWorld, MeetingError
from tckd.explore.actors.states import GONE, States
from tckd.explore.local import Local, life_of, mailbox_of
from tckd.explore.meetings import UnexplorableError, is_receive
from tckd.explore.numbering import Table
from tckd.explore.subject import Driver, Subject
from tckd.k.display import K_STYLE
from tckd.k.values import Symbol
from tckd.machine.scope import Scope
from tckd.machine.state.triple import RUNNABLE, Machine
from tckd.scheduler.job import observe
from tckd.scheduler.snapshot.parts import Group
from tckd.scheduler.world.script import Script

# What a wait is given when its time is up, in the place of a message.
TIME_UP: Final = -1

_PAUSE_INSTRUCTIONS: Final = 10_000


@final
class Solo:
    def __init__(self, subject: Subject, features: Features, keeps_output: bool) -> None:
        limits = subject.submission.limits
        self.world: Final = IsolatedWorld(limits, features, subject.lines())
        self._driver: Final = Driver(subject, self.world)
        self._printed: Final = subject.printed
        self._keeps_output: Final = keeps_output
        self.states: Final = States(self.world)
        self.values: Final = self.states.values
        # The scope for each number of names, and the error map for each number of an error.
        self._scopes: Final[dict[int, Scope]] = {}
        self.errors: Final = Table()
        # The names as `_try_out` last left them.
        self._tried_names: i32 = 0
        self._supervisor: Final = Machine(0, 0, self.world.meter)

    # Machines

    def begin(self, parent: Local, child: Machine, number: int, is_supervised: bool) -> Local:
        """The first state of a machine that is made like `child`, but with this number."""
        machine = self.states.copy(child)
        machine.number = number
        start = Local(actions.PAUSE)
        start.number, start.script, start.names = number, parent.script, parent.names
        start.is_awaited = not parent.number
        start.supervisor = parent.number if is_supervised else 0
        self._install(start, machine)
        return self._go_on(start, machine, machine.finished())

    def step(self, local: Local, given: int) -> Local:
        """Let the machine's meeting happen, and run it to its next."""
        world = self.world
        machine = self._load(local)
        world.given = given
        world.next_number = given if local.action == actions.SPAWN else 0
        if local.action == actions.RECEIVE and given != TIME_UP:
            return self._offer(local, machine, given)
        if local.action == actions.ASSIGN:
            world.allowed = isolation.ALL
            self._driver.run(machine, 1)
            world.allowed, world.has_copied_names = isolation.NONE, False
            local = _like(local, actions.PAUSE)
            local.names = self._number_names(world.scripts[local.script].scope)
        elif machine.waiting:
            world.expire(machine, 0)
        elif local.action != actions.PAUSE:
            world.allowed = isolation.ALL
            self._driver.run(machine, 1)
            world.allowed = isolation.NONE
        return self._go_on(local, machine, machine.number not in world.machines)

    def spawned(self, local: Local, number: int) -> tuple[list[Machine], bool]:
        """The machine that a SPAWN starts, and whether it is supervised."""
        machine = self._load(local)
        self.world.allowed, self.world.next_number = isolation.ALL, number
        self._driver.run(machine, 1)
        return self.world.children, self.world.supervises

    def rename(self, local: Local, names: i32) -> Local:
        """The state of a machine, or of a script that waits, once its names have changed."""
        machine = self._load(local)
        if machine.waiting or not local.number:
            renamed = _like(local, local.action)
            renamed.target, renamed.touches = local.target, local.touches
            renamed.names = names
            return self.states.intern(renamed, machine)
        renamed = _like(local, actions.PAUSE)
        renamed.names = names
        self.world.scripts[local.script].scope = self._scopes[names]
        machine.scope_key = 0
        return self._go_on(renamed, machine, False)

    def kill(self, local: Local) -> Local:
        machine = Machine(int(local.number), local.script, self.world.meter)
        self._install(local, machine)
        self.world.kill_actor(machine)
        return self._ending(local, True)

    def remains(self, local: Local) -> Local:
        """What is left, for its script to collect, of a machine that has ended."""
        ended = Local(actions.ENDED)
        ended.script, ended.is_awaited = local.script, True
        ended.value = -1 if local.action == actions.FAIL else local.value
        return self.states.intern(ended, None)

    def deadlock(self, actors: list[Local]) -> int:
        """The number of the error of a job whose actors are in these states."""
        machines = [
            self.states.restore(local)[0] for local in actors if local.action == actions.RECEIVE
        ]
        awaited = next(
            each for each in actors if each.action == actions.RECEIVE and each.is_awaited
        )
        self.world.machines = {machine.number: machine for machine in machines}
        for script in self.world.scripts:
            script.stacks = []
        self.world.scripts[awaited.script].wait_for(int(awaited.number), 1, 1)
        return self.errors.number([observe.deadlock(self.world)])

    def _offer(self, local: Local, machine: Machine, message: int) -> Local:
        world = self.world
        was_waiting = machine.waiting != RUNNABLE
        if world.offer(machine, self.values.get(message)):
            machine.waiting = RUNNABLE
            return self._go_on(local, machine, False)
        if not was_waiting:
            # It is before an `await` of no time, and the message is now in its mailbox.
            try:
                self._driver.run(machine, 1)
            except MeetingError:
                return self.states.locals[GONE]
            return self._go_on(local, machine, False)
        return self.states.locals[GONE]

    def _go_on(self, before: Local, machine: Machine, ends_at_once: bool) -> Local:
        world, clock = self.world, self.world.clock
        last = clock.ticks + _PAUSE_INSTRUCTIONS
        try:
            while machine.number in world.machines and not machine.waiting and clock.ticks < last:
                if world.shares_names:
                    machine.scope_key = 0
                self._driver.run(machine, last - clock.ticks)
        except MeetingError:
            return self._before_meeting(before, machine)
        if machine.number not in world.machines:
            return self._ending(before, ends_at_once)
        local = _like(before, actions.RECEIVE if machine.waiting else actions.PAUSE)
        if world.sleepers.count():
            world.sleepers.cancel(machine.number)
            local.target, local.touches = 1, mailbox_of(machine.number)
        return self.states.intern(local, machine)

    def _before_meeting(self, before: Local, machine: Machine) -> Local:
        world = self.world
        touches = 0
        if world.action == actions.LOOK_UP:
            touches = actions.READS_NAMES | self._try_out(before, machine, isolation.LOOK_UPS)
        elif world.action == actions.RECEIVE:
            touches = self._try_out(before, machine, isolation.ALL)
        local = _like(before, world.action)
        local.target = world.target
        action = local.action
        if action == actions.SEND:
            local.value = self._number(world.value)
            touches |= mailbox_of(local.target)
        elif action == actions.KILL:
            touches |= life_of(local.target)
        elif action == actions.PRINT:
            touches |= self._note_print(local)
        elif action == actions.SPAWN:
            touches |= actions.NUMBERS | (mailbox_of(local.number) if local.target else 0)
        elif action == actions.ASSIGN:
            self._try_out(before, machine, isolation.ALL)
            local.value = self._tried_names
            touches |= actions.WRITES_NAMES
        elif action == actions.READ:
            touches |= actions.INPUT
        elif action == actions.RECEIVE:
            touches |= mailbox_of(local.number)
        is_last = machine.operation.rest is None and machine.frames is None
        if local.supervisor and (is_last or action == actions.KILL):
            touches |= mailbox_of(local.supervisor)
        local.touches = touches
        return self.states.intern(local, machine)

    def _try_out(self, before: Local, machine: Machine, allowed: i32) -> int:
        """Run the next instruction on a copy. Gives what it touches if it ends the machine."""
        world = self.world
        action = world.action
        generator = world.generators.states.get(machine.number)
        copy = self.states.copy(machine)
        self._install(before, copy)
        world.allowed = allowed
        touches = 0
        try:
            self._driver.run(copy, 1)
            if world.has_copied_names:
                self._tried_names = self._number_names(world.scripts[before.script].scope)
            if copy.number not in world.machines:
                touches = self._ending(before, True).touches
        except MeetingError:
            action = world.action
        self._install(before, machine)
        world.action = action
        if generator is not None:
            world.generators.states[machine.number] = generator
        return touches

    def _ending(self, before: Local, is_immediate: bool) -> Local:
        error = self._take_error()
        local = _like(before, actions.END if error < 0 else actions.FAIL)
        local.is_immediate = is_immediate
        local.names = 0
        if error >= 0:
            local.value, local.touches = error, actions.ERRORS
        elif local.supervisor:
            local.value = self._number(self.world.notice)
            local.touches = mailbox_of(local.supervisor)
        elif local.is_awaited:
            local.value = self._number(self.world.scripts[local.script].stacks[0])
        return self.states.intern(local, None)

    def _load(self, local: Local) -> Machine:
        machine, generator = self.states.restore(local)
        self._install(local, machine)
        if generator is not None:
            self.world.generators.states[machine.number] = generator
        return machine

    def _install(self, local: Local, machine: Machine) -> None:
        """Make the world one in which this machine is all that there is, beside its supervisor."""
        world = self.world
        world.reset()
        script = world.scripts[local.script]
        script.scope = self._scopes[local.names]
        machine.scope_key = 0 if world.shares_names else script.scope.key
        script.descendant_failed = script.awaited_failed = False
        if not local.number:
            script.machine, script.live, script.first = machine, True, local.target
            return
        world.machines[machine.number] = machine
        script.wait_for(machine.number, 1 if local.is_awaited else 0, 2)
        if local.supervisor:
            world.supervisors[machine.number] = int(local.supervisor)
            world.machines[int(local.supervisor)] = self._supervisor

    # Scripts. No meeting gives a script anything, so it is run through one, and not just up to it.
    # Its state is that meeting, together with its machine as it is afterwards.

    def begin_script(self, script: Script) -> Local:
        start = Local(actions.PAUSE)
        start.script = script.machine.script
        start.names = self._number_names(script.scope)
        self._install(start, script.machine)
        return self._run_script(start, script)

    def step_script(self, local: Local) -> Local:
        machine = self._load(local)
        if local.action != actions.START:
            return self._run_script(local, self.world.scripts[local.script])
        waiting = _like(local, actions.COLLECT)
        waiting.target = 1
        return self.states.intern(waiting, machine)

    def collect(self, local: Local, stacks: list[int]) -> Local:
        self._load(local)
        script = self.world.scripts[local.script]
        script.stacks = [self.values.get(stack) for stack in stacks]
        return self._run_script(local, script)

    def _run_script(self, before: Local, script: Script) -> Local:
        """A script's `target` is 1 once it has started any machine."""
        world = self.world
        scope = script.scope
        world.allowed = isolation.ALL
        touches = 0
        for _ in range(_PAUSE_INSTRUCTIONS):
            self._driver.run_script(script)
            if script.live and before.target and script.is_between_statements():
                touches |= actions.CHECKS_ERRORS
            if touches or world.action >= 0 or world.started or not script.live:
                break

        error = self._take_error()
        action: i32 = actions.GO_ON if touches or not script.live else actions.PAUSE
        if error >= 0 or world.started or world.action >= 0:
            action = (
                actions.FAIL if error >= 0 else actions.START if world.started else world.action
            )
        local = _like(before, action)
        local.target, local.is_last = before.target, not script.live
        if action == actions.FAIL:
            local.value = error
            touches |= actions.ERRORS
        elif action == actions.PRINT:
            touches |= self._note_print(local)
        elif action == actions.ASSIGN:
            _check_receives(scope, script.scope)
            touches |= actions.WRITES_NAMES
        elif action == actions.START:
            local.value = self._number(Group(list(world.children)))
            touches |= actions.NUMBERS
        if world.has_copied_names:
            local.names = self._number_names(script.scope)
        if action == actions.ASSIGN:
            local.value = local.names
        local.touches = touches
        return self.states.intern(local, script.machine if script.live else None)

    def _number_names(self, scope: Scope) -> i32:
        parts: list[object] = [
            int(scope.style is K_STYLE),
            len(scope.loaded),
            *sorted(scope.loaded),
        ]
        for name, binding in scope.defined.items():
            parts += [name, binding.value, int(binding.scope_key == isolation.LATE)]
        number = int(self.values.number(Group(parts)))
        self._scopes.setdefault(number, scope)
        return i32(number)

    # Both

    def _number(self, value: object) -> i32:
        return i32(self.values.number(value))

    def _note_print(self, local: Local) -> int:
        if not self._keeps_output:
            return 0
        event = self.world.value
        assert isinstance(event, tuple)
        local.value = self._number(self._printed(event[0], event[1]))
        return actions.OUTPUT

    def _take_error(self) -> i32:
        for _, _, _, kind, data in self.world.events.take():
            if kind == "error":
                return i32(self.errors.number([data]))
        return -1


def _like(actor: Local, action: i32) -> Local:
    """A new state of the same actor."""
    local = Local(action)
    local.number, local.script, local.supervisor = actor.number, actor.script, actor.supervisor
    local.names, local.is_awaited = actor.names, actor.is_awaited
    return local


def _check_receives(before: Scope, after: Scope) -> None:
    for name in after.defined:
        symbol = Symbol(name)
        old = before.find(name)
        is_changed = old is not None and old.value is not after.defined[name].value
        if is_changed and is_receive(symbol, before):
            reason = f"it assigns {name}, which means recv or await, while machines may be using it"
            raise UnexplorableError(reason, {})
