"""Jobs with the same definitions run one copy of them, and none of them can tell."""

from pathlib import Path

import pytest

from support.jobs import Rig, make_job, run
from support.programs import control_script, core_job
from tckd.k.errors import KError
from tckd.k.meter import Meter
from tckd.k.node import SHARED
from tckd.limits import Limits
from tckd.scheduler.census import census
from tckd.scheduler.commons import Commons
from tckd.scheduler.messages import Save, Send
from tckd.scheduler.rounds import CROWD
from tckd.scheduler.snapshot.reader import restore
from tckd.scheduler.snapshot.writer import dump

COUNT = "Count:d[(1;-;dup;,`Count;ci)]\n"
SCRIPTS = sorted(Path(__file__).parents[1].glob("scripts/**/*.[tl][ca][km]"))


def meter():
    return Meter(Limits())


def started(source, **options):
    """A job whose script has run as far as its first machines."""
    job = make_job(source, **options)
    job.run(1 << 40, 0, 1 << 40)
    return job


def twin_of(job):
    return job.scripts[0].scope.twin


def runs_shared_code(job):
    return any(machine.operation.code.visit == SHARED for machine in job.machines.values())


def with_twin(source, **options):
    """A rig, in which job 1 is this one. It has been given a twin if it can have one."""
    commons = Commons()
    job = started(source, **options)
    commons.offer(1, started(source, **options))
    commons.offer(2, job)
    rig = Rig()
    rig.admit(job)
    return rig, job


def finished(rig):
    rig.settle()
    if rig.scheduler.is_live(1) and rig.transcripts[1].status.reading:
        rig.scheduler.command(1, Send(None))
        rig.settle()
    return rig.transcripts[1]


def within_a_definition(script):
    """The two programs that a control script timeshares, as literals of shared code."""
    definitions, programs, _ = script.split("\n")
    return f"{definitions}\nBoth:d[{programs[1:]}]\ns((`Both;pop;i);(`Both;popd;i))"


def test_a_twin_changes_no_event_and_no_count():
    sources = [("main.tck", core_job(seed)[2]) for seed in range(16)]
    sources += [("main.tck", within_a_definition(control_script(seed))) for seed in range(60)]
    sources += [(path.name, path.read_text(encoding="utf-8")) for path in SCRIPTS]
    compared = 0
    for name, source in sources:
        if name.endswith(".tck") and "d[" not in source and "l[" not in source:
            continue
        try:
            rig, job = with_twin(source, name=name, instructions=20_000)
        except KError:
            continue
        if twin_of(job) is not None and twin_of(job).defined and job.machines:
            compared += 1
            alone = Rig()
            alone.admit(started(source, name=name, instructions=20_000))
            ours, theirs = finished(rig), finished(alone)
            assert ours.events == theirs.events, source
            assert ours.status.instructions == theirs.status.instructions, source
    assert compared >= 76


def test_an_error_in_shared_code_has_its_place_and_its_calls():
    source = 'Inner:d[(1;"a";+)]  / the end of the line\nOuter:l[("n";(`Inner;"n"))]\ne(1;`Outer)'
    rig, job = with_twin(source)
    assert twin_of(job) is not None
    (error,) = finished(rig).errors
    assert [error] == run(source).errors
    assert (error["line"], error["column"], error["calls"]) == (1, 16, ["Outer", "Inner"])
    assert error["source_line"].endswith("the end of the line")


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("F:d[(1;p)]", "F:d[(2;p)]"),
        ("x:1  \nF:d[(x;p)]", "x:1.0\nF:d[(x;p)]"),
        ("x:0.0\nF:d[(x;p)]", "x:-0.0\nF:d[(x;p)]"),
        ("F:d[(1;p)]", "G:d[(1;p)]"),
        ("F:d[(1;p)]", "F:d[(1; p)]"),
        ("F:d[(1;p)] / mine", "F:d[(1;p)] / ours"),
    ],
)
def test_jobs_that_differ_in_their_definitions_share_nothing(first, second):
    commons = Commons()
    jobs = [started(source + "\ne(1;2)") for source in (first, second)]
    for number, job in enumerate(jobs * 2):
        commons.offer(number % 2, job)
    assert [twin_of(job) for job in jobs] == [None, None]


@pytest.mark.parametrize(
    "inputs",
    [("1", "1.0"), ("0.0", "-0.0"), ('"a"', "`a"), ('"a"', "97"), ("!0", "()"), ('""', "!0")],
)
def test_the_same_source_with_other_values_shares_nothing(inputs):
    commons = Commons()
    jobs = [started("x:*e(read;.:)\nF:d[(x;p)]\ne(1;2)") for _ in inputs]
    for number, (job, text) in enumerate(zip(jobs, inputs, strict=True)):
        job.give_input(text + "\n")
        job.run(1 << 40, 2, 1 << 40)
        assert "F" in job.scripts[0].scope.defined
        commons.offer(number, job)
    assert [twin_of(job) for job in jobs] == [None, None]


def test_what_follows_the_definitions_may_differ_and_stays_private():
    commons = Commons()
    jobs = [started(f"{COUNT}key:`secret{n}\ne({n}00;`Count;`key)") for n in (1, 2, 3)]
    for number, job in enumerate(jobs):
        commons.offer(number, job)
        job.run(1 << 40, 50, 1 << 40)
    assert twin_of(jobs[1]) is twin_of(jobs[2])
    assert [runs_shared_code(job) for job in jobs] == [False, True, True]
    assert b"secret2" not in dump(jobs[2], meter())


def test_shared_code_finds_each_jobs_own_data():
    commons, rig = Commons(), Rig()
    for number in range(4):
        job = started(f"Show:d[(`x;pp)]\nx:{number}\ne(3;,`Show;times)")
        commons.offer(number, job)
        rig.admit(job)
    rig.settle()
    assert [job.stdout for job in rig.transcripts.values()] == [
        f"{number}\n" * 3 + "()\n" for number in range(4)
    ]


@pytest.mark.parametrize("change", ["Say:d[(2;pp)]", "Say:dup", "pp:d[(pop;3;p;pop)]", "x:1"])
def test_a_new_definition_reaches_running_machines_of_that_job_alone(change):
    template = (
        "Say:d[(1;`pp)]\nLoop:d[(`Say;1;-;dup;,`Loop;ci)]\n"
        "e((20;`Loop);spawn;pop;20;();times)\n{}\ne(1)"
    )
    sources = [template.format("")] * 2 + [template.format(change)]
    commons, rig = Commons(), Rig()
    for number, source in enumerate(sources):
        job = started(source)
        commons.offer(number, job)
        rig.admit(job)
    assert twin_of(job) is not None
    rig.settle()
    assert [job.events for job in rig.transcripts.values()] == [run(s).events for s in sources]


def test_a_job_saved_in_shared_code_goes_on_alike():
    source = 'F:l[("n";("n";,("n";1;-;p;`F;pop);ci))]\ns 3#,(30;`F)'
    rig, job = with_twin(source)
    job.run(1 << 40, 40, 1 << 40)
    assert runs_shared_code(job)
    copy = Rig()
    copy.admit(restore(dump(job, meter()), meter()))
    earlier = list(job.events)
    assert earlier + finished(copy).events == finished(rig).events == run(source).events


def test_a_twin_adds_nothing_to_a_jobs_memory():
    source = COUNT + "e(1000;`Count)"
    jobs = [with_twin(source)[1], started(source)]
    for job in jobs:
        job.run(1 << 40, 100, 1 << 40)
    assert runs_shared_code(jobs[0])
    assert census(jobs[0], meter()) <= census(jobs[1], meter())


@pytest.mark.parametrize(
    "definition",
    [
        "F:d[(!3000;pop)]",
        "k:*e(cc;z)\nF:d[(k;pop)]",
        "F:d[" + "," * 60 + "1]",
        "F:d[(1;2)] / " + "long " * 30_000,
    ],
    ids=["long list", "continuation", "deep list", "long line"],
)
def test_large_or_unbounded_definitions_are_not_shared(definition):
    commons = Commons()
    for number in range(3):
        job = make_job(definition + "\ne read")
        job.run(1 << 40, 100, 1 << 40)
        assert "F" in job.scripts[0].scope.defined
        commons.offer(number, job)
        assert twin_of(job) is None


def test_twins_take_bounded_room_and_give_it_back():
    commons = Commons()

    def pair(kind):
        jobs = [started(f"F{kind}:d[(!1900;pop)]\ne(1;2)") for _ in range(2)]
        commons.offer(2 * kind, jobs[0])
        commons.offer(2 * kind + 1, jobs[1])
        return twin_of(jobs[1])

    twins = [pair(kind) for kind in range(30)]
    assert [twin is not None for twin in twins] == [True] * 26 + [False] * 4
    commons.release(1)
    assert twins[0].defined == {}
    assert pair(30) is not None


def test_a_crowd_shares_code_and_still_takes_one_tick_a_round():
    rig = Rig()
    jobs = [make_job(f"{COUNT}e({40 + number % 2};Count)") for number in range(CROWD + 40)]
    numbers = [rig.admit(job) for job in jobs]
    while rig.scheduler.status(1).ticks < 30:
        rig.slice(700)
        ticks = [rig.scheduler.status(number).ticks for number in numbers]
        assert max(ticks) - min(ticks) <= 1
    assert sum(runs_shared_code(job) for job in jobs) == len(jobs) - 1
    twin = twin_of(jobs[-1])
    copy = rig.admit(restore(rig.ask(numbers[-1], Save()).result.snapshot, meter()))
    rig.settle()
    alone = [run(f"{COUNT}e({loops};Count)") for loops in (40, 41)]
    assert all(rig.transcripts[n].events == alone[(n - 1) % 2].events for n in numbers)
    assert rig.transcripts[copy].events == alone[1].events
    assert twin.defined == {}
