"""The step: shortcuts for the instructions that programs spend their time on.

A shortcut cannot fail and needs nothing from the job. Wherever one does not apply, the step
declines, with the triple unchanged, and `perform` executes the instruction in full.
"""

from mypy_extensions import i64

from tckd.k.lists import LIST_BYTES, pair
from tckd.k.values import INTEGER, Short
from tckd.machine.program import opcodes
from tckd.machine.program.code import value_in
from tckd.machine.program.programs import SUBSTITUTED_BYTES, substitute
from tckd.machine.shortcuts.jumps import DECLINED, jump
from tckd.machine.shortcuts.names import make_closure
from tckd.machine.shortcuts.sequences import LONGEST_SEQUENCE, run_sequence
from tckd.machine.shortcuts.verbs import apply
from tckd.machine.state.stack import INTEGER_TAG, TOP_TWO, TWO_INTEGERS
from tckd.machine.state.triple import Machine
from tckd.machine.word import Bound
from tckd.machine.words.processes import accept


def step(machine: Machine) -> bool:
    """Execute the next instruction, and say whether the machine can simply go on.

    If not, then either it has `finished`, or the instruction was declined.
    """
    while not _shortcut(machine):
        # Shortcuts look only at the slots, and the operands may be just below them.
        if machine.operation.opcode >= opcodes.OTHER or not machine.lift():
            return False
    return True


def step_alone(machine: Machine, budget: i64) -> i64:
    """Call `step` up to `budget` times, and return how many of the calls returned True.

    It stops at the first that returns False. This is only for a job's sole runnable machine, so it
    may execute a short sequence of instructions at once.
    """
    done: i64 = 0
    while done < budget:
        if machine.operation.consumer and done + LONGEST_SEQUENCE <= budget:
            executed = run_sequence(machine, machine.operation)
            if executed:
                done += executed
                if machine.finished():
                    return done - 1
                continue
        if not step(machine):
            break
        done += 1
    return done


def _shortcut(machine: Machine) -> bool:
    opcode = machine.operation.opcode
    if opcode < opcodes.ADD:
        return _push(machine, opcode) if opcode < opcodes.DUP else _shuffle(machine, opcode)
    return apply(machine, opcode) if opcode < opcodes.SYMBOL else jump(machine, opcode)


def _push(machine: Machine, opcode: i64) -> bool:
    if opcode == opcodes.PUSH_INTEGER:
        machine.push_integer(machine.operation.number)
    elif opcode == opcodes.PUSH_OBJECT:
        machine.push_object(machine.operation.value)
    elif opcode == opcodes.LOCAL:
        machine.push(value_in(machine.context, machine.operation.number))
    elif opcode == opcodes.CLOSURE:
        return make_closure(machine)
    elif opcode == opcodes.PARAMETER:
        argument = substitute(machine.operation.value, machine.context)
        if not isinstance(argument, (int, Short)):
            return DECLINED
        machine.push(argument)
    elif opcode == opcodes.TEMPLATE:
        machine.meter.allocated += SUBSTITUTED_BYTES
        machine.push_object(substitute(machine.operation.value, machine.context))
    elif opcode == opcodes.RESTORE:
        machine.push(machine.context)
    elif opcode == opcodes.QUOTE:
        quoted = machine.operation.value
        assert isinstance(quoted, Bound)
        machine.push(quoted.operand)
    elif opcode == opcodes.SELF:
        machine.push_integer(machine.number)
    elif opcode == opcodes.RECEIVE:
        mailbox = machine.mailbox
        if mailbox is None:
            return DECLINED
        accept(machine, mailbox, 0, mailbox.take_oldest())
    else:
        return DECLINED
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
        _pair(machine)
    elif opcode == opcodes.DUP2:
        machine.copy(1)
        machine.copy(1)
    elif opcode == opcodes.DUPD:
        machine.copy(1)
        machine.swap_slots()
    elif not machine.holds(3):
        return DECLINED
    elif opcode == opcodes.ROT:
        machine.rotate()
    elif opcode == opcodes.PICK:
        machine.copy(2)
    else:
        return DECLINED
    return machine.advance()


def _pair(machine: Machine) -> None:
    machine.meter.allocated += LIST_BYTES
    if machine.tags & TOP_TWO == TWO_INTEGERS:
        both = Short(INTEGER, (machine.integer1, machine.integer0))
        machine.drop_integer()
        machine.drop_integer()
    else:
        second = machine.pop()
        both = pair(machine.pop(), second)
    machine.push_object(both)
