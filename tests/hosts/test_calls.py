"""Calls in the scheduler: waiting, answers, withdrawal, replay, snapshots and slices."""

import random

import msgpack
import pytest

from support.jobs import LIBRARY, Rig, make_job, run
from support.values import meter
from tckd.cluster.slices import pack_task, run_task, unpack_result
from tckd.k.errors import KError
from tckd.limits import MIB, Limits
from tckd.scheduler.messages import Answer, Evaluate, Inspect, Interrupt, Replay, Save
from tckd.scheduler.snapshot.envelope import open_blocks, pack_block, seal
from tckd.scheduler.snapshot.reader import load, restore
from tckd.scheduler.snapshot.writer import dump

pack = msgpack.packb


def started(source, name="a.tcj", **options):
    rig = Rig()
    rig.submit(source, name=name, **options)
    rig.settle()
    return rig, rig.transcripts[1]


def answer(rig, call, value):
    refusal = rig.ask(1, Answer(call, value)).refusal
    rig.settle()
    return refusal


def changes(transcript):
    return [(change.call, change.change) for change in transcript.calls]


def open_calls(calls):
    closed = {change.call for change in calls if change.change != "opened"}
    return {change.call: change for change in calls if change.call not in closed}


@pytest.mark.parametrize(
    ("name", "source"), [("a.tcj", '1 (2 "x") `f call'), ("a.tck", 'e(1;(2;"x");"f";call)')]
)
def test_a_call_waits_for_its_answer_and_takes_it_once(name, source):
    rig, job = started(source + "\n" + ("read pop" if name == "a.tcj" else "e(,read)"), name)
    assert job.state == "waiting"
    assert job.calls == [(1, "opened", 1, "f", pack([2, "x"]))]
    shown = rig.ask(1, Inspect(1)).result
    assert (shown["state"], shown["call"], shown["line"]) == ("call", 1, 1)
    assert answer(rig, 2, pack(0))["code"] == "unknown_call"
    assert answer(rig, 1, pack([b""]))["path"] == "answer[0]"
    assert answer(rig, 1, pack(7)) is None
    assert answer(rig, 1, pack(8))["code"] == "unknown_call"
    assert changes(job) == [(1, "opened"), (1, "answered")]
    assert len(job.journal) == 1
    assert "1 7" in (job.stdout or rig.ask(1, Inspect(1)).result["x"])


def test_only_the_calling_machine_waits_and_a_call_is_no_deadlock():
    rig, job = started('self {me} [() "f" call me send] spawn pop "on" pp recv')
    assert (job.state, job.stdout) == ("waiting", "on\n")
    answer(rig, 1, pack("back"))
    assert (job.state, job.stdout) == ("done", 'on\n"back"\n')


def test_a_deadlock_is_reported_once_the_last_call_is_answered():
    rig, job = started('[() "f" call] spawn recv')
    answer(rig, 1, pack(0))
    assert job.errors[0]["code"] == "deadlock"


def test_a_failure_is_a_signal_of_its_message():
    rig, job = started('9 [(1) "f" call] [] try\n(2) "g" call')
    answer(rig, 1, "first")
    assert '"first"' in rig.ask(1, Inspect(1)).result["x"]
    answer(rig, 2, "second")
    (error,) = job.errors
    assert (error["code"], error["line"], error["column"]) == ("signal", 2, 9)
    assert error["message"] == 'call was given [2] and "g": the function failed: second'


@pytest.mark.parametrize(
    ("source", "code", "message"),
    [
        ('1 "f" call', "type", "must be a list"),
        ("() 1 call", "type", "a string or a symbol"),
        ('() "" call', "domain", "1 to 256 characters"),
        ('() 257 "ab" # call', "domain", "1 to 256 characters"),
        ('(1 [dup]) "f" call', "type", "arguments[1][0] is a function"),
    ],
)
def test_a_wrong_call_is_an_error_and_opens_nothing(source, code, message):
    job = run(source, name="a.tcj")
    assert (job.errors[0]["code"], job.calls) == (code, [])
    assert message in job.errors[0]["message"]


def test_killing_a_machine_withdraws_its_call():
    rig, job = started('[() "f" call] supervise 5 sleep kill recv pp read')
    assert changes(job) == [(1, "opened"), (1, "withdrawn")]
    assert job.stdout == "(2 `failed `killed)\n"
    assert answer(rig, 1, pack(0))["code"] == "unknown_call"


def test_interrupting_a_console_withdraws_its_calls():
    rig, job = started([], console=True)
    for _ in range(2):
        rig.ask(1, Evaluate("c.tcj", '() "f" call', {}, LIBRARY))
        rig.settle()
        rig.ask(1, Interrupt())
    assert changes(job) == [(1, "opened"), (1, "withdrawn"), (2, "opened"), (2, "withdrawn")]


def test_a_trace_says_that_the_machine_waits():
    _, job = started('() "f" call', trace=10)
    assert job.events[-1][4]["waits"] == "call"


def test_open_calls_count_against_the_jobs_memory_though_they_share_their_arguments():
    source = '20000 "ab" # {{text}} {} [[(text) "f" call] spawn pop] times'
    _, job = started(source.format(20), memory=MIB)
    assert job.state == "waiting"
    assert job.status.memory > 20 * 20_000
    _, job = started(source.format(100), memory=MIB)
    assert job.errors[0]["code"] == "limit"


def test_an_answer_that_does_not_fit_leaves_the_call_open():
    rig, job = started('() "f" call #:', memory=MIB)
    assert answer(rig, 1, pack("x" * MIB))["message"].startswith("answer does not fit")
    assert answer(rig, 1, pack("x" * 1000)) is None
    assert job.stdout == "1000\n"


CALLERS = """
    4 !: [{k} [5 !: [{j} [(k j) "f" call] [] try (k j) swap pair emit] step] spawn pop] step
    [() "never" call] spawn 3 sleep kill
"""


@pytest.mark.parametrize("seed", range(12))
def test_a_replay_from_any_checkpoint_has_the_same_calls_and_reports_none_again(seed):
    rng = random.Random(seed)
    job = make_job(CALLERS, name="a.tcj")
    checkpoint, covered = dump(job, meter()), 0
    rig = Rig()
    rig.admit(job)
    stored = rig.transcripts[1]
    while rig.scheduler.is_live(1):
        action = rng.random()
        waiting = [call for call in open_calls(stored.calls).values() if call.name == "f"]
        if action < 0.4 and waiting:
            call = rng.choice(waiting)
            reply = rig.ask(1, Answer(call.call, rng.choice([call.arguments, "failed"])))
            assert reply.refusal is None
        elif action < 0.5:
            checkpoint, covered = rig.ask(1, Save()).result or (checkpoint, covered)
        elif action < 0.6:
            now, status, rig = rig.now, stored.status, Rig()
            entries = stored.journal[covered:]
            replay = Replay(entries, status.ticks, status.instructions, len(stored.events))
            rig.admit(restore(checkpoint, meter()), None, replay)
            rig.now, rig.transcripts[1] = now, stored
        else:
            rig.now += 1
            rig.slice(rng.randint(1, 300))
    assert stored.state == "done"
    assert sorted(asked for asked, _ in stored.values) == [
        [k, j] for k in range(4) for j in range(5)
    ]
    assert all(result in (asked, "failed") for asked, result in stored.values)
    assert [call for call, change in changes(stored) if change == "opened"] == list(range(1, 22))
    assert sorted(call for call, _ in changes(stored)) == sorted([*range(1, 22)] * 2)


TWO_CALLS = '() "f" call pop [(1 "a") "g" call emit] spawn pop (2) "h" call emit'


def saved_with_two_calls():
    rig, job = started(TWO_CALLS)
    answer(rig, 1, pack(0))
    return rig.ask(1, Save()).result.snapshot, job


def test_a_loaded_job_asks_its_open_calls_again_under_the_same_ids():
    snapshot, before = saved_with_two_calls()
    rig = Rig()
    rig.admit(load(snapshot, Limits(), meter()))
    rig.settle()
    job = rig.transcripts[1]
    assert job.calls == list(open_calls(before.calls).values())
    answer(rig, 3, pack("b"))
    answer(rig, 2, pack("a"))
    assert (job.state, job.values) == ("done", ["b", "a"])


def test_a_forged_table_of_calls_is_refused_or_harmless():
    snapshot, _ = saved_with_two_calls()
    (tokens,) = open_blocks(snapshot, meter())
    start = tokens.index(b"calls") + 3
    refused = 0
    for index in range(start, start + 7):
        for forged in (0, 1, 2, 3, 9, -1, 1 << 62, None, b"x"):
            data = seal([pack_block([*tokens[:index], forged, *tokens[index + 1 :]])], meter())
            try:
                job = load(data, Limits(), meter())
            except KError as error:
                assert error.code == "bad_request"  # noqa: PT017
                refused += 1
                continue
            rig = Rig()
            rig.admit(job)
            rig.settle()
            assert rig.transcripts[1].status.memory > 2000
            for call in open_calls(rig.transcripts[1].calls):
                assert answer(rig, call, pack(0)) is None
            assert rig.transcripts[1].state == "done"
    assert refused > 40


def test_forged_operands_of_a_call_are_refused():
    job = make_job('(1) "f" call', name="a.tcj")
    rig = Rig()
    rig.admit(job)
    rig.settle()
    job.world.machines[1].push(5)
    with pytest.raises(KError, match="a call that it could not have made"):
        load(dump(job, meter()), Limits(), meter())


def test_a_slice_on_the_cluster_ends_at_a_call_and_brings_it_back():
    source = '[[1] [] while] spawn pop (7) emit (1) "f" call'
    task = pack_task([dump(make_job(source, name="a.tcj"), meter())])
    (result,) = unpack_result(run_task(task, task_seconds=30, overtime=30))
    assert result.must_return
    assert result.progress.calls == [(1, "opened", 1, "f", pack([1]))]
    assert [data for *_, data in result.progress.events] == [pack([7])]
    assert list(restore(result.progress.snapshot, meter()).world.calls.open) == [1]
