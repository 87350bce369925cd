"""Finds a dictionary's keys, and records those that are added and removed.

Each key gets a serial number when it is added. Its position among the dictionary's keys is that
number, less the count of lower numbers whose keys have since been removed.

A `KeyIndex` gives the numbers. It is a stack of Python dicts, each several times the size of the
one above. A new key starts a layer of its own, which is merged downwards until that holds again.
Merging makes new dicts, so a key is copied a logarithmic number of times in all.

A `Removed` is a binary trie of the numbers that are no longer in use.
"""

from typing import Final

from mypy_extensions import i64

from tckd.k.errors import KError
from tckd.k.meter import Meter
from tckd.k.values import KeyIndex, Removed, Symbol, Value

MISSING: Final = -1

REMOVED_BYTES: Final = 80
_INDEX_BYTES: Final = 320
_KEY_BYTES: Final = 48
_NUMBER_BYTES: Final = 32
_LAYER_RATIO: Final = 4


def make_index(below: KeyIndex | None, keys: tuple[Value, ...], meter: Meter) -> KeyIndex:
    """A layer that numbers these symbols, starting where the layer below stops."""
    meter.reserve(_INDEX_BYTES + (_KEY_BYTES + _NUMBER_BYTES) * len(keys))
    number = 0 if below is None else int(below.size)
    numbers: dict[str, int] = {}
    for key in keys:
        if not isinstance(key, Symbol):
            raise KError("type", "a dictionary's keys must be symbols")
        meter.work(16 + len(key.name) // 16)
        numbers[key.name] = number
        number += 1
    return KeyIndex(below, keys, numbers)


def can_rest_on(below: KeyIndex, count: int) -> bool:
    """Whether a layer of so many keys is small enough to stay apart from the one below."""
    return len(below.keys) > _LAYER_RATIO * (count + 1)


def add_key(index: KeyIndex, key: Symbol, meter: Meter) -> KeyIndex:
    """The index with the next number given to a key, in the place of any that it had before."""
    keys: tuple[Value, ...] = (key,)
    numbers = {key.name: int(index.size)}
    below: KeyIndex | None = index
    while below is not None and not can_rest_on(below, len(keys)):
        count = len(below.keys) + len(keys)
        meter.work(10 + 2 * count)
        meter.expect(_KEY_BYTES * count)
        keys = below.keys + keys
        newer, numbers = numbers, below.numbers.copy()
        numbers.update(newer)
        below = below.below
    meter.reserve(_INDEX_BYTES + _KEY_BYTES * len(keys) + _NUMBER_BYTES)
    return KeyIndex(below, keys, numbers)


def number_of(index: KeyIndex, name: str, meter: Meter) -> i64:
    """The latest number that was given to a name, or `MISSING`."""
    layer: KeyIndex | None = index
    while layer is not None:
        meter.work(2 + len(name) // 16)
        number = layer.numbers.get(name)
        if number is not None:
            return number
        layer = layer.below
    return MISSING


def only_number_of(index: KeyIndex, name: str, meter: Meter) -> i64:
    """As `number_of`, where each name has only one number, so the largest layer can come first."""
    below = index.below
    if below is not None:
        found = only_number_of(below, name, meter)
        if found != MISSING:
            return found
    meter.work(2 + len(name) // 16)
    return index.numbers.get(name, MISSING)


def position_of(number: i64, removed: Removed | None) -> i64:
    """Where the key with this number is, or `MISSING` if it has been removed."""
    if removed is None or number == MISSING:
        return number
    if number >= removed.span:
        return number - removed.count
    position = number
    while removed is not None:
        if removed.span == 1:
            return MISSING
        if number & (removed.span >> 1):
            position -= i64(0) if removed.low is None else removed.low.count
            removed = removed.high
        else:
            removed = removed.low
    return position


def remove_number(removed: Removed | None, number: i64, meter: Meter) -> Removed:
    """The trie with one more number in it."""
    span: i64 = 1 if removed is None else removed.span
    while span <= number:
        span *= 2
        if removed is not None:
            meter.reserve(REMOVED_BYTES)
            removed = Removed(span, removed, None)
    return _insert(removed, span, number, meter)


def _insert(removed: Removed | None, span: i64, number: i64, meter: Meter) -> Removed:
    meter.work(3)
    meter.reserve(REMOVED_BYTES)
    low = None if removed is None else removed.low
    high = None if removed is None else removed.high
    half = span >> 1
    if number & half:
        high = _insert(high, half, number, meter)
    elif half:
        low = _insert(low, half, number, meter)
    return Removed(span, low, high)
