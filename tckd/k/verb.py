"""What a verb is. The forty are declared in `verbs`."""

from collections.abc import Callable
from typing import TypeAlias, final

from tckd.k.atomic.operation import Operation
from tckd.k.meter import Meter
from tckd.k.values import Function, Value

Monad: TypeAlias = Callable[[Value, Meter], Value]
Dyad: TypeAlias = Callable[[Value, Value, Meter], Value]


@final
class Verb(Function):
    """A monad, whose family is its glyph and a colon, or a dyad, whose family is its glyph.

    Each example is a script of one line and what it prints. `postfix` is one in that notation.
    `atomic` is what it does to numbers, if it takes any and never fails on them.
    """

    def __init__(
        self,
        spelling: str,
        title: str,
        summary: str,
        examples: list[tuple[str, str]],
        postfix: tuple[str, str],
        monad: Monad | None = None,
        dyad: Dyad | None = None,
        atomic: Operation | None = None,
    ) -> None:
        super().__init__(spelling)
        self.title = title
        self.summary = summary
        self.examples = examples
        self.postfix_examples = [postfix]
        self.monad = monad
        self.dyad = dyad
        self.atomic = atomic


@final
class Evaluation:
    """What monadic `.` returns for a symbol or a string, whose value only the job can give."""

    def __init__(self, operand: Value) -> None:
        self.operand = operand
