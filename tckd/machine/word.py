"""What a word is, and the table in which each is declared once."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Final, TypeAlias, final

from mypy_extensions import i64, mypyc_attr

from tckd.k.atomic.operation import Operation
from tckd.k.values import Function, Value

if TYPE_CHECKING:
    from tckd.machine.host import Host
    from tckd.machine.state.triple import Machine

# An action runs with its own instruction already taken off y. The third argument is the operand
# of a `Bound`, or else None. It must leave x and z alone, and ask nothing of the host, until it
# has made its last check and its last call of the meter: it may be abandoned and started again.
Action: TypeAlias = Callable[["Machine", "Host", Value], None]


@final
class Word(Function):
    """A built-in instruction, which needs `needs` items on the data stack.

    A word with a dot in the middle of its name is internal: no script can name it. Snapshots
    refer to every word by name, so a name, once released, keeps its meaning.
    """

    def __init__(self, name: str, needs: i64, action: Action) -> None:
        super().__init__(name)
        self.needs = needs
        self.action = action
        # Whether it is left in y to finish some work, and whether it resumes a continuation.
        self.is_mark = name.endswith(".mark")
        self.resumes = name.endswith(".resume")
        self.effect = ""
        self.summary = ""
        self.examples: list[tuple[str, str]] = []
        self.postfix_examples: list[tuple[str, str]] = []
        self.shown: str | None = None
        # As `Verb.atomic`.
        self.atomic: Operation | None = None
        # The cache of `code.mark`.
        self.mark: object = None


@final
@mypyc_attr(free_list_len=1)
class Bound(Function):
    """An internal word with an operand: a mark, a captured continuation, a step of a script."""

    def __init__(self, word: Word, operand: Value) -> None:
        super().__init__(word.family)
        self.word = word
        self.operand = operand

    def contents(self) -> Value:
        return self.operand

    def label(self) -> str | None:
        return self.word.shown


WORDS: Final[dict[str, Word]] = {}
INTERNAL_WORDS: Final[dict[str, Word]] = {}


def word(
    name: str,
    effect: str,
    summary: str,
    *examples: tuple[str, str],
    postfix: tuple[str, str] | None = None,
    atomic: Operation | None = None,
) -> Callable[[Action], Word]:
    """Declare a word. Its effect, such as `X Y → Y X`, says how many items it needs.

    An example is a script and what it prints: `postfix` is one in that notation.
    """

    def declare(action: Action) -> Word:
        taken, arrow, _ = effect.partition("→")
        declared = WORDS[name] = Word(name, len(taken.split()) if arrow else 0, action)
        declared.effect = effect
        declared.summary = summary
        declared.atomic = atomic
        declared.examples = list(examples)
        declared.postfix_examples = [] if postfix is None else [postfix]
        return declared

    return declare


def internal(name: str, needs: int, shown: str | None = None) -> Callable[[Action], Word]:
    """Declare an internal word. Bound, it is displayed as `shown`, or else as `name[operand]`."""

    def declare(action: Action) -> Word:
        declared = INTERNAL_WORDS[name] = Word(name, needs, action)
        declared.shown = shown
        return declared

    return declare
