"""The step: shortcuts for the instructions that programs spend their time on.

A shortcut cannot fail and needs nothing from the job. Wherever one does not apply, the step
declines, with the triple unchanged, and `perform` executes the instruction in full.
"""

from typing import Final

from mypy_extensions import i64

from tckd.k.lists import LIST_BYTES, pair
from tckd.k.values import INTEGER, Short, Value
from tckd.machine import opcodes
from tckd.machine.code import FRAME_BYTES, Branches, Frame, Operation, mark
from tckd.machine.continuation import CONTINUATION_BYTES, Continuation
from tckd.machine.perform import arguments_for
from tckd.machine.programs import (
    FEW_ARGUMENTS,
    SUBSTITUTED_BYTES,
    Defined,
    Lambda,
    Substituted,
    substitute,
)
from tckd.machine.stack import INTEGER_TAG, OBJECT_TAG, SMALL, TOP_TWO, TWO_INTEGERS, TWO_OBJECTS
from tckd.machine.triple import Machine
from tckd.machine.words.combinators import RESTORE
from tckd.machine.words.continuations import continue_from

DECLINED: Final = False

_OBJECT_ON_INTEGER: Final = INTEGER_TAG << 2 | OBJECT_TAG
_INTEGER_ON_OBJECT: Final = OBJECT_TAG << 2 | INTEGER_TAG

_SAFE_FACTOR: Final = 1 << 30
_RESTORE_MARK: Final = mark(RESTORE)
_TRUTH_PAIRS: Final[list[Value]] = [pair(first, second) for first in (0, 1) for second in (0, 1)]


def step(machine: Machine) -> bool:
    """Execute the next instruction, and say whether the machine can simply go on.

    If not, then either it has `finished`, or the instruction was declined.
    """
    while not _shortcut(machine):
        # Shortcuts look only at the slots, and the operands may be just below them.
        if machine.operation.opcode >= opcodes.OTHER or not machine.lift():
            return False
    return True


def _shortcut(machine: Machine) -> bool:
    opcode = machine.operation.opcode
    if opcode < opcodes.ADD:
        return _push(machine, opcode) if opcode < opcodes.DUP else _shuffle(machine, opcode)
    return _apply(machine, opcode) if opcode < opcodes.SYMBOL else _control(machine, opcode)


def _push(machine: Machine, opcode: i64) -> bool:
    if opcode == opcodes.PUSH_INTEGER:
        machine.push_integer(machine.operation.number)
    elif opcode == opcodes.PUSH_OBJECT:
        machine.push_object(machine.operation.value)
    elif opcode == opcodes.PARAMETER:
        argument = substitute(machine.operation.value, machine.context)
        if not isinstance(argument, (int, Short)):
            return DECLINED
        machine.push(argument)
    elif opcode == opcodes.TEMPLATE:
        machine.meter.allocated += SUBSTITUTED_BYTES
        machine.push_object(substitute(machine.operation.value, machine.context))
    else:
        machine.push(machine.context)
    return machine.advance()


def _shuffle(machine: Machine, opcode: i64) -> bool:
    tags = machine.tags
    if opcode == opcodes.DUP and tags & INTEGER_TAG:
        machine.push_integer(machine.integer0)
    elif opcode == opcodes.DUP and tags:
        machine.push_object(machine.object0)
    elif opcode == opcodes.POP and tags:
        machine.drop_slot()
    elif tags >> 2 == 0:
        return DECLINED
    elif opcode == opcodes.SWAP:
        machine.swap_slots()
    elif opcode == opcodes.POPD:
        machine.swap_slots()
        machine.drop_slot()
    elif opcode == opcodes.PAIR:
        second = machine.pop()
        machine.meter.allocated += LIST_BYTES
        machine.push_object(pair(machine.pop(), second))
    elif tags & TOP_TWO != TWO_INTEGERS:
        return DECLINED
    elif opcode == opcodes.DUP2:
        machine.push_integer(machine.integer1)
        machine.push_integer(machine.integer1)
    else:
        machine.push_integer(machine.integer0)
        machine.integer1 = machine.integer2
    return machine.advance()


def _apply(machine: Machine, opcode: i64) -> bool:
    if opcode >= opcodes.NOT:
        return _not(machine) if opcode == opcodes.NOT else _index(machine)
    if machine.tags & TOP_TWO != TWO_INTEGERS:
        return DECLINED
    left = machine.integer1
    right = machine.integer0
    if opcode == opcodes.ADD:
        result = left + right
    elif opcode == opcodes.SUBTRACT:
        result = left - right
    elif opcode == opcodes.LESS:
        result = 1 if left < right else 0
    elif opcode == opcodes.MORE:
        result = 1 if left > right else 0
    elif opcode == opcodes.EQUAL:
        result = 1 if left == right else 0
    elif -_SAFE_FACTOR < left < _SAFE_FACTOR and -_SAFE_FACTOR < right < _SAFE_FACTOR:
        result = left * right
    else:
        return DECLINED
    if not -SMALL < result < SMALL:
        return DECLINED
    machine.drop_integer()
    machine.integer0 = result
    return machine.advance()


def _control(machine: Machine, opcode: i64) -> bool:
    if opcode == opcodes.SYMBOL:
        binding = machine.operation.binding
        if binding is None or binding.scope_key != machine.scope_key:
            return DECLINED
        return _call(machine, binding.value)
    if opcode == opcodes.CHOOSE:
        return _choose(machine)
    if opcode >= opcodes.OTHER:
        return DECLINED
    if opcode == opcodes.PROGRAM:
        return _call(machine, machine.operation.value)
    if opcode == opcodes.RUN:
        return _run(machine)
    if opcode == opcodes.DIP:
        return _dip(machine)
    if opcode == opcodes.IF:
        return _branch(machine)
    if opcode == opcodes.CACHE:
        more = machine.advance()
        machine.meter.allocated += CONTINUATION_BYTES
        machine.z = Continuation(True, machine.spill(), machine.instructions(), machine.z)
        return more
    cached = machine.z
    if isinstance(cached, Continuation) and cached.has_stack:
        return continue_from(machine, cached)
    return DECLINED


def _index(machine: Machine) -> bool:
    if machine.tags & TOP_TWO != _INTEGER_ON_OBJECT:
        return DECLINED
    values = machine.object0
    index = machine.integer0
    if not isinstance(values, Short) or not 0 <= index < values.count:
        return DECLINED
    machine.drop_integer()
    machine.drop_object()
    machine.push(values.items[index])
    return machine.advance()


def _call(machine: Machine, program: Value) -> bool:
    if isinstance(program, Defined):
        entry = program.entry
        if entry is not None:
            return machine.call(entry, None)
    elif isinstance(program, Lambda):
        entry = program.template.entry
        if entry is not None and program.count <= FEW_ARGUMENTS and machine.holds(program.count):
            return machine.call(entry, arguments_for(program, machine))
    return DECLINED


def _assembled(program: Value) -> Operation | None:
    """The entry of a short list that has been run before."""
    if isinstance(program, Short):
        entry = program.entry
        if isinstance(entry, Operation):
            return entry
    return None


def _run(machine: Machine) -> bool:
    if not machine.tags & OBJECT_TAG:
        return DECLINED
    entry = _assembled(machine.object0)
    if entry is None:
        return DECLINED
    machine.drop_object()
    return machine.call(entry, None)


def _dip(machine: Machine) -> bool:
    if not machine.tags & OBJECT_TAG or machine.tags >> 2 == 0:
        return DECLINED
    entry = _assembled(machine.object0)
    if entry is None or entry.opcode == opcodes.HALT:
        return DECLINED
    machine.drop_object()
    machine.call(entry, None)
    machine.meter.allocated += FRAME_BYTES
    machine.frames = Frame(_RESTORE_MARK, machine.pop(), machine.frames)
    return True


def _branch(machine: Machine) -> bool:
    if machine.tags & 0b111111 != INTEGER_TAG << 4 | TWO_OBJECTS:
        return DECLINED
    entry = _assembled(machine.object1 if machine.integer0 else machine.object0)
    if entry is None:
        return DECLINED
    machine.drop_object()
    machine.drop_object()
    machine.drop_integer()
    return machine.call(entry, None)


def _choose(machine: Machine) -> bool:
    tags = machine.tags & TOP_TWO
    if tags == _OBJECT_ON_INTEGER:
        index: i64 = 0 if machine.integer0 else 1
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
    """The index that a short integer vector picks, or for anything else one that picks nothing."""
    if not isinstance(conditions, Short) or conditions.kind != INTEGER:
        return SMALL
    index: i64 = 0
    while index < conditions.count and _is_zero(conditions.items[index]):
        index += 1
    return index


def _is_zero(number: Value) -> bool:
    return isinstance(number, int) and number == 0


def _taken_before(branches: object, index: i64) -> Operation | None:
    return branches.get(index) if isinstance(branches, Branches) else None


def _not(machine: Machine) -> bool:
    """Conditions for `ci` are often a pair, whose negation is one of only four values."""
    if machine.tags & INTEGER_TAG:
        machine.integer0 = 0 if machine.integer0 else 1
        return machine.advance()
    numbers = machine.object0
    if not isinstance(numbers, Short) or numbers.kind != INTEGER or numbers.count != 2:
        return DECLINED
    index = (2 if _is_zero(numbers.items[0]) else 0) + (1 if _is_zero(numbers.items[1]) else 0)
    machine.object0 = _TRUTH_PAIRS[index]
    return machine.advance()
