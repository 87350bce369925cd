"""Help, completion, the commands that need no daemon, and mistakes on the command line."""

import shlex

import click
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tck_cli.commands.root import tck as root
from tck_cli.commands.running import run
from tck_cli.dispatch import dispatch, plain_run

ENDED = "{ended}"


def commands(group=root, path=()):
    yield path
    if isinstance(group, click.Group):
        context = click.Context(group)
        for name in group.list_commands(context):
            yield from commands(group.get_command(context, name), (*path, name))


@pytest.fixture
def say(tck, monkeypatch, capfd):
    """Runs a command line in this process, which is quicker. Gives status, stdout and stderr."""
    monkeypatch.setattr("os.environ", tck.environment)
    monkeypatch.chdir(tck.folder)
    monkeypatch.setattr("gc.freeze", lambda: None)
    return lambda line: (dispatch(shlex.split(line)), *capfd.readouterr())


@pytest.mark.parametrize("command", [" ".join(path) for path in commands()])
def test_every_command_has_help_with_an_example(say, command):
    status, out, _ = say(f"{command} --help")
    assert status == 0
    assert f"tck {command}" in out.partition("Example")[2]


@pytest.mark.parametrize(
    ("line", "status", "says"),
    [
        ("run", 2, "Give a FILE"),
        ("rnu", 2, "Did you mean `tck run`?"),
        ("a.tck", 2, "Did you mean `tck run a.tck`?"),
        ("run missing.tck", 2, "cannot read missing.tck: No such file"),
        ("check .", 2, "cannot read .: Is a directory"),
        ("run --lable a.tck", 2, "--label"),
        ("submit -e 1 --max-memory lots", 2, "not a size"),
        ("submit -e 1 --max-memory 0", 2, "not a size"),
        ("submit -e 1 --max-memory 900T", 2, "memory"),
        ("submit -e 1 --max-instructions -1", 2, "not a whole number"),
        ("submit -e 1 --max-instructions 99999999999999999999", 2, "too large"),
        ("step 1 0", 2, "1 or more"),
        ("top --interval nan", 2, "not a number of seconds"),
        ("kill seven", 2, "no job named 'seven'"),
        ("kill", 2, "Give a JOB, or --all"),
        ("rm 1 --all", 2, "not both"),
        ("wait 1 --timeout soon", 2, "not a number of seconds"),
        ("kill 99999999999999999999", 2, "not a job's number"),
        ("send 1 --eoff", 2, "--eoff"),
        ("load missing", 2, "cannot read missing"),
        ("cps a.lam -e 1", 2, "not both"),
        ("help dupp", 2, "did you mean dup?"),
        *[
            (f"{command} 987654", 2, "987654")
            for command in ["watch", "logs", "wait", "show", "pause", "step", "rm", "send --eof"]
        ],
        *[
            (f"{command} {ENDED}", 2, "done")
            for command in ["pause", "resume", "step", "kill", "send --eof"]
        ],
        ("--address nowhere ps", 2, "not an address"),
        ("--address unix:none.sock ps", 3, "no daemon answers at unix:none.sock"),
        (f"--address unix:{'long' * 40} ps", 3, "too long"),
    ],
)
def test_a_mistake_gets_one_clear_line(say, raw, line, status, says):
    if ENDED in line:
        line = line.format(ended=raw.wait_for(raw.submit("1"), state="done")["job"])
    got, out, err = say(line)
    assert (got, out) == (status, "")
    assert says in err
    assert err.startswith("tck: ")
    assert err.count("\n") == 1


@given(
    st.lists(st.sampled_from(["-e", "-", "--", "-e1", "--lam", "-h", "a", "", "-1"]), max_size=4)
)
def test_the_short_cut_reads_a_run_as_click_does(words):
    if programs := plain_run(["run", *words]):
        parsed = run.make_context("run", words).params
        assert (list(parsed.pop("files")), list(parsed.pop("texts"))) == programs
        assert not any(parsed.values())


def test_check_reports_each_file_and_needs_no_daemon(lone_tck):
    lone_tck.write("good.tck", "\\l regex\n\\l part\n")
    lone_tck.write("part.tck", "x:1")
    lone_tck.write("bad.tck", "1\n(2")
    lone_tck.write("bad.lam", "1 + y")
    errors = lone_tck("check", "good.tck", "bad.tck", "bad.lam", status=2).err.splitlines()
    assert [line.split()[0] for line in errors[::3]] == ["bad.tck:2:1:", "bad.lam:1:5:"]
    assert list(lone_tck.home.iterdir()) == []


def test_check_is_silent_about_good_programs(say):
    assert say("check -e 'e(1;2)'") == (0, "", "")
    assert say("check --json --lam -e 1") == (0, "[]\n", "")


def test_cps(say):
    assert say("cps --one-pass -e '2 + 3'") == (0, "fun k -> k (2 + 3)\n", "")
    status, out, err = say("cps -e '2 +'")
    assert (status, out) == (2, "")
    assert err.startswith("<text>.lam:1:")


def test_help_explains_words_verbs_and_commands(say):
    assert say("help dip")[1].startswith("dip")
    both = say("help -")[1].splitlines()
    assert sorted(line.split()[0] for line in both if line[:1] == "-") == ["-", "-:"]
    assert say("help reverse")[1].startswith("|:")
    assert "Usage: tck trace" in say("help trace")[1]
    assert {"callcc", "p.", "+:"} <= set(say("help")[1].split())


def test_bash_completes_commands_and_jobs(tck, raw):
    job = raw.submit("e(1;read)")
    script = """eval "$(tck completion bash)"
    try() { COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1)); COMPREPLY=(); _tck_completion tck
            echo "${COMPREPLY[*]}"; }
    try tck re; try tck kill ''"""
    assert tck.shell(script).splitlines()[-2:] == ["resume repl", str(job)]
