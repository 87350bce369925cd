"""Describes a script's programs exactly, as plain data, and builds frozen copies from that.

Two scripts have equal blueprints only if nothing could tell their programs apart, not even the
position of an error. A copy is made from the blueprint alone, so it holds nothing else of a job's.
"""

from typing import Final, TypeAlias, final

from mypy_extensions import i64

from tckd.k.dictionary import make_dictionary
from tckd.k.lists import items_of, make_list
from tckd.k.meter import Meter
from tckd.k.node import SHARED
from tckd.k.source import Places, Source
from tckd.k.values import SHORT_MAX, Char, Dictionary, List, Short, Symbol, Value, char
from tckd.k.verb import Verb
from tckd.machine.assemble import defined_entry, entry_of
from tckd.machine.code import HALT, Operation
from tckd.machine.programs import Defined, Lambda, Template, is_program
from tckd.machine.scope import Scope
from tckd.machine.templates import make_lambda
from tckd.machine.word import Bound, Word

# Each source's name and text, and each program's name and form.
Blueprint: TypeAlias = tuple[tuple[tuple[str, str], ...], tuple[tuple[str, object], ...]]

# A size counts values, and this many characters of text as one.
_CHARACTERS: Final = 64
# Both bounds keep the work short enough for the event loop's thread.
_LARGEST: Final = 2000
_DEEPEST: Final = 50


class UnshareableError(Exception):
    """The programs are too large, or hold a value that could grow, such as a continuation."""


@final
class Draughtsman:
    def __init__(self, meter: Meter) -> None:
        self.size: i64 = 0
        self._meter = meter
        # Each source's number, and by number the greatest offset that is used in it.
        self._sources: dict[Source, int] = {}
        self._extents: list[int] = []

    def draw(self, scope: Scope) -> Blueprint:
        programs: list[tuple[str, object]] = []
        for name, binding in scope.defined.items():
            self._grow(1)
            if is_program(binding.value):
                programs.append((self._text(name), self._form(binding.value, 0)))
        sources = [self._used_part(source) for source in self._sources]
        return tuple(sources), tuple(programs)

    def _form(self, value: Value, depth: int) -> object:
        self._grow(1)
        if depth > _DEEPEST:
            raise UnshareableError
        if value is None or isinstance(value, (int, Word, Verb)):
            return value
        if isinstance(value, float):
            return "float", value.hex()  # As floats, 0.0 equals -0.0, and 1.0 equals 1.
        if isinstance(value, Char):
            return "char", value.code
        if isinstance(value, Symbol):
            return "symbol", self._text(value.name)
        if isinstance(value, Defined):
            return "defined", self._text(value.name), self._form(value.body, depth + 1)
        if isinstance(value, Lambda):
            return "lambda", self._text(value.name), self._form(value.definition, depth + 1)
        if isinstance(value, Bound):
            return "bound", value.word, self._form(value.operand, depth + 1)
        if isinstance(value, Dictionary):
            return "dictionary", self._form(value.keys, depth), self._form(value.values, depth + 1)
        if not isinstance(value, List) or value.count > _LARGEST:
            raise UnshareableError
        items = [self._form(item, depth + 1) for item in items_of(value, self._meter)]
        return "list", value.kind, tuple(items), self._places(value.places)

    def _places(self, places: Places | None) -> object:
        if places is None:
            return None
        number = self._sources.setdefault(places.source, len(self._extents))
        if number == len(self._extents):
            self._extents.append(0)
        self._extents[number] = max([self._extents[number], *places.offsets])
        return "places", number, places.offsets, self._text(places.owner)

    def _used_part(self, source: Source) -> tuple[str, str]:
        """No error shows a later line, so scripts that differ only further down are alike."""
        extent = self._extents[self._sources[source]]
        longest = _LARGEST * _CHARACTERS + 1
        end = source.text.find("\n", extent, longest)
        return self._text(source.name), self._text(source.text[: longest if end < 0 else end])

    def _text(self, text: str) -> str:
        self._grow(len(text) // _CHARACTERS)
        return text

    def _grow(self, size: i64) -> None:
        self.size += size
        if self.size > _LARGEST:
            raise UnshareableError


def build(blueprint: Blueprint, meter: Meter) -> Scope:
    """A scope of no script's, whose programs are all marked as `SHARED`."""
    sources = [Source(name, text) for name, text in blueprint[0]]
    scope = Scope({})
    for name, form in blueprint[1]:
        scope.assign(name, _value(form, sources, meter))
    return scope


def _value(form: object, sources: list[Source], meter: Meter) -> Value:
    node: Symbol | Bound | Defined | Lambda | Dictionary | List
    match form:
        case ("float", str(digits)):
            return float.fromhex(digits)
        case ("char", int(code)):
            return char(code)
        case ("symbol", str(name)):
            node = Symbol(name)
        case ("bound", Word() as word, operand):
            node = Bound(word, _value(operand, sources, meter))
        case ("defined", str(name), body):
            node = Defined(name, _value(body, sources, meter))
            _freeze_code(defined_entry(node, meter))
        case ("lambda", str(name), definition):
            node = make_lambda(name, _value(definition, sources, meter), meter)
            _freeze_template(node.template)
        case ("dictionary", keys, values):
            node = make_dictionary(
                _list(keys, sources, meter), _list(values, sources, meter), meter
            )
        case ("list", int(kind), tuple(forms), places):
            items = [_value(item, sources, meter) for item in forms]
            node = Short(kind, tuple(items)) if len(items) <= SHORT_MAX else make_list(items, meter)
            node.places = _places(places, sources)
            _freeze_code(entry_of(node, meter))
        case _:
            return form
    node.visit = SHARED
    return node


def _list(form: object, sources: list[Source], meter: Meter) -> List:
    values = _value(form, sources, meter)
    assert isinstance(values, List)
    return values


def _places(form: object, sources: list[Source]) -> Places | None:
    match form:
        case ("places", int(number), tuple(offsets), str(owner)):
            places = Places(sources[number], offsets, owner)
            places.visit = places.source.visit = SHARED
            return places
    return None


def _freeze_code(entry: Operation) -> None:
    if entry is not HALT:
        entry.code.visit = SHARED


def _freeze_template(template: Template) -> None:
    if template.visit != SHARED:
        template.visit = template.code.visit = SHARED
        for item in template.code.items:
            if isinstance(item, Template):
                _freeze_template(item)
