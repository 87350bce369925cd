"""Every outcome of a job, by trying every machine at every instruction. It skips no order.

It shares nothing with `tckd.explore`: it runs a plain job as the daemon does, after putting the
machine that it wants at the front of the clock.
"""

import json
from itertools import count

from support.jobs import make_job
from tckd.machine import faults
from tckd.machine.scope import Scope
from tckd.machine.state.mailbox import Mailbox
from tckd.machine.state.triple import RUNNABLE, Machine
from tckd.machine.vocabulary import BUILTINS
from tckd.machine.word import WORDS
from tckd.scheduler.snapshot.parts import describe

MACHINE = ("cells", "operation", "context", "frames", "z", "waiting", "origin")
SCRIPT = ("live", "first", "pending", "descendant_failed", "awaited_failed")


class TooLargeError(Exception):
    pass


def brute_force(scripts, input, most_states):
    """The outcomes of the runs that end; and each error that can be a run's first."""
    job = make_job(scripts)
    job.executor.use_thread(lambda units, size: None)
    job.world.give_input(input)
    job.world.give_input(None)
    key_of = Keys(job.world.meter).key_of
    pending = [(save(job), "", ())]
    seen, outcomes, first_errors = set(), set(), set()
    while pending:
        state, output, errors = pending.pop()
        restore(job, state)
        for move in possible_moves(job.world):
            restore(job, state)
            make_move(job, *move)
            events = job.world.events.take()
            after = output + "".join(text_of(event) for event in events)
            failed = errors + tuple(json.dumps(e[4]) for e in events if e[3] == "error")
            first_errors.update(failed[:1])
            if job.outcome:
                outcomes.add((after, "failed" if failed else "done", failed))
                continue
            later = (save(job), after, failed)
            if (key := key_of(later)) not in seen:
                seen.add(key)
                pending.append(later)
        if len(seen) > most_states:
            raise TooLargeError
    return outcomes, first_errors


def text_of(event):
    return {"out": "{}", "result": "{}\n"}.get(event[3], "").format(event[4])


def possible_moves(world):
    moves = [("script", index, None) for index in world.ready_scripts]
    moves += [("timer", number, None) for number in world.sleepers.undated]
    for number, machine in world.machines.items():
        if machine.waiting == RUNNABLE:
            chooses = faults.meant(machine, world.scope(machine)) is WORDS["choose"]
            choices = range(machine.peek(0).count) if chooses else [None]
            moves += [("machine", number, choice) for choice in choices]
    return moves


def make_move(job, kind, number, choice):
    world, clock = job.world, job.clock
    first = number if kind == "machine" else None
    for machine in sorted(world.machines.values(), key=lambda each: each.number != first):
        if machine.waiting == RUNNABLE:
            clock.append(machine)
    if kind == "timer":
        world.sleepers.cancel(number)
        world.expire(world.machines[number], 0)
    else:
        if kind == "script":
            world.ready_scripts.sort(key=lambda index: index != number)
        else:
            clock.left = clock.runnable
        if choice is not None:
            rig_draw(world.generators, number, world.machines[number].peek(0).count, choice)
        job.usage.reset()
        job.run(1 << 40, 1 << 40, clock.instructions + 1)
        while world.evaluator is not None:
            job.run(1 << 40, 1 << 40, clock.instructions + 1)
    if clock.killed:
        clock.remove_killed()
    clock.left = 0
    job.end_if_stuck()


def rig_draw(generators, number, bound, wanted):
    for state in count():
        generators.states[number] = state
        if generators.draw(number, bound) == wanted:
            generators.states[number] = state
            return


def save(job):
    world = job.world
    scripts = [
        (
            save_machine(script.machine),
            tuple(getattr(script, name) for name in SCRIPT),
            tuple(script.stacks),
            tuple((name, binding.value) for name, binding in script.scope.defined.items()),
        )
        for script in world.scripts
    ]
    return (
        tuple(scripts),
        tuple(map(save_machine, world.machines.values())),
        tuple(sorted(world.ready_scripts)),
        tuple(sorted(world.sleepers.undated)),
        tuple(sorted(world.supervisors.items())),
        (world.next_number, tuple(world.input.queue), world.input.offset),
    )


def save_machine(machine):
    machine.spill()
    messages = tuple(machine.mailbox.messages()) if machine.mailbox else ()
    return machine.number, machine.script, messages, *(getattr(machine, name) for name in MACHINE)


def restore(job, state):
    world = job.world
    scripts, machines, ready, timers, supervisors, (world.next_number, texts, offset) = state
    job.outcome = ""
    job.clock.clear()
    for script, (machine, fields, stacks, names) in zip(world.scripts, scripts, strict=True):
        script.machine, script.stacks = restore_machine(machine, world.meter), list(stacks)
        for name, value in zip(SCRIPT, fields, strict=True):
            setattr(script, name, value)
        style, script.scope = script.scope.style, Scope(BUILTINS)
        script.scope.style = style
        for name, value in names:
            script.scope.assign(name, value)
    world.live_scripts = sum(script.live for script in world.scripts)
    world.machines = {saved[0]: restore_machine(saved, world.meter) for saved in machines}
    world.ready_scripts = list(ready)
    world.sleepers.undated = dict.fromkeys(timers, 1)
    world.supervisors = dict(supervisors)
    world.input.queue.clear()
    world.input.queue.extend(texts)
    world.input.offset = offset


def restore_machine(saved, meter):
    number, script, messages, *fields = saved
    machine = Machine(number, script, meter)
    for name, value in zip(MACHINE, fields, strict=True):
        setattr(machine, name, value)
    for message in messages:
        machine.mailbox = machine.mailbox or Mailbox()
        machine.mailbox.add(message)
    return machine


class Keys:
    """Gives equal states equal keys."""

    def __init__(self, meter):
        self._meter = meter
        self._numbers = {}
        # It keeps each node alive, so that its identity is not used again.
        self._known = {}

    def key_of(self, node):
        if node is None or type(node) in (int, bool, str):
            return node
        if type(node) is tuple:
            return tuple(map(self.key_of, node))
        if type(node) is memoryview:
            return bytes(node)
        if id(node) not in self._known:
            is_operation = hasattr(node, "opcode")
            parts = (node.code, node.index, node.value) if is_operation else None
            name, parts = ("operation", parts) if parts else describe(node, self._meter)
            key = self._numbers.setdefault((name, self.key_of(tuple(parts))), len(self._numbers))
            self._known[id(node)] = (node, ("node", key))
        return self._known[id(node)][1]
