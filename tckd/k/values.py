"""K's values. All are immutable, and none can contain itself.

Integers are `int` within 64 bits, floats are `float`, and nil is `None`. The other kinds are the
classes here.
"""

from typing import Any, Final, TypeAlias, final

import numpy as np
from mypy_extensions import i64, mypyc_attr

from tckd.k.meter import Meter
from tckd.k.node import Node
from tckd.k.source import Places

# Any K value. As a union, it would cost a chain of type checks on every load in the compiled build.
Value: TypeAlias = object
Array: TypeAlias = np.ndarray[Any, np.dtype[Any]]

# The kinds of list. A list whose items are all integers, all floats, all characters or all symbols
# always has that kind, and is a vector. Any other is `GENERAL`.
GENERAL: Final = 0
INTEGER: Final = 1
FLOAT: Final = 2
CHARACTER: Final = 3
SYMBOL: Final = 4

# A list of at most this many items is a `Short`. A longer one is a `Long` or a `Rope`.
SHORT_MAX: Final = 32


@final
class Char:
    def __init__(self, code: i64) -> None:
        self.code = code


@final
class Symbol(Node):
    """A name as a value. Symbols are not interned: compare their names."""

    def __init__(self, name: str) -> None:
        super().__init__()
        self.name = name


class List(Node):
    """What every representation of a list has. `Short` and `Long` are the *flat* ones.

    `places` is set on a fresh list by whoever made it from source. `entry` and `branches` are
    the machine's caches of the list as a program, and as the choices of a `ci`.
    """

    def __init__(self, kind: i64, count: i64) -> None:
        super().__init__()
        self.kind = kind
        self.count = count
        self.places: Places | None = None
        self.entry: object = None
        self.branches: object = None


@final
@mypyc_attr(free_list_len=1)
class Short(List):
    def __init__(self, kind: i64, items: tuple[Value, ...]) -> None:
        super().__init__(kind, len(items))
        self.items: Final = items


@final
@mypyc_attr(free_list_len=1)
class Long(List):
    """Items in a NumPy array: int64, float64, uint32 code points, or else objects.

    If the array is a view, `owner` is the list that owns the memory. In a general list, `run`
    caches how many leading items could form a vector, or is -1. `reader` gives single numbers
    faster than the array does. It is costly to make, so `reads` counts those given without it.
    """

    def __init__(self, kind: i64, array: Array, owner: "Long | None" = None) -> None:
        super().__init__(kind, len(array))
        self.array = array
        self.owner = owner
        self.run: i64 = -1
        self.reader: memoryview[Any] | None = None
        self.reads: i64 = 0


@final
@mypyc_attr(free_list_len=1)
class Tree(List):
    """The items of two lists that are not empty, each flat or a tree, and of about one height.

    A tree is only ever a part of a rope, and never a value by itself.
    """

    def __init__(self, left: List, right: List) -> None:
        super().__init__(joined_kind(left, right), left.count + right.count)
        self.left: Final = left
        self.right: Final = right
        self.height: Final[i64] = 1 + max(height_of(left), height_of(right))


@final
@mypyc_attr(free_list_len=1)
class Rope(List):
    """The items of `front`, `body` and `back`, any of which may be empty or shared with others.

    The body is flat or a tree. `tckd.k.collections.rope` makes ropes, and says why.
    """

    def __init__(self, front: Short, body: List, back: Short) -> None:
        kind = joined_kind(front, body)
        if back.count and back.kind != kind:
            kind = GENERAL
        super().__init__(kind, front.count + body.count + back.count)
        self.front: Final = front
        self.body: Final = body
        self.back: Final = back


class Deferred(Node):
    """A list whose items are worked out only when something looks inside, as a continuation."""

    def __init__(self) -> None:
        super().__init__()
        self.resolved: List | None = None

    def resolve(self, meter: Meter) -> List:
        resolved = self.resolved
        if resolved is None:
            resolved = self.resolved = self.build(meter)
        return resolved

    def build(self, meter: Meter) -> List:
        """The list itself. Its items may be deferred in turn."""
        raise TypeError("a subclass gives the items")


@final
class KeyIndex(Node):
    """The serial numbers of some symbols, by name. They follow those of the layers below.

    `size` is how many numbers this layer and those below have given out.
    """

    def __init__(
        self, below: "KeyIndex | None", keys: tuple[Value, ...], numbers: dict[str, int]
    ) -> None:
        super().__init__()
        self.below: Final = below
        self.keys: Final = keys
        self.numbers: Final = numbers
        self.size: Final[i64] = len(keys) + (0 if below is None else below.size)


@final
class Removed(Node):
    """A set of `count` numbers from 0 up to `span`, which is a power of two.

    Each half of that range has a set of its own, or None. With a span of 1, it is the set of 0.
    """

    def __init__(self, span: i64, low: "Removed | None", high: "Removed | None") -> None:
        super().__init__()
        self.span: Final = span
        self.low: Final = low
        self.high: Final = high
        below: i64 = (0 if low is None else low.count) + (0 if high is None else high.count)
        self.count: Final[i64] = 1 if span == 1 else below


@final
@mypyc_attr(free_list_len=1)
class Dictionary(Node):
    """A symbol vector of distinct keys, and as many values.

    `index` and `removed` say where each key is, as `tckd.k.collections.keys` explains.
    """

    def __init__(self, keys: List, values: List, index: KeyIndex, removed: Removed | None) -> None:
        super().__init__()
        self.keys: Final = keys
        self.values: Final = values
        self.index: Final = index
        self.removed: Final = removed


class Function(Node):
    """An atom that does something when it is an instruction.

    Two functions match if their families are equal and their contents match.
    """

    def __init__(self, family: str) -> None:
        super().__init__()
        self.family = family

    def contents(self) -> Value:
        return None

    def label(self) -> str | None:
        """The display, or None for `family[contents]`."""
        return self.family


_LATIN: Final = tuple(Char(code) for code in range(256))
_ATOM_NAMES: Final = ["nil", "an integer", "a float", "a character", "a symbol"]
_LIST_NAMES: Final = [
    "a general list",
    "an integer vector",
    "a float vector",
    "a string",
    "a symbol vector",
]


def char(code: i64) -> Char:
    return _LATIN[code] if code < 256 else Char(code)


def is_integer(value: Value) -> bool:
    """Unlike `isinstance`, this leaves the value typed as an object, so mypyc does not unbox it."""
    return isinstance(value, int)


def kind_of(value: Value) -> i64:
    """The kind of vector that `value` can be an item of."""
    if isinstance(value, int):
        return INTEGER
    if isinstance(value, Char):
        return CHARACTER
    if isinstance(value, Symbol):
        return SYMBOL
    return i64(FLOAT) if type(value) is float else i64(GENERAL)


def joined_kind(first: List, second: List) -> i64:
    """The kind of the list that has the items of both."""
    if not first.count or not second.count:
        return first.kind if first.count else second.kind
    return first.kind if first.kind == second.kind else i64(GENERAL)


def height_of(tree: List) -> i64:
    return tree.height if isinstance(tree, Tree) else i64(0)


def describe(value: Value) -> str:
    """What kind of thing a value is, for an error's sentence."""
    if isinstance(value, List):
        return _LIST_NAMES[value.kind]
    if isinstance(value, Deferred):
        return _LIST_NAMES[GENERAL]
    if isinstance(value, Dictionary):
        return "a dictionary"
    return "a function" if isinstance(value, Function) else _ATOM_NAMES[kind_of(value)]


def resolve(value: Value, meter: Meter) -> Value:
    """The value itself, but never a `Deferred`."""
    if isinstance(value, Short) or kind_of(value) != GENERAL:
        return value
    return value.resolve(meter) if isinstance(value, Deferred) else value
