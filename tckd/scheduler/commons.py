"""Lets busy jobs that have defined the same programs run one copy of them.

Each job has one tick a round. If each of thousands runs code of its own, none of it is still in
the processor's cache when its turn comes again. So a job may be given a *twin* of its scope, held
in common, through which its machines call. It keeps its own definitions, and goes back to them if
it changes one. No job can tell whether it has a twin.
"""

from typing import Final, final

from mypy_extensions import i64

from tckd.k.meter import Meter
from tckd.limits import Limits
from tckd.machine.blueprint import Blueprint, Draughtsman, UnshareableError, build
from tckd.scheduler.world import World

# Twins count against no job's memory, so their sizes together are bounded: to some 40 MiB.
_ROOM: Final = 50_000
_LEAST_SIZE: Final = 10
_MOST_SIGHTINGS: Final = 10_000
# With more machines than this, a job makes good use of its own code.
_MOST_MACHINES: Final = 64
# The time, in units, of drawing or building one part of a blueprint.
_PART_EFFORT: Final = 20


@final
class Twin:
    def __init__(self, blueprint: Blueprint, size: i64, meter: Meter) -> None:
        self.blueprint = blueprint
        self.size = size
        self.scope = build(blueprint, meter)
        self.users: i64 = 0


@final
class Commons:
    def __init__(self) -> None:
        self._twins: dict[Blueprint, Twin] = {}
        self._size: i64 = 0
        # By job. A job may hold parts of its twin until it ends, so it never gets a second.
        self._leases: dict[int, Twin] = {}
        # The hashes of blueprints that only one job is known to have, and that job's number.
        self._sightings: dict[int, int] = {}
        self._meter = Meter(Limits())

    def offer(self, number: int, job: World) -> i64:
        """Give a job, between its ticks, a twin if another job is like it. Returns the effort."""
        if number in self._leases or len(job.scripts) != 1 or len(job.machines) > _MOST_MACHINES:
            return 0
        script = job.scripts[0]
        draughtsman = Draughtsman(self._meter)
        try:
            twin = self._find(draughtsman.draw(script.scope), draughtsman.size, number)
        except UnshareableError:
            twin = None
        if twin is not None:
            twin.users += 1
            self._leases[number] = twin
            job.set_twin(script.scope, twin.scope)
        return _PART_EFFORT * draughtsman.size

    def release(self, number: int) -> None:
        twin = self._leases.pop(number, None)
        if twin is not None:
            twin.users -= 1
            if not twin.users:
                del self._twins[twin.blueprint]
                self._size -= twin.size
                twin.scope.close()

    def _find(self, blueprint: Blueprint, size: i64, number: int) -> Twin | None:
        twin = self._twins.get(blueprint)
        size = max(size, _LEAST_SIZE)
        if twin is not None or self._size + size > _ROOM:
            return twin
        if len(self._sightings) >= _MOST_SIGHTINGS:
            self._sightings.clear()
        if self._sightings.setdefault(hash(blueprint), number) == number:
            return None
        twin = self._twins[blueprint] = Twin(blueprint, size, self._meter)
        self._size += size
        return twin
