"""How an operation on two atoms extends to vectors and to nested lists."""

import numpy as np
from mypy_extensions import i64

from tckd.k.atomic.descend import LEFT, RIGHT, Fork, Rule, check_lengths
from tckd.k.errors import KError
from tckd.k.lists import (
    ARRAY_UNITS,
    BLOCK,
    array_between,
    from_array,
    item_at,
    make_short,
    new_array,
)
from tckd.k.meter import Meter
from tckd.k.numbers import to_float, to_floats
from tckd.k.values import (
    FLOAT,
    GENERAL,
    INTEGER,
    SYMBOL,
    Array,
    Char,
    List,
    Long,
    Rope,
    Short,
    Symbol,
    Value,
    describe,
    kind_of,
    resolve,
)


class Operation(Rule):
    """An atomic verb. A subclass gives it for two integers and two floats, alone and in arrays.

    An integer that meets a float becomes one. Characters, where `compares` admits them, go by
    their codes. `cost` is the units of work for eight items of an array of floats.
    """

    def __init__(self, gives: i64 = GENERAL, compares: bool = False, cost: i64 = 1) -> None:
        # The kind of every result, or GENERAL if it follows the operands.
        self.gives = gives
        self.compares = compares
        self.cost = cost

    def integers(self, x: int, y: int) -> Value:
        return self.floats(to_float(x), to_float(y))

    def floats(self, x: float, y: float) -> Value:
        raise TypeError("a subclass gives the operation")

    def integer_arrays(self, x: Array, y: Array, out: Array) -> None:
        self.float_arrays(to_floats(x), to_floats(y), out)

    def float_arrays(self, x: Array, y: Array, out: Array) -> None:
        raise TypeError("a subclass gives the operation")

    def refusal(self, x: Value, y: Value) -> KError:
        if self.compares:
            return KError("type", f"{describe(x)} cannot be compared with {describe(y)}")
        culprit = y if _item_kind(x) in (INTEGER, FLOAT) or _is_general(x) else x
        return KError("type", f"it needs numbers, not {describe(culprit)}")

    def step(self, x: Value, y: Value, meter: Meter) -> Value:
        if isinstance(x, int) and isinstance(y, int):
            return self.integers(x, y)
        if type(x) is float and self.admits(FLOAT, kind_of(y)):
            return self.floats(x, _as_float(y))
        x, y = resolve(x, meter), resolve(y, meter)
        left, right = _item_kind(x), _item_kind(y)
        if _is_general(x) or _is_general(y):
            # Even if there are no items, the other operand must be of a kind that the verb takes.
            other = left or right
            if _is_general(x) != _is_general(y) and not self.admits(other, other):
                raise self.refusal(x, y)
            sides = (LEFT if isinstance(x, List) else 0) | (RIGHT if isinstance(y, List) else 0)
            return Fork(x, y, sides)
        if not self.admits(left, right):
            raise self.refusal(x, y)
        vector = x if isinstance(x, List) else y
        if not isinstance(vector, List):
            return self._atoms(x, y, meter)
        if isinstance(y, List):
            check_lengths(vector, y)
        kind = self.gives or max(left, right)
        if not isinstance(x, (Long, Rope)) and not isinstance(y, (Long, Rope)):
            meter.work(4 * vector.count)
            return make_short(kind, self._on_short(x, y, vector.count, meter), meter)
        out = new_array(kind, vector.count, meter)
        if left == SYMBOL:
            for index in range(vector.count):
                meter.work(20)
                out[index] = self._atoms(_item(x, index), _item(y, index), meter)
        else:
            self._fill(x, y, left == FLOAT or right == FLOAT, out, meter)
        return from_array(kind, out, meter)

    def admits(self, left: i64, right: i64) -> bool:
        """Whether the operation takes atoms of these kinds."""
        if left in (INTEGER, FLOAT):
            return right in (INTEGER, FLOAT)
        return self.compares and left == right and left != GENERAL

    def _on_short(self, x: Value, y: Value, count: i64, meter: Meter) -> tuple[Value, ...]:
        """Each operand is an atom or a `Short`, and at least one is a `Short`."""
        if not isinstance(x, Short):
            assert isinstance(y, Short)
            return tuple(self._atoms(x, item, meter) for item in y.items)
        if not isinstance(y, Short):
            return tuple(self._atoms(item, y, meter) for item in x.items)
        return tuple(self._atoms(x.items[i], y.items[i], meter) for i in range(count))

    def _atoms(self, x: Value, y: Value, meter: Meter) -> Value:
        if isinstance(x, int) and isinstance(y, int):
            return self.integers(x, y)
        if type(x) is float and type(y) is float:
            return self.floats(x, y)
        if isinstance(x, Char) and isinstance(y, Char):
            return self.integers(x.code, y.code)
        if isinstance(x, Symbol) and isinstance(y, Symbol):
            meter.work(len(x.name) // 64)
            return self.integers(0 if x.name == y.name else -1 if x.name < y.name else 1, 0)
        return self.floats(_as_float(x), _as_float(y))

    def _fill(self, x: Value, y: Value, in_floats: bool, out: Array, meter: Meter) -> None:
        cost = self.cost if in_floats or not self.compares else 1
        # Small blocks pay only when there are temporaries, or a second pass, to keep in cache.
        plain = _is_ready(x, in_floats) and _is_ready(y, in_floats)
        size = 8 * BLOCK if self.cost == 1 and plain else BLOCK
        with np.errstate(all="ignore"):
            for start in range(0, len(out), size):
                part = out[start : start + size]
                meter.work(cost * (2 * ARRAY_UNITS + len(part) // 8))
                left = _block(x, start, start + size, in_floats)
                right = _block(y, start, start + size, in_floats)
                if in_floats:
                    self.float_arrays(to_floats(left), to_floats(right), part)
                else:
                    self.integer_arrays(left, right, part)


def _item_kind(value: Value) -> i64:
    return value.kind if isinstance(value, List) else kind_of(value)


def _is_general(value: Value) -> bool:
    return isinstance(value, List) and value.kind == GENERAL


def _item(value: Value, index: i64) -> Value:
    return item_at(value, index) if isinstance(value, List) else value


def _as_float(number: Value) -> float:
    if isinstance(number, int):
        return to_float(number)
    assert isinstance(number, float)
    return number


def _is_ready(value: Value, in_floats: bool) -> bool:
    """Whether an operand's blocks need no copying or converting."""
    if not isinstance(value, List):
        return True
    return isinstance(value, Long) and (value.kind == FLOAT or not in_floats)


def _block(value: Value, start: int, stop: int, in_floats: bool) -> Array:
    """A part of a vector, or an atom as an array of no dimensions."""
    if isinstance(value, List):
        return array_between(value, start, stop)
    if isinstance(value, Char):
        return np.array(value.code, np.uint32)
    return np.array(_as_float(value), np.float64) if in_floats else np.array(value, np.int64)
