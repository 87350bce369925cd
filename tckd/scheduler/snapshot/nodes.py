"""Builds values and machines from their parts, trusting none of them.

A node can refer only to earlier ones, so no snapshot can make a cycle.
"""

from typing import Final, TypeVar, final

import numpy as np
from mypy_extensions import i64

from tckd.k.lists import from_array, holds_objects, make_list, new_array
from tckd.k.meter import UNBOUNDED, Meter
from tckd.k.source import Places, Source
from tckd.k.values import (
    CHARACTER,
    Char,
    Deferred,
    Dictionary,
    Function,
    List,
    Short,
    Symbol,
    Tree,
    Value,
    char,
)
from tckd.k.verbs import VERBS
from tckd.machine.names.closure import MOST_NAMES, Closure, OpenList, Quotation
from tckd.machine.names.plans import make_plans
from tckd.machine.program.assemble import assemble
from tckd.machine.program.code import HALT, Code, Frame, Operation, as_context, mark
from tckd.machine.program.programs import Defined, Parameter, Substituted, Template
from tckd.machine.program.templates import MOST_PARAMETERS, make_lambda, template_of
from tckd.machine.script_words import GATHER
from tckd.machine.state.continuation import Continuation, InstructionsView, StackView
from tckd.machine.state.mailbox import MAILBOX_BYTES, Mailbox
from tckd.machine.state.pool import new_machine
from tckd.machine.state.stack import Cell
from tckd.machine.state.triple import CALLING, Machine
from tckd.machine.word import INTERNAL_WORDS, WORDS, Bound, Word
from tckd.scheduler.snapshot import collections
from tckd.scheduler.snapshot.envelope import SnapshotError, damaged
from tckd.scheduler.snapshot.parts import LAYOUTS, LIST_NAMES, Group

_Kind = TypeVar("_Kind")

_NODE_BYTES: Final = 64
_LAST_SCRIPT: Final = (1 << 31) - 1
# Every error names its file, and no submission can give one a longer name than this.
LONGEST_FILE: Final = 4096


def expect(part: object, kind: type[_Kind]) -> _Kind:
    if not isinstance(part, kind):
        raise damaged("a part is not of the kind that its place calls for")
    return part


def natural(part: object, greatest: int = UNBOUNDED) -> int:
    if not isinstance(part, int) or not 0 <= part <= greatest:
        raise damaged("a number is out of range")
    return part


def group(part: object) -> list[object]:
    return expect(part, Group).parts


def value(part: object) -> Value:
    if isinstance(part, int):
        if part >= 1 << 63:
            raise damaged("an integer has more than 64 bits")
    elif isinstance(part, Tree) or not (
        part is None
        or isinstance(part, (List, Function, Symbol, float, Char, Deferred, Dictionary))
    ):
        raise damaged("a part that should be a value is not one")
    return part


def _cells(part: object) -> Cell | None:
    return part if part is None or isinstance(part, Cell) else expect(part, Cell)


def _named_values(context: object, count: int) -> Value:
    values = context if isinstance(context, tuple) else (value(context),)
    if len(values) != count:
        raise damaged("a program's names and values differ in number")
    return as_context(values)


def _frames(part: object) -> Frame | None:
    return part if part is None or isinstance(part, Frame) else expect(part, Frame)


def _places(part: object, count: int) -> Places | None:
    if part is None:
        return None
    places = expect(part, Places)
    if len(places.offsets) != count:
        raise damaged("a list and its places differ in length")
    return places


def _character(part: object) -> Char:
    code = natural(part, 0x10FFFF)
    if 0xD800 <= code < 0xE000:
        raise damaged("a character is not one of Unicode's")
    return char(code)


@final
class Builder:
    """Machines are made with the job's meter, while this work is counted on `meter`."""

    def __init__(self, meter: Meter) -> None:
        self._meter = meter
        self._operations: dict[Code, list[Operation]] = {}

    def build(self, name: str, parts: list[object]) -> object:
        meter = self._meter
        meter.work(10)
        meter.reserve(_NODE_BYTES)
        if name == "cell":
            below, item = parts
            return Cell(value(item), _cells(below))
        if name == "machine":
            return self._machine(parts)
        if name == "frame":
            below, code, index, context = parts
            operation = self._operation(code, index)
            if operation is HALT:
                raise damaged("a frame is empty")
            return Frame(operation, self._context(operation, context), _frames(below))
        if name == "text":
            size = sum([len(expect(piece, bytes)) for piece in parts])
            meter.work(size // 8)
            meter.reserve(size)
            return b"".join([expect(piece, bytes) for piece in parts]).decode()
        if name == "group":
            return Group(parts)
        if name in LIST_NAMES:
            return self._list(LIST_NAMES.index(name), parts)
        if name in collections.NAMES:
            return collections.build(name, parts, meter)
        if name in ("verb", "word", "bound", "defined", "lambda"):
            return self._function(name, parts)
        if name in ("stack", "instructions", "continuation", "substituted"):
            return self._deferred(name, parts)
        if name in ("code", "places", "source", "template", "parameter", "arguments"):
            return self._program_part(name, parts)
        if name in ("open code", "quotation", "closure", "open list"):
            return self._closure_part(name, parts)
        return self._other_value(name, parts)

    def _other_value(self, name: str, parts: list[object]) -> Value:
        if name == "symbol":
            (text,) = parts
            return Symbol(expect(text, str))
        if name == "char":
            (code,) = parts
            return _character(code)
        raise damaged("it has a node of an unknown kind")

    def _list(self, kind: i64, parts: list[object]) -> List:
        places = parts.pop()
        if holds_objects(kind):
            for part in parts:
                self._meter.work(1)
                value(part)
            values = make_list(parts, self._meter) if parts else Short(kind, ())
        else:
            values = self._vector(kind, [expect(piece, bytes) for piece in parts])
        values.places = _places(places, values.count)
        return values

    def _vector(self, kind: i64, pieces: list[bytes]) -> List:
        width = 4 if kind == CHARACTER else 8
        array = new_array(kind, sum([len(piece) for piece in pieces]) // width, self._meter)
        filled = 0
        for piece in pieces:
            self._meter.work(100 + len(piece) // 16)
            if kind == CHARACTER:
                piece.decode("utf-32-le")
            items = np.frombuffer(piece, LAYOUTS[kind])
            array[filled : filled + len(items)] = items
            filled += len(items)
        return from_array(kind, array, self._meter)

    def _function(self, name: str, parts: list[object]) -> Function:
        if name == "verb" or name == "word":
            (spelling,) = parts
            text = expect(spelling, str)
            known = (
                VERBS.get(text) if name == "verb" else WORDS.get(text) or INTERNAL_WORDS.get(text)
            )
            if known is None:
                message = f"the snapshot uses {text[:40]!r}, which this tckd does not have"
                raise SnapshotError("version", message)
            return known
        first, second = parts
        if name == "defined":
            return Defined(expect(first, str), value(second))
        if name == "lambda":
            return make_lambda(expect(first, str), value(second), self._meter)
        word = expect(first, Word)
        return Bound(word, expect(second, Places) if word is GATHER else value(second))

    def _deferred(self, name: str, parts: list[object]) -> Deferred:
        if name == "stack":
            (cells,) = parts
            return StackView(_cells(cells))
        if name == "instructions":
            (frames,) = parts
            return InstructionsView(_frames(frames))
        if name == "substituted":
            template, arguments = expect(parts[0], Template), expect(parts[1], tuple)
            if template.uses >> len(arguments):
                raise damaged("a pseudo-lambda lacks an argument")
            return Substituted(template, arguments)
        has_stack = len(parts) > 2
        x = _cells(parts[2]) if has_stack else None
        return Continuation(has_stack, x, _frames(parts[1]), value(parts[0]))

    def _program_part(self, name: str, parts: list[object]) -> object:
        self._meter.reserve(16 * len(parts))
        if name == "code":
            for item in parts[2:]:
                self._meter.work(1)
                if not isinstance(item, (Parameter, Template)):
                    value(item)
            items = tuple(parts[2:])
            return Code(items, _places(parts[0], len(items)), expect(parts[1], str))
        if name == "places":
            self._meter.work(2 * len(parts))
            offsets = tuple([natural(offset) for offset in parts[2:]])
            return Places(expect(parts[0], Source), offsets, expect(parts[1], str))
        if name == "source":
            title, text = parts
            return Source(expect(title, str)[:LONGEST_FILE], expect(text, str))
        if name == "template":
            code = expect(parts[0], Code)
            self._meter.work(len(code.items))
            if code.free:
                raise damaged("a pseudo-lambda has a closure's code")
            return template_of(code)
        if name == "parameter":
            return Parameter(natural(parts[0], MOST_PARAMETERS - 1))
        natural(len(parts), max(MOST_PARAMETERS, MOST_NAMES))
        return tuple([value(part) for part in parts])

    def _closure_part(self, name: str, parts: list[object]) -> object:
        self._meter.work(4 * len(parts))
        if name == "open code":
            free = tuple([expect(text, str) for text in group(parts[0])])
            self._meter.work(4 * len(free))
            self._meter.reserve(16 * (len(parts) + len(free)))
            if not 0 < len(free) == len(set(free)) <= MOST_NAMES:
                raise damaged("a closure's names are not ones that a program could have")
            items = tuple([value(item) for item in parts[3:]])
            code = Code(items, _places(parts[1], len(items)), expect(parts[2], str))
            code.free = free
            code.plans = make_plans(code, self._meter)
            return code
        if name == "quotation":
            if not expect(parts[0], Code).free:
                raise damaged("a closure has no names")
            return Quotation(expect(parts[0], Code))
        quotation = expect(parts[0], Quotation)
        free = quotation.code.free
        if name == "closure":
            return Closure(quotation, _named_values(parts[1], len(free)))
        self._meter.reserve(_NODE_BYTES * (3 + len(parts)))
        known = {free[natural(parts[at])]: value(parts[at + 1]) for at in range(1, len(parts), 2)}
        return OpenList(quotation, known)

    def _operation(self, code: object, index: object) -> Operation:
        if code is None:
            return HALT
        if isinstance(code, Word):
            return mark(code)
        assert isinstance(code, Code)
        operations = self._operations.get(code)
        if operations is None:
            operations = self._operations[code] = []
            operation: Operation | None = assemble(code, self._meter)
            while operation is not None and operation is not HALT:
                operations.append(operation)
                operation = operation.rest
        return operations[natural(index, len(operations) - 1)]

    def _context(self, operation: Operation, context: object) -> Value:
        plans = operation.code.plans
        count = 0 if plans is None else len(plans[operation.index].names)
        if count:
            return _named_values(context, count)
        if isinstance(context, tuple) and operation.code.items:
            return context
        return value(context)

    def _machine(self, parts: list[object]) -> Machine:
        self._meter.work(20)
        self._meter.reserve(3 * _NODE_BYTES)
        number, script = natural(parts[0]), natural(parts[1], _LAST_SCRIPT)
        # The pool keeps the machines that run in ticks side by side in memory. A script's machine
        # is not one of them, so it is allocated separately.
        meter = self._meter
        machine = new_machine(number, script, meter) if number else Machine(0, script, meter)
        machine.waiting = natural(parts[2], CALLING)
        machine.operation = self._operation(parts[3], parts[4])
        machine.context = self._context(machine.operation, parts[5])
        machine.frames = _frames(parts[6])
        machine.z = value(parts[7])
        machine.origin = self._operation(parts[8], parts[9])
        if parts[10] is not None and group(parts[10]):
            self._meter.work(len(group(parts[10])))
            self._meter.reserve(MAILBOX_BYTES)
            machine.mailbox = mailbox = Mailbox()
            for message in group(parts[10]):
                mailbox.add(value(message))
        machine.cells = _cells(parts[11])
        natural(len(parts), 16)
        for item in parts[12:]:
            machine.push(value(item))
        return machine
