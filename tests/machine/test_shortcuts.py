"""A traced job takes no shortcuts, so it shows what the step must do with loops and marks."""

import pytest

from support.jobs import run
from support.programs import control_script

LOOPS = [
    "e(0;5;(1;+;p);times)",
    "e(3;(4;(7;p;pop);times);times)",
    "e(4;();times;1)",
    "e(1;4;p;,p;times)",
    "e(0;(dup;5;<);(1;+;p);while)",
    "e(5.0;,dup;(1;-;p);while)",
    "e(0;1;1;1;();();while;7)",
    "e(0;1;2;3;();,p;while)",
    "e(1;1;1;(0;pop);(7;pop);while)",
    'e("a";1;1;1;(0;pop);(7;pop);while)',
    "e(3;(1;-;dup);();while)",
    "e(0;(dup;3;<);(1;+;0;(dup;2;<);(1;+;p);while;pop);while)",
    'L:l[("n";(3;("n";p;pop);times;(dup;"n";<);(1;+);while))]\ne(0;4;L)',
    "e(0;4;(1;+;dup;2;=;,cc;ci);times;p;z;p)",
    "e(0;(9;(1;+;dup;3;=;(7;signal);();ifte);times);,p;try)",
]


def seen(source, **options):
    job = run(source, input="a\nb\n", **options)
    return [event[1:] for event in job.events if event[3] != "trace"], job.status.instructions


@pytest.mark.parametrize("source", LOOPS)
def test_a_loop_takes_the_same_ticks_with_and_without_shortcuts(source):
    assert seen(source) == seen(source, trace=10_000)


def test_so_do_random_programs():
    for seed in range(30):
        source = control_script(seed)
        assert seen(source) == seen(source, trace=10_000), source
