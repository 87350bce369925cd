"""Works out, when code is assembled, where each of its names will be in its context.

The context holds the values of the names in force, oldest first. It is worked out from the items
alone, so a program that was joined together from pieces of others gets a plan like any other.
"""

from typing import Final, final

from mypy_extensions import i64

from tckd.k.lists import items_of
from tckd.k.meter import Meter
from tckd.k.values import SYMBOL, List, Symbol, Value
from tckd.machine.names.closure import (
    BIND_WORD,
    GROUP_WORD,
    LOCAL_WORD,
    MOST_NAMES,
    OpenList,
    Quotation,
    operand_of,
    pattern_names,
)
from tckd.machine.program import opcodes
from tckd.machine.program.code import (
    CODE_BYTES,
    DISCARD,
    FETCH_BYTES,
    KEPT,
    PLAN_BYTES,
    WHOLE,
    Code,
    Fetch,
    Plan,
)
from tckd.machine.program.programs import Parameter, Template

# To copy more values than this is bulk work, which has no shortcut.
_FEW: Final = 16


def open_list(body: List, free: tuple[str, ...], meter: Meter) -> OpenList:
    """The instruction for a list that mentions these names from outside it."""
    meter.reserve(2 * CODE_BYTES + 8 * (len(free) + int(body.count)))
    owner = "" if body.places is None else body.places.owner
    code = Code(tuple(items_of(body, meter)), body.places, owner)
    code.free = free
    code.plans = make_plans(code, meter)
    return OpenList(Quotation(code), {})


def make_plans(code: Code, meter: Meter) -> list[Plan] | None:
    """A plan for each item, or None if the code has no names.

    A pseudo-lambda's code gets none either, because its context is taken by its arguments.
    """
    has_names = bool(code.free)
    for item in code.items:
        meter.work(1)
        if isinstance(item, (Parameter, Template)):
            return None
        has_names = has_names or operand_of(item, BIND_WORD) is not None
    if not has_names:
        return None
    planner = _Planner(code.free, meter)
    plans = [planner.plan(item) for item in code.items]
    code.plan_bytes = planner.size
    return plans


@final
class _Planner:
    def __init__(self, names: tuple[str, ...], meter: Meter) -> None:
        self.size: i64 = 0
        self._meter = meter
        self._slots: dict[str, int] = {}
        # The plan of every item that does nothing with the names now in force.
        self._plain = Plan(names)
        self._enter(names)

    def plan(self, item: Value) -> Plan:
        self._meter.work(6)
        self._charge(8)
        name = operand_of(item, LOCAL_WORD)
        if isinstance(name, Symbol) and name.name in self._slots:
            plan = self._new_plan(opcodes.LOCAL)
            plan.number = self._slots[name.name]
            return plan
        if isinstance(item, OpenList):
            return self._capture(item, opcodes.CLOSURE)
        body = operand_of(item, GROUP_WORD)
        if isinstance(body, OpenList):
            return self._capture(body, opcodes.GROUP)
        pattern = operand_of(item, BIND_WORD)
        return self._bind(pattern) if isinstance(pattern, List) else self._plain

    def _enter(self, names: tuple[str, ...]) -> None:
        self._meter.work(4 * len(names))
        self._charge(PLAN_BYTES + 8 * len(names))
        self._slots = {name: slot for slot, name in enumerate(names)}
        self._plain = Plan(names)

    def _new_plan(self, opcode: i64) -> Plan:
        self._charge(PLAN_BYTES)
        plan = Plan(self._plain.names)
        plan.opcode = opcode
        return plan

    def _charge(self, size: int) -> None:
        self._meter.reserve(size)
        self.size += size

    def _select(self, plan: Plan, names: tuple[str, ...]) -> None:
        self._meter.work(4 * len(names))
        self._charge(8 * len(names))
        plan.slots = tuple([self._slots[name] for name in names])
        plan.selects_all = bool(names) and names == plan.names

    def _capture(self, body: OpenList, opcode: i64) -> Plan:
        free = body.quotation.code.free
        if body.known or len(free) > _FEW or any(name not in self._slots for name in free):
            return self._new_plan(opcodes.OTHER)
        plan = self._new_plan(opcode)
        self._select(plan, free)
        plan.number = 1 if plan.selects_all else 0
        return plan

    def _bind(self, pattern: List) -> Plan:
        given = pattern_names(pattern, self._meter)
        if given is None:
            return self._plain
        hidden = set(given)
        kept = tuple([name for name in self._plain.names if name not in hidden])
        if len(kept) + len(given) > MOST_NAMES:
            return self._plain
        shapes = self._shapes(pattern) if len(kept) + len(given) + pattern.count <= _FEW else None
        plan = self._new_plan(opcodes.OTHER if shapes is None else opcodes.BIND)
        plan.binds = True
        self._select(plan, kept)
        if shapes is not None:
            plan.shapes = shapes
            self._charge(FETCH_BYTES * (len(kept) + len(given)))
            plan.fetches = _fetches(plan.slots, shapes)
            plan.number = 0 if kept else _simple_count(shapes)
        self._enter(kept + tuple(given))
        return plan

    def _shapes(self, pattern: List) -> tuple[int, ...] | None:
        """As `Plan.shapes`; or None if the pattern is deeper, or keeps a name in the scope."""
        shapes: list[int] = []
        for part in items_of(pattern, self._meter):
            if part is None:
                shapes.append(DISCARD)
            elif _is_plain_name(part):
                shapes.append(WHOLE)
            elif isinstance(part, List) and part.kind == SYMBOL:
                if not all(_is_plain_name(name) for name in items_of(part, self._meter)):
                    return None
                shapes.append(part.count)
            else:
                return None
        return tuple(shapes)


def _fetches(kept: tuple[int, ...], shapes: tuple[int, ...]) -> tuple[Fetch, ...]:
    fetches = [Fetch(KEPT, slot) for slot in kept]
    for position, shape in enumerate(shapes):
        depth = len(shapes) - 1 - position
        indices = [WHOLE] if shape == WHOLE else range(shape)
        fetches += [Fetch(depth, index) for index in indices]
    return tuple(fetches)


def _simple_count(shapes: tuple[int, ...]) -> int:
    """As `Plan.number`."""
    if all(shape == WHOLE for shape in shapes):
        return len(shapes)
    return -shapes[0] if len(shapes) == 1 and shapes[0] > 0 else 0


def _is_plain_name(part: Value) -> bool:
    return isinstance(part, Symbol) and " " not in part.name
