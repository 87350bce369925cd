"""Shortcuts for `{…}`, closures and `( … )`. Each returns as `step` does."""

from typing import Final, cast

from mypy_extensions import i64

from tckd.k.lists import BOXED_BYTES, EMPTY, LIST_BYTES, common_kind
from tckd.k.values import Short, Value
from tckd.machine.names.closure import CLOSURE_BYTES, CONTEXT_BYTES, Closure, OpenList
from tckd.machine.names.words import CLOSE_MARK, outer_stack
from tckd.machine.program.assemble import assembled
from tckd.machine.program.code import (
    FRAME_BYTES,
    HALT,
    KEPT,
    WHOLE,
    Fetch,
    Frame,
    Operation,
    Plan,
    as_context,
    value_in,
)
from tckd.machine.state.continuation import StackView
from tckd.machine.state.triple import Machine
from tckd.machine.word import Bound

_DECLINED: Final = False
_LONGEST_GROUP: Final = 8


def _plan(operation: Operation) -> Plan:
    plan = operation.plan
    assert plan is not None
    return plan


def bind(machine: Machine) -> bool:
    count = machine.operation.number
    named: Value
    if count == 1 and machine.tags:
        named = machine.pop()
    elif count == 2 and machine.holds(2):
        second = machine.pop()
        named = (machine.pop(), second)
    elif count == 3 and machine.holds(3):
        third = machine.pop()
        second = machine.pop()
        named = (machine.pop(), second, third)
    elif count < 0 and machine.holds(1) and _has_count(machine.peek(0), -count):
        whole = machine.pop()
        assert isinstance(whole, Short)
        named = as_context(whole.items)
    else:
        return _bind_by_plan(machine)
    machine.meter.allocated += CONTEXT_BYTES + BOXED_BYTES * max(count, 0)
    machine.context = named
    return machine.advance()


def _has_count(value: Value, count: i64) -> bool:
    return isinstance(value, Short) and value.count == count


def _bind_by_plan(machine: Machine) -> bool:
    plan = _plan(machine.operation)
    count: i64 = len(plan.shapes)
    if not machine.holds(count):
        return _DECLINED
    depth = count
    for shape in plan.shapes:
        depth -= 1
        if shape >= 0 and not _has_count(machine.peek(depth), shape):
            return _DECLINED
    named = tuple(_fetched(machine, fetch) for fetch in plan.fetches)
    machine.drop(count)
    machine.meter.allocated += CONTEXT_BYTES + 8 * i64(len(plan.slots))
    machine.meter.allocated += BOXED_BYTES * i64(len(named) - len(plan.slots))
    machine.context = as_context(named)
    return machine.advance()


def _fetched(machine: Machine, fetch: Fetch) -> Value:
    if fetch.depth == KEPT:
        return value_in(machine.context, fetch.index)
    item = machine.peek(fetch.depth)
    return item if fetch.index == WHOLE else cast(Short, item).items[fetch.index]


def captured(machine: Machine, operation: Operation) -> Value:
    """A context of the values that an operation's quotation mentions."""
    if operation.number:
        return machine.context
    plan = _plan(operation)
    machine.meter.allocated += CONTEXT_BYTES + 8 * i64(len(plan.slots))
    return plan.select(machine.context)


def make_closure(machine: Machine) -> bool:
    body = machine.operation.value
    assert isinstance(body, OpenList)
    machine.meter.allocated += CLOSURE_BYTES
    machine.push_object(Closure(body.quotation, captured(machine, machine.operation)))
    return machine.advance()


def group_entry(operation: Operation) -> Operation | None:
    """The entry of a `( … )`, if it has been run before and is not empty."""
    instruction = operation.value
    assert isinstance(instruction, Bound)
    body = instruction.operand
    entry = body.quotation.entry if isinstance(body, OpenList) else assembled(body)
    return None if entry is HALT else entry


def open_group(machine: Machine) -> bool:
    operation = machine.operation
    entry = group_entry(operation)
    if entry is None:
        return _DECLINED
    machine.call(entry, None if operation.plan is None else captured(machine, operation))
    machine.meter.allocated += FRAME_BYTES
    machine.frames = Frame(CLOSE_MARK, outer_stack(machine), machine.frames)
    machine.set_stack(None)
    return True


def close_group(machine: Machine) -> bool:
    outer = machine.context
    if not isinstance(outer, StackView) and outer is not EMPTY:
        return _DECLINED
    if machine.holds(_LONGEST_GROUP + 1) or not machine.holds(1):
        return _DECLINED
    last = machine.pop()
    items: tuple[Value, ...]
    if not machine.holds(1):
        items = (last,)
    elif not machine.holds(2):
        items = (machine.pop(), last)
    else:
        middle = machine.pop()
        items = (machine.pop(), middle, last)
    while machine.holds(1):
        items = (machine.pop(),) + items  # noqa: RUF005, as unpacking would go through a list.
    if isinstance(outer, StackView):
        machine.cells = outer.cells
    return give_group(machine, items)


def give_group(machine: Machine, items: tuple[Value, ...]) -> bool:
    machine.meter.allocated += LIST_BYTES + BOXED_BYTES * i64(len(items))
    machine.push_object(Short(common_kind(items), items))
    return machine.advance()
