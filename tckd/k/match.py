"""Compares whole values: whether they match, and which sorts first."""

from typing import Final, TypeAlias, final

import numpy as np
from mypy_extensions import i64

from tckd.k.lists import ARRAY_UNITS, BLOCK, array_between, holds_objects, item_at
from tckd.k.meter import Meter
from tckd.k.numbers import are_close, close, order_floats
from tckd.k.values import (
    CHARACTER,
    FLOAT,
    GENERAL,
    INTEGER,
    Char,
    Deferred,
    Dictionary,
    Function,
    List,
    Short,
    Symbol,
    Value,
    kind_of,
    resolve,
)

# A pair is remembered each time this many items have been met. Every such pair is a new one, so
# shared structure costs a bounded multiple of its distinct pairs, and small values need no table.
_REMEMBER_EVERY: Final = 64
_REMEMBERED_BYTES: Final = 240
_FRAME_BYTES: Final = 80

# Pairs by their identities. Holding the pair keeps those identities from being reused.
_Pairs: TypeAlias = dict[tuple[int, int], tuple[Value, Value]]


def matches(x: Value, y: Value, meter: Meter) -> bool:
    """Whether two values have the same kinds and items, with floats compared tolerantly."""
    if isinstance(x, int):
        return isinstance(y, int) and x == y
    if x is None or y is None:
        return x is y
    if isinstance(x, Symbol):
        meter.work(len(x.name) >> 6)
        return isinstance(y, Symbol) and x.name == y.name
    if kind_of(x) != GENERAL:
        return kind_of(x) == kind_of(y) and _order_atoms(x, y, True, meter) == 0
    if isinstance(x, Short) and isinstance(y, Short):
        if x.kind != y.kind or x.count != y.count:
            return False
        if x.kind != GENERAL:
            return _order_vectors(x, y, True, meter) == 0
    return Comparer(True, meter).order(x, y) == 0


@final
class _Frame:
    """Two lists of one length, and the next of their items to compare."""

    def __init__(self, left: List, right: List) -> None:
        self.left = left
        self.right = right
        self.index: i64 = 0


@final
class Comparer:
    """Orders values, and remembers from one call to the next which large ones were equal.

    Values sort as in K3: by type, then by count unless they are strings, then item by item.
    """

    def __init__(self, tolerant: bool, meter: Meter) -> None:
        self._tolerant = tolerant
        self._meter = meter
        self._equal: _Pairs = {}
        # These are equal too, unless the comparison in progress finds a difference.
        self._entered: _Pairs = {}
        self._frames: list[_Frame] = []
        self._met: i64 = 0

    def order(self, x: Value, y: Value) -> i64:
        """Negative if x sorts first, positive if y does, and zero if they are equal."""
        frames = self._frames
        order = self._enter(x, y)
        while order == 0 and frames:
            frame = frames[-1]
            index = frame.index
            frame.index += 1
            if frame.index == frame.left.count:
                frames.pop()
            order = self._enter(item_at(frame.left, index), item_at(frame.right, index))
        if frames:
            frames.clear()
        if self._entered:
            if order == 0:
                self._equal.update(self._entered)
            self._entered = {}
        return order

    def _enter(self, x: Value, y: Value) -> i64:
        """Compare what can be compared at once, and leave frames for the rest."""
        meter = self._meter
        meter.work(8)
        while x is not y and isinstance(x, Function) and isinstance(y, Function):
            if x.family != y.family:
                return -1 if x.family < y.family else 1
            meter.work(8)
            x, y = x.contents(), y.contents()
        if x is y:
            return 0
        if isinstance(x, Deferred) or isinstance(y, Deferred):
            if not isinstance(x, (List, Deferred)) or not isinstance(y, (List, Deferred)):
                return _type_number(x) - _type_number(y)
            x, y = resolve(x, meter), resolve(y, meter)
        order = _type_number(x) - _type_number(y)
        if order != 0:
            return order
        if isinstance(x, Dictionary) and isinstance(y, Dictionary):
            return self._enter_lists(x.keys, y.keys) or self._enter_lists(x.values, y.values)
        if isinstance(x, List) and isinstance(y, List):
            return self._enter_lists(x, y)
        return _order_atoms(x, y, self._tolerant, meter)

    def _enter_lists(self, x: List, y: List) -> i64:
        if x.kind != y.kind:
            return y.kind - x.kind
        if x.count != y.count and (self._tolerant or x.kind != CHARACTER):
            return x.count - y.count
        if self._already_met(x, y):
            return 0
        if x.kind != GENERAL:
            return _order_vectors(x, y, self._tolerant, self._meter)
        if x.count:
            self._frames.append(_Frame(x, y))
        return 0

    def _already_met(self, x: List, y: List) -> bool:
        self._met += 1 + x.count
        if self._met < _REMEMBER_EVERY and not self._entered and not self._equal:
            return False
        self._meter.work(20)
        key = (id(x), id(y))
        if key in self._entered or key in self._equal:
            return True
        if self._met >= _REMEMBER_EVERY:
            self._met = 0
            self._entered[key] = (x, y)
            remembered = len(self._entered) + len(self._equal)
            self._meter.scratch(_REMEMBERED_BYTES * remembered + _FRAME_BYTES * len(self._frames))
        return False


def _type_number(value: Value) -> i64:
    """K's number for a type: negative for vectors, 0 for general lists, 1 to 7 for atoms."""
    if isinstance(value, List):
        return -value.kind
    kind = kind_of(value)
    if kind != GENERAL or isinstance(value, Deferred):
        return kind
    if isinstance(value, Dictionary):
        return 5
    return 6 if value is None else 7


def _order_atoms(x: Value, y: Value, tolerant: bool, meter: Meter) -> i64:
    if isinstance(x, int) and isinstance(y, int):
        return 0 if x == y else -1 if x < y else 1
    if isinstance(x, Char) and isinstance(y, Char):
        return x.code - y.code
    if isinstance(x, Symbol) and isinstance(y, Symbol):
        meter.work(len(x.name) // 64)
        return 0 if x.name == y.name else -1 if x.name < y.name else 1
    assert isinstance(x, float)
    assert isinstance(y, float)
    return 0 if tolerant and close(x, y) else order_floats(x, y)


def _order_vectors(x: List, y: List, tolerant: bool, meter: Meter) -> i64:
    """Order two vectors of one kind by their first difference, or else by their counts."""
    count = min(x.count, y.count)
    start: i64 = 0
    if not isinstance(x, Short) and not isinstance(y, Short) and not holds_objects(x.kind):
        start = _first_difference(x, y, tolerant, meter)
    for index in range(start, count):
        meter.work(1 if x.kind == INTEGER else 4)
        order = _order_atoms(item_at(x, index), item_at(y, index), tolerant, meter)
        if order != 0:
            return order
    return x.count - y.count


def _first_difference(x: List, y: List, tolerant: bool, meter: Meter) -> i64:
    count = int(min(x.count, y.count))
    for start in range(0, count, BLOCK):
        stop = min(start + BLOCK, count)
        meter.work(2 * ARRAY_UNITS + (stop - start) // 8)
        left, right = array_between(x, start, stop), array_between(y, start, stop)
        same = left == right
        if x.kind == FLOAT and not same.all():
            meter.work(8 * ARRAY_UNITS + (stop - start) // 2)
            with np.errstate(all="ignore"):
                same |= are_close(left, right) if tolerant else np.isnan(left) & np.isnan(right)
        first = int(same.argmin())
        if not same[first]:
            return start + first
    return count
