"""Joins, cuts and changes lists of any representation, in amortised logarithmic time or less.

A `Rope` keeps up to `SHORT_MAX` loose items on each side of its tree. Adding or dropping an item
there copies only those, so the tree is touched once in sixteen such steps at most.
"""

from typing import Final

from mypy_extensions import i64

from tckd.k.collections import flat, tree
from tckd.k.lists import EMPTY, chunk_at, list_bytes, make_short
from tckd.k.meter import Meter
from tckd.k.values import (
    GENERAL,
    SHORT_MAX,
    List,
    Long,
    Rope,
    Short,
    Tree,
    Value,
    joined_kind,
    kind_of,
)

ROPE_BYTES: Final = 112

# Two lists are copied into one array unless one is this many times the other's length. That
# takes time in proportion to the shorter, and gives the form in which vectors are fastest.
_SHARING_RATIO: Final = 4
# An end that runs out takes this many items from the tree, and has room for as many again.
_REFILL: Final = SHORT_MAX // 2


def concatenate(first: List, second: List, meter: Meter) -> List:
    if not first.count or not second.count or first.count + second.count <= SHORT_MAX:
        return flat.concatenate(first, second, meter)
    check_size(joined_kind(first, second), first.count + second.count, meter)
    if first.count >= _SHARING_RATIO * second.count:
        return _append(_as_rope(first), second, meter)
    if second.count >= _SHARING_RATIO * first.count:
        return _prepend(first, _as_rope(second), meter)
    return flat.concatenate(first, second, meter)


def cons(item: Value, values: List, meter: Meter) -> List:
    """The list with one more item in front."""
    if isinstance(values, Short) and values.count < SHORT_MAX:
        return flat.cons(item, values, meter)
    if isinstance(values, Rope) and values.front.count < SHORT_MAX:
        kind = values.kind if kind_of(item) == values.kind else i64(GENERAL)
        check_size(kind, values.count + 1, meter)
        return _rope(flat.cons(item, values.front, meter), values.body, values.back, meter)
    return concatenate(make_short(GENERAL, (item,), meter), values, meter)


def rest(values: List, meter: Meter) -> List:
    """All but the first item of a list that is not empty."""
    if isinstance(values, Rope) and values.front.count and values.count > SHORT_MAX + 1:
        front = flat.section(values.front, 1, values.front.count, meter)
        return _rope(front, values.body, values.back, meter)
    if isinstance(values, Long) and values.owner is not None:
        # This is probably the rest of another list, so more items are likely to be taken off.
        values = _as_rope(values)
    return section(values, 1, values.count, meter)


def section(values: List, start: i64, stop: i64, meter: Meter) -> List:
    """The items from `start` up to `stop`, both in range."""
    if not isinstance(values, Rope):
        return flat.section(values, start, stop, meter)
    if stop - start == values.count:
        return values
    if stop - start <= SHORT_MAX:
        return _loose(values, start, stop, meter)
    body_start, body_stop = values.front.count, values.count - values.back.count
    if start <= body_start:
        low, front = body_start, flat.section(values.front, start, body_start, meter)
    else:
        low, front = start + _REFILL, _loose(values, start, start + _REFILL, meter)
    if stop >= body_stop:
        high, back = body_stop, flat.section(values.back, 0, stop - body_stop, meter)
    else:
        high, back = stop - _REFILL, _loose(values, stop - _REFILL, stop, meter)
    if low > high:
        # A refilled end would overlap the other, so there are few items in all.
        return flat.concatenate(front, _loose(values, low, stop, meter), meter)
    return _rope(
        front, tree.section(values.body, low - body_start, high - body_start, meter), back, meter
    )


def cycle(values: List, start: i64, count: int, meter: Meter) -> List:
    """`count` items from `start` on, going round a list that is not empty."""
    if count <= int(values.count - start):
        return section(values, start, start + count, meter)
    return flat.cycle(values, start, count, meter)


def replace(values: List, index: i64, item: Value, meter: Meter, packed: bool = True) -> List:
    """The list with another item at an index that is in range.

    Unless they are to stay `packed`, the numbers near it are boxed: that is quicker, but larger.
    """
    if isinstance(values, Short):
        return flat.replace(values, index, item, meter)
    if kind_of(item) != values.kind:
        check_size(GENERAL, values.count, meter)
    rope = _as_rope(values)
    front: List = rope.front
    back: List = rope.back
    body = rope.body
    if index < front.count:
        front = flat.replace(front, index, item, meter)
    elif index < front.count + body.count:
        body = tree.replace(body, index - front.count, item, packed, meter)
    else:
        back = flat.replace(back, index - front.count - body.count, item, meter)
    return _rope(front, body, back, meter)


def remove(values: List, index: i64, meter: Meter) -> List:
    """The list without the item at an index that is in range."""
    if values.count <= SHORT_MAX + 1:
        return flat.remove(values, index, meter)
    rope = _as_rope(values)
    front: List = rope.front
    back: List = rope.back
    body = rope.body
    if index < front.count:
        front = flat.remove(front, index, meter)
    elif index < front.count + body.count:
        body = tree.remove(body, index - front.count, meter)
    else:
        back = flat.remove(back, index - front.count - body.count, meter)
    return _rope(front, body, back, meter)


def check_size(kind: i64, count: i64, meter: Meter) -> None:
    """Refuse a list that could not be copied into one array, as the vector verbs may do.

    A rope can hold one subtree many times, so its memory alone does not bound its count.
    """
    meter.scratch(list_bytes(kind, count))


def _append(rope: Rope, more: List, meter: Meter) -> List:
    if isinstance(more, Short) and rope.back.count + more.count <= SHORT_MAX:
        return _rope(rope.front, rope.body, flat.concatenate(rope.back, more, meter), meter)
    body = tree.append(rope.body, rope.back, meter)
    if isinstance(more, Short):
        return _rope(rope.front, body, more, meter)
    return _rope(rope.front, tree.append(body, _as_tree(more, meter), meter), EMPTY, meter)


def _prepend(more: List, rope: Rope, meter: Meter) -> List:
    if isinstance(more, Short) and more.count + rope.front.count <= SHORT_MAX:
        return _rope(flat.concatenate(more, rope.front, meter), rope.body, rope.back, meter)
    body = tree.prepend(rope.front, rope.body, meter)
    if isinstance(more, Short):
        return _rope(more, body, rope.back, meter)
    return _rope(EMPTY, tree.prepend(_as_tree(more, meter), body, meter), rope.back, meter)


def _as_rope(values: List) -> Rope:
    return values if isinstance(values, Rope) else Rope(EMPTY, values, EMPTY)


def _as_tree(values: List, meter: Meter) -> List:
    if not isinstance(values, Rope):
        return values
    return tree.append(tree.prepend(values.front, values.body, meter), values.back, meter)


def _loose(values: List, start: i64, stop: i64, meter: Meter) -> List:
    return make_short(values.kind, tuple(chunk_at(values, start, meter, stop - start)), meter)


def _rope(front: List, body: List, back: List, meter: Meter) -> List:
    """The list of these parts, which together have more than `SHORT_MAX` items."""
    # A list that knows its place in a source must not stand for one that was computed.
    if not front.count and not back.count and not isinstance(body, Tree) and body.places is None:
        return body
    assert isinstance(front, Short)
    assert isinstance(back, Short)
    meter.work(4)
    meter.reserve(ROPE_BYTES)
    return Rope(front, body, back)
