"""Programs that mention names from outside themselves, and the substitution of values for names."""

from typing import TYPE_CHECKING, Final, final

from mypy_extensions import mypyc_attr

from tckd.k.lists import items_of, make_list
from tckd.k.meter import Meter
from tckd.k.node import Node
from tckd.k.values import Deferred, Function, List, Symbol, Value
from tckd.machine.program import opcodes
from tckd.machine.program.code import CODE_BYTES, Code, Operation, as_context, value_in
from tckd.machine.word import Bound, internal

if TYPE_CHECKING:
    from tckd.machine.host import Host
    from tckd.machine.state.triple import Machine

# The names of the instructions' words, which `words` declares.
BIND_WORD: Final = "name.bind"
LOCAL_WORD: Final = "name.value"
CALL_WORD: Final = "name.call"
GROUP_WORD: Final = "list.group"

# The most names that one program can have, and the most parts of one pattern.
MOST_NAMES: Final = 1024
CLOSURE_BYTES: Final = 80
CONTEXT_BYTES: Final = 56


@final
class Quotation(Node):
    """The code of a `[…]` or `(…)` that mentions the names in `code.free`."""

    def __init__(self, code: Code) -> None:
        super().__init__()
        self.code: Final = code
        self.entry: Operation | None = None


@final
@mypyc_attr(free_list_len=1)
class Closure(Deferred):
    """A quotation with a value for each of its free names. To a verb it is a list."""

    def __init__(self, quotation: Quotation, context: Value) -> None:
        super().__init__()
        self.quotation: Final = quotation
        self.context: Final = context

    def build(self, meter: Meter) -> List:
        code = self.quotation.code
        items = self._planned_items(meter)
        if items is None:
            return _built(code, environment(code.free, self.context, meter), meter)
        built = make_list(items, meter)
        built.places = code.places
        return built

    def _planned_items(self, meter: Meter) -> list[Value] | None:
        """The items, found as the step would find them; or None if that is not enough.

        `cond` and `ci` look inside a closure each time that they run, so this is worth having.
        """
        code = self.quotation.code
        plans = code.plans
        if plans is None:
            return None
        items: list[Value] = []
        for index, item in enumerate(code.items):
            meter.work(4)
            plan = plans[index]
            if plan.opcode == opcodes.CLOSURE and isinstance(item, OpenList):
                meter.reserve(CLOSURE_BYTES + CONTEXT_BYTES)
                items.append(Closure(item.quotation, plan.select(self.context)))
            elif plan.opcode == opcodes.LOCAL:
                items.append(_pushing(value_in(self.context, plan.number), meter))
            elif plan.opcode < 0:
                items.append(item)
            else:
                return None
        return items


@final
class OpenList(Deferred):
    """A quotation that still lacks some values: as an instruction, it makes a closure.

    It has values, in `known`, only if it was found by looking inside a closure or a continuation.
    """

    def __init__(self, quotation: Quotation, known: dict[str, Value]) -> None:
        super().__init__()
        self.quotation: Final = quotation
        self.known: Final = known

    def build(self, meter: Meter) -> List:
        meter.work(len(self.known))
        return _built(self.quotation.code, self.known.copy(), meter)


@internal("script.quote", 0)
def _quote(machine: "Machine", host: "Host", value: Value) -> None:
    machine.push(value)


QUOTE: Final = _quote


def quote(value: Value) -> Bound:
    """The instruction that pushes a value as data, even a symbol or a function."""
    return Bound(QUOTE, value)


def make_key(name: str, qualifier: str) -> str:
    """A key in a script's scope that no plain name can collide with."""
    return f"{name} {qualifier}"


def name_in(key: str) -> str:
    return key.partition(" ")[0]


def operand_of(item: Value, word: str) -> Value:
    """The operand of an instruction with this word, and None for any other value."""
    return item.operand if isinstance(item, Bound) and item.family == word else None


def pattern_names(pattern: Value, meter: Meter) -> list[str] | None:
    """The names that a pattern gives, in order; or None if it is not one that could be written.

    A pattern is a list of parts. A symbol names a value, nil discards one, and a list takes one
    apart. A symbol may be a whole key, under which the value is also kept in the script's scope.
    """
    if not isinstance(pattern, List):
        return None
    names: list[str] = []
    pending: list[Value] = [pattern]
    parts = 0
    while pending:
        meter.work(6)
        part = pending.pop()
        if isinstance(part, Symbol):
            meter.work(len(part.name) >> 6)
            names.append(name_in(part.name))
        elif isinstance(part, List) and parts + part.count <= MOST_NAMES:
            parts += part.count
            pending += items_of(part, meter)[::-1]
        elif part is not None:
            return None
    return names if len(set(names)) == len(names) else None


def environment(names: tuple[str, ...], context: Value, meter: Meter) -> dict[str, Value]:
    """The values in a context, by name."""
    if not names:
        return {}
    meter.work(2 * len(names))
    return {name: value_in(context, slot) for slot, name in enumerate(names)}


def fill(item: Value, values: dict[str, Value], meter: Meter) -> Value:
    """The instruction with these values in the place of their names."""
    if isinstance(item, OpenList):
        return _fill_list(item, values, meter)
    name = operand_of(item, LOCAL_WORD)
    if isinstance(name, Symbol) and name.name in values:
        return _pushing(values[name.name], meter)
    body = operand_of(item, GROUP_WORD)
    if isinstance(body, OpenList):
        assert isinstance(item, Bound)
        meter.reserve(CLOSURE_BYTES)
        return Bound(item.word, _fill_list(body, values, meter))
    return item


def fill_next(item: Value, values: dict[str, Value], meter: Meter) -> Value:
    """As `fill`, for each of a program's items in turn: a `{…}` takes its names out of `values`."""
    meter.work(6)
    if not values:
        return item
    for name in pattern_names(operand_of(item, BIND_WORD), meter) or []:
        values.pop(name, None)
    return fill(item, values, meter)


def _pushing(value: Value, meter: Meter) -> Value:
    """The instruction that pushes a value: the value itself, unless that would do more."""
    if not isinstance(value, (Symbol, Function, OpenList)):
        return value
    meter.reserve(CLOSURE_BYTES)
    return quote(value)


def _fill_list(unfilled: OpenList, values: dict[str, Value], meter: Meter) -> Value:
    free = unfilled.quotation.code.free
    meter.work(6 * len(free))
    known = {name: values[name] for name in free if name in values} | unfilled.known
    if len(known) < len(free):
        meter.reserve(2 * CODE_BYTES + 64 * len(known))
        return OpenList(unfilled.quotation, known)
    meter.reserve(CLOSURE_BYTES + CONTEXT_BYTES + 8 * len(free))
    return Closure(unfilled.quotation, as_context(tuple([known[name] for name in free])))


def _built(code: Code, values: dict[str, Value], meter: Meter) -> List:
    built = make_list([fill_next(item, values, meter) for item in code.items], meter)
    built.places = code.places
    return built
