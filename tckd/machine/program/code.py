"""The instruction stack y: programs as chains of operations, and a chain of frames over them.

A list is turned into operations once, and they are shared by every machine that runs it. To put
a program in front of y is then to remember the rest of y in one frame.
"""

from typing import Final, final

from mypy_extensions import i64, mypyc_attr

from tckd.k.node import Node
from tckd.k.source import Places
from tckd.k.values import Short, Value
from tckd.machine.program import opcodes
from tckd.machine.word import Word

FRAME_BYTES: Final = 80
CODE_BYTES: Final = 192
OPERATION_BYTES: Final = 112
PLAN_BYTES: Final = 112
FETCH_BYTES: Final = 64

# What one part of a `{…}` does with its item: name it whole, or discard it. A number from 0 up
# means that the item is a list of that length, which is taken apart.
WHOLE: Final = -1
DISCARD: Final = -2
# A `Fetch` with this depth takes its value from the old context, at its index.
KEPT: Final = -1


@final
class Fetch:
    """Where a `{…}` finds a value: at a depth of x, and then `WHOLE` or at an index in it."""

    def __init__(self, depth: i64, index: i64) -> None:
        self.depth: Final = depth
        self.index: Final = index


@final
class Plan:
    """What one item of some code does with the named values in its context."""

    def __init__(self, names: tuple[str, ...]) -> None:
        # The names of the context's values when the item is reached.
        self.names: Final = names
        # The opcode that takes the place of the item's usual one, or -1.
        self.opcode: i64 = -1
        # The operation's number. For a name it is its index in the context. For a closure it is 1
        # if that shares the whole context. For a `{…}` that keeps no names, it is the count of its
        # plain names, or minus the count in its one `[…]`. Otherwise it is 0.
        self.number: i64 = 0
        # The indices in the context of the values that a closure captures or a `{…}` keeps, and
        # whether those are all of the context's values.
        self.slots: tuple[int, ...] = ()
        self.selects_all = False
        # Whether it is a `{…}`; and if that has a shortcut, what each part does with its item, and
        # where each value of the new context comes from.
        self.binds = False
        self.shapes: tuple[int, ...] = ()
        self.fetches: tuple[Fetch, ...] = ()

    def select(self, context: Value) -> Value:
        """A context of the values that it captures or keeps."""
        if self.selects_all:
            return context
        slots = self.slots
        if not slots:
            return ()
        assert isinstance(context, tuple)
        if len(slots) == 1:
            return context[slots[0]]
        if len(slots) == 2:
            return (context[slots[0]], context[slots[1]])
        return tuple(context[slot] for slot in slots)


def as_context(values: tuple[Value, ...]) -> Value:
    """The context of these named values: a tuple of them, unless there is just one."""
    return values[0] if len(values) == 1 else values


def values_in(context: Value) -> tuple[Value, ...]:
    return context if isinstance(context, tuple) else (context,)


def value_in(context: Value, index: i64) -> Value:
    return context[index] if isinstance(context, tuple) else context


@final
@mypyc_attr(free_list_len=1)
class Code(Node):
    """A program's items, where they were written, and the definition they belong to, or ""."""

    def __init__(self, items: tuple[Value, ...], places: Places | None, owner: str) -> None:
        super().__init__()
        self.items = items
        self.places = places
        self.owner = owner
        self.assembled = False
        self.has_marks = False
        self.has_parameters = False
        # If it is a closure's code, the names of the values that it starts with.
        self.free: tuple[str, ...] = ()
        # If it has named values, a plan for each item, and their size in bytes. A closure's code
        # has them from the start, and other code once it is assembled.
        self.plans: list[Plan] | None = None
        self.plan_bytes: i64 = 0


@final
class Binding:
    """A name's value in one scope. Assignment changes it in place, so it is safe to cache."""

    def __init__(self, scope_key: i64, value: Value) -> None:
        self.scope_key = scope_key
        self.value = value


@final
@mypyc_attr(free_list_len=1)
class Operation:
    """One item of a `Code`, decoded. `number` is a small integer, or an index in the context."""

    def __init__(
        self, opcode: i64, value: Value, rest: "Operation | None", code: Code, index: i64
    ) -> None:
        self.opcode: Final = opcode
        self.number: i64 = 0
        # If it begins one of the `shortcuts.sequences`, the opcode that ends that; otherwise 0.
        self.consumer: i64 = 0
        self.rest: Final = rest
        self.value: Final = value
        self.binding: Binding | None = None
        self.plan: Plan | None = None
        self.code: Final = code
        self.index: Final = index


@final
@mypyc_attr(free_list_len=1)
class Frame(Node):
    """The operations from `operation` on, and then the frames below.

    `context` holds the code's named values, a pseudo-lambda's arguments, or a mark's operand.
    """

    def __init__(self, operation: Operation, context: Value, below: "Frame | None") -> None:
        super().__init__()
        self.operation: Final = operation
        self.context: Final = context
        self.below: Final = below


class MarkState(Node):
    """A record that takes the place of a mark's operand in a frame, as it is quicker to make.

    It is not a value. Programs and snapshots see only the list that it stands for.
    """

    def as_list(self) -> Short:
        raise TypeError("a subclass gives the items")


def operand_in(context: Value) -> Value:
    """A context as programs and snapshots see it: a `MarkState` is turned into its list."""
    return context.as_list() if isinstance(context, MarkState) else context


@final
class Branches(Node):
    """Caches the first operation of each choice that a `ci` has taken. Most have two choices."""

    def __init__(self) -> None:
        super().__init__()
        self.first: Operation | None = None
        self.second: Operation | None = None
        self.others: dict[int, Operation] | None = None

    def get(self, index: i64) -> Operation | None:
        if index < 2:
            return self.second if index else self.first
        return None if self.others is None else self.others.get(index)

    def put(self, index: i64, entry: Operation) -> None:
        if index == 0:
            self.first = entry
        elif index == 1:
            self.second = entry
        elif self.others is None:
            self.others = {index: entry}
        else:
            self.others[index] = entry


NO_CODE: Final = Code((), None, "")
# The empty program, and so the next operation of a machine that has none.
HALT: Final = Operation(opcodes.HALT, None, None, NO_CODE, 0)


def mark(word: Word) -> Operation:
    """The one operation that stands for this word when it is left in y as a mark."""
    operation = word.mark
    if not isinstance(operation, Operation):
        opcode = opcodes.MARK_SHORTCUTS.get(word.family, opcodes.MARK)
        operation = word.mark = Operation(opcode, word, None, NO_CODE, 0)
    return operation


def is_mark(operation: Operation) -> bool:
    return operation.code is NO_CODE and operation is not HALT
