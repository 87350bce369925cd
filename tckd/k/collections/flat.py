"""Builds flat lists from the items of other lists, without looking inside those items.

All but `section` copy the items, and so take lists of any representation.
"""

from typing import Final

import numpy as np
from mypy_extensions import i64

from tckd.k.errors import KError
from tckd.k.lists import (
    ARRAY_UNITS,
    BLOCK,
    BOXED_BYTES,
    CHUNK,
    LIST_BYTES,
    array_of,
    chunk_at,
    from_array,
    holds_objects,
    item_at,
    items_of,
    leading_run,
    list_bytes,
    make_list_of_new,
    make_short,
    narrow,
    new_array,
    short_bytes,
)
from tckd.k.meter import Meter
from tckd.k.numbers import integer_text
from tckd.k.values import (
    FLOAT,
    GENERAL,
    INTEGER,
    SHORT_MAX,
    Array,
    Char,
    List,
    Long,
    Rope,
    Short,
    Value,
    joined_kind,
    kind_of,
)

# Bytes of a NumPy array apart from its items.
_ARRAY_BYTES: Final = 80
_VIEW_BYTES: Final = LIST_BYTES + _ARRAY_BYTES
# Fetching an item from a rope costs about as much as copying this many into an array.
_ROPE_FETCH: Final = 32


def section(values: List, start: i64, stop: i64, meter: Meter) -> List:
    """The items of a flat list from `start` up to `stop`, both in range.

    A long section shares its owner's array until it is under half of it. So dropping one item
    at a time is linear in all, and a section never keeps more than twice its size alive.
    """
    count = stop - start
    if count == values.count:
        return values
    if isinstance(values, Short):
        return make_short(values.kind, values.items[start:stop], meter)
    assert isinstance(values, Long)
    meter.work(ARRAY_UNITS // 2)
    part = values.array[start:stop]
    if count <= SHORT_MAX:
        return from_array(values.kind, part, meter)
    run: i64 = -1
    if values.kind == GENERAL:
        # What ended the leading run still shows that the section is general, if it is inside.
        run = values.run - start if start < values.run < stop else leading_run(part, meter)
        if run == count:
            return narrow(part, meter)
    owner = values.owner or values
    if 2 * count >= owner.count:
        meter.reserve(_VIEW_BYTES)
        result = Long(values.kind, part, owner)
    else:
        result = Long(values.kind, new_array(values.kind, count, meter))
        copy(part, result.array, 0, meter)
    result.run = run
    return result


def cycle(values: List, start: i64, count: int, meter: Meter) -> List:
    """`count` items from `start` on, going round the list's end at least once."""
    period = int(values.count)
    if count <= SHORT_MAX:
        items = [item_at(values, (start + index) % period) for index in range(count)]
        return make_short(values.kind, tuple(items), meter)
    array = new_array(values.kind, count, meter)
    source = array_of(values, meter)
    filled = copy(source[start:], array, 0, meter)
    filled = copy(source[: min(int(start), count - filled)], array, filled, meter)
    while filled < count:
        filled = copy(array[: min(filled, count - filled)], array, filled, meter)
    return from_array(values.kind, array, meter)


def concatenate(first: List, second: List, meter: Meter) -> List:
    if first.count == 0:
        return second
    if second.count == 0:
        return first
    kind = joined_kind(first, second)
    count = first.count + second.count
    if count <= SHORT_MAX and isinstance(first, Short) and isinstance(second, Short):
        meter.work(2 + count // 2)
        meter.reserve(short_bytes(GENERAL, count) + BOXED_BYTES)
        return Short(kind, first.items + second.items)
    array = new_array(kind, count, meter)
    _place(first, kind, array, 0, meter)
    _place(second, kind, array, first.count, meter)
    return from_array(kind, array, meter)


def cons(item: Value, values: Short, meter: Meter) -> Short:
    """A list that has room for one more item, with this one in front."""
    kind = kind_of(item)
    meter.work(2 + values.count // 2)
    meter.reserve(short_bytes(GENERAL, values.count + 1) + BOXED_BYTES)
    if values.count and kind != values.kind:
        kind = GENERAL
    first: tuple[Value, ...] = (item,)
    return Short(kind, first + values.items)


def replace(values: List, index: i64, item: Value, meter: Meter) -> List:
    """A copy of a small list, with another item at an index that is in range."""
    if isinstance(values, Long) and kind_of(item) == values.kind:
        meter.work(ARRAY_UNITS // 2 + values.count // 8)
        meter.reserve(list_bytes(values.kind, values.count) + _ARRAY_BYTES)
        array = values.array.copy()
        array[index] = item.code if isinstance(item, Char) else item
        return Long(values.kind, array)
    items = items_of(values, meter)
    items[index] = item
    if kind_of(item) == values.kind:
        meter.reserve(short_bytes(GENERAL, values.count) + BOXED_BYTES)
        return Short(values.kind, tuple(items))
    return make_list_of_new(items, meter)


def remove(values: List, index: i64, meter: Meter) -> List:
    """A copy of a small list, without the item at an index that is in range."""
    if isinstance(values, Long):
        meter.work(ARRAY_UNITS + values.count // 8)
        meter.reserve(list_bytes(values.kind, values.count) + _ARRAY_BYTES)
        array = np.concatenate((values.array[:index], values.array[index + 1 :]))
        return from_array(values.kind, array, meter)
    items = items_of(values, meter)
    del items[index]
    return make_short(values.kind, tuple(items), meter)


def reverse(values: List, meter: Meter) -> List:
    if isinstance(values, Short):
        return make_short(values.kind, values.items[::-1], meter)
    array = new_array(values.kind, values.count, meter)
    copy(array_of(values, meter)[::-1], array, 0, meter)
    return from_array(values.kind, array, meter)


def pick(values: List, index: int) -> Value:
    if 0 <= index < int(values.count):
        return item_at(values, index)
    raise out_of_range(values, index)


def gather(values: List, indices: List, meter: Meter) -> List:
    """The items at a vector of integers."""
    if isinstance(indices, Short):
        meter.work(2 * indices.count)
        items = [pick(values, index) for index in indices.items if isinstance(index, int)]
        return make_short(values.kind, tuple(items), meter)
    if isinstance(values, Rope) and _ROPE_FETCH * indices.count < values.count:
        items = []
        for index in items_of(indices, meter):
            meter.work(20)
            assert isinstance(index, int)
            items.append(pick(values, index))
        return make_list_of_new(items, meter)
    source, wanted = array_of(values, meter), array_of(indices, meter)
    array = new_array(values.kind, len(wanted), meter)
    size = CHUNK if holds_objects(values.kind) else BLOCK
    for start in range(0, len(wanted), size):
        part = wanted[start : start + size]
        meter.work(4 * ARRAY_UNITS + (6 * len(part) if size == CHUNK else len(part) // 2))
        # Without its sign, a negative index is a huge one.
        unsigned = part.view(np.uint64)
        if unsigned.max() >= len(source):
            raise out_of_range(values, part.item((unsigned >= len(source)).argmax()))
        source.take(part, None, array[start : start + size], "wrap")
    return from_array(values.kind, array, meter)


def copy(source: Array, target: Array, offset: int, meter: Meter) -> int:
    """Copy an array into another of its type, and give the offset after it."""
    boxed = source.dtype.hasobject
    for start in range(0, len(source), BLOCK):
        part = source[start : start + BLOCK]
        meter.work(ARRAY_UNITS // 2 + (len(part) if boxed else len(part) // 8))
        target[offset : offset + len(part)] = part
        offset += len(part)
    return offset


def _place(values: List, kind: i64, target: Array, offset: int, meter: Meter) -> None:
    """Copy a list's items into the array of a list of this kind."""
    if values.kind == kind or holds_objects(values.kind):
        copy(array_of(values, meter), target, offset, meter)
        return
    if values.kind in (INTEGER, FLOAT):
        meter.reserve((BOXED_BYTES - 8) * int(values.count))
    for start in range(0, int(values.count), CHUNK):
        chunk = chunk_at(values, start, meter)
        copy(np.fromiter(chunk, object, len(chunk)), target, offset + start, meter)


def out_of_range(values: List, index: int) -> KError:
    return KError("index", f"there is no item {integer_text(index)} in a list of {values.count}")
