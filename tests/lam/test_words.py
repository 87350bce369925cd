"""lam's state is ordinary values: it survives a snapshot, and a forged one does no harm."""

from hypothesis import given
from hypothesis import strategies as st

from support.jobs import Rig, make_job, run
from tckd.k.errors import KError
from tckd.k.lists import make_list
from tckd.k.meter import Meter
from tckd.k.values import Symbol
from tckd.limits import Limits
from tckd.machine.perform import perform
from tckd.machine.state.triple import Machine
from tckd.machine.word import INTERNAL_WORDS, Bound
from tckd.scheduler.messages import Save, Step
from tckd.scheduler.snapshot.reader import load

PROGRAM = """
let rec down = fun n -> if n = 0 then shift k -> k else print n + down (n - 1) in
let add = reset (down 2) in
let twice = fun f x -> f (f x) in
print (twice add 10); add add
"""
LAM_WORDS = [word for name, word in INTERNAL_WORDS.items() if name.startswith("lam.")]


def test_a_program_goes_on_from_a_snapshot_of_any_tick():
    whole = run(PROGRAM, name="main.lam")
    assert (whole.stdout, whole.errors[0]["line"]) == ("2\n1\n16\n", 2)
    rig = Rig()
    original = rig.submit(PROGRAM, paused_by="client", name="main.lam")
    for tick in range(1, whole.ticks):
        rig.ask(original, Step(1))
        snapshot = rig.ask(original, Save()).result.snapshot
        copy = rig.admit(load(snapshot, Limits(), Meter(Limits())))
        rig.settle()
        rest = [event[1:] for event in whole.events if event[1] > tick]
        assert [event[1:] for event in rig.transcripts[copy].events] == rest


def _containers(inner):
    lists = st.lists(inner, max_size=4).map(lambda items: make_list(items, Meter(Limits())))
    return lists | st.builds(Bound, st.sampled_from(LAM_WORDS), inner)


ATOMS = st.sampled_from([None, 0, 1, 2, -1, 2**63 - 1, -(2**63), 1.5, Symbol("a")])
VALUES = st.recursive(ATOMS, _containers, max_leaves=8)


@given(VALUES, VALUES, VALUES)
def test_every_word_takes_any_operands(operand, under, top):
    host = make_job("").world
    for word in LAM_WORDS:
        machine = Machine(1, 0, Meter(Limits()))
        machine.push(under)
        machine.push(top)
        machine.run(Bound(word, operand))
        if isinstance(perform(machine, host), KError):
            assert (machine.peek(1), machine.peek(0)) == (under, top)
        else:
            assert machine.holds(1)
