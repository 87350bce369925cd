"""Runs the cycle collector, and returns free memory to the system, when that is quick.

The collector's pause grows with the heap, and jobs can hold many millions of objects, none of them
in a cycle. So automatic collection is off, and the server is written to leave no cycles. The few
that a library leaves on a rare path are collected here, at a time when the jobs are small.
"""

import gc
from typing import Final, NoReturn

import trio

from tckd.limits import MIB
from tckd.server.runtime import process
from tckd.server.runtime.memory import MemoryBudget
from tckd.server.runtime.notifier import Notifier
from tckd.server.runtime.workers import WorkerPool

_SMALL_HEAP: Final = 8 * MIB
_NEW_OBJECTS: Final = 100_000
_RELEASE_DELAY_SECONDS: Final = 0.2


class Reclaimer:
    def __init__(self, workers: WorkerPool, budget: MemoryBudget) -> None:
        self._workers = workers
        self._budget = budget
        # The most that has been in use since pages were last released.
        self._peak = 0
        self._shrank = Notifier()

    def note_memory(self, size: int) -> None:
        """Take note of the bytes that jobs, their output and work on threads use now."""
        self._peak = max(self._peak, size)
        if self._peak - size >= max(_SMALL_HEAP // 2, size):
            self._shrank.notify()
        self.collect_if_cheap()

    def collect_if_cheap(self) -> None:
        # What a worker is building is not yet counted in any job, and may be large.
        if gc.get_count()[0] > _NEW_OBJECTS and self._peak < _SMALL_HEAP and not self._workers.busy:
            gc.collect()

    async def run(self) -> NoReturn:
        while True:
            await self._shrank.wait()
            await trio.sleep(_RELEASE_DELAY_SECONDS)
            self._peak = 0
            nothing = self._budget.reservation("")
            await self._workers.run(lambda _: process.release_free_pages(), nothing)
