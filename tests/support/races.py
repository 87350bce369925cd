"""Small random jobs whose machines race, and the check of `tckd.explore` against brute force.

To try many more than the suite does: python -m support.races FIRST_SEED SECONDS, in tests/.
"""

import json
import sys
import time
from itertools import count, takewhile
from random import Random

from support.brute_force import TooLargeError, brute_force, text_of
from support.jobs import LIBRARY, run
from tck_client._types import printed
from tckd.explore.explorer import Explorer, Options

INPUT = "one\ntwo\n"


def explore(source, name="main.tck", **options):
    """`source` is a script's text, or a list of (name, text)."""
    scripts = [(name, source)] if isinstance(source, str) else source
    explorer = Explorer(scripts, {}, LIBRARY, Options(printed, **options), lambda size: None)
    explorer.search()
    return explorer


def random_job(seed):
    chance = Random(seed)
    pick = chance.choice
    # Each job keeps to a few kinds of fragment, so that those kinds meet one another often.
    kinds = ["send", "send", "receive", *chance.sample(KINDS, 3)]
    size = pick([2, 2, 3])

    def fragment(depth):
        number, tag = chance.randint(1, size + 1), pick("12")
        inner = program(depth + 1) if depth < 2 else "()"
        wait = f"{pick([tag, '_n'])};{pick(['_n', '5', '0'])};await"
        start = pick(["spawn", "supervise"])
        return pick(
            {
                "send": [f"{tag} {pick('01')};{chance.randint(1, size)};send"] * 4
                + [f"{tag} 0;{number};send"],
                "receive": ["recv", "recv;pp", "recv;pop", f"recv;*:;1;=;{inner};();ifte"],
                "await": [wait, f"{wait};pp", f"({wait});,pp;try", f"({wait});{inner};try"],
                "print": [f"{tag};pp", "p."],
                "spawn": [f"{inner};spawn", f"{inner};{start};pop", f"{inner};{start};kill"],
                "supervise": [f"{inner};supervise", f"{inner};supervise;recv;pp"],
                "kill": [f"{number};kill"],
                "choose": ["0 1;choose", "0 1;choose;assert", f"0 1;choose;{inner};();ifte"],
                "error": [f"{tag};signal", "+"],
                "continuation": [
                    f"(0;swap;i;{tag};pp);callcc",
                    f",({number};send;0);callcc",
                    f"(({tag};swap;i);shift;{number};send);reset",
                ],
                "outside": ["read", "read;pp", "1;sleep"],
                "name": ["`F", "`G", "`G", "`R", "`S", "`H;pp", '"F";,:;.:'],
                "loop": ["`Serve", "`Spin", "`Echo"],
            }[pick(kinds)]
        )

    def program(depth):
        fragments = [fragment(depth) for _ in range(pick([1, 1, 2] if depth else [1, 2, 2, 3]))]
        text = ";".join(fragments) if chance.random() > 0.04 else ""
        return f"({text})" if ";" in text or not text else f"(,{text})"

    def script(machines):
        lines = ["F:1;R:recv;S:p."] * ("name" in kinds) + [LOOPS] * ("loop" in kinds)
        programs = ";".join(program(0) for _ in range(machines))
        lines.append(f"{'e' if machines == 1 else 's'}({programs})" + pick(["", ";"]))
        later = ["7", "e(8;pp);"] + ["F:d[(9;pp)]", "F:2;S:0;3", "G:d[(9;pp)]", "G:1;H:2"] * (
            "name" in kinds
        )
        return "\n".join(lines + [pick(later)] * (chance.random() < 0.4 + 0.6 * ("name" in kinds)))

    if seed % 8 == 0:
        return [("main.tcj", random_postfix(chance))]
    if chance.random() < 0.12:
        return [("a.tck", script(size - 1)), ("b.tck", script(1))]
    return [("main.tck", script(size))]


def random_postfix(chance):
    """The main program names values for the whole file, while machines that use them run."""
    uses = ["one pp", "two pp", "one 1 send", "two 1 send", "recv pp", "0 2 send", "1 [two] ci"]
    first, second = (" ".join(chance.sample(uses, chance.randint(1, 2))) for _ in "12")
    steps = ["[first] spawn pop", "[[second] [pp] try] spawn pop", "5 {one}", "6 {two}"]
    steps += chance.sample(["recv pp", "7 2 send", "8 pp", "first"], 1)
    chance.shuffle(steps)
    return f"{' '.join(steps)}\nfirst == {first} ;\nsecond == {second} ;"


KINDS = ["await", "print", "spawn", "supervise", "kill", "choose", "error", "continuation"]
KINDS += ["outside", "name", "loop", "spawn", "supervise", "await"]
LOOPS = (
    "Serve:d[(recv;pop;`Serve)];Spin:d[((_n;5;await);();try;pop;`Spin)]"
    ";Echo:d[(0;self;send;recv;pop;`Echo)]"
)


def facts(outcome):
    return outcome.output, outcome.state, tuple(map(json.dumps, outcome.errors))


def replayed(explorer, outcome):
    events = explorer.replay(outcome.schedule)
    errors = tuple(json.dumps(data) for *_, kind, data in events if kind == "error")
    return "".join(map(text_of, events)), "failed" if errors else "done", errors


def check(scripts, most_states):
    """Raises `TooLargeError` if brute force would take too long."""
    expected, first_errors = brute_force(scripts, INPUT, most_states)
    explorer = explore(scripts, input=INPUT, finds_all=True)
    outcomes = list(explorer.outcomes())
    ended = [each for each in outcomes if "u" not in each.schedule.partition("-")[0]]
    assert explorer.is_complete
    assert sorted(map(facts, ended)) == sorted(expected)
    assert {facts(each)[2][0] for each in outcomes if each.errors} == first_errors
    for outcome in outcomes:
        assert replayed(explorer, outcome) == facts(outcome)

    # Looking only for a failure, it finds one just if there is one.
    quick = explore(scripts, input=INPUT, keeps_output=False)
    assert (quick.failure is not None, quick.is_complete) in [(True, False), (False, True)]
    assert (quick.failure is not None) == bool(first_errors)
    if quick.failure:
        assert replayed(quick, quick.failure) == facts(quick.failure)
        quick.replay(quick.failure.schedule, traced=True)

    if not any("Spin" in source for _, source in scripts):
        ran = run(scripts, input=INPUT)
        assert (ran.stdout, ran.state, tuple(map(json.dumps, ran.errors))) in expected
    return len(expected)


if __name__ == "__main__":
    compared, deadline = 0, time.monotonic() + float(sys.argv[2])
    for seed in takewhile(lambda _: time.monotonic() < deadline, count(int(sys.argv[1]))):
        try:
            check(random_job(seed), 5000)
            compared += 1
        except TooLargeError:
            pass
        except Exception as error:
            print(f"seed {seed}: {error!r} in {random_job(seed)}", flush=True)
    print(f"compared {compared:,} jobs, up to seed {seed}")
