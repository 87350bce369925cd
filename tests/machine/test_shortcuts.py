"""A traced job takes no shortcuts, so it shows what each of them must do."""

import itertools
import random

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


OPERANDS = [
    *["0", "1", "-7", "3", "-113", "1073741824", "2305843009213693951", "0N", "0I"],
    *["0.0", "-0.0", "2.5", "-113.0", "1.0", "1.00000000000001", "0n", "0i"],
    *["[1 0]", '"ab"', "`a", "`b", "'a", "'b", "_n", "40 !:", "0 40 !: cons"],
]


DYADS = ["+", "-", "*", "%", "^", "!", "div", "&", "|", "<", ">", "=", "~", "@"]
MONADS = ["#:", "*:", "~:", "-:", "_:", "abs", "sqrt", "exp", "log", "sin", "cos"]


def assert_same_results(forms):
    source = " ".join(f"[({form})] [] try p pop" for form in forms)
    assert seen(source, name="a.tcj") == seen(source, name="a.tcj", trace=10_000)


@pytest.mark.parametrize("verb", DYADS)
def test_a_dyad_gives_the_same_with_and_without_shortcuts(verb):
    """A literal or a name is run together with the verb after it, and `swap` is not."""
    pairs = random.Random(verb).sample(list(itertools.product(OPERANDS, repeat=2)), 40)
    pairs += [("'a", "'b"), ("`a", "`a"), ("`a", "`b"), ("40 !:", "3"), ("0 40 !: cons", "3")]
    forms = ["{x} {y} {verb}", "{y} {x} swap {verb}", "{y} {{b}} {x} b {verb}"]
    assert_same_results(form.format(x=x, y=y, verb=verb) for form in forms for x, y in pairs)


@pytest.mark.parametrize("verb", MONADS)
def test_so_does_a_monad(verb):
    assert_same_results(f"{x} {verb}" for x in OPERANDS)


def test_stack_words_move_any_mixture_of_integers_and_objects():
    chance = random.Random(1)
    words = ["dup", "dup2", "dupd", "swap", "rot", "pick", "pop", "popd", "pair", "[] i"]
    for _ in range(40):
        items = [chance.choice([f"{n}", f"{n}.5"]) for n in range(chance.randrange(2, 8))]
        source = " ".join(items + chance.choices(words, k=8))
        assert seen(source, name="a.tcj") == seen(source, name="a.tcj", trace=10_000), source


SEQUENCES = [
    "0 3 [1 + 2 * 5 ! 7 <] times",
    "4 !: [{n} n 2 ! [n 1 +] [0] ifte] each",
    "4 !: [{n} n [n] dip + [n +] i [1 +] i] each",
    "4 !: [dup 2 ! [[1 +] [2 *]] ci 1 - [[]] ci] step",
    "0 4 !: [2 ! [] [] ifte] step",
    "5 !: [2 !] filter [+] over",
    "[1 2 3] [0.5 *] filter [pop] each",
    '[1 2 "a" 4] [1 +] each',
    "1 2 3 [{a} 2 {b} [3 4] {[c d]} (a b c d) {e} a e #: +] times",
    "3 !: [{n} [n 1 - [n signal] [n] ifte] [10 +] try] each",
    "([3 !: [[{k} k] shift] each] reset) *: {k} (1 k i) (2 k i)",
    "3 !: [{n} 7 {m} (n `a) (m 1.5 self) (m n) (n 1 +) (1 2 3 n)] step",
    "2 !: [(1 2) (3 4) {a _ [b c]} 5 {d} [{e} (d c e a)] {f} b f i] each",
    "3 [[{k} 1 k i] callcc [{k} 2 1 (k) ci] callcc [{k} 3 4 k dip] callcc] times",
    "3 !: [dup 1 = [cc] [] ifte] each z 1 @ p",
]


@pytest.mark.parametrize("source", SEQUENCES)
def test_a_job_stops_in_the_same_place_at_every_limit_of_instructions(source):
    whole = seen(source, name="a.tcj")
    assert whole == seen(source, name="a.tcj", trace=10_000)
    for limit in range(1, whole[1], 2):
        options = {"name": "a.tcj", "instructions": limit}
        assert seen(source, **options) == seen(source, trace=10_000, **options), limit


@pytest.mark.parametrize("source", SEQUENCES)
def test_a_job_does_the_same_in_turns_of_any_length(source):
    whole = seen(source, name="a.tcj")
    for ticks in (1, 2, 3, 4, 5):
        assert seen(source, name="a.tcj", ticks_per_turn=ticks) == whole
