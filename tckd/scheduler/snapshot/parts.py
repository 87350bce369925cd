"""The one description of each kind of node: its name, and the parts that it is made of.

The snapshot writer stores these, and `tckd.explore` compares machines by them. So a description
must leave out nothing that a program could notice. A part is None, a number, a piece of bytes,
or something else that `describe` takes.
"""

from typing import Final, final

from tckd.k.lists import array_of, holds_objects, items_of
from tckd.k.meter import Meter
from tckd.k.source import Places, Source
from tckd.k.values import (
    Char,
    Dictionary,
    Function,
    KeyIndex,
    List,
    Long,
    Removed,
    Rope,
    Symbol,
    Tree,
)
from tckd.k.verb import Verb
from tckd.machine.names.closure import Closure, OpenList, Quotation
from tckd.machine.program.code import HALT, Code, Frame, Operation, is_mark, operand_in
from tckd.machine.program.programs import Defined, Lambda, Parameter, Substituted, Template
from tckd.machine.state.continuation import Continuation, InstructionsView, StackView
from tckd.machine.state.stack import Cell
from tckd.machine.state.triple import Machine
from tckd.machine.word import Bound, Word
from tckd.scheduler.snapshot.envelope import PIECE_BYTES

# The name and the byte layout of each kind of list, in the order of the kinds' numbers.
LIST_NAMES: Final = ("list", "integers", "floats", "string", "symbols")
LAYOUTS: Final = ("", "<i8", "<f8", "<u4", "")


@final
class Group:
    """Parts that stand together in a node of their own, which is never shared."""

    def __init__(self, parts: list[object]) -> None:
        self.parts = parts


def describe(node: object, meter: Meter) -> tuple[str, list[object]]:
    """The caller may change the list of parts."""
    if isinstance(node, Cell):
        return "cell", [node.below, node.value]
    if isinstance(node, Frame):
        return "frame", [node.below, *_place(node.operation), operand_in(node.context)]
    if isinstance(node, List):
        return _describe_list(node, meter)
    if isinstance(node, Machine):
        return "machine", _machine_parts(node)
    if isinstance(node, Group):
        return "group", node.parts
    if isinstance(node, Symbol):
        return "symbol", [node.name]
    if isinstance(node, Char):
        return "char", [node.code]
    if isinstance(node, str):
        meter.work(len(node) // 8)
        return "text", _pieces(memoryview(node.encode()))
    if isinstance(node, Function):
        return _describe_function(node)
    if isinstance(node, Code) and node.free:
        return "open code", [Group([*node.free]), node.places, node.owner, *node.items]
    if isinstance(node, Code):
        return "code", [node.places, node.owner, *node.items]
    if isinstance(node, Places):
        return "places", [node.source, node.owner, *node.offsets]
    if isinstance(node, Source):
        return "source", [node.name, node.text]
    if isinstance(node, StackView):
        return "stack", [node.cells]
    if isinstance(node, InstructionsView):
        return "instructions", [node.frames]
    if isinstance(node, Continuation):
        stack: list[object] = [node.x] if node.has_stack else []
        return "continuation", [node.z, node.y, *stack]
    if isinstance(node, Dictionary):
        return "dictionary", [node.keys, node.values, node.index, node.removed]
    if isinstance(node, KeyIndex):
        return "index", [node.below, *node.keys]
    if isinstance(node, Removed):
        return "removed", [node.span, node.low, node.high]
    if isinstance(node, Template):
        return "template", [node.code]
    if isinstance(node, Parameter):
        return "parameter", [node.index]
    if isinstance(node, Substituted):
        return "substituted", [node.template, node.arguments]
    if isinstance(node, Quotation):
        return "quotation", [node.code]
    if isinstance(node, Closure):
        return "closure", [node.quotation, node.context]
    if isinstance(node, OpenList):
        return "open list", _open_list_parts(node, meter)
    assert isinstance(node, tuple)
    return "arguments", list(node)


def _describe_list(values: List, meter: Meter) -> tuple[str, list[object]]:
    if isinstance(values, Rope):
        return "rope", [values.front, values.body, values.back]
    if isinstance(values, Tree):
        return "tree", [values.left, values.right]
    if isinstance(values, Long) and values.owner is not None:
        array = values.array
        start = (array.ctypes.data - values.owner.array.ctypes.data) // array.itemsize
        return "section", [values.owner, start, values.count]
    parts: list[object]
    if holds_objects(values.kind):
        parts = items_of(values, meter)
    else:
        meter.work(100)
        array = array_of(values, meter).astype(LAYOUTS[values.kind], order="C", copy=False)
        parts = _pieces(array.view("u1").data)
    parts.append(values.places)
    return LIST_NAMES[values.kind], parts


def _describe_function(function: Function) -> tuple[str, list[object]]:
    if isinstance(function, Verb):
        return "verb", [function.family]
    if isinstance(function, Word):
        return "word", [function.family]
    if isinstance(function, Bound):
        return "bound", [function.word, function.operand]
    if isinstance(function, Defined):
        return "defined", [function.name, function.body]
    assert isinstance(function, Lambda)
    return "lambda", [function.name, function.definition]


def _open_list_parts(unfilled: OpenList, meter: Meter) -> list[object]:
    parts: list[object] = [unfilled.quotation]
    for index, name in enumerate(unfilled.quotation.code.free):
        meter.work(2)
        if name in unfilled.known:
            parts += [index, unfilled.known[name]]
    return parts


def _pieces(data: memoryview) -> list[object]:
    return [data[start : start + PIECE_BYTES] for start in range(0, len(data), PIECE_BYTES)]


def _place(operation: Operation) -> list[object]:
    """An operation is an index in some code, or a word left as a mark, or nothing."""
    if operation is HALT:
        return [None, 0]
    return [operation.value, 0] if is_mark(operation) else [operation.code, operation.index]


def _machine_parts(machine: Machine) -> list[object]:
    parts: list[object] = [machine.number, machine.script, machine.waiting]
    parts += _place(machine.operation)
    parts += [operand_in(machine.context), machine.frames, machine.z]
    parts += _place(machine.origin)
    parts.append(None if machine.mailbox is None else Group(list(machine.mailbox.messages())))
    parts.append(machine.cells)
    depth = machine.slots()
    while depth:
        depth -= 1
        parts.append(machine.peek(depth))
    return parts
