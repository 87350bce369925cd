"""Turns values into operations, the first time that each is run.

A program's first operation is its *entry*.
"""

from typing import Final

from mypy_extensions import i64

from tckd.k.lists import EMPTY, item_at, items_of
from tckd.k.meter import Meter
from tckd.k.source import Places
from tckd.k.values import Function, List, Short, Symbol, Value, resolve
from tckd.k.verb import Verb
from tckd.k.verbs import VERBS
from tckd.machine.names.closure import Closure, Quotation
from tckd.machine.names.plans import make_plans
from tckd.machine.program import opcodes
from tckd.machine.program.code import CODE_BYTES, HALT, OPERATION_BYTES, Branches, Code, Operation
from tckd.machine.program.programs import (
    FEW_ARGUMENTS,
    Defined,
    Lambda,
    Parameter,
    Substituted,
    Template,
)
from tckd.machine.state.stack import SMALL
from tckd.machine.word import Bound, Word

# A continuation is run as this program, whose one instruction is its argument: the continuation.
# So none needs code of its own.
_RESUMPTION: Final = Template(Code((Parameter(0),), None, ""), 1)


def assemble(code: Code, meter: Meter) -> Operation:
    """The first of the code's operations."""
    count: i64 = len(code.items)
    meter.reserve(CODE_BYTES + OPERATION_BYTES * count)
    plans = code.plans or make_plans(code, meter)
    first: Operation | None = None
    index = count - 1
    while index >= 0:
        meter.work(6)
        item = code.items[index]
        plan = None if plans is None or plans[index].opcode < 0 else plans[index]
        first = Operation(_opcode(item) if plan is None else plan.opcode, item, first, code, index)
        if plan is not None:
            first.plan = plan
            first.number = plan.number
        elif first.opcode == opcodes.PUSH_INTEGER:
            assert isinstance(item, int)
            first.number = item
        elif isinstance(item, Parameter):
            first.number = item.index
            code.has_parameters = True
        elif isinstance(item, Bound) and item.word.is_mark:
            code.has_marks = True
        first.consumer = _consumer(first)
        index -= 1
    code.plans = plans
    code.assembled = True
    return HALT if first is None else first


def _consumer(first: Operation) -> i64:
    """As `Operation.consumer`."""
    if first.opcode == opcodes.GROUP:
        return opcodes.CLOSE_GROUP
    second = first.rest
    if second is None:
        return 0
    opcode = second.opcode
    if opcodes.ADD <= opcode <= opcodes.DYAD and first.opcode in (
        opcodes.PUSH_INTEGER,
        opcodes.PUSH_OBJECT,
        opcodes.LOCAL,
    ):
        return opcode
    if not _pushes_program(first):
        return 0
    if opcode in (opcodes.RUN, opcodes.DIP, opcodes.CHOOSE):
        return opcode
    third = second.rest
    branches = _pushes_program(second) and third is not None and third.opcode == opcodes.IF
    return opcodes.IF if branches else 0


def _pushes_program(operation: Operation) -> bool:
    opcode = operation.opcode
    return opcode == opcodes.CLOSURE or (
        opcode == opcodes.PUSH_OBJECT and isinstance(operation.value, Short)
    )


def _opcode(item: Value) -> i64:
    if isinstance(item, int):
        return opcodes.PUSH_INTEGER if -SMALL < item < SMALL else opcodes.PUSH_OBJECT
    if isinstance(item, (Word, Verb)):
        return _built_in_opcode(item)
    if isinstance(item, Bound):
        return _bound_opcode(item)
    if isinstance(item, Symbol):
        return opcodes.OTHER if item.name in VERBS else opcodes.SYMBOL
    if isinstance(item, (Defined, Lambda)):
        return opcodes.PROGRAM
    if isinstance(item, Parameter):
        return opcodes.PARAMETER
    if isinstance(item, Template):
        return opcodes.OTHER if item.uses >> FEW_ARGUMENTS else opcodes.TEMPLATE
    return opcodes.OTHER if isinstance(item, Function) else opcodes.PUSH_OBJECT


def _built_in_opcode(item: Word | Verb) -> i64:
    opcode = opcodes.BY_NAME.get(item.family, opcodes.OTHER)
    if opcode != opcodes.OTHER or item.atomic is None:
        return opcode
    is_monad = item.needs == 1 if isinstance(item, Word) else item.monad is not None
    return opcodes.MONAD if is_monad else opcodes.DYAD


def _bound_opcode(item: Bound) -> i64:
    opcode = opcodes.BOUND_SHORTCUTS.get(item.family, opcodes.OTHER)
    # A `( … )` that mentions names gets no shortcut here. Its `Plan` may give it one.
    return (
        opcodes.OTHER if opcode == opcodes.GROUP and not isinstance(item.operand, List) else opcode
    )


def assembled(program: Value) -> Operation | None:
    """The program's entry if it is cached and quick to find, and otherwise None."""
    if isinstance(program, Short):
        entry = program.entry
        return entry if isinstance(entry, Operation) else None
    if isinstance(program, Closure):
        return program.quotation.entry
    if isinstance(program, Substituted):
        return program.template.entry
    return _RESUMPTION.entry if _resumes(program) else None


def _resumes(program: Value) -> bool:
    return isinstance(program, Bound) and program.word.resumes


def entry_of(program: Value, meter: Meter) -> Operation:
    """The entry of a value that is run. Run it with `context_of(program)` as its context."""
    return assembled(program) or _find_entry(program, meter)


def _find_entry(program: Value, meter: Meter) -> Operation:
    if isinstance(program, Substituted):
        return template_entry(program.template, meter)
    if isinstance(program, Closure):
        return _quotation_entry(program.quotation, meter)
    if _resumes(program):
        return template_entry(_RESUMPTION, meter)
    program = resolve(program, meter)
    if not isinstance(program, List):
        return assemble(Code((program,), None, ""), meter)
    entry = program.entry
    if not isinstance(entry, Operation):
        entry = program.entry = assemble(_code_of(program, "", meter), meter)
    return entry


def context_of(program: Value) -> Value:
    if isinstance(program, Short):
        return None
    if isinstance(program, Closure):
        return program.context
    if isinstance(program, Substituted):
        return program.arguments
    return (program,) if _resumes(program) else None


def _quotation_entry(quotation: Quotation, meter: Meter) -> Operation:
    entry = quotation.entry
    if entry is None:
        entry = quotation.entry = assemble(quotation.code, meter)
    return entry


def template_entry(template: Template, meter: Meter) -> Operation:
    entry = template.entry
    if entry is None:
        entry = template.entry = assemble(template.code, meter)
    return entry


def defined_entry(defined: Defined, meter: Meter) -> Operation:
    """A defined program has operations of its own, so that they can bear its name."""
    entry = defined.entry
    if entry is None:
        code = _code_of(resolve(defined.body, meter), defined.name, meter)
        entry = defined.entry = assemble(code, meter)
    return entry


def _code_of(program: Value, owner: str, meter: Meter) -> Code:
    if not isinstance(program, List):
        return Code((program,), None, owner)
    places = program.places
    if not owner and places is not None:
        owner = places.owner
    items = program.items if isinstance(program, Short) else tuple(items_of(program, meter))
    return Code(items, places, owner)


def list_branch(choices: List, index: i64, meter: Meter) -> Operation | None:
    """The entry of one choice of a `ci`, remembered; or None if that choice needs a context.

    The choice just past the last is the empty program.
    """
    item = item_at(choices, index) if index < choices.count else EMPTY
    if isinstance(item, (Substituted, Closure)) or _resumes(item):
        return None
    branches = choices.branches
    if not isinstance(branches, Branches):
        branches = choices.branches = Branches()
    return _remembered(branches, item, choices.places, index, meter)


def template_branch(choices: Template, index: i64, meter: Meter) -> Operation | None:
    """As `list_branch`. The entry needs the arguments of `choices` as its context."""
    code = choices.code
    item = code.items[index] if index < len(code.items) else EMPTY
    if isinstance(item, (Parameter, Substituted, Closure)) or _resumes(item):
        return None
    branches = choices.branches
    if branches is None:
        branches = choices.branches = Branches()
    return _remembered(branches, item, code.places, index, meter)


def _remembered(
    branches: Branches, item: Value, places: Places | None, index: i64, meter: Meter
) -> Operation:
    entry = branches.get(index)
    if entry is None:
        meter.reserve(CODE_BYTES)
        entry = _branch(item, places, index, meter)
        branches.put(index, entry)
    return entry


def _branch(item: Value, places: Places | None, index: i64, meter: Meter) -> Operation:
    if isinstance(item, Template):
        return template_entry(item, meter)
    if places is None or isinstance(resolve(item, meter), List):
        return entry_of(item, meter)
    place = Places(places.source, places.offsets[index : index + 1], places.owner)
    return assemble(Code((item,), place, places.owner), meter)
