"""The verbs that take, drop, join and turn the items of a list."""

from typing import Final

from mypy_extensions import i64

from tckd.k.atomic.arithmetic import modulus
from tckd.k.collections import flat, rope
from tckd.k.errors import KError
from tckd.k.lists import LIST_BYTES, item_at, make_list, make_short
from tckd.k.meter import Meter
from tckd.k.structural.shape import reshape
from tckd.k.values import (
    GENERAL,
    INTEGER,
    Deferred,
    List,
    Short,
    Symbol,
    Value,
    char,
    describe,
    kind_of,
    resolve,
)

# By kind, what stands for an item of an empty list.
_FILLS: Final[list[Value]] = [None, 0, 0.0, char(32), Symbol("")]


def identity(x: Value, meter: Meter) -> Value:
    return x


def right(x: Value, y: Value, meter: Meter) -> Value:
    return y


def first(x: Value, meter: Meter) -> Value:
    if isinstance(x, Short) and x.count:
        return x.items[0]
    x = resolve(x, meter)
    if not isinstance(x, List):
        return x
    return item_at(x, 0) if x.count else _FILLS[x.kind]


def count(x: Value, meter: Meter) -> Value:
    if isinstance(x, List):
        return x.count
    return x.resolve(meter).count if isinstance(x, Deferred) else 1


def enlist(x: Value, meter: Meter) -> Value:
    meter.reserve(LIST_BYTES + 8)
    return Short(kind_of(x), (x,))


def reverse(x: Value, meter: Meter) -> Value:
    x = resolve(x, meter)
    return flat.reverse(x, meter) if isinstance(x, List) else x


def join(x: Value, y: Value, meter: Meter) -> Value:
    if isinstance(y, Short) and kind_of(x) != GENERAL:
        return rope.cons(x, y, meter)
    return rope.concatenate(as_list(x, meter), as_list(y, meter), meter)


def rotate_or_modulus(x: Value, y: Value, meter: Meter) -> Value:
    if isinstance(x, int) and isinstance(y, int):
        return x % y if y else x
    if isinstance(y, (int, float)):
        return modulus(x, y, meter)
    y = resolve(y, meter)
    if not isinstance(y, List):
        raise KError("type", f"the divisor must be a number, not {describe(y)}")
    if not isinstance(x, int):
        raise KError("type", f"a list is rotated by an integer, not by {describe(x)}")
    return rope.cycle(y, x % int(y.count), y.count, meter) if y.count else y


def take(x: Value, y: Value, meter: Meter) -> Value:
    given = as_list(y, meter)
    source = given if given.count else make_short(given.kind, (_FILLS[given.kind],), meter)
    if isinstance(x, int):
        return rope.cycle(source, x % int(source.count) if x < 0 else 0, abs(x), meter)
    x = resolve(x, meter)
    if isinstance(x, List) and x.count == 0:
        return item_at(source, 0)
    if isinstance(x, List) and x.kind == INTEGER:
        return reshape(x, source, given.count, meter)
    raise KError("type", f"the count must be an integer or integers, not {describe(x)}")


def drop_or_cut(x: Value, y: Value, meter: Meter) -> Value:
    y = resolve(y, meter)
    if isinstance(x, int):
        if not isinstance(y, List):
            return y
        dropped: i64 = min(abs(x), int(y.count))
        if x < 0:
            return rope.section(y, 0, y.count - dropped, meter)
        return rope.section(y, dropped, y.count, meter)
    x = resolve(x, meter)
    if not isinstance(x, List) or x.kind != INTEGER:
        raise KError("type", f"the left must be an integer or integers, not {describe(x)}")
    if not isinstance(y, List):
        raise KError("rank", f"only a list can be cut, not {describe(y)}")
    return _cut(x, y, meter)


def _cut(starts: List, values: List, meter: Meter) -> List:
    meter.expect(LIST_BYTES * int(starts.count))
    pieces: list[Value] = []
    for index in range(starts.count):
        meter.work(10)
        start = _cut_position(starts, index, values)
        stop = _cut_position(starts, index + 1, values)
        if stop < start:
            raise KError("domain", f"the positions must not fall, but {stop} follows {start}")
        pieces.append(rope.section(values, start, stop, meter))
    return make_list(pieces, meter)


def _cut_position(starts: List, index: i64, values: List) -> i64:
    if index == starts.count:
        return values.count
    position = item_at(starts, index)
    assert isinstance(position, int)
    if not 0 <= position <= int(values.count):
        raise KError("index", f"a list of {values.count} cannot be cut at {position}")
    return position


def as_list(value: Value, meter: Meter) -> List:
    if isinstance(value, Short):
        return value
    if isinstance(value, List):
        return value
    if isinstance(value, Deferred):
        return value.resolve(meter)
    meter.reserve(LIST_BYTES + 8)
    return Short(kind_of(value), (value,))
