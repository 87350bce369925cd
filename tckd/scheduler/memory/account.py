"""Holds a job to its memory limit.

The meter adds up what the job allocates, but cannot know what it has let go. So that sum only
decides when to count the job's memory exactly, by a census, and only a fresh census can stop it.
"""

from typing import Final, final

from mypy_extensions import i64

from tckd.k.errors import KError
from tckd.k.exchange.refusal import CrossingError
from tckd.k.meter import UNBOUNDED
from tckd.limits import show_size
from tckd.scheduler.memory.census import census
from tckd.scheduler.world.world import World

# The most bytes that one shortcut can allocate, and the fewest shortcuts that are worth running
# between two checks for a census.
_MOST_SHORTCUT_BYTES: Final = 256
_LEAST_SHORTCUTS: Final = 512
# A job that allocates nothing may still be letting go of memory. It is counted again after this
# many instructions for each byte that it holds.
_INSTRUCTIONS_PER_BYTE: Final = 8
# However small a job is, so many instructions or bytes are allowed between two censuses.
_LEAST_INTERVAL: Final = 1 << 20


@final
class MemoryAccount:
    def __init__(self, world: World) -> None:
        self._world = world
        self.limit: i64 = min(world.limits.memory, UNBOUNDED // 8)
        # The bytes that the last census found, and the instruction count at that time.
        self.held: i64 = 0
        self._counted_at: i64 = 0
        # The next census is due when the job has allocated more than this.
        self._allocation_threshold: i64 = -1
        self._enforced = True
        self.allow_slack()

    def error(self) -> KError:
        return KError("limit", f"the job went past its memory limit of {show_size(self.limit)}")

    def refusal(self, path: str) -> KError:
        """For a client's value that does not fit. The job itself goes on."""
        complaint = f"does not fit in the job's memory limit of {show_size(self.limit)}"
        return CrossingError("limit", path, complaint)

    def estimate(self) -> i64:
        """The most that the job can hold now: as if it had let go of nothing since its census."""
        return self.held + self._world.meter.allocated

    def is_census_due(self) -> bool:
        """Censuses are spaced out so that they cost a fixed share of the job's own work."""
        world = self._world
        executed = world.clock.instructions - self._counted_at
        return (
            world.meter.allocated > self._allocation_threshold
            or executed > _INSTRUCTIONS_PER_BYTE * self.held + _LEAST_INTERVAL
        )

    def shortcuts_before_census(self) -> i64:
        """How many shortcuts may run before `is_census_due` is asked. They never ask the meter."""
        headroom = self._allocation_threshold - self._world.meter.allocated
        return max(headroom // _MOST_SHORTCUT_BYTES, _LEAST_SHORTCUTS)

    def is_census_due_before_waiting(self) -> bool:
        """A job that is about to wait is counted sooner, as its figure may then stand for long."""
        world = self._world
        executed = world.clock.instructions - self._counted_at
        return world.meter.allocated > self.held // 8 or executed > self.held // 64

    def count(self) -> bool:
        """Take a census, and say whether the job may go on."""
        world = self._world
        self.held = census(world, world.meter)
        self._counted_at = world.clock.instructions
        world.meter.allocated = 0
        self.allow_slack()
        self._allocation_threshold = min(self._slack(), 4 * self.held + _LEAST_INTERVAL)
        return self.held <= self.limit or not self._enforced

    def has_room_for(self, size: i64) -> bool:
        """Whether so many more bytes fit within the limit. This may take a census."""
        if self.estimate() + size <= self.limit:
            return True
        self.count()
        return self.held + size <= self.limit

    def assume(self, held: i64) -> None:
        """Use this as the job's size until its first census."""
        self.held = held

    def bound_growth(self, size: i64) -> None:
        """Make the next census due once the job has allocated about `size` bytes."""
        self._allocation_threshold = min(self._allocation_threshold, max(size, self.held // 8))

    def enforce(self, enforced: bool) -> None:
        """While the limit is not enforced, the job is still counted, but never stopped."""
        self._enforced = enforced
        self.allow_slack()

    def allow_exactly(self) -> None:
        """Let the next piece of work allocate only what surely fits the limit."""
        self._world.meter.room = self.limit - self.held if self._enforced else UNBOUNDED

    def allow_slack(self) -> None:
        """Let the job allocate a little more than fits, as it normally may."""
        self._world.meter.room = self._slack() if self._enforced else UNBOUNDED

    def _slack(self) -> i64:
        # Allow at least an eighth of the limit. Otherwise a job just under its limit would need a
        # census after every instruction.
        return max(self.limit - self.held, self.limit // 8)
