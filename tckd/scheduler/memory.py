"""Holds a job to its memory limit.

The meter adds up what the job allocates, which says nothing of what it has let go. So that sum
only decides when to take a census, and only a fresh census can stop a job.
"""

from typing import Final, final

from mypy_extensions import i64

from tckd.k.errors import KError
from tckd.k.meter import UNBOUNDED
from tckd.limits import KIB, MIB, show_size
from tckd.scheduler.census import census
from tckd.scheduler.world import World

LEAST_GROWTH: Final = 64 * KIB
# A job that only lets go of memory is counted again after this many instructions per byte held.
_IDLE_RATIO: Final = 8


@final
class Memory:
    def __init__(self, limit: int) -> None:
        self.limit: i64 = min(limit, UNBOUNDED // 8)
        self.held: i64 = 0
        # How much the scheduler lets the job allocate uncounted, given what all jobs hold.
        self.growth: i64 = UNBOUNDED
        # While a job replays what it has already done, it is counted but not stopped.
        self.lenient = False
        self._next_allocated: i64 = -1
        self._counted_at: i64 = 0

    def error(self) -> KError:
        return KError("limit", f"the job went past its memory limit of {show_size(self.limit)}")

    def is_stale(self, world: World, resting: bool) -> bool:
        """Whether a census is due. Each is paid for by work in proportion to the last."""
        allocated = world.meter.allocated
        executed = world.clock.instructions - self._counted_at
        if resting:
            return allocated > self.held // 8 or executed > self.held // 64
        return allocated > self._next_allocated or executed > _IDLE_RATIO * self.held + MIB

    def headroom(self, world: World) -> i64:
        """The bytes that the job may allocate before a census is due."""
        return self._next_allocated - world.meter.allocated

    def count(self, world: World) -> bool:
        """Take a census, and say whether the job is within its limit."""
        meter = world.meter
        self.held = census(world, meter)
        self._counted_at = world.clock.instructions
        meter.allocated = 0
        self.relax(world)
        self._next_allocated = min(self._slack(), self.growth, 4 * self.held + MIB)
        return self.lenient or self.held <= self.limit

    def tighten(self, world: World) -> None:
        """After a census, leave the next instruction just the room that there is."""
        world.meter.room = UNBOUNDED if self.lenient else self.limit - self.held

    def relax(self, world: World) -> None:
        world.meter.room = UNBOUNDED if self.lenient else self._slack()

    def _slack(self) -> i64:
        # A job just under its limit would otherwise be counted on every instruction.
        return max(self.limit - self.held, self.limit // 8)
