"""What machines wait for from outside their job: time and input. Both hold machines' numbers."""

import sys
from collections import OrderedDict, deque
from typing import Final, final

from mypy_extensions import i64

from tckd.k.lists import make_string
from tckd.k.meter import Meter
from tckd.k.values import Value

SLEEPER_BYTES: Final = 192
_SENT_BYTES: Final = 64


@final
class _Timer:
    def __init__(self, deadline: int, serial: i64, number: int) -> None:
        self.deadline: Final = deadline
        # Orders the timers whose deadlines are equal.
        self.serial: Final = serial
        self.number: Final = number
        # Its index in the heap.
        self.position: i64 = 0

    def precedes(self, other: "_Timer") -> bool:
        if self.deadline == other.deadline:
            return self.serial < other.serial
        return self.deadline < other.deadline


@final
class Sleepers:
    """The timers of the machines in `sleep`, `now` or a timed `await`: at most one for each.

    A job cannot read the wall clock, so a timer has no deadline until the job is told the time.
    """

    def __init__(self) -> None:
        # By machine, the milliseconds of each timer begun since the time was last told.
        self.undated: dict[int, int] = {}
        # The other timers, by machine and as a binary heap. It is not `heapq`'s, which cannot
        # remove a timer that has been cancelled.
        self._dated: dict[int, _Timer] = {}
        self._heap: list[_Timer] = []
        self._serial: i64 = 0

    def count(self) -> int:
        return len(self.undated) + len(self._heap)

    def next_deadline(self) -> int | None:
        """When the job next needs to be told the time: 0 for as soon as possible."""
        if self.undated:
            return 0
        return self._heap[0].deadline if self._heap else None

    def count_affected(self, now: int) -> int:
        """How many timers would get a deadline or end at this time, up to about 100,000."""
        count = len(self.undated)
        # The parent of a timer that is due is due too, so a walk from the root finds them all.
        pending = [0]
        while pending and count < 100_000:
            index = pending.pop()
            if index < len(self._heap) and self._heap[index].deadline <= now:
                count += 1
                pending += [2 * index + 1, 2 * index + 2]
        return count

    def deadlines(self, meter: Meter) -> list[tuple[int, int]]:
        """The deadline and machine of each timer that has one, in the order they were dated."""
        pairs = []
        for timer in self._dated.values():
            meter.work(10)
            pairs.append((timer.deadline, timer.number))
        return pairs

    def begin(self, milliseconds: int, number: int) -> None:
        self.undated[number] = milliseconds

    def date_all(self, now: int, meter: Meter) -> None:
        for number, milliseconds in self.undated.items():
            meter.yield_now_and_then(self._serial)
            # `now` was rounded down, so add a millisecond: a sleep must never end early.
            self.begin_until(now + milliseconds + (1 if milliseconds else 0), number)
        self.undated = {}

    def begin_until(self, deadline: int, number: int) -> None:
        self._serial += 1
        timer = self._dated[number] = _Timer(deadline, self._serial, number)
        self._heap.append(timer)
        self._sift(timer, len(self._heap) - 1)

    def cancel(self, number: int) -> None:
        """Remove the machine's timer, if it has one."""
        if number in self.undated:
            del self.undated[number]
        timer = self._dated.pop(number, None) if self._heap else None
        if timer is not None:
            last = self._heap.pop()
            if last is not timer:
                self._sift(last, timer.position)

    def take_due(self, now: int) -> int | None:
        """Remove the first timer if its deadline has come, and give its machine."""
        if not self._heap or self._heap[0].deadline > now:
            return None
        number = self._heap[0].number
        self.cancel(number)
        return number

    def _sift(self, timer: _Timer, position: i64) -> None:
        """Fill this free position in the heap, moving the timer up or down to where it belongs."""
        heap = self._heap
        while position and timer.precedes(heap[(position - 1) >> 1]):
            position = self._move(heap[(position - 1) >> 1], position)
        while 2 * position + 1 < len(heap):
            child = 2 * position + 1
            if child + 1 < len(heap) and heap[child + 1].precedes(heap[child]):
                child += 1
            if timer.precedes(heap[child]):
                break
            position = self._move(heap[child], position)
        self._move(timer, position)

    def _move(self, timer: _Timer, position: i64) -> i64:
        """Put the timer at this position, and give the one that it had."""
        vacated = timer.position
        self._heap[position] = timer
        timer.position = position
        return vacated


@final
class SentValue:
    def __init__(self, value: Value) -> None:
        self.value: Final = value


@final
class Input:
    """Texts and values that clients have sent, in order, and the machines that wait to `read`."""

    def __init__(self) -> None:
        self.queue: deque[str | SentValue] = deque()
        # If the queue begins with a text, where the next line starts in it.
        self.offset = 0
        self.ended = False
        # The bytes that the queue takes, apart from the values in it.
        self.size: i64 = 0
        # The waiting machines, longest first, as an ordered set so that any of them can be killed.
        self.readers: OrderedDict[int, None] = OrderedDict()

    def is_readable(self) -> bool:
        """Whether a `read` would get a line, a value or the end of input, without waiting."""
        return self.ended or len(self.queue) > 0

    def end(self) -> None:
        self.ended = True

    def add(self, sent: str | SentValue) -> None:
        self.queue.append(sent)
        self.size += _size_of(sent)

    def take(self, meter: Meter) -> Value:
        """Remove the next line or value, or give nil at the end. It calls the meter first."""
        if not self.queue:
            return None
        first = self.queue[0]
        if isinstance(first, SentValue):
            self._drop_first()
            return first.value
        end = first.find("\n", self.offset)
        if end < 0:
            end = len(first)
        line = make_string(first[self.offset : end].removesuffix("\r"), meter)
        self.offset = end + 1
        if self.offset >= len(first):
            self._drop_first()
        return line

    def _drop_first(self) -> None:
        self.size -= _size_of(self.queue.popleft())
        self.offset = 0


def _size_of(sent: str | SentValue) -> int:
    return sys.getsizeof(sent) + 8 if isinstance(sent, str) else _SENT_BYTES
