"""What durability costs: checkpoints, and a store full of parked jobs.

python tests/bench/durability.py [--quick]
"""

import gc
import statistics
import sys
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from support import jobs
from support.daemon import ECHO, Daemon, text_of, wait_until
from support.figures import at_most


def submission_time(client):
    times = []
    for _ in range(500):
        started = time.perf_counter()
        assert text_of(client.run("e(1;2;+)")) == ",3\n"
        times.append(time.perf_counter() - started)
    return statistics.median(times)


def parked_jobs(count):
    with Daemon() as daemon:
        client = daemon.connect()
        empty = submission_time(client)
        scripts = [{"name": "echo.tck", "source": ECHO}]
        for _ in range(count // 100):
            requests = [client.ask("submit", scripts=scripts) for _ in range(100)]
            for request in requests:
                client.answer(request)
        wait_until(lambda: client.call("stats")["jobs"]["waiting"] == count)
        ratio = submission_time(client) / empty
        at_most(f"a submission beside {count:,} parked jobs, over one alone", ratio, 2, "x")


def large_checkpoint(items):
    """Other clients' wait while a job's large snapshot is checked and written."""
    with Daemon() as daemon:
        client, other = daemon.connect(), daemon.connect()
        job = client.submit(f"v:7919*!{items};e(,read)")
        client.wait_for(job, reading=True)
        snapshot = client.save(job)
        for offset in range(0, len(snapshot), 1 << 20):
            client.call("load_chunk", offset=offset, data=snapshot[offset : offset + (1 << 20)])
        loading = client.ask("load")
        slowest = 0.0
        while other.call("stats")["jobs"]["waiting"] < 2:
            started = time.perf_counter()
            assert text_of(other.run("e(1;2;+)")) == ",3\n"
            slowest = max(slowest, time.perf_counter() - started)
        client.answer(loading)
    what = f"the slowest small job while {len(snapshot) >> 20} MiB are checkpointed"
    at_most(what, slowest * 1000, 250, "ms")


def compute_bound(machines, instructions):
    """One job in the daemon, against the bare scheduler in this process, which stores nothing."""
    source = (
        f"Down:d[(1;-;dup;(,`Down;,pop);ci)];#s {machines}#,({instructions // machines // 6};`Down)"
    )
    bare, durable, checkpoints = [], [], []
    with Daemon() as daemon:
        client = daemon.connect()
        for _ in range(3):
            started = time.perf_counter()
            assert jobs.run(source).stdout == f"{machines}\n"
            bare.append(time.perf_counter() - started)
            before = client.call("stats")["checkpoints"]
            started = time.perf_counter()
            assert text_of(client.run(source)) == f"{machines}\n"
            durable.append(time.perf_counter() - started)
            checkpoints.append(client.call("stats")["checkpoints"] - before)
    taken = checkpoints[durable.index(min(durable))]
    what = f"{machines:,} machines, {taken} checkpoints: time over the bare scheduler's"
    at_most(what, min(durable) / min(bare), 1.1, "x")


def main():
    scale = 10 if "--quick" in sys.argv else 1
    gc.disable()  # As in the daemon.
    for machines in (1000, 100_000):
        compute_bound(machines // scale, 1_200_000_000 // scale**2)
    parked_jobs(10_000 // scale)
    large_checkpoint(12_000_000 // scale)


if __name__ == "__main__":
    main()
