"""A list as an AVL tree whose leaves are flat lists.

A change copies one leaf and the path to it. Wherever these functions take or give a tree, it may
also be a single leaf. They recurse only as deep as the tree is high, which is logarithmic.
"""

from typing import Final

from mypy_extensions import i64

from tckd.k.collections import flat
from tckd.k.lists import holds_objects
from tckd.k.meter import Meter
from tckd.k.values import SHORT_MAX, List, Tree, Value, height_of, joined_kind

TREE_BYTES: Final = 112

# Numbers and characters are packed in arrays, where a large leaf saves memory and is quick to
# copy. Leaves are merged up to the first size, and halved down to the second before a change.
# Other items are quickest in tuples, so their leaves keep to `SHORT_MAX`.
_MERGED_MAX: Final = 512
_CHANGED_MAX: Final = 128


def join(left: List, right: List, meter: Meter) -> List:
    """The items of both, in time proportional to the difference between their heights."""
    if not left.count or not right.count:
        return left if left.count else right
    lean = height_of(left) - height_of(right)
    if lean > 1:
        assert isinstance(left, Tree)
        return _balanced(left.left, join(left.right, right, meter), meter)
    if lean < -1:
        assert isinstance(right, Tree)
        return _balanced(join(left, right.left, meter), right.right, meter)
    return _node(left, right, meter)


def append(tree: List, more: List, meter: Meter) -> List:
    """As `join`, but a small addition is merged into the last leaf if there is room."""
    if isinstance(more, Tree) or not more.count:
        return join(tree, more, meter)
    if isinstance(tree, Tree):
        return _balanced(tree.left, append(tree.right, more, meter), meter)
    return _merge_leaves(tree, more, meter)


def prepend(more: List, tree: List, meter: Meter) -> List:
    """As `join`, but a small addition is merged into the first leaf if there is room."""
    if isinstance(more, Tree) or not more.count:
        return join(more, tree, meter)
    if isinstance(tree, Tree):
        return _balanced(prepend(more, tree.left, meter), tree.right, meter)
    return _merge_leaves(more, tree, meter)


def section(tree: List, start: i64, stop: i64, meter: Meter) -> List:
    """The items from `start` up to `stop`, both in range."""
    if not isinstance(tree, Tree):
        return flat.section(tree, start, stop, meter)
    if stop - start == tree.count:
        return tree
    middle = tree.left.count
    if stop <= middle:
        return section(tree.left, start, stop, meter)
    if start >= middle:
        return section(tree.right, start - middle, stop - middle, meter)
    left = section(tree.left, start, middle, meter)
    return join(left, section(tree.right, 0, stop - middle, meter), meter)


def replace(tree: List, index: i64, item: Value, packed: bool, meter: Meter) -> List:
    """As `rope.replace`."""
    tree = _halve_if_large(tree, packed, meter)
    if not isinstance(tree, Tree):
        return flat.replace(tree, index, item, meter)
    left, right = tree.left, tree.right
    if index < left.count:
        left = replace(left, index, item, packed, meter)
    else:
        right = replace(right, index - left.count, item, packed, meter)
    return join(left, right, meter)


def remove(tree: List, index: i64, meter: Meter) -> List:
    """The tree without the item at an index that is in range."""
    tree = _halve_if_large(tree, True, meter)
    if not isinstance(tree, Tree):
        return flat.remove(tree, index, meter)
    left, right = tree.left, tree.right
    if index < left.count:
        left = remove(left, index, meter)
    else:
        right = remove(right, index - left.count, meter)
    if tree.height == 1 and tree.count <= SHORT_MAX:
        return flat.concatenate(left, right, meter)
    return join(left, right, meter)


def _halve_if_large(tree: List, packed: bool, meter: Meter) -> List:
    """A leaf can be of any size, because a flat list becomes one without being copied."""
    if isinstance(tree, Tree):
        return tree
    if tree.count <= (_CHANGED_MAX if packed and not holds_objects(tree.kind) else SHORT_MAX):
        return tree
    half = tree.count // 2
    left = flat.section(tree, 0, half, meter)
    return _node(left, flat.section(tree, half, tree.count, meter), meter)


def _merge_leaves(left: List, right: List, meter: Meter) -> List:
    most = SHORT_MAX if holds_objects(joined_kind(left, right)) else _MERGED_MAX
    if left.count + right.count <= most:
        return flat.concatenate(left, right, meter)
    return join(left, right, meter)


def _balanced(left: List, right: List, meter: Meter) -> List:
    """A node over two trees whose heights differ by at most two, rotated if they differ by two."""
    lean = height_of(left) - height_of(right)
    if lean > 1:
        assert isinstance(left, Tree)
        outer, inner = left.left, left.right
        if not isinstance(inner, Tree) or inner.height <= height_of(outer):
            return _node(outer, _node(inner, right, meter), meter)
        return _node(_node(outer, inner.left, meter), _node(inner.right, right, meter), meter)
    if lean < -1:
        assert isinstance(right, Tree)
        inner, outer = right.left, right.right
        if not isinstance(inner, Tree) or inner.height <= height_of(outer):
            return _node(_node(left, inner, meter), outer, meter)
        return _node(_node(left, inner.left, meter), _node(inner.right, outer, meter), meter)
    return _node(left, right, meter)


def _node(left: List, right: List, meter: Meter) -> Tree:
    meter.work(4)
    meter.reserve(TREE_BYTES)
    return Tree(left, right)
