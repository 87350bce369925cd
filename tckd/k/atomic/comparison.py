"""The verbs that answer 1 or 0."""

from typing import Final, final

import numpy as np

from tckd.k import numbers
from tckd.k.atomic.descend import descend
from tckd.k.atomic.operation import Operation
from tckd.k.errors import KError
from tckd.k.lists import pair
from tckd.k.match import matches
from tckd.k.meter import Meter
from tckd.k.values import INTEGER, SYMBOL, Array, Deferred, List, Short, Symbol, Value


@final
class _Less(Operation):
    def integers(self, x: int, y: int) -> Value:
        return 1 if x < y else 0

    def floats(self, x: float, y: float) -> Value:
        return 1 if numbers.below(x, y) else 0

    def integer_arrays(self, x: Array, y: Array, out: Array) -> None:
        out[:] = x < y

    def float_arrays(self, x: Array, y: Array, out: Array) -> None:
        out[:] = numbers.are_below(x, y)


@final
class _More(Operation):
    def integers(self, x: int, y: int) -> Value:
        return 1 if x > y else 0

    def floats(self, x: float, y: float) -> Value:
        return 1 if numbers.below(y, x) else 0

    def integer_arrays(self, x: Array, y: Array, out: Array) -> None:
        out[:] = x > y

    def float_arrays(self, x: Array, y: Array, out: Array) -> None:
        out[:] = numbers.are_below(y, x)


@final
class _Equal(Operation):
    def integers(self, x: int, y: int) -> Value:
        return 1 if x == y else 0

    def floats(self, x: float, y: float) -> Value:
        return 1 if numbers.close(x, y) else 0

    def integer_arrays(self, x: Array, y: Array, out: Array) -> None:
        out[:] = x == y

    def float_arrays(self, x: Array, y: Array, out: Array) -> None:
        out[:] = numbers.are_close(x, y)


@final
class _Not(Operation):
    """A monad: it ignores y."""

    def integers(self, x: int, y: int) -> Value:
        return 1 if x == 0 else 0

    def floats(self, x: float, y: float) -> Value:
        return 1 if x == 0 else 0

    def integer_arrays(self, x: Array, y: Array, out: Array) -> None:
        out[:] = np.equal(x, 0)

    def float_arrays(self, x: Array, y: Array, out: Array) -> None:
        out[:] = np.equal(x, 0)

    def refusal(self, x: Value, y: Value) -> KError:
        if isinstance(x, Symbol) or (isinstance(x, List) and x.kind == SYMBOL):
            return KError("domain", "tcK's names have no attributes")
        return super().refusal(x, y)


LESS: Final = _Less(INTEGER, compares=True, cost=3)
MORE: Final = _More(INTEGER, compares=True, cost=3)
EQUAL: Final = _Equal(INTEGER, compares=True, cost=3)
NOT: Final = _Not(INTEGER)

# Every answer that `~:` can give for a pair of integers, which is how programs choose a branch.
_NOT_OF_PAIR: Final = [pair(first, second) for first in (0, 1) for second in (0, 1)]


def less(x: Value, y: Value, meter: Meter) -> Value:
    if isinstance(x, int) and isinstance(y, int):
        return 1 if x < y else 0
    return descend(LESS, x, y, meter)


def more(x: Value, y: Value, meter: Meter) -> Value:
    if isinstance(x, int) and isinstance(y, int):
        return 1 if x > y else 0
    return descend(MORE, x, y, meter)


def equal(x: Value, y: Value, meter: Meter) -> Value:
    if isinstance(x, int) and isinstance(y, int):
        return 1 if x == y else 0
    return descend(EQUAL, x, y, meter)


def not_(x: Value, meter: Meter) -> Value:
    if isinstance(x, int):
        return 1 if x == 0 else 0
    if isinstance(x, Short) and x.kind == INTEGER and x.count == 2:
        first, second = x.items[0], x.items[1]
        if isinstance(first, int) and isinstance(second, int):
            return _NOT_OF_PAIR[(2 if first == 0 else 0) + (1 if second == 0 else 0)]
    return descend(NOT, x, 0, meter)


def match(x: Value, y: Value, meter: Meter) -> Value:
    return 1 if matches(x, y, meter) else 0


def is_atom(x: Value, meter: Meter) -> Value:
    return 0 if isinstance(x, (List, Deferred)) else 1
