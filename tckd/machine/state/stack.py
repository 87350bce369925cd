"""The data stack x: up to four mutable slots, over a shared and immutable chain of cells.

Most pushes touch only the slots, so they allocate nothing, and small integers stay unboxed there.
Integers and other objects each have slots of their own. `tags` records how the two interleave,
in two bits for each item, with the top item lowest.
"""

from typing import Final, cast, final

from mypy_extensions import i64, mypyc_attr

from tckd.k.meter import Meter
from tckd.k.node import Node
from tckd.k.values import Value, is_integer

INTEGER_TAG: Final = 0b01
OBJECT_TAG: Final = 0b10
TOP_TWO: Final = 0b1111
TWO_INTEGERS: Final = INTEGER_TAG << 2 | INTEGER_TAG
TWO_OBJECTS: Final = OBJECT_TAG << 2 | OBJECT_TAG
INTEGER_ON_OBJECT: Final = OBJECT_TAG << 2 | INTEGER_TAG
OBJECT_ON_INTEGER: Final = INTEGER_TAG << 2 | OBJECT_TAG
_OBJECT_TAGS: Final = 0b10101010
_FULL: Final = 1 << 6

# An integer nearer to zero than this goes in an integer slot. A sum of two cannot overflow.
SMALL: Final = 1 << 61
CELL_BYTES: Final = 64


def small_integer(value: Value) -> i64:
    """The value, if it is an integer that fits an integer slot, and otherwise `SMALL`."""
    if is_integer(value):
        number = cast(i64, value)
        if -SMALL < number < SMALL:
            return number
    return SMALL


@final
@mypyc_attr(free_list_len=1)
class Cell(Node):
    def __init__(self, value: Value, below: "Cell | None") -> None:
        super().__init__()
        self.value: Final = value
        self.below: Final = below


class DataStack:
    """Methods that read or remove items expect them to be there: ask `holds` first."""

    def __init__(self, meter: Meter) -> None:
        self.tags: i64 = 0
        self.integer0: i64 = 0
        self.integer1: i64 = 0
        self.integer2: i64 = 0
        self.integer3: i64 = 0
        self.object0: Value = None
        self.object1: Value = None
        self.cells: Cell | None = None
        self.meter = meter

    def push_integer(self, number: i64) -> None:
        if self.tags >= _FULL:
            self._spill_oldest()
        self.integer3 = self.integer2
        self.integer2 = self.integer1
        self.integer1 = self.integer0
        self.integer0 = number
        self.tags = self.tags << 2 | INTEGER_TAG

    def push_object(self, value: Value) -> None:
        """Push anything but a small integer."""
        while self.tags >= _FULL or self._objects_full():
            self._spill_oldest()
        if self.tags & _OBJECT_TAGS:
            self.object1 = self.object0
        self.object0 = value
        self.tags = self.tags << 2 | OBJECT_TAG

    def push(self, value: Value) -> None:
        number = small_integer(value)
        if number == SMALL:
            self.push_object(value)
        else:
            self.push_integer(number)

    def drop_integer(self) -> None:
        self.integer0 = self.integer1
        self.integer1 = self.integer2
        self.integer2 = self.integer3
        self.tags >>= 2

    def drop_object(self) -> None:
        self.tags >>= 2
        if self.tags & _OBJECT_TAGS:
            self.object0 = self.object1
            self.object1 = None
        else:
            self.object0 = None

    def drop_slot(self) -> None:
        if self.tags & INTEGER_TAG:
            self.drop_integer()
        else:
            self.drop_object()

    def swap_slots(self) -> None:
        tags = self.tags & TOP_TWO
        if tags == TWO_INTEGERS:
            self.integer0, self.integer1 = self.integer1, self.integer0
        elif tags == TWO_OBJECTS:
            self.object0, self.object1 = self.object1, self.object0
        else:
            self.tags ^= TOP_TWO

    def copy(self, depth: i64) -> None:
        """Push the item that has `depth` others above it, which is at most 3."""
        if self.tags >> 2 * depth & INTEGER_TAG:
            self.push_integer(self._integer_at(depth))
        else:
            self.push(self.peek(depth))

    def rotate(self) -> None:
        """Bring the third item to the top."""
        tags = self.tags
        third = tags >> 4 & 0b11
        if not third:
            top, under, bottom = self.pop(), self.pop(), self.pop()
            self.push(under)
            self.push(top)
            self.push(bottom)
            return
        above = tags & TOP_TWO
        self.tags = tags & ~0b111111 | above << 2 | third
        if third == OBJECT_TAG:
            if above != TWO_INTEGERS:
                self.object0, self.object1 = self.object1, self.object0
        elif above == TWO_INTEGERS:
            self.integer0, self.integer1, self.integer2 = (
                self.integer2,
                self.integer0,
                self.integer1,
            )
        elif above != TWO_OBJECTS:
            self.integer0, self.integer1 = self.integer1, self.integer0

    def pop(self) -> Value:
        value: Value
        if self.tags & INTEGER_TAG:
            value = self.integer0
            self.drop_integer()
        elif self.tags:
            value = self.object0
            self.drop_object()
        else:
            cell = self.cells
            assert cell is not None
            value = cell.value
            self.cells = cell.below
        return value

    def drop(self, count: i64) -> None:
        while count:
            if self.tags:
                self.drop_slot()
            else:
                self.cells = self._cell_at(0).below
            count -= 1

    def replace(self, count: i64, value: Value) -> None:
        """Put one value in the place of the top `count`."""
        if count:
            self.drop(count - 1)
            self.replace_top(value)
        else:
            self.push(value)

    def replace_top(self, value: Value) -> None:
        number = small_integer(value)
        if number == SMALL and self.tags & OBJECT_TAG:
            self.object0 = value
        elif number != SMALL and self.tags & INTEGER_TAG:
            self.integer0 = number
        else:
            self.drop(1)
            self.push(value)

    def peek(self, depth: i64) -> Value:
        """The item that has `depth` others above it."""
        tag = self.tags >> 2 * depth & 0b11 if depth < 4 else i64(0)
        if tag == INTEGER_TAG:
            return self._integer_at(depth)
        if tag == OBJECT_TAG:
            return self.object1 if self._objects_above(depth) else self.object0
        return self._cell_at(depth - self.slots()).value

    def holds(self, count: i64) -> bool:
        """Whether there are at least so many items."""
        if count <= 0 or (count <= 4 and self.tags >> 2 * (count - 1) != 0):
            return True
        count -= self.slots()
        cell = self.cells
        while cell is not None and count > 1:
            cell = cell.below
            count -= 1
        return cell is not None

    def spill(self) -> Cell | None:
        """The whole stack, as a chain that later changes leave alone."""
        while self.tags:
            self._spill_oldest()
        return self.cells

    def spill_under(self, count: i64) -> Cell | None:
        """As `spill`, for all but the top `count` items. Those that are in slots stay there."""
        while self.slots() > count:
            self._spill_oldest()
        in_cells = count - self.slots()
        return self._cell_at(in_cells - 1).below if in_cells else self.cells

    def set_stack(self, cells: Cell | None) -> None:
        self.tags = 0
        self.object0 = None
        self.object1 = None
        self.cells = cells

    def lift(self) -> bool:
        """Move the top cell into a slot, if there is one and fewer than two slots are in use."""
        cell = self.cells
        tags = self.tags
        if cell is None or tags >= 1 << 2:
            return False
        value = cell.value
        self.cells = cell.below
        if not tags:
            self.push(value)
        elif (number := small_integer(value)) != SMALL:
            if tags == INTEGER_TAG:
                self.integer1 = number
            else:
                self.integer0 = number
            self.tags = INTEGER_TAG << 2 | tags
        else:
            if tags == OBJECT_TAG:
                self.object1 = value
            else:
                self.object0 = value
            self.tags = OBJECT_TAG << 2 | tags
        return True

    def slots(self) -> i64:
        """How many items are in slots."""
        tags = self.tags
        return i64(tags != 0) + i64(tags >= 1 << 2) + i64(tags >= 1 << 4) + i64(tags >= _FULL)

    def _objects_full(self) -> bool:
        objects = self.tags & _OBJECT_TAGS
        return objects & (objects - 1) != 0

    def _objects_above(self, depth: i64) -> i64:
        """The tags of the objects among the top `depth` items, which are in slots."""
        return self.tags & _OBJECT_TAGS & (1 << 2 * depth) - 1

    def _integer_at(self, depth: i64) -> i64:
        """As `peek`, for an item that is in an integer slot."""
        objects = self._objects_above(depth)
        index = depth - i64(objects != 0) - i64(objects & (objects - 1) != 0)
        if index < 2:
            return self.integer1 if index else self.integer0
        return self.integer2 if index == 2 else self.integer3

    def _cell_at(self, depth: i64) -> Cell:
        cell = self.cells
        while depth and cell is not None:
            cell = cell.below
            depth -= 1
        assert cell is not None
        return cell

    def _spill_oldest(self) -> None:
        tags = self.tags
        depth = self.slots() - 1
        value: Value
        if tags >> 2 * depth == INTEGER_TAG:
            value = self._integer_at(depth)
        elif self._objects_full():
            value, self.object1 = self.object1, None
        else:
            value, self.object0 = self.object0, None
        self.cells = Cell(value, self.cells)
        self.meter.allocated += CELL_BYTES
        self.tags = tags & (1 << 2 * depth) - 1
