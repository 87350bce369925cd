"""The protocol's map of a job's status."""

from collections.abc import Mapping
from itertools import islice
from typing import Final

import msgpack

from tckd.server.calls.workers import OpenCall
from tckd.server.jobs.driver import Driver
from tckd.server.jobs.record import Record
from tckd.store import JobRow

# A status names the functions of so many of the job's oldest open calls.
_CALLS_NAMED: Final = 8


def status_map(row: JobRow, record: Record) -> dict[str, object]:
    """The status in one of a job's rows. The row has no calls, so those are the present ones."""
    status, calls = row.status, record.calls
    return {
        "job": row.id,
        "name": row.name,
        "user": row.owner or None,
        "state": status.state,
        "ticks": status.ticks,
        "instructions": status.instructions,
        "machines": status.machines,
        "memory": status.memory,
        "reading": status.reading,
        "open_calls": len(calls),
        "calling": _functions_named(calls) if calls else [],
        "submitted": row.submitted,
        "error": None if status.error is None else msgpack.unpackb(status.error),
        "paused_by": status.paused_by,
        "held": None,
        "events": row.events,
        "where": "daemon",
    }


def _functions_named(calls: Mapping[int, OpenCall]) -> list[str]:
    return list(dict.fromkeys(call.name for call in islice(calls.values(), _CALLS_NAMED)))


def current_status_map(record: Record, driver: Driver) -> dict[str, object]:
    """The stored status, with the counts of this moment if the job is still in that state.

    A new state is never shown before it is committed.
    """
    shown = status_map(record.stored, record)
    if record.stored.ended is not None:
        return shown
    shown["held"] = driver.why_held(record)
    now = driver.current_status(record)
    if now is not None and now.state == record.stored.status.state:
        shown["ticks"], shown["instructions"] = now.ticks, now.instructions
        shown["machines"], shown["memory"] = now.machines, now.memory
        if driver.is_remote(record):
            shown["where"] = "cluster"
    return shown
