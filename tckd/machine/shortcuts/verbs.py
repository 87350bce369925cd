"""Shortcuts for the commonest verbs, on atoms and lists. Each returns as `step` does."""

from typing import Final, cast

from mypy_extensions import i64

from tckd.k.atomic.operation import Operation
from tckd.k.lists import item_at, pair
from tckd.k.values import INTEGER, Char, List, Long, Rope, Short, Symbol, Value
from tckd.k.verb import Verb
from tckd.machine.program import opcodes
from tckd.machine.shortcuts.jumps import DECLINED, is_zero
from tckd.machine.state.stack import (
    INTEGER_ON_OBJECT,
    INTEGER_TAG,
    OBJECT_TAG,
    SMALL,
    TOP_TWO,
    TWO_INTEGERS,
    TWO_OBJECTS,
    small_integer,
)
from tckd.machine.state.triple import Machine
from tckd.machine.word import Word

# A product of two numbers that are nearer to zero than this is sure to fit in 64 bits.
_SAFE_FACTOR: Final = 1 << 30
# To compare longer symbols than this is bulk work, which has no shortcut.
_SHORT_NAME: Final = 64
_TRUTH_PAIRS: Final[list[Value]] = [pair(first, second) for first in (0, 1) for second in (0, 1)]


def apply(machine: Machine, opcode: i64) -> bool:
    if opcode > opcodes.DYAD:
        if opcode == opcodes.NOT:
            return _not(machine)
        if opcode == opcodes.INDEX:
            return _index(machine)
        if opcode == opcodes.FIRST:
            return _first(machine)
        if opcode == opcodes.MATCH:
            return _match(machine)
        return _count(machine) if opcode == opcodes.COUNT else _monad(machine)
    if machine.tags & TOP_TWO == TWO_INTEGERS:
        result = on_integers(opcode, machine.integer1, machine.integer0)
        if -SMALL < result < SMALL:
            machine.drop_integer()
            machine.integer0 = result
            return machine.advance()
    return _dyad(machine)


def on_integers(opcode: i64, left: i64, right: i64) -> i64:
    """An arithmetic verb's result, which is valid only if it is nearer to zero than `SMALL`."""
    if opcode == opcodes.ADD:
        return left + right
    if opcode == opcodes.SUBTRACT:
        return left - right
    if opcode == opcodes.LESS:
        return i64(left < right)
    if opcode == opcodes.MORE:
        return i64(left > right)
    if opcode == opcodes.EQUAL:
        return i64(left == right)
    if opcode == opcodes.MINIMUM:
        return min(left, right)
    if opcode == opcodes.MAXIMUM:
        return max(left, right)
    if opcode == opcodes.MULTIPLY:
        if -_SAFE_FACTOR < left < _SAFE_FACTOR and -_SAFE_FACTOR < right < _SAFE_FACTOR:
            return left * right
    elif opcode == opcodes.REMAINDER and right:
        return left % right
    elif opcode == opcodes.QUOTIENT and right:
        return left // right
    return SMALL


def _atomic(declared: Value) -> Operation | None:
    if isinstance(declared, Verb):
        return declared.atomic
    assert isinstance(declared, Word)
    return declared.atomic


def _monad(machine: Machine) -> bool:
    """Apply a monad's `atomic` operation to the top slot, if that is a number."""
    atomic = _atomic(machine.operation.value)
    top = machine.object0
    if atomic is None:
        return DECLINED
    if machine.tags & INTEGER_TAG:
        result = atomic.integers(machine.integer0, 0)
    elif type(top) is float:
        result = atomic.floats(top, 0.0)
    else:
        return DECLINED
    machine.replace_top(result)
    return machine.advance()


def _dyad(machine: Machine) -> bool:
    if machine.tags >> 2 == 0:
        return DECLINED
    right = machine.pop()
    if apply_dyad(machine, machine.operation.value, right):
        return machine.advance()
    machine.push(right)
    return DECLINED


def apply_dyad(machine: Machine, declared: Value, right: Value) -> bool:
    """Apply a dyad's `atomic` operation to the top slot and `right`, if it takes both."""
    atomic = _atomic(declared)
    if atomic is None:
        return DECLINED
    left, number = machine.object0, small_integer(right)
    if machine.tags & INTEGER_TAG:
        if number != SMALL:
            result = atomic.integers(machine.integer0, number)
        elif type(right) is float:
            result = atomic.floats(float(machine.integer0), right)
        else:
            return DECLINED
    elif type(left) is float and type(right) is float:
        result = atomic.floats(left, right)
    elif type(left) is float and number != SMALL:
        result = atomic.floats(left, float(number))
    elif atomic.compares and isinstance(left, Char) and isinstance(right, Char):
        result = atomic.integers(left.code, right.code)
    else:
        return DECLINED
    machine.replace_top(result)
    return True


def _index(machine: Machine) -> bool:
    if machine.tags & TOP_TWO != INTEGER_ON_OBJECT:
        return DECLINED
    values = machine.object0
    index = machine.integer0
    if not 0 <= index < _length(values):
        return DECLINED
    machine.drop_integer()
    item = values.items[index] if isinstance(values, Short) else item_at(cast(List, values), index)
    machine.replace_top(item)
    return machine.advance()


def _first(machine: Machine) -> bool:
    values = machine.object0
    if not machine.tags & OBJECT_TAG or not isinstance(values, Short) or not values.count:
        return DECLINED
    machine.replace_top(values.items[0])
    return machine.advance()


def _count(machine: Machine) -> bool:
    count = _length(machine.object0)
    if not machine.tags & OBJECT_TAG or count < 0:
        return DECLINED
    machine.drop_object()
    machine.push_integer(count)
    return machine.advance()


def _length(values: Value) -> i64:
    """A list's count, or -1 for any other value."""
    if isinstance(values, Short):
        return values.count
    if isinstance(values, Rope):
        return values.count
    return values.count if isinstance(values, Long) else i64(-1)


def _match(machine: Machine) -> bool:
    """For two integers, or two symbols that are quick to compare."""
    tags = machine.tags & TOP_TWO
    top, under = machine.object0, machine.object1
    if tags == TWO_INTEGERS:
        same = machine.integer0 == machine.integer1
    elif tags == TWO_OBJECTS and isinstance(top, Symbol) and isinstance(under, Symbol):
        if len(top.name) > _SHORT_NAME:
            return DECLINED
        same = top.name == under.name
    else:
        return DECLINED
    machine.drop(2)
    machine.push_integer(i64(same))
    return machine.advance()


def _not(machine: Machine) -> bool:
    """The shortcut for `~:`, on an integer or a pair of integers.

    The conditions of a `ci` are often a pair, and there are only four possible results for one.
    """
    if machine.tags & INTEGER_TAG:
        machine.integer0 = i64(machine.integer0 == 0)
        return machine.advance()
    both = machine.object0
    if not isinstance(both, Short) or both.kind != INTEGER or both.count != 2:
        return _monad(machine)
    index = (2 if is_zero(both.items[0]) else 0) + (1 if is_zero(both.items[1]) else 0)
    machine.object0 = _TRUTH_PAIRS[index]
    return machine.advance()
