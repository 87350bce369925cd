"""Counts the bytes that a job really holds, each shared part once."""

import sys
from collections.abc import Iterable
from itertools import count
from typing import Final, cast, final

from mypy_extensions import i64

from tckd.k.collections.keys import REMOVED_BYTES
from tckd.k.collections.rope import ROPE_BYTES
from tckd.k.collections.tree import TREE_BYTES
from tckd.k.lists import READER_BYTES, chunk_at, holds_objects
from tckd.k.meter import Meter
from tckd.k.node import Node
from tckd.k.source import Places, Source
from tckd.k.values import (
    Char,
    Deferred,
    Dictionary,
    Function,
    KeyIndex,
    List,
    Long,
    Removed,
    Rope,
    Short,
    Symbol,
    Tree,
    is_integer,
)
from tckd.machine.names.closure import Closure, OpenList, Quotation
from tckd.machine.program.code import FRAME_BYTES, OPERATION_BYTES, Branches, Code, Frame, Operation
from tckd.machine.program.programs import Defined, Lambda, Parameter, Substituted, Template
from tckd.machine.scope import BINDING_BYTES
from tckd.machine.state.continuation import Continuation, InstructionsView, StackView
from tckd.machine.state.marks import STATE_BYTES, Countdown, Traversal
from tckd.machine.state.stack import CELL_BYTES, Cell
from tckd.machine.state.triple import MACHINE_BYTES, Machine
from tckd.machine.word import Bound
from tckd.scheduler.world.generators import GENERATOR_BYTES
from tckd.scheduler.world.waiting import SLEEPER_BYTES, SentValue
from tckd.scheduler.world.world import SUPERVISED_BYTES, World

# Sizes in the compiled build, rounded as the allocator rounds them.
_JOB_BYTES: Final = 3000
_SCRIPT_BYTES: Final = 900
_NODE_BYTES: Final = 96
_ARRAY_BYTES: Final = 112
_TUPLE_BYTES: Final = 48
_BOX_BYTES: Final = 32
# A string no longer than this is counted wherever it is used, without asking if it is shared.
SHORT_TEXT: Final = 64

_WALKS: Final = count(1)
_REFERENCE_COUNT: Final = sys.getrefcount


def new_walk() -> i64:
    """A value for `Node.visit` that no node has yet. The caller may use its low 32 bits."""
    return (next(_WALKS) % (1 << 30)) << 32


def _is_boxed(atom: object) -> bool:
    """Whether it is an object of its own, unlike the first characters."""
    return (
        atom.code > 255
        if isinstance(atom, Char)
        else type(atom) is float or isinstance(atom, Parameter)
    )


def census(world: World, meter: Meter) -> i64:
    walk = _Census(meter)
    walk.size = _JOB_BYTES + world.input.size + SLEEPER_BYTES * world.sleepers.count()
    walk.size += GENERATOR_BYTES * len(world.generators.states)
    walk.size += SUPERVISED_BYTES * len(world.supervisors) + world.calls.size
    walk.follow(world.args)
    for sent in world.input.queue:
        meter.work(1)
        if isinstance(sent, SentValue):
            walk.follow(sent.value)
    for script in world.scripts:
        scope = script.scope
        walk.size += _SCRIPT_BYTES + BINDING_BYTES * (len(scope.defined) + len(scope.loaded))
        walk.machine(script.machine)
        for path in scope.loaded:
            walk.text(path)
        for name, binding in scope.defined.items():
            walk.text(name)
            walk.follow(binding.value)
        walk.size += 8 * len(script.stacks)
        for stack in script.stacks:
            walk.follow(stack)
    for machine in world.machines.values():
        walk.machine(machine)
    if world.evaluator is not None:
        walk.machine(world.evaluator)
    return walk.size


@final
class _Census:
    def __init__(self, meter: Meter) -> None:
        self.meter = meter
        self.stamp = new_walk()
        self.size: i64 = 0
        # Nodes that have been met and stamped, but whose parts have not.
        self.pending: list[object] = []
        # The identities of the long texts that have been counted.
        self.texts: set[int] = set()

    def text(self, text: str) -> None:
        """A short text is allowed for in the size of whatever holds it."""
        self.meter.work(1)
        if len(text) > SHORT_TEXT and id(text) not in self.texts:
            self.texts.add(id(text))
            self.size += sys.getsizeof(text)

    def machine(self, machine: Machine) -> None:
        self.size += MACHINE_BYTES
        self._meet(machine.object0)
        self._meet(machine.object1)
        self._meet_node(machine.cells)
        self._meet_node(machine.operation.code)
        self._meet_node(machine.origin.code)
        self._meet(machine.context)
        self._meet_node(machine.frames)
        self.follow(machine.z)
        if machine.mailbox is not None:
            self.size += machine.mailbox.size()
            for message in machine.mailbox.messages():
                self.follow(message)

    def follow(self, root: object) -> None:
        self._meet(root)
        while self.pending:
            self._look_into(self.pending.pop())

    def _meet(self, node: object) -> None:
        self.meter.work(1)
        if node is None:
            return
        if is_integer(node):
            if not -5 <= cast(i64, node) <= 256:
                self._share(node, _BOX_BYTES)
        elif isinstance(node, tuple):
            self._share(node, _TUPLE_BYTES + 8 * i64(len(node)))
            for item in node:
                self._meet(item)
        elif isinstance(node, Node):
            self._meet_node(node)
        elif isinstance(node, Operation):
            self._meet_node(node.code)
        elif _is_boxed(node):
            self._share(node, _BOX_BYTES)

    def _meet_node(self, node: Node | None) -> None:
        if node is not None and node.visit != self.stamp:
            self.meter.work(2)
            node.visit = self.stamp
            self.pending.append(node)

    def _share(self, node: object, size: i64) -> None:
        """Count a share of an object that has no field in which to mark it as visited.

        Each reference adds the size divided by the reference count, so they add up to about one
        copy.
        """
        # A few of the references are this walk's own.
        references: i64 = _REFERENCE_COUNT(node)
        self.size += size // (references - 4) if references > 5 else size

    def _look_into(self, node: object) -> None:
        if isinstance(node, Cell):
            self.size += CELL_BYTES
            self._meet_node(node.below)
            self._meet(node.value)
        elif isinstance(node, Frame):
            self.size += FRAME_BYTES
            self._meet_node(node.below)
            self._meet_node(node.operation.code)
            self._meet(node.context)
        elif isinstance(node, Closure):
            self.size += _NODE_BYTES
            self._meet_node(node.resolved)
            self._meet_node(node.quotation)
            self._meet(node.context)
        elif isinstance(node, Countdown):
            self.size += STATE_BYTES
            self._meet(node.program)
        elif isinstance(node, Traversal):
            self.size += STATE_BYTES
            self._meet(node.values)
            self._meet(node.program)
            self._meet(node.results)
        elif isinstance(node, List):
            self._list(node)
        elif isinstance(node, Deferred):
            self._deferred(node)
        elif isinstance(node, Function):
            self._function(node)
        elif isinstance(node, Symbol):
            self.size += _NODE_BYTES + min(len(node.name), SHORT_TEXT)
            self.text(node.name)
        elif isinstance(node, Code):
            self.size += _NODE_BYTES + (OPERATION_BYTES * len(node.items) if node.assembled else 0)
            self.size += node.plan_bytes + 8 * len(node.free)
            self.text(node.owner)
            self._meet(node.items)
            self._meet(node.places)
            for name in node.free:
                self.text(name)
        elif isinstance(node, Quotation):
            self.size += _NODE_BYTES
            self._meet(node.code)
        elif isinstance(node, Branches):
            self.size += _NODE_BYTES
            self._meet(node.first)
            self._meet(node.second)
            if node.others is not None:
                self.size += sys.getsizeof(node.others)
                for entry in node.others.values():
                    self._meet(entry)
        elif isinstance(node, Template):
            self.size += _NODE_BYTES
            self._meet(node.code)
            self._meet(node.branches)
        elif isinstance(node, Dictionary):
            self.size += _NODE_BYTES
            self._meet(node.keys)
            self._meet(node.values)
            self._meet(node.index)
            self._meet(node.removed)
        elif isinstance(node, KeyIndex):
            self._key_index(node)
        elif isinstance(node, Removed):
            self.size += REMOVED_BYTES
            self._meet(node.low)
            self._meet(node.high)
        elif isinstance(node, Places):
            self.size += _NODE_BYTES + (8 + _BOX_BYTES) * len(node.offsets)
            self.text(node.owner)
            self._meet(node.source)
        elif isinstance(node, Source):
            self.size += 2 * _NODE_BYTES
            self.text(node.name)
            self.text(node.text)

    def _list(self, values: List) -> None:
        self._meet(values.places)
        self._meet(values.entry)
        self._meet(values.branches)
        if isinstance(values, Short):
            self.size += _NODE_BYTES
            self._meet(values.items)
        elif isinstance(values, Rope):
            self.size += ROPE_BYTES
            self._meet(values.front)
            self._meet(values.body)
            self._meet(values.back)
        elif isinstance(values, Tree):
            self.size += TREE_BYTES
            self._meet(values.left)
            self._meet(values.right)
        else:
            assert isinstance(values, Long)
            self._long_list(values)

    def _long_list(self, values: Long) -> None:
        self.size += _NODE_BYTES + _ARRAY_BYTES + (0 if values.reader is None else READER_BYTES)
        if values.owner is not None:
            self._meet(values.owner)
            return
        self.size += values.array.nbytes
        if holds_objects(values.kind):
            for start in range(0, int(values.count), 4096):
                for item in chunk_at(values, start, self.meter, 4096):
                    self._meet(item)

    def _key_index(self, index: KeyIndex) -> None:
        self.size += _NODE_BYTES + sys.getsizeof(index.numbers)
        self._meet(index.below)
        self._meet(index.keys)
        # As objects, so that the compiled build meets the dict's own integers and not copies.
        numbers: Iterable[object] = index.numbers.values()
        for number in numbers:
            self._meet(number)

    def _deferred(self, node: Deferred) -> None:
        self._meet(node.resolved)
        if isinstance(node, StackView):
            self.size += CELL_BYTES
            self._meet(node.cells)
        elif isinstance(node, InstructionsView):
            self.size += CELL_BYTES
            self._meet(node.frames)
        elif isinstance(node, Continuation):
            self.size += _NODE_BYTES
            self._meet(node.z)
            self._meet(node.x)
            self._meet(node.y)
        elif isinstance(node, Substituted):
            self.size += _NODE_BYTES
            self._meet(node.template)
            self._meet(node.arguments)
        elif isinstance(node, OpenList):
            self.size += _NODE_BYTES + sys.getsizeof(node.known)
            self._meet(node.quotation)
            for value in node.known.values():
                self._meet(value)

    def _function(self, function: Function) -> None:
        """Verbs and built-in words are common to all jobs, and are not counted."""
        if isinstance(function, (Bound, Defined, Lambda)):
            self.size += _NODE_BYTES
            self._meet(function.contents())
        if isinstance(function, Defined):
            self.text(function.name)
            self._meet(function.entry)
        elif isinstance(function, Lambda):
            self.text(function.name)
            self._meet(function.template)
