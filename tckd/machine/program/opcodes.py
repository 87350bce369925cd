"""How the step recognises an instruction. These numbers are never stored, so they may change.

The step finds an opcode's group by comparing it with the first of each group, so the groups must
stay in this order, each with its present first member.
"""

from typing import Final

# Instructions that push one item.
PUSH_INTEGER: Final = 0
PUSH_OBJECT: Final = 1
PARAMETER: Final = 2
TEMPLATE: Final = 3
RESTORE: Final = 4
LOCAL: Final = 5  # A named value.
CLOSURE: Final = 6
QUOTE: Final = 7
SELF: Final = 8
RECEIVE: Final = 9

# Stack words.
DUP: Final = 10
SWAP: Final = 11
POP: Final = 12
POPD: Final = 13
DUP2: Final = 14
DUPD: Final = 15
ROT: Final = 16
PICK: Final = 17
PAIR: Final = 18

# Verbs, and words that are like them. Those before `MONAD` are arithmetic on two numbers.
ADD: Final = 19
SUBTRACT: Final = 20
LESS: Final = 21
MORE: Final = 22
EQUAL: Final = 23
MULTIPLY: Final = 24
REMAINDER: Final = 25
QUOTIENT: Final = 26
MINIMUM: Final = 27
MAXIMUM: Final = 28
DYAD: Final = 29  # Any other that has an `atomic` operation.
MONAD: Final = 30
NOT: Final = 31
INDEX: Final = 32
FIRST: Final = 33
COUNT: Final = 34
MATCH: Final = 35

# Instructions that change y.
SYMBOL: Final = 36
CHOOSE: Final = 37
BIND: Final = 38
GROUP: Final = 39
CLOSE_GROUP: Final = 40
PROGRAM: Final = 41
RUN: Final = 42
DIP: Final = 43
IF: Final = 44
CACHE: Final = 45
CONTINUE: Final = 46
TIMES: Final = 47
WHILE: Final = 48
FOLD: Final = 49
EACH: Final = 50
FILTER: Final = 51

# Those that have no shortcut.
OTHER: Final = 52
SEND: Final = 53
MARK: Final = 54
HALT: Final = 55

# The verbs and words that have an opcode of their own.
BY_NAME: Final = {
    "self": SELF,
    "recv": RECEIVE,
    "send": SEND,
    "pop": POP,
    "popd": POPD,
    "dup": DUP,
    "dup2": DUP2,
    "dupd": DUPD,
    "swap": SWAP,
    "rot": ROT,
    "pick": PICK,
    "pair": PAIR,
    "i": RUN,
    "dip": DIP,
    "ci": CHOOSE,
    "ifte": IF,
    "cc": CACHE,
    "c": CONTINUE,
    "+": ADD,
    "-": SUBTRACT,
    "*": MULTIPLY,
    "<": LESS,
    ">": MORE,
    "=": EQUAL,
    "!": REMAINDER,
    "div": QUOTIENT,
    "&": MINIMUM,
    "|": MAXIMUM,
    "*:": FIRST,
    "#:": COUNT,
    "~:": NOT,
    "@": INDEX,
    "~": MATCH,
}
# And the marks.
MARK_SHORTCUTS: Final = {
    "dip.mark": RESTORE,
    "times.mark": TIMES,
    "while.mark": WHILE,
    "step.mark": FOLD,
    "over.mark": FOLD,
    "each.mark": EACH,
    "filter.mark": FILTER,
    "list.mark": CLOSE_GROUP,
}
# And the instructions that carry an operand. Those that use named values get theirs from a plan.
BOUND_SHORTCUTS: Final = {"script.quote": QUOTE, "name.call": SYMBOL, "list.group": GROUP}
