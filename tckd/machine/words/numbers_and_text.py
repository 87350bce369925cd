"""Words on numbers and text. All but split and join go through nested lists, as arithmetic does."""

from tckd.k.atomic import letters, mathematics
from tckd.k.structural import strings
from tckd.k.values import Value
from tckd.machine.host import Host
from tckd.machine.state.triple import Machine
from tckd.machine.word import word


@word(
    "div",
    "X Y → Z",
    "Divides integers exactly, and rounds down. Dividing by zero is a domain error.",
    ("e(7 -7;2;div)", ",3 -4"),
    postfix=("[7 -7] 2 div", "[3 -4]"),
)
def _div(machine: Machine, host: Host, operand: Value) -> None:
    machine.replace(2, mathematics.quotient(machine.peek(1), machine.peek(0), machine.meter))


@word(
    "abs",
    "X → Y",
    "Each number without its sign.",
    ("e(-3 4;abs)", ",3 4"),
    postfix=("[-3 4] abs", "[3 4]"),
    atomic=mathematics.ABSOLUTE,
)
def _abs(machine: Machine, host: Host, operand: Value) -> None:
    machine.replace_top(mathematics.absolute(machine.peek(0), machine.meter))


@word(
    "sqrt",
    "X → Y",
    "The square root of each number, or 0n for a negative one.",
    ("e(9 2;sqrt)", ",3 1.414214"),
    postfix=("[9 2] sqrt", "[3.0 1.414214]"),
    atomic=mathematics.SQRT,
)
def _sqrt(machine: Machine, host: Host, operand: Value) -> None:
    machine.replace_top(mathematics.square_root(machine.peek(0), machine.meter))


@word(
    "exp",
    "X → Y",
    "Euler's number to the power of each number.",
    ("e(0 1;exp)", ",1 2.718282"),
    postfix=("[0 1] exp", "[1.0 2.718282]"),
    atomic=mathematics.EXP,
)
def _exp(machine: Machine, host: Host, operand: Value) -> None:
    machine.replace_top(mathematics.exponential(machine.peek(0), machine.meter))


@word(
    "log",
    "X → Y",
    "The natural logarithm of each number: -0i for zero, and 0n for a negative one.",
    ("e(1 10;log)", ",0 2.302585"),
    postfix=("[1 10] log", "[0.0 2.302585]"),
    atomic=mathematics.LOG,
)
def _log(machine: Machine, host: Host, operand: Value) -> None:
    machine.replace_top(mathematics.logarithm(machine.peek(0), machine.meter))


@word(
    "sin",
    "X → Y",
    "The sine of each angle, in radians.",
    ("e(0 1;sin)", ",0 0.841471"),
    postfix=("[0 1] sin", "[0.0 0.841471]"),
    atomic=mathematics.SIN,
)
def _sin(machine: Machine, host: Host, operand: Value) -> None:
    machine.replace_top(mathematics.sine(machine.peek(0), machine.meter))


@word(
    "cos",
    "X → Y",
    "The cosine of each angle, in radians.",
    ("e(0 1;cos)", ",1 0.5403023"),
    postfix=("[0 1] cos", "[1.0 0.5403023]"),
    atomic=mathematics.COS,
)
def _cos(machine: Machine, host: Host, operand: Value) -> None:
    machine.replace_top(mathematics.cosine(machine.peek(0), machine.meter))


@word(
    "ord",
    "X → Y",
    "The code point of each character.",
    ('e("aλ";ord)', ",97 955"),
    postfix=("'a ord", "97"),
)
def _ord(machine: Machine, host: Host, operand: Value) -> None:
    machine.replace_top(letters.code_point(machine.peek(0), machine.meter))


@word(
    "chr",
    "X → Y",
    "The character with each code point.",
    ("e(104 105;chr)", ',"hi"'),
    postfix=("[104 105] chr", '"hi"'),
)
def _chr(machine: Machine, host: Host, operand: Value) -> None:
    machine.replace_top(letters.character(machine.peek(0), machine.meter))


@word(
    "lower",
    "X → Y",
    "Each character in lower case.",
    ('e("Été 1";lower)', ',"été 1"'),
    postfix=('"Été 1" lower', '"été 1"'),
)
def _lower(machine: Machine, host: Host, operand: Value) -> None:
    machine.replace_top(letters.lower(machine.peek(0), machine.meter))


@word(
    "upper",
    "X → Y",
    "Each character in upper case. One that would become several, as ß would, stays.",
    ('e("Été 1";upper)', ',"ÉTÉ 1"'),
    postfix=('"Été 1" upper', '"ÉTÉ 1"'),
)
def _upper(machine: Machine, host: Host, operand: Value) -> None:
    machine.replace_top(letters.upper(machine.peek(0), machine.meter))


@word(
    "split",
    "S sep → L",
    "The strings between the occurrences of a string or a character. With nil as sep, the words"
    " between runs of white space.",
    ('e("ab,,cd";",";split)', ',("ab";"";"cd")'),
    ('e(" to  be ";_n;split)', ',("to";"be")'),
    postfix=('"ab,,cd" \', split', '["ab" "" "cd"]'),
)
def _split(machine: Machine, host: Host, operand: Value) -> None:
    machine.replace(2, strings.split(machine.peek(1), machine.peek(0), machine.meter))


@word(
    "join",
    "L sep → S",
    "One string of all those in L, with a string or a character between them.",
    ('e(("ab";"cd");", ";join)', ',"ab, cd"'),
    postfix=('["ab" "cd"] ", " join', '"ab, cd"'),
)
def _join(machine: Machine, host: Host, operand: Value) -> None:
    machine.replace(2, strings.join(machine.peek(1), machine.peek(0), machine.meter))
