"""Shortcuts for the commonest verbs, on numbers and short lists. Each returns as `step` does."""

from typing import Final, cast

from mypy_extensions import i64

from tckd.k.atomic.operation import Operation
from tckd.k.lists import pair
from tckd.k.values import INTEGER, Long, Rope, Short, Value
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
    small_integer,
)
from tckd.machine.state.triple import Machine
from tckd.machine.word import Word

# A product of two numbers that are nearer to zero than this is sure to fit in 64 bits.
_SAFE_FACTOR: Final = 1 << 30
_TRUTH_PAIRS: Final[list[Value]] = [pair(first, second) for first in (0, 1) for second in (0, 1)]


def apply(machine: Machine, opcode: i64) -> bool:
    if opcode > opcodes.DYAD:
        if opcode == opcodes.NOT:
            return _not(machine)
        if opcode == opcodes.INDEX:
            return _index(machine)
        if opcode == opcodes.FIRST:
            return _first(machine)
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
    """For a monad's own operation, on a number."""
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
    """Apply a dyad's own operation to the top item and `right`. Says whether both were numbers."""
    atomic = _atomic(declared)
    left = machine.object0
    number = small_integer(right)
    if atomic is None or (number == SMALL and type(right) is not float):
        return False
    if machine.tags & INTEGER_TAG and number != SMALL:
        result = atomic.integers(machine.integer0, number)
    elif machine.tags & INTEGER_TAG:
        result = atomic.floats(float(machine.integer0), cast(float, right))
    elif type(left) is float:
        result = atomic.floats(left, cast(float, right) if number == SMALL else float(number))
    else:
        return False
    machine.replace_top(result)
    return True


def _index(machine: Machine) -> bool:
    if machine.tags & TOP_TWO != INTEGER_ON_OBJECT:
        return DECLINED
    values = machine.object0
    index = machine.integer0
    if not isinstance(values, Short) or not 0 <= index < values.count:
        return DECLINED
    machine.drop_integer()
    machine.replace_top(values.items[index])
    return machine.advance()


def _first(machine: Machine) -> bool:
    values = machine.object0
    if not machine.tags & OBJECT_TAG or not isinstance(values, Short) or not values.count:
        return DECLINED
    machine.replace_top(values.items[0])
    return machine.advance()


def _count(machine: Machine) -> bool:
    values = machine.object0
    if not machine.tags & OBJECT_TAG or not isinstance(values, (Short, Rope, Long)):
        return DECLINED
    machine.drop_object()
    machine.push_integer(values.count)
    return machine.advance()


def _not(machine: Machine) -> bool:
    """The shortcut for `~:`, on an integer or a pair of integers.

    The conditions of a `ci` are often a pair, and there are only four possible results for one.
    """
    if machine.tags & INTEGER_TAG:
        machine.integer0 = 0 if machine.integer0 else 1
        return machine.advance()
    both = machine.object0
    if not isinstance(both, Short) or both.kind != INTEGER or both.count != 2:
        return _monad(machine)
    index = (2 if is_zero(both.items[0]) else 0) + (1 if is_zero(both.items[1]) else 0)
    machine.object0 = _TRUTH_PAIRS[index]
    return machine.advance()
