import pytest

from support.jobs import Rig, run
from support.programs import control_script
from tckd.k.meter import TooLongError
from tckd.scheduler.messages import Inspect, Send

SPIN = "Spin:d[`Spin]\n"


def ticks(rig, *numbers):
    return [rig.scheduler.status(number).ticks for number in numbers]


def test_scalar_jobs_within_the_quantum_advance_one_tick_a_round():
    rig = Rig(quantum=64)
    busy = "Busy:d[(1.5;2;%;_:;3;pair;|:;pop;`Busy)]\n"
    jobs = [rig.submit(f"{busy}s {count}#Busy") for count in (1, 7, 64)]
    rig.slice(20_000)
    first = ticks(rig, *jobs)
    for _ in range(40):
        rig.slice(3000)
        gains = [now - before for now, before in zip(ticks(rig, *jobs), first, strict=True)]
        assert max(gains) - min(gains) <= 1
    assert gains[0] > 50


def test_a_status_is_exact_while_a_job_runs_on_credit():
    rig = Rig()
    one, three = rig.submit(SPIN + "e Spin"), rig.submit(SPIN + "s 3#Spin")
    rig.slice(2000)
    before = rig.scheduler.status(three)
    for _ in range(300):
        rig.slice(50)
        now = rig.scheduler.status(three)
        assert now.instructions - before.instructions == 3 * (now.ticks - before.ticks)
    assert now.ticks - before.ticks > 2000
    executed = now.instructions + rig.scheduler.status(one).instructions
    rig.scheduler.kill(one)
    rig.scheduler.kill(three)
    assert rig.scheduler.instructions == executed


@pytest.mark.parametrize("limit", [700, 701, 702, 9000])
def test_credit_stops_at_the_instruction_limit(limit):
    rig = Rig()
    jobs = [rig.submit(SPIN + "s 3#Spin", instructions=limit) for _ in range(2)]
    rig.settle()
    assert [rig.transcripts[job].status.instructions for job in jobs] == [limit] * 2


def test_jobs_that_leave_and_return_do_not_disturb_the_others():
    rig = Rig()
    jobs = [rig.submit(SPIN + "e Spin") for _ in range(40)]
    rig.slice(50_000)
    first = ticks(rig, *jobs[8:])
    for turn in range(100):
        rig.scheduler.hold(jobs[turn % 8], turn // 8 % 2 == 0)
        rig.slice(130)
        gains = [now - before for now, before in zip(ticks(rig, *jobs[8:]), first, strict=True)]
        assert max(gains) - min(gains) <= 2
    assert gains[0] > 100


def test_a_dearer_tick_takes_as_many_rounds_as_it_needs():
    rig = Rig(quantum=50)
    one, many = rig.submit(SPIN + "e Spin"), rig.submit(SPIN + "s 500#Spin")
    while ticks(rig, many) < [2]:
        rig.slice(500)
    first = ticks(rig, one, many)
    while ticks(rig, many) < [first[1] + 20]:
        rig.slice(50)
    assert ticks(rig, one)[0] - first[0] == pytest.approx(200, abs=12)


def test_bulk_work_is_paid_off_while_others_run():
    rig = Rig()
    one, bulk = rig.submit(SPIN + "e Spin"), rig.submit("G:d[(dup;<:;pop;`G)]; e(100000#3 1 2;G)")
    while ticks(rig, bulk) < [20]:
        rig.slice(2000)
    assert ticks(rig, one)[0] > 1000


def test_describing_errors_counts_against_the_quantum():
    rig = Rig()
    failing = rig.transcripts[rig.submit("s 1000#pop")]
    rig.submit(SPIN + "e Spin")
    while (before := len(failing.events)) < 1000:
        rig.slice(1)
        assert len(failing.events) - before < 100


def test_rounds_that_only_pay_off_debt_are_skipped():
    rig = Rig(quantum=1)
    jobs = [rig.submit("e(3000000;!:;#:)") for _ in range(2)]
    for _ in range(10):
        rig.slice(1000)
    assert [rig.transcripts[job].stdout for job in jobs] == [",3000000\n"] * 2


@pytest.mark.parametrize("seed", range(20))
def test_the_quantum_and_neighbours_never_change_a_transcript(seed):
    source = control_script(seed).replace("sleep", "pop").replace("read", "0")
    alone = run(source)
    rig = Rig(quantum=1 + seed % 5)
    jobs = [rig.submit(source), rig.submit(control_script(seed + 1)), rig.submit(source)]
    rig.settle()
    assert rig.transcripts[jobs[0]].events == rig.transcripts[jobs[2]].events == alone.events


def test_waiting_paused_and_held_jobs_leave_the_scheduler_idle():
    rig = Rig()
    rig.submit("e read")
    rig.submit(SPIN + "e Spin", "client")
    held = rig.submit(SPIN + "e Spin")
    rig.scheduler.hold(held, True)
    rig.settle()
    assert (rig.scheduler.busy, rig.scheduler.next_deadline()) == (False, None)
    assert rig.ask(held, Inspect(None)).refusal is None
    rig.scheduler.hold(held, False)
    rig.slice(1000)
    assert ticks(rig, held) > [100]


def test_waiting_machines_cost_nothing():
    job = run("e(2000;(,recv;spawn;pop);times;1000;();times)")
    assert job.status.instructions - job.ticks < 2100


def away(source):
    rig = Rig()
    number = rig.submit(source)
    while not (errands := rig.scheduler.take_errands()):
        rig.scheduler.run(rig.now, 1000)
    return rig, number, errands[0]


def test_a_kill_does_not_wait_for_long_work_and_stops_it():
    rig, number, errand = away("e(1;pp;1000000;!:;$:)")
    rig.scheduler.command(number, Send("unread"))
    rig.scheduler.kill(number)
    rig.collect()
    job = rig.transcripts[number]
    assert [event[::3] for event in job.events] == [(0, "out"), (1, "end")]
    assert job.replies[0].refusal["code"] == "wrong_state"
    breaths = []
    errand.run(breaths.append)
    rig.scheduler.finish(errand)
    rig.settle()
    assert (breaths, len(job.events)) == ([], 2)


def test_abandoned_long_work_starts_again():
    def impatient(units):
        if units > 60_000:
            raise TooLongError

    rig, number, errand = away("a:!40000; e(7;a;$:;#:)")
    with pytest.raises(TooLongError):
        errand.run(impatient)
    errand.run(lambda units: None)
    rig.scheduler.finish(errand)
    rig.settle()
    assert rig.transcripts[number].stdout == "7 40000\n"
