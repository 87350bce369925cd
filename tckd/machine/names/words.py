"""The instructions of the postfix notation that are not plain values, verbs or words."""

from typing import Final

from tckd.k.errors import KError
from tckd.k.lists import EMPTY, items_of, make_list
from tckd.k.meter import Meter
from tckd.k.values import List, Symbol, Value, describe, resolve
from tckd.machine.host import Host
from tckd.machine.names.closure import (
    BIND_WORD,
    CALL_WORD,
    CONTEXT_BYTES,
    GROUP_WORD,
    LOCAL_WORD,
    MOST_NAMES,
    name_in,
    quote,
)
from tckd.machine.program.code import Plan, as_context, mark, values_in
from tckd.machine.scope import BINDING_BYTES
from tckd.machine.state.continuation import VIEW_BYTES, StackView, as_cells, stack_items
from tckd.machine.state.triple import Machine
from tckd.machine.word import internal

CLOSE_WORD: Final = "list.mark"


def bind(machine: Machine, host: Host, pattern: Value, plan: Plan, context: Value) -> Value:
    """Execute a `{…}`, and give the context for the instructions after it."""
    assert isinstance(pattern, List)
    meter = machine.meter
    count = pattern.count
    meter.work(count * count // 16 + 2 * len(plan.slots))
    if not machine.holds(count):
        raise KError("stack", f"needs {count} item{'' if count == 1 else 's'}")
    given = [machine.peek(count - 1 - index) for index in range(count)]
    named = _match(items_of(pattern, meter), given, meter)
    meter.reserve(CONTEXT_BYTES + 8 * (len(plan.slots) + len(named)))
    shared = [(key, value) for key, value in named if " " in key]
    meter.reserve(BINDING_BYTES * len(shared))
    for key, value in shared:
        host.assign(machine, key, quote(value))
    machine.drop(count)
    return as_context(values_in(plan.select(context)) + tuple([value for _, value in named]))


def _match(parts: list[Value], values: list[Value], meter: Meter) -> list[tuple[str, Value]]:
    """Each symbol of a pattern with its value, in order."""
    named: list[tuple[str, Value]] = []
    while parts:
        meter.work(4)
        part, value = parts.pop(), values.pop()
        if isinstance(part, Symbol):
            named.append((part.name, value))
        elif isinstance(part, List):
            whole = resolve(value, meter)
            if not isinstance(whole, List) or whole.count != part.count:
                found = f"a list of {whole.count:,}" if isinstance(whole, List) else describe(whole)
                items = "item" if part.count == 1 else "items"
                raise KError("length", f"it needs a list of {part.count} {items}, not {found}")
            parts += items_of(part, meter)
            values += items_of(whole, meter)
    named.reverse()
    return named


@internal(BIND_WORD, 0)
def _unplanned_bind(machine: Machine, host: Host, pattern: Value) -> None:
    """`bind` executes a `{…}` that has a plan. This is reached only by one that could have none."""
    raise KError(
        "domain",
        f"values cannot be named in a pseudo-lambda, or in a program of over {MOST_NAMES:,} names",
    )


@internal(LOCAL_WORD, 0)
def _unbound(machine: Machine, host: Host, name: Value) -> None:
    """A name that has a value is replaced by it, so this is reached only by one that has none."""
    shown = name_in(name.name)[:40] if isinstance(name, Symbol) else "the name"
    raise KError("value", f"{shown} has no value: the {{…}} that names it has not run")


@internal(CALL_WORD, 0)
def _call(machine: Machine, host: Host, key: Value) -> None:
    """Call a definition. The operand is the symbol under which the script's scope has it."""
    machine.run(key)


@internal(GROUP_WORD, 0)
def _group(machine: Machine, host: Host, body: Value) -> None:
    machine.prepend(CLOSE_MARK, outer_stack(machine))
    machine.run(body)
    machine.set_stack(None)


def outer_stack(machine: Machine) -> Value:
    """The data stack, as the operand of the mark that ends a `( … )`."""
    cells = machine.spill()
    if cells is None:
        return EMPTY
    machine.meter.allocated += VIEW_BYTES
    return StackView(cells)


@internal(CLOSE_WORD, 0)
def _close(machine: Machine, host: Host, outer: Value) -> None:
    meter = machine.meter
    gathered = make_list(stack_items(machine.spill(), meter), meter)
    machine.set_stack(as_cells(outer, meter))
    machine.push_object(gathered)


BIND: Final = _unplanned_bind
LOCAL: Final = _unbound
CALL: Final = _call
GROUP: Final = _group
CLOSE_MARK: Final = mark(_close)
