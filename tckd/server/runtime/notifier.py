"""A condition variable for trio tasks, which need no lock."""

import trio


class Notifier:
    """Wakes the tasks that are waiting at that moment, and remembers nothing.

    So a task tests its condition before it waits, and again when it is woken.
    """

    __slots__ = ("_awaited", "_waiters")

    def __init__(self) -> None:
        self._waiters = trio.lowlevel.ParkingLot()
        # False if no task can be waiting. That is the usual case, and asking the lot is slower.
        self._awaited = False

    def notify(self) -> None:
        if self._awaited:
            self._awaited = False
            self._waiters.unpark_all()

    async def wait(self) -> None:
        self._awaited = True
        await self._waiters.park()
