"""Shortcuts for instructions that change y: calls, choices and continuations."""

from typing import Final

from mypy_extensions import i64

from tckd.k.values import INTEGER, Short, Value
from tckd.machine.names.closure import QUOTE
from tckd.machine.perform import arguments_for
from tckd.machine.program import opcodes
from tckd.machine.program.assemble import assembled, context_of
from tckd.machine.program.code import FRAME_BYTES, Branches, Frame, Operation, mark
from tckd.machine.program.programs import FEW_ARGUMENTS, Defined, Lambda, Substituted
from tckd.machine.shortcuts.loops import next_item, next_time, next_while
from tckd.machine.shortcuts.names import bind, close_group, open_group
from tckd.machine.state.continuation import CONTINUATION_BYTES, Continuation
from tckd.machine.state.stack import (
    INTEGER_TAG,
    OBJECT_ON_INTEGER,
    OBJECT_TAG,
    SMALL,
    TOP_TWO,
    TWO_OBJECTS,
)
from tckd.machine.state.triple import Machine
from tckd.machine.word import Bound
from tckd.machine.words.combinators import RESTORE
from tckd.machine.words.continuations import continue_from

DECLINED: Final = False

RESTORE_MARK: Final = mark(RESTORE)


def jump(machine: Machine, opcode: i64) -> bool:
    if opcode == opcodes.SYMBOL:
        binding = machine.operation.binding
        if binding is None or binding.scope_key != machine.scope_key:
            return DECLINED
        return _call(machine, binding.value)
    if opcode == opcodes.CHOOSE:
        return _choose(machine)
    if opcode >= opcodes.FOLD:
        return DECLINED if opcode >= opcodes.OTHER else next_item(machine, opcode)
    if opcode == opcodes.BIND:
        return bind(machine)
    if opcode == opcodes.PROGRAM:
        return _call(machine, machine.operation.value)
    if opcode == opcodes.RUN:
        return _run(machine)
    if opcode == opcodes.DIP:
        return _dip(machine)
    if opcode == opcodes.IF:
        return _branch(machine)
    if opcode == opcodes.TIMES:
        return next_time(machine)
    if opcode == opcodes.WHILE:
        return next_while(machine)
    if opcode == opcodes.GROUP:
        return open_group(machine)
    if opcode == opcodes.CLOSE_GROUP:
        return close_group(machine)
    if opcode == opcodes.CACHE:
        more = machine.advance()
        machine.meter.allocated += CONTINUATION_BYTES
        machine.z = Continuation(True, machine.spill(), machine.instructions(), machine.z)
        return more
    cached = machine.z
    if opcode == opcodes.CONTINUE and isinstance(cached, Continuation) and cached.has_stack:
        return continue_from(machine, cached)
    return DECLINED


def _call(machine: Machine, program: Value) -> bool:
    if isinstance(program, Defined):
        entry = program.entry
        if entry is not None:
            return machine.call(entry, None)
    elif isinstance(program, Lambda):
        entry = program.template.entry
        if entry is not None and program.count <= FEW_ARGUMENTS and machine.holds(program.count):
            return machine.call(entry, arguments_for(program, machine))
    elif isinstance(program, Bound) and program.word is QUOTE:
        machine.push(program.operand)
        return machine.advance()
    return DECLINED


def _run(machine: Machine) -> bool:
    if not machine.tags & OBJECT_TAG:
        return DECLINED
    program = machine.object0
    entry = assembled(program)
    if entry is None:
        return DECLINED
    machine.drop_object()
    return machine.call(entry, context_of(program))


def _dip(machine: Machine) -> bool:
    if not machine.tags & OBJECT_TAG or machine.tags >> 2 == 0:
        return DECLINED
    program = machine.object0
    entry = assembled(program)
    if entry is None or entry.opcode == opcodes.HALT:
        return DECLINED
    machine.drop_object()
    machine.call(entry, context_of(program))
    machine.meter.allocated += FRAME_BYTES
    machine.frames = Frame(RESTORE_MARK, machine.pop(), machine.frames)
    return True


def _branch(machine: Machine) -> bool:
    if machine.tags & 0b111111 != INTEGER_TAG << 4 | TWO_OBJECTS:
        return DECLINED
    program = machine.object1 if machine.integer0 else machine.object0
    entry = assembled(program)
    if entry is None:
        return DECLINED
    machine.drop_object()
    machine.drop_object()
    machine.drop_integer()
    return machine.call(entry, context_of(program))


def _choose(machine: Machine) -> bool:
    tags = machine.tags & TOP_TWO
    if tags == OBJECT_ON_INTEGER:
        index = i64(machine.integer0 == 0)
    elif tags == TWO_OBJECTS:
        index = _first_true(machine.object1)
    else:
        return DECLINED

    choices = machine.object0
    if isinstance(choices, Short):
        entry = _taken_before(choices.branches, index)
        if entry is not None:
            machine.drop_object()
            machine.drop_slot()
            return machine.call(entry, None)
    elif isinstance(choices, Substituted):
        entry = _taken_before(choices.template.branches, index)
        if entry is not None:
            machine.drop_object()
            machine.drop_slot()
            return machine.call(entry, choices.arguments)
    return DECLINED


def _first_true(conditions: Value) -> i64:
    """The index of the first true condition, or `SMALL` if they are not a short integer vector."""
    if not isinstance(conditions, Short) or conditions.kind != INTEGER:
        return SMALL
    index: i64 = 0
    while index < conditions.count and is_zero(conditions.items[index]):
        index += 1
    return index


def is_zero(number: Value) -> bool:
    return isinstance(number, int) and number == 0


def _taken_before(branches: object, index: i64) -> Operation | None:
    return branches.get(index) if isinstance(branches, Branches) else None
