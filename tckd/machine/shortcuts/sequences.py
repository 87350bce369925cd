"""Shortcuts for a few instructions at once, such as `1 +`, `[…] i` or `(a b)`.

These never put a literal on the data stack, and need make no closure for it. They are for a
machine that has the clock to itself, where nothing can see the state between two instructions.
Each gives how many instructions it has executed, which is 0 if it does not apply.
"""

from typing import Final

from mypy_extensions import i64

from tckd.k.values import Short, Value
from tckd.machine.names.closure import OpenList
from tckd.machine.program import opcodes
from tckd.machine.program.assemble import assembled
from tckd.machine.program.code import FRAME_BYTES, HALT, Branches, Frame, Operation, value_in
from tckd.machine.shortcuts.jumps import RESTORE_MARK
from tckd.machine.shortcuts.names import captured, give_group, group_entry
from tckd.machine.shortcuts.verbs import apply_dyad, on_integers
from tckd.machine.state.stack import INTEGER_TAG, SMALL, small_integer
from tckd.machine.state.triple import Machine
from tckd.machine.word import Bound

# The most instructions that one of these executes: `(a b c)`.
LONGEST_SEQUENCE: Final = 5


def run_sequence(machine: Machine, first: Operation) -> i64:
    """`first` is the machine's next operation, and has a `consumer`."""
    consumer = first.consumer
    if consumer == opcodes.CLOSE_GROUP:
        return _group(machine, first)
    second = first.rest
    assert second is not None
    if not machine.tags:
        machine.lift()
    if consumer <= opcodes.DYAD:
        return _arithmetic(machine, first, second)
    if consumer == opcodes.RUN or consumer == opcodes.DIP:
        return _run(machine, first, second)
    if not machine.tags & INTEGER_TAG:
        return 0
    if consumer == opcodes.IF:
        return _branch(machine, first, second)
    return _choose(machine, first, second)


def _arithmetic(machine: Machine, operand: Operation, verb: Operation) -> i64:
    """`1 +`, `0.5 *` or `n -`"""
    result: i64 = SMALL
    if machine.tags & INTEGER_TAG:
        is_literal = operand.opcode == opcodes.PUSH_INTEGER
        right = operand.number if is_literal else small_integer(_operand(machine, operand))
        if right != SMALL:
            result = on_integers(verb.opcode, machine.integer0, right)
    if -SMALL < result < SMALL:
        machine.integer0 = result
    elif not apply_dyad(machine, verb.value, _operand(machine, operand)):
        return 0
    machine.operation = verb
    machine.advance()
    return 2


def _operand(machine: Machine, operand: Operation) -> Value:
    is_name = operand.opcode == opcodes.LOCAL
    return value_in(machine.context, operand.number) if is_name else operand.value


def _entry(literal: Operation) -> Operation | None:
    """The entry of the program that an operation pushes, if that has been run before."""
    program = literal.value
    if literal.opcode == opcodes.CLOSURE and isinstance(program, OpenList):
        return program.quotation.entry
    return assembled(program) if isinstance(program, Short) else None


def _context(machine: Machine, literal: Operation) -> Value:
    return captured(machine, literal) if literal.opcode == opcodes.CLOSURE else None


def _run(machine: Machine, literal: Operation, word: Operation) -> i64:
    """`[…] i` or `[…] dip`"""
    entry = _entry(literal)
    dips = word.opcode == opcodes.DIP
    if entry is None or entry is HALT or (dips and not machine.tags):
        return 0
    context = _context(machine, literal)
    machine.operation = word
    machine.call(entry, context)
    if dips:
        machine.meter.allocated += FRAME_BYTES
        machine.frames = Frame(RESTORE_MARK, machine.pop(), machine.frames)
    return 2


def _branch(machine: Machine, if_true: Operation, if_false: Operation) -> i64:
    """`[…] […] ifte`"""
    chosen = if_true if machine.integer0 else if_false
    entry = _entry(chosen)
    word = if_false.rest
    if entry is None or word is None:
        return 0
    context = _context(machine, chosen)
    machine.drop_integer()
    machine.operation = word
    machine.call(entry, context)
    return 3


def _group(machine: Machine, group: Operation) -> i64:
    """`(a b)` or `(a b c)`, where each is a literal, a name or `self`"""
    first = group_entry(group)
    second = None if first is None else first.rest
    if first is None or second is None or not _is_plain(first) or not _is_plain(second):
        return 0
    third = second.rest
    if third is None:
        give_group(machine, (_item(machine, first), _item(machine, second)))
        return 4
    if third.rest is not None or not _is_plain(third):
        return 0
    give_group(machine, (_item(machine, first), _item(machine, second), _item(machine, third)))
    return 5


def _is_plain(item: Operation) -> bool:
    return item.opcode in (
        opcodes.PUSH_INTEGER,
        opcodes.PUSH_OBJECT,
        opcodes.LOCAL,
        opcodes.QUOTE,
        opcodes.SELF,
    )


def _item(machine: Machine, item: Operation) -> Value:
    """What a plain item pushes. The machine's next operation is the `( … )` that has the item."""
    if item.opcode == opcodes.LOCAL:
        plan = machine.operation.plan
        assert plan is not None
        return value_in(machine.context, plan.slots[item.number])
    if item.opcode == opcodes.SELF:
        return machine.number
    literal = item.value
    return literal.operand if isinstance(literal, Bound) else literal


def _choose(machine: Machine, literal: Operation, word: Operation) -> i64:
    """`[…] ci`"""
    choices = literal.value
    branches = choices.branches if isinstance(choices, Short) else None
    if not isinstance(branches, Branches):
        return 0
    entry = branches.first if machine.integer0 else branches.second
    if entry is None:
        return 0
    machine.drop_integer()
    machine.operation = word
    machine.call(entry, None)
    return 2
