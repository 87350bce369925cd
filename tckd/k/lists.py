"""Makes lists and takes them apart, hiding which representation they have."""

from codecs import utf_32_le_decode, utf_32_le_encode
from typing import Final, cast

import numpy as np
from mypy_extensions import i64

from tckd.k.meter import Meter
from tckd.k.values import (
    CHARACTER,
    FLOAT,
    GENERAL,
    INTEGER,
    SHORT_MAX,
    SYMBOL,
    Array,
    Char,
    List,
    Long,
    Rope,
    Short,
    Tree,
    Value,
    char,
    kind_of,
)

EMPTY: Final = Short(GENERAL, ())

# Bytes of a list apart from its items, and of one item that is an object of its own.
LIST_BYTES: Final = 160
BOXED_BYTES: Final = 40
# Items handled one by one between two calls of the meter.
CHUNK: Final = 8192
# Items handled by NumPy between two calls of the meter. Temporaries of this size stay in cache.
BLOCK: Final = 32768
# Units of work for reaching NumPy at all.
ARRAY_UNITS: Final = 100
# Bytes of a `Long.reader`. The meter is not told of them, so only a much larger list gets one.
READER_BYTES: Final = 400
_LEAST_WITH_READER: Final = 512
# Making a reader takes about as long as this many reads without one.
_READS_WITHOUT_READER: Final = 4
# Looked up once, here, which makes each call quicker.
_ARRAY_ITEM: Final = np.ndarray.item

_DTYPES: Final[list[type]] = [object, np.int64, np.float64, np.uint32, object]
_LETTERS: Final = [chr(code) for code in range(256)]


def holds_objects(kind: i64) -> bool:
    return kind in (GENERAL, SYMBOL)


def list_bytes(kind: i64, count: int) -> int:
    """The size of a new list, apart from any items that other lists may share."""
    if count > SHORT_MAX:
        return LIST_BYTES + (4 if kind == CHARACTER else 8) * count
    return short_bytes(kind, count)


def short_bytes(kind: i64, count: i64) -> i64:
    """As `list_bytes`, for a `Short`."""
    if kind in (INTEGER, FLOAT):
        return LIST_BYTES + BOXED_BYTES * count
    return LIST_BYTES + 8 * count


def pair(first: Value, second: Value) -> Short:
    kind = kind_of(first)
    return Short(kind if kind == kind_of(second) else i64(GENERAL), (first, second))


def common_kind(items: tuple[Value, ...]) -> i64:
    """The kind of the list of these items, of which there is at least one."""
    kind = kind_of(items[0])
    for item in items:
        if kind == GENERAL or kind_of(item) != kind:
            return GENERAL
    return kind


def make_short(kind: i64, items: tuple[Value, ...], meter: Meter) -> Short:
    """The list of a few items. If `kind` is general, they may still turn out to be a vector."""
    count: i64 = len(items)
    if kind == GENERAL and count:
        kind = common_kind(items)
    meter.work(2 + count)
    meter.reserve(short_bytes(kind, count))
    return Short(kind, items)


def make_list(items: list[Value], meter: Meter) -> List:
    """The list of these items, as a vector if they allow it. No items give `()`."""
    count = len(items)
    if count <= SHORT_MAX:
        return make_short(GENERAL, tuple(items), meter)
    kind = kind_of(items[0])
    for item in items:
        meter.work(1)
        if kind == GENERAL or kind_of(item) != kind:
            kind = GENERAL
            break
    array = new_array(kind, count, meter)
    for start in range(0, count, CHUNK):
        chunk = items[start : start + CHUNK]
        meter.work(4 * len(chunk))
        array[start : start + CHUNK] = _pack(kind, chunk)
    return Long(kind, array)


def make_list_of_new(items: list[Value], meter: Meter) -> List:
    """As `make_list`, for items whose numbers are new objects, which a general list keeps."""
    values = make_list(items, meter)
    if values.kind == GENERAL:
        for item in items:
            meter.work(1)
            if isinstance(item, float) or (isinstance(item, int) and not -5 <= item <= 256):
                meter.reserve(BOXED_BYTES - 8)
    return values


def new_array(kind: i64, count: int, meter: Meter) -> Array:
    """Reserve and allocate the array of a list. The caller fills it."""
    meter.reserve(list_bytes(kind, count))
    return _allocate(kind, count, meter)


def _allocate(kind: i64, count: int, meter: Meter) -> Array:
    meter.work(ARRAY_UNITS)
    if not holds_objects(kind):
        return np.empty(count, _DTYPES[kind])
    # NumPy holds the GIL while it initialises objects, so a large array grows in steps.
    array: Array = np.empty(min(count, 4 * BLOCK), object)
    while len(array) < count:
        meter.work(BLOCK)
        array.resize(min(count, len(array) + 4 * BLOCK), refcheck=False)
    return array


def from_array(kind: i64, array: Array, meter: Meter) -> List:
    """The list that takes over an array, whose bytes the caller has reserved."""
    count = len(array)
    if count <= SHORT_MAX:
        return make_short(kind, tuple(_unpack(kind, array)), meter)
    if kind != GENERAL:
        return Long(kind, array)
    run = leading_run(array, meter)
    if run == count:
        return narrow(array, meter)
    values = Long(GENERAL, array)
    values.run = run
    return values


def leading_run(objects: Array, meter: Meter) -> i64:
    """How many of the first items could form a vector."""
    kind = kind_of(objects.item(0))
    run: i64 = 0
    while kind != GENERAL and run < len(objects):
        # The chunks grow, so that a short run costs little.
        chunk: list[Value] = objects[run : run + min(run + 4, CHUNK)].tolist()
        meter.work(20 + len(chunk))
        for item in chunk:
            if kind_of(item) != kind:
                return run
            run += 1
    return run


def narrow(objects: Array, meter: Meter) -> Long:
    """A new vector of objects that are all of one kind."""
    kind = kind_of(objects.item(0))
    array = new_array(kind, len(objects), meter)
    for start in range(0, len(objects), CHUNK):
        part = objects[start : start + CHUNK]
        meter.work(5 * len(part))
        array[start : start + CHUNK] = _pack(kind, part.tolist())
    return Long(kind, array)


def array_of(values: List, meter: Meter) -> Array:
    """The items as an array, which must not be changed. For a rope it is a temporary copy."""
    if isinstance(values, Long):
        return values.array
    if isinstance(values, Short):
        return _pack(values.kind, list(values.items))
    count = int(values.count)
    meter.scratch(list_bytes(values.kind, count))
    # These may outlive the array, in a list that is copied from it.
    meter.reserve((BOXED_BYTES - 8) * _packed_numbers(values, meter))
    array = _allocate(values.kind, count, meter)
    size = CHUNK if holds_objects(values.kind) else BLOCK
    for start in range(0, count, size):
        part = array[start : start + size]
        meter.work(ARRAY_UNITS + (4 * len(part) if size == CHUNK else len(part) // 4))
        np.concatenate(_leaf_arrays(values, start, start + size), 0, part)
    return array


def array_between(values: List, start: int, stop: int) -> Array:
    """As `array_of`, for a part that is not empty. Unless the list is a `Long`, at most a block."""
    if isinstance(values, Long):
        whole = start == 0 and stop >= int(values.count)
        return values.array if whole else values.array[start:stop]
    arrays = _leaf_arrays(values, start, stop)
    return arrays[0] if len(arrays) == 1 else np.concatenate(arrays)


def _leaf_arrays(values: List, start: int, stop: int) -> list[Array]:
    """A leaf of a general list may be a vector, whose items must be boxed."""
    arrays: list[Array] = []
    for leaf, low, high in _leaves_between(values, start, stop):
        if isinstance(leaf, Long) and (leaf.kind == values.kind or holds_objects(leaf.kind)):
            arrays.append(leaf.array if high - low == int(leaf.count) else leaf.array[low:high])
        else:
            arrays.append(_pack(values.kind, _unpack_between(leaf, low, high)))
    return arrays


def _leaves_between(values: List, start: int, stop: int) -> list[tuple[List, int, int]]:
    """The flat lists that hold the items from `start` up to `stop`, each with its own range."""
    found: list[tuple[List, int, int]] = []
    _add_leaves(values, start, stop, found)
    return found


def item_at(values: List, index: i64) -> Value:
    """The item at an index that is known to be in range."""
    if isinstance(values, Short):
        return values.items[index]
    if isinstance(values, Rope):
        if index < values.front.count:
            return values.front.items[index]
        index -= values.front.count
        if index >= values.body.count:
            return values.back.items[index - values.body.count]
        values = values.body
    while isinstance(values, Tree):
        if index < values.left.count:
            values = values.left
        else:
            index -= values.left.count
            values = values.right
    if isinstance(values, Short):
        return values.items[index]
    assert isinstance(values, Long)
    if holds_objects(values.kind):
        return values.array[index]
    number = _number_at(values, index)
    return char(cast(i64, number)) if values.kind == CHARACTER else number


def _number_at(values: Long, index: i64) -> Value:
    reader = values.reader
    if reader is None:
        values.reads += 1
        if values.reads <= _READS_WITHOUT_READER or values.count < _LEAST_WITH_READER:
            return _ARRAY_ITEM(values.array, index)
        reader = values.reader = values.array.data
    return reader[index]


def chunk_at(values: List, start: int, meter: Meter, size: int = CHUNK) -> list[Value]:
    """Up to `size` items from `start` on, in a new Python list."""
    meter.work(1 + 2 * min(size, int(values.count) - start))
    return _unpack_between(values, start, start + size)


def items_of(values: List, meter: Meter) -> list[Value]:
    """The items, in a new Python list."""
    if isinstance(values, Short):
        meter.work(1 + values.count)
        return list(values.items)
    count = int(values.count)
    numbers = count if values.kind in (INTEGER, FLOAT) else _packed_numbers(values, meter)
    meter.scratch(8 * count + (BOXED_BYTES - 8) * numbers)
    items: list[Value] = []
    for start in range(0, count, CHUNK):
        items.extend(chunk_at(values, start, meter))
    return items


def make_string(text: str, meter: Meter) -> List:
    count = len(text)
    if count <= SHORT_MAX and text.isascii():
        return make_short(CHARACTER, tuple(char(code) for code in text.encode()), meter)
    if count <= SHORT_MAX:
        return make_short(CHARACTER, tuple(char(ord(letter)) for letter in text), meter)
    array = new_array(CHARACTER, count, meter)
    for start in range(0, count, BLOCK):
        part = text[start : start + BLOCK]
        meter.work(len(part) // 4)
        array[start : start + BLOCK] = np.frombuffer(utf_32_le_encode(part)[0], "<u4")
    return Long(CHARACTER, array)


def text_between(string: List, start: int, stop: int) -> str:
    """The text of a part of a character vector, which is at most a block long."""
    if isinstance(string, Short):
        return _short_text(string.items[start:stop])
    codes = array_between(string, start, stop).astype("<u4", copy=False)
    return utf_32_le_decode(codes.tobytes(), None, True)[0]


def _short_text(characters: tuple[Value, ...]) -> str:
    return "".join([_letter(cast(Char, item).code) for item in characters])


def _letter(code: i64) -> str:
    return _LETTERS[code] if code < 256 else chr(code)


def text_of(string: List, meter: Meter) -> str:
    """The text of a character vector."""
    if isinstance(string, Short):
        meter.work(4 + string.count)
        return _short_text(string.items)
    count = int(string.count)
    meter.scratch(4 * count)
    parts: list[str] = []
    for start in range(0, count, BLOCK):
        meter.work(ARRAY_UNITS + min(BLOCK, count - start) // 4)
        parts.append(text_between(string, start, start + BLOCK))
    return "".join(parts)


def _unpack_between(values: List, start: int, stop: int) -> list[Value]:
    if isinstance(values, Short):
        return list(values.items[start:stop])
    if isinstance(values, Long):
        return _unpack(values.kind, values.array[start:stop])
    items: list[Value] = []
    for leaf, low, high in _leaves_between(values, start, stop):
        items += _unpack_between(leaf, low, high)
    return items


def _packed_numbers(values: List, meter: Meter) -> int:
    """How many items of a general list are in arrays of numbers, and are boxed when taken out."""
    if values.kind != GENERAL or not isinstance(values, Rope):
        return 0
    count = 0
    pending = [values.body]
    while pending:
        meter.work(2)
        part = pending.pop()
        if part.kind in (INTEGER, FLOAT):
            count += int(part.count)
        elif isinstance(part, Tree):
            pending += (part.left, part.right)
    return count


def _add_leaves(values: List, start: i64, stop: i64, found: list[tuple[List, int, int]]) -> None:
    if stop <= 0 or start >= values.count or not values.count:
        return
    if isinstance(values, Tree):
        middle = values.left.count
        _add_leaves(values.left, start, stop, found)
        _add_leaves(values.right, start - middle, stop - middle, found)
    elif isinstance(values, Rope):
        low, high = values.front.count, values.count - values.back.count
        _add_leaves(values.front, start, stop, found)
        _add_leaves(values.body, start - low, stop - low, found)
        _add_leaves(values.back, start - high, stop - high, found)
    else:
        found.append((values, max(int(start), 0), min(int(stop), int(values.count))))


def _pack(kind: i64, items: list[Value]) -> Array:
    if kind == CHARACTER:
        items = [item.code for item in items if isinstance(item, Char)]
    return np.fromiter(items, _DTYPES[kind], len(items))


def _unpack(kind: i64, array: Array) -> list[Value]:
    if kind == CHARACTER:
        codes: list[int] = array.tolist()
        return [char(code) for code in codes]
    items: list[Value] = array.tolist()
    return items
