"""What a worker does: it runs each of a batch of jobs for a while, from a snapshot to a snapshot.

How far a job gets depends on the clock, but what it does on the way does not. So a task may be run
twice, or its result thrown away, and nobody can tell.
"""

import time
from typing import Final, NamedTuple

import msgpack

from tckd import __version__, protocol
from tckd.k.meter import UNBOUNDED, Meter, Poll
from tckd.limits import KIB, MIB, Limits
from tckd.scheduler.messages import Progress, Save, Saved, Status
from tckd.scheduler.runner import Runner
from tckd.scheduler.snapshot.reader import restore
from tckd.scheduler.world.calls import CallChange

# How long a task runs. This is long compared with Dask's overhead for a task. Yet it is short
# enough that output is under half a second late, even if the task waits for another first.
TASK_SECONDS: Final = 0.15
# A job that holds more cannot be moved in less time than it would then run.
LARGEST_JOB: Final = 4 * MIB

# The daemon handles every event itself, so a job that prints more than this gains nothing here.
_TASK_OUTPUT: Final = 256 * KIB
_LEAST_OUTPUT: Final = 8 * KIB
_LARGEST_OUTPUT: Final = 4 * MIB
# How long one instruction, or the rest of a tick, may keep a slice from ending.
_OVERTIME_SECONDS: Final = 0.25
# The clock is read between pieces of work, which grow until they take about this long.
_PIECE_SECONDS: Final = 0.0005
_LARGEST_PIECE: Final = 32_000


class Slice(NamedTuple):
    progress: Progress
    # Processor seconds spent on the job itself, and on reading and writing its snapshots.
    running: float
    moving: float
    # It was cut short by its output.
    too_much_output: bool
    # It has ended, waits, is paused, or has begun a sleep or a call: it needs the daemon.
    must_return: bool


class _UnfitError(Exception):
    """The job proves too large to move, or too slow to reach a point where it can be saved."""


def pack_task(snapshots: list[bytes]) -> bytes:
    return msgpack.packb([__version__, snapshots])


def unpack_result(result: bytes) -> list[Slice | None]:
    """One slice for each snapshot of the task, or None where the daemon must run the job."""
    slices: list[Slice | None] = []
    for fields in msgpack.unpackb(result, use_list=False):
        if fields is None:
            slices.append(None)
        else:
            (events, status, snapshot, calls), *rest = fields
            progress = Progress(
                list(events),
                Status(*status),
                snapshot,
                [CallChange(*each) for each in calls],
            )
            slices.append(Slice(progress, *rest))
    return slices


def run_task(
    task: bytes, task_seconds: float = TASK_SECONDS, overtime: float = _OVERTIME_SECONDS
) -> bytes:
    """Share the time among the task's jobs, and run a slice of each."""
    version, snapshots = msgpack.unpackb(task)
    if version != __version__:
        raise RuntimeError(f"this worker has tckd {__version__}, and the daemon has {version}")
    ends = time.monotonic() + task_seconds
    output = max(_LEAST_OUTPUT, _TASK_OUTPUT // len(snapshots))
    slices: list[Slice | None] = []
    for done, snapshot in enumerate(snapshots):
        seconds = (ends - time.monotonic()) / (len(snapshots) - done)
        try:
            slices.append(run_slice(snapshot, seconds, output, overtime))
        except Exception:
            # The job goes back to the daemon. If this was a defect in tckd, it will happen there
            # too, and end only that job.
            slices.append(None)
    return protocol.pack(slices)


def run_slice(
    snapshot: bytes, seconds: float, output: int, overtime: float = _OVERTIME_SECONDS
) -> Slice:
    """Run a job for about so long, or until it has made so many bytes of events."""
    ends = time.monotonic() + seconds
    started = time.thread_time()
    runner = Runner(restore(snapshot, Meter(Limits())), None, None)
    job = runner.job
    restored = time.thread_time()
    give_up = restored + max(0, seconds) + overtime

    def poll(_units: int, _size: int) -> None:
        if time.thread_time() > give_up:
            raise _UnfitError

    job.executor.use_thread(poll)
    try:
        too_much_output = _run(runner, ends, output) >= output
        stopped = time.thread_time()
        if not job.outcome and job.memory.estimate() > LARGEST_JOB:
            job.count_memory()
        if not job.outcome and job.memory.held > LARGEST_JOB:
            raise _UnfitError
        next_snapshot = _save(runner, poll)
        must_return = _must_return(runner)
        events, calls = runner.take_events(), runner.take_call_changes()
        if len(protocol.pack([events, calls])) > _LARGEST_OUTPUT:
            raise _UnfitError
        progress = Progress(events, runner.status(), next_snapshot, calls)
        moving = restored - started + time.thread_time() - stopped
        return Slice(progress, stopped - restored, moving, too_much_output, must_return)
    finally:
        job.executor.use_event_loop()
        job.world.dispose()


def _run(runner: Runner, ends: float, output: int) -> int:
    """Run the job until `ends`, and return the size of its events.

    The job is run in short pieces, and gets one even if that time has already passed.
    """
    events = runner.job.world.events.pending
    size, units, before = 0, 1000, time.monotonic()
    while True:
        known = len(events)
        runner.run(0, units, UNBOUNDED)
        if len(events) > known:
            size += len(protocol.pack(events[known:]))
        now = time.monotonic()
        if now >= ends or size >= output or _must_return(runner):
            return size
        if now - before < _PIECE_SECONDS:
            units = min(2 * units, _LARGEST_PIECE)
        before = now


def _save(runner: Runner, poll: Poll) -> bytes | None:
    """Finish the present tick, and take a snapshot; or return None if the job ends first."""
    runner.give(Save())
    while not runner.job.outcome:
        poll(0, 0)
        runner.run(0, _LARGEST_PIECE, 0)
        for reply in runner.take_replies():
            if isinstance(reply.result, Saved) and not runner.job.outcome:
                return reply.result.snapshot
    return None


def _must_return(runner: Runner) -> bool:
    job = runner.job
    asks = bool(job.world.sleepers.undated) or bool(job.world.calls.changes)
    return asks or not job.can_run() or runner.paused_by is not None
