"""Makes dictionaries, unmakes them, looks up their keys, and adds and removes entries."""

from typing import Final

from mypy_extensions import i64

from tckd.k.collections import rope
from tckd.k.collections.keys import (
    MISSING,
    add_key,
    make_index,
    number_of,
    only_number_of,
    position_of,
    remove_number,
)
from tckd.k.errors import KError
from tckd.k.lists import EMPTY, item_at, items_of, make_list, make_short, text_of
from tckd.k.meter import Meter
from tckd.k.values import (
    CHARACTER,
    GENERAL,
    SYMBOL,
    Char,
    Dictionary,
    List,
    Short,
    Symbol,
    Value,
    describe,
    kind_of,
    resolve,
)

_NO_KEYS: Final = Short(SYMBOL, ())
_DICTIONARY_BYTES: Final = 96
_SYMBOL_BYTES: Final = 112


def make_dictionary(keys: List, values: List, meter: Meter) -> Dictionary:
    """The dictionary of distinct symbols and as many values."""
    if keys.count != values.count:
        raise KError("length", f"there are {keys.count} keys and {values.count} values")
    if keys.count == 0:
        keys, values = _NO_KEYS, EMPTY
    meter.reserve(_DICTIONARY_BYTES)
    symbols = tuple(items_of(keys, meter))
    index = make_index(None, symbols, meter) if keys.kind == SYMBOL else None
    if index is None or len(index.numbers) != len(symbols):
        raise _first_bad_key(symbols, meter)
    return Dictionary(keys, values, index, None)


def from_entries(entries: List, meter: Meter) -> Dictionary:
    """The dictionary of a list of `(key;value)` or `(key;value;_n)`."""
    meter.scratch(16 * int(entries.count))
    keys: list[Value] = []
    values: list[Value] = []
    for position in range(entries.count):
        meter.work(12)
        entry = resolve(item_at(entries, position), meter)
        if not isinstance(entry, List) or not 2 <= entry.count <= 3:
            raise KError("type", "each entry of a dictionary must be a key and a value")
        if entry.count == 3 and item_at(entry, 2) is not None:
            raise KError("domain", "tcK's dictionaries have no attributes")
        keys.append(item_at(entry, 0))
        values.append(item_at(entry, 1))
    return make_dictionary(make_list(keys, meter), make_list(values, meter), meter)


def to_entries(dictionary: Dictionary, meter: Meter) -> List:
    """K's triples, whose third item is the attributes that tcK does not have."""
    entries: list[Value] = []
    for position in range(dictionary.keys.count):
        meter.work(12)
        entry = (item_at(dictionary.keys, position), item_at(dictionary.values, position), None)
        entries.append(make_short(GENERAL, entry, meter))
    return make_list(entries, meter)


def key_name(key: Value, meter: Meter) -> str:
    """The name of the key that a symbol, a character or a string stands for."""
    if isinstance(key, Symbol):
        return key.name
    if isinstance(key, Char):
        return chr(key.code)
    if isinstance(key, List) and key.kind == CHARACTER:
        return text_of(key, meter)
    raise KError("type", f"a dictionary is indexed by symbols, not by {describe(key)}")


def has_key(dictionary: Dictionary, name: str, meter: Meter) -> bool:
    return _position(dictionary, name, meter) != MISSING


def look_up(dictionary: Dictionary, name: str, meter: Meter) -> Value:
    """The value of a key, or nil."""
    position = _position(dictionary, name, meter)
    return None if position == MISSING else item_at(dictionary.values, position)


def with_entry(dictionary: Dictionary, key: Value, value: Value, meter: Meter) -> Dictionary:
    """The dictionary with this value at a key, which goes last if it is new."""
    name = key_name(key, meter)
    keys, values, index = dictionary.keys, dictionary.values, dictionary.index
    position = _position(dictionary, name, meter)
    meter.reserve(_DICTIONARY_BYTES)
    if position != MISSING:
        # A boxed number adds little to the size of an entry.
        values = rope.replace(values, position, value, meter, packed=False)
        return Dictionary(keys, values, index, dictionary.removed)
    if not isinstance(key, Symbol):
        meter.reserve(_SYMBOL_BYTES + len(name) * (1 if name.isascii() else 4))
        key = Symbol(name)
    keys = rope.concatenate(keys, Short(SYMBOL, (key,)), meter)
    values = rope.concatenate(values, Short(kind_of(value), (value,)), meter)
    return Dictionary(keys, values, add_key(index, key, meter), dictionary.removed)


def without_key(dictionary: Dictionary, name: str, meter: Meter) -> Dictionary:
    number = number_of(dictionary.index, name, meter)
    position = position_of(number, dictionary.removed)
    if position == MISSING:
        return dictionary
    keys = rope.remove(dictionary.keys, position, meter)
    values = rope.remove(dictionary.values, position, meter)
    # The index still holds the keys that were removed. Once they are most of it, it is made anew.
    if dictionary.index.size > 2 * keys.count:
        return make_dictionary(keys, values, meter)
    meter.reserve(_DICTIONARY_BYTES)
    removed = remove_number(dictionary.removed, number, meter)
    return Dictionary(keys, values, dictionary.index, removed)


def _position(dictionary: Dictionary, name: str, meter: Meter) -> i64:
    if dictionary.removed is None:
        return only_number_of(dictionary.index, name, meter)
    return position_of(number_of(dictionary.index, name, meter), dictionary.removed)


def _first_bad_key(keys: tuple[Value, ...], meter: Meter) -> KError:
    firsts: dict[str, int] = {}
    for position, key in enumerate(keys):
        if not isinstance(key, Symbol):
            break
        meter.work(16 + len(key.name) // 16)
        if (first := firsts.setdefault(key.name, position)) != position:
            return KError("domain", f"entries {first} and {position} have the same key")
    return KError("type", "a dictionary's keys must be symbols")
