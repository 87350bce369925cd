"""One instruction, in full. This is the definition; `step` has shortcuts for common cases."""

from mypy_extensions import i64

from tckd.k.errors import KError
from tckd.k.lists import text_of
from tckd.k.values import Char, Function, List, Symbol, Value
from tckd.k.verb import Evaluation, Verb
from tckd.k.verbs import VERBS
from tckd.machine.host import Host
from tckd.machine.names.closure import fill
from tckd.machine.names.words import CALL, bind
from tckd.machine.program import opcodes
from tckd.machine.program.assemble import defined_entry, template_entry
from tckd.machine.program.code import Operation, Plan, is_mark
from tckd.machine.program.programs import (
    SUBSTITUTED_BYTES,
    Defined,
    Lambda,
    Template,
    announce_substitution,
    only_used,
    substitute,
)
from tckd.machine.state.continuation import named_values
from tckd.machine.state.triple import Machine
from tckd.machine.word import Bound, Word
from tckd.machine.words.processes import receive, send


def perform(machine: Machine, host: Host) -> KError | None:
    """Execute the next instruction, or return its error with the machine as it was.

    The machine is also as it was if this raises. A program's error is returned, not raised, because
    compiled code adds a costly traceback entry in each function that an exception leaves.
    """
    operation = machine.operation
    context = machine.context
    frames = machine.frames
    machine.advance()
    try:
        instruction = operation.value
        # A call through `Word.action` is slow in the compiled build, so messages avoid it.
        if operation.opcode == opcodes.SEND:
            need(machine, 2)
            send(machine, host)
        elif operation.opcode == opcodes.RECEIVE:
            receive(machine)
        elif isinstance(instruction, Word):
            _act(instruction, context if is_mark(operation) else None, machine, host)
        elif isinstance(instruction, Verb):
            _apply(instruction, machine, host)
        elif operation.code.plans is not None:
            _execute_named(operation, operation.code.plans[operation.index], context, machine, host)
        elif isinstance(instruction, Template):
            announce_substitution(instruction, machine.meter)
            machine.push_object(substitute(instruction, context))
        else:
            _execute(substitute(instruction, context), operation, machine, host)
    except BaseException as error:
        machine.operation = operation
        machine.context = context
        machine.frames = frames
        if isinstance(error, KError):
            return error.with_traceback(None)
        raise
    return None


def _execute_named(
    operation: Operation, plan: Plan, context: Value, machine: Machine, host: Host
) -> None:
    """Execute an item of code that has named values."""
    instruction = operation.value
    if plan.binds:
        assert isinstance(instruction, Bound)
        context = bind(machine, host, instruction.operand, plan, context)
        if operation.rest is not None:
            machine.context = context
        return
    if plan.opcode >= 0:
        named = named_values(operation, context, machine.meter)
        instruction = fill(instruction, named, machine.meter)
    _execute(instruction, operation, machine, host)


def _execute(instruction: Value, operation: Operation, machine: Machine, host: Host) -> None:
    if isinstance(instruction, Bound) and instruction.word is CALL:
        instruction = instruction.operand
    if isinstance(instruction, Symbol):
        instruction = _look_up(instruction, operation, machine, host)
        if isinstance(instruction, Symbol):
            machine.push_object(VERBS[instruction.name])
            return
    if isinstance(instruction, Word):
        _act(instruction, None, machine, host)
    elif isinstance(instruction, Verb):
        _apply(instruction, machine, host)
    elif isinstance(instruction, Bound):
        _act(instruction.word, instruction.operand, machine, host)
    elif isinstance(instruction, Defined):
        machine.prepend(defined_entry(instruction, machine.meter), None)
    elif isinstance(instruction, Lambda):
        need(machine, instruction.count)
        machine.meter.work(instruction.count * instruction.count // 16)
        entry = template_entry(instruction.template, machine.meter)
        machine.prepend(entry, arguments_for(instruction, machine))
    else:
        assert not isinstance(instruction, Function)
        machine.push(instruction)


def _look_up(symbol: Symbol, operation: Operation, machine: Machine, host: Host) -> Value:
    """Follow symbols to a value that is not one, or to one that spells a verb."""
    scope = host.scope(machine)
    value: Value = symbol
    links = 0
    while isinstance(value, Symbol) and value.name not in VERBS:
        if links > len(scope.defined):
            raise KError("value", f"the symbol {symbol.name[:40]} leads only to other symbols")
        binding = host.look_up(machine, value.name)
        if links:
            machine.meter.work(4)
        elif operation.opcode == opcodes.SYMBOL:
            operation.binding = binding
            machine.scope_key = scope.key
        links += 1
        value = binding.value
    return value


def _act(word: Word, operand: Value, machine: Machine, host: Host) -> None:
    need(machine, word.needs)
    word.action(machine, host, operand)


def _apply(verb: Verb, machine: Machine, host: Host) -> None:
    monad = verb.monad
    if monad is not None:
        need(machine, 1)
        give(machine, host, 1, monad(machine.peek(0), machine.meter))
    else:
        need(machine, 2)
        dyad = verb.dyad
        assert dyad is not None
        give(machine, host, 2, dyad(machine.peek(1), machine.peek(0), machine.meter))


def give(machine: Machine, host: Host, operands: i64, result: Value) -> None:
    """Put a verb's result in the place of its operands."""
    if isinstance(result, Evaluation):
        _evaluate(machine, host, operands, result.operand)
    else:
        machine.replace(operands, result)


def _evaluate(machine: Machine, host: Host, operands: i64, text: Value) -> None:
    if isinstance(text, Symbol):
        value = VERBS.get(text.name) or host.look_up(machine, text.name).value
        machine.replace(operands, value)
        return
    assert isinstance(text, (Char, List))
    source = chr(text.code) if isinstance(text, Char) else text_of(text, machine.meter)
    host.evaluate(machine, source, operands)


def need(machine: Machine, count: i64) -> None:
    if not machine.holds(count):
        raise _too_few(count)


def _too_few(count: i64) -> KError:
    return KError("stack", f"needs {count} item{'' if count == 1 else 's'}")


def arguments_for(function: Lambda, machine: Machine) -> tuple[Value, ...]:
    count = function.count
    machine.meter.allocated += SUBSTITUTED_BYTES + 8 * count
    arguments: tuple[Value, ...]
    if count == 1:
        arguments = (machine.peek(0),)
    elif count == 2:
        arguments = (machine.peek(1), machine.peek(0))
    else:
        arguments = tuple([machine.peek(count - 1 - index) for index in range(count)])
    return only_used(arguments, function.template.uses)
