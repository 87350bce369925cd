"""Words that rearrange the data stack."""

from typing import Final

from tckd.k.collections import rope
from tckd.k.errors import KError
from tckd.k.lists import LIST_BYTES, item_at, pair
from tckd.k.structural.structure import as_list
from tckd.k.values import List, Value, resolve
from tckd.machine.host import Host
from tckd.machine.state.triple import Machine
from tckd.machine.word import WORDS, word


@word("pop", "X →", "Discards the top item.", ("e(1;2;pop)", ",1"), postfix=("1 2 pop", "1"))
def _pop(machine: Machine, host: Host, operand: Value) -> None:
    machine.drop(1)


@word(
    "popd",
    "X Y → Y",
    "Discards the item under the top.",
    ("e(1;2;popd)", ",2"),
    postfix=("1 2 popd", "2"),
)
def _popd(machine: Machine, host: Host, operand: Value) -> None:
    machine.replace(2, machine.peek(0))


@word("dup", "X → X X", "Copies the top item.", ("e(7;dup)", "7 7"), postfix=("7 dup", "7 7"))
def _dup(machine: Machine, host: Host, operand: Value) -> None:
    machine.copy(0)


@word(
    "dup2",
    "X Y → X Y X Y",
    "Copies the top two items.",
    ("e(1;2;dup2)", "1 2 1 2"),
    postfix=("1 2 dup2", "1 2 1 2"),
)
def _dup2(machine: Machine, host: Host, operand: Value) -> None:
    machine.copy(1)
    machine.copy(1)


@word(
    "dupd",
    "X Y → X X Y",
    "Copies the item under the top.",
    ("e(1;2;dupd)", "1 1 2"),
    postfix=("1 2 dupd", "1 1 2"),
)
def _dupd(machine: Machine, host: Host, operand: Value) -> None:
    top = machine.pop()
    machine.copy(0)
    machine.push(top)


@word(
    "swap",
    "X Y → Y X",
    "Exchanges the top two items.",
    ("e(1;2;swap)", "2 1"),
    postfix=("1 2 swap", "2 1"),
)
def _swap(machine: Machine, host: Host, operand: Value) -> None:
    top = machine.pop()
    under = machine.pop()
    machine.push(top)
    machine.push(under)


@word(
    "rot",
    "X Y Z → Y Z X",
    "Brings the third item to the top.",
    ("e(1;2;3;rot)", "2 3 1"),
    postfix=("1 2 3 rot", "2 3 1"),
)
def _rot(machine: Machine, host: Host, operand: Value) -> None:
    machine.rotate()


@word(
    "pick",
    "X Y Z → X Y Z X",
    "Copies the third item to the top.",
    ("e(1;2;3;pick)", "1 2 3 1"),
    postfix=("1 2 3 pick", "1 2 3 1"),
)
def _pick(machine: Machine, host: Host, operand: Value) -> None:
    machine.copy(2)


@word(
    "pair",
    "X Y → (X;Y)",
    "Makes a list of the top two items.",
    ('e(1;"ab";pair)', ',(1;"ab")'),
    postfix=('1 "ab" pair', '[1 "ab"]'),
)
def _pair(machine: Machine, host: Host, operand: Value) -> None:
    machine.meter.allocated += LIST_BYTES
    machine.replace(2, pair(machine.peek(1), machine.peek(0)))


@word(
    "cons",
    "X L → (,X),L",
    "Puts an item in front of a list.",
    ("e(1;2 3;cons)", ",1 2 3"),
    postfix=("1 [2 3] cons", "[1 2 3]"),
)
def _cons(machine: Machine, host: Host, operand: Value) -> None:
    meter = machine.meter
    machine.replace(2, rope.cons(machine.peek(1), as_list(machine.peek(0), meter), meter))


@word(
    "uncons",
    "L → first rest",
    "Splits a list into its first item and the rest.",
    ("e(1 2 3;uncons)", "(1;2 3)"),
    postfix=("[1 2 3] uncons", "1 [2 3]"),
)
def _uncons(machine: Machine, host: Host, operand: Value) -> None:
    values = resolve(machine.peek(0), machine.meter)
    if not isinstance(values, List):
        raise KError("type", "it takes a list")
    if not values.count:
        raise KError("length", "an empty list has no first item")
    rest = rope.rest(values, machine.meter)
    machine.replace(1, item_at(values, 0))
    machine.push_object(rest)


POP: Final = WORDS["pop"]
SWAP: Final = WORDS["swap"]
