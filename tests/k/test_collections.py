"""Lists and dictionaries that share their parts, against plain ones that are copied."""

import random
import tracemalloc

import pytest

from support.jobs import make_job, run
from support.values import build, call, meter, plain
from tckd.k.lists import item_at, make_list
from tckd.k.meter import NoRoomError, TooLongError
from tckd.k.structural.update import contains, delete, put
from tckd.k.values import Rope, Symbol, char
from tckd.limits import MIB, Limits
from tckd.scheduler.memory.census import census
from tckd.scheduler.snapshot import envelope
from tckd.scheduler.snapshot.envelope import SnapshotError
from tckd.scheduler.snapshot.reader import load, restore
from tckd.scheduler.snapshot.writer import dump

ITEMS = {
    "integers": lambda n: n + 1000,
    "floats": lambda n: n / 7,
    "characters": lambda n: char(0x61 + n % 26),
    "symbols": lambda n: Symbol(f"s{n}"),
    "nested": lambda n: build([n, None]),
}


def holding(values):
    """A job that has a name for each of these values."""
    job = make_job("0")
    for number, value in enumerate(values):
        job.world.scripts[0].scope.assign(f"v{number}", value)
    return job


def held_by(job):
    return [binding.value for binding in job.world.scripts[0].scope.defined.values()]


def through_a_snapshot(values):
    job = holding(values)
    loaded = restore(dump(job, meter()), meter())
    assert 0.5 < census(loaded.world, meter()) / census(job.world, meter()) < 2
    return held_by(loaded)


def change_list(rng, item, value, model, other):
    """A random change, made to a list and to its model. `other` is another such pair."""
    count = len(model)
    few = [item() for _ in range(rng.choice([1, 1, 1, 2, 5, 20, 33]))]
    index = rng.choice([0, count - 1, rng.randrange(count or 1)])
    dropped = rng.choice([1, 1, 2, 17, 40, count // 3])
    match rng.choice(["append", "prepend"] * 3 + ["put"] * 3 + ["del", "head", "tail", "join"]):
        case "put" if count:
            return put(value, index, few[0], meter()), [*model[:index], few[0], *model[index + 1 :]]
        case "del" if count:
            return delete(value, index, meter()), model[:index] + model[index + 1 :]
        case "head":
            return call("_", dropped, value), model[dropped:]
        case "tail":
            return call("#", max(count - dropped, 0), value), model[: max(count - dropped, 0)]
        case "join" if count < 1500:
            part, items = call("#", len(other[1]) // 5, other[0]), other[1][: len(other[1]) // 5]
            if rng.random() < 0.5:
                return call(",", value, part), model + items
            return call(",", part, value), items + model
        case "prepend":
            return call(",", few, value), few + model
    return call(",", value, few), model + few


def history(rng, first, change, steps):
    """Versions, each with its model. Most come from the one before, and some from older ones."""
    versions = [first]
    for step in range(steps):
        parent = rng.choice(versions) if rng.random() < 0.03 else versions[-1]
        versions.append(change(*parent, rng.choice(versions)))
        if step == steps // 2:
            values, models = zip(*versions, strict=True)
            versions = list(zip(through_a_snapshot(values), models, strict=True))
    return versions


@pytest.mark.parametrize("start", [0, 700])
@pytest.mark.parametrize("strays", [0, 0.01])
@pytest.mark.parametrize("kind", ITEMS)
def test_a_random_history_of_a_list(kind, strays, start):
    rng = random.Random(f"{kind} {strays} {start}")

    def item():
        return ITEMS[rng.choice(list(ITEMS)) if rng.random() < strays else kind](rng.randrange(99))

    first = [item() for _ in range(start)]
    versions = history(
        rng, (build(first), first), lambda *pairs: change_list(rng, item, *pairs), 200
    )
    assert sum(isinstance(value, Rope) for value, _ in versions) > 50
    for number, (value, model) in enumerate(versions):
        assert value.count == len(model)
        if model:
            index = rng.randrange(len(model))
            assert plain(call("@", value, index)) == plain(model[index])
        if model and number % 20 == 0:
            assert plain(value) == plain(build(model))
            assert call("~", call("|:", value), model[::-1]) == 1


@pytest.mark.parametrize("stray", [None, 0.5, "ab"])
@pytest.mark.parametrize("kind", ["integers", "characters", "symbols"])
def test_a_list_is_a_vector_again_once_its_odd_item_is_gone(kind, stray):
    items = [ITEMS[kind](n) for n in range(300)]
    vector, stray, before = build(items), build(stray), meter()
    for again in [
        call("_", -1, call(",", vector, [stray])),
        call("_", 1, call(",", [stray], vector)),
        put(put(vector, 150, stray, before), 150, items[150], before),
        delete(build([*items[:70], stray, *items[70:]]), 70, before),
    ]:
        assert plain(again) == plain(vector)


@pytest.mark.parametrize(("names", "removals"), [(5, 0.4), (60, 0.3), (400, 0.05), (400, 0.5)])
def test_a_random_history_of_a_dictionary(names, removals):
    rng = random.Random(f"{names} {removals}")

    def change(value, model, other):
        name = f"k{rng.randrange(names)}"
        key = rng.choice([Symbol, build])(name)
        assert contains(key, value, meter()) == (name in model)
        assert plain(call("@", value, key)) == plain(model.get(name))
        model = model.copy()
        if rng.random() < removals:
            model.pop(name, None)
            return delete(value, key, meter()), model
        model[name] = ITEMS[rng.choice(["integers"] * 20 + ["nested"])](rng.randrange(99))
        return put(value, key, model[name], meter()), model

    first = {f"k{n}": n for n in range(0, names, 4)}
    for value, model in history(rng, (build(first), first), change, 900)[::30]:
        assert plain(value) == plain(build(model))
        assert call("~", call("@", value, call("!:", value)), [*model.values()]) == 1


def grow(n, item, on):
    value = build([])
    for number in range(n):
        value = call(",", value, [item(number)], on=on)
        call("@", value, number // 2, on=on)
    return value


def queue(n, item, on):
    value = build([item(number) for number in range(n)])
    for number in range(n):
        value = call(",", [item(number)], call("_", -1, value, on=on), on=on)
    return value


def stack(n, item, on):
    value = build([item(number) for number in range(n)])
    for number in range(n):
        value = call("_", -2, call(",", value, [None, item(number)], on=on), on=on)
    return value


def overwrite(n, item, on):
    value = build([None] * n)
    for number in range(n):
        value = put(value, number * 7919 % n, item(number), on)
    return value


def table(n, item, on):
    value = build({})
    for number in range(n):
        value = put(value, Symbol(f"k{number}"), item(number), on)
        value = delete(value, Symbol(f"k{number * 2 // 3}"), on) if number % 2 else value
        call("#:", call("!:", value, on=on), on=on)
    return value


@pytest.mark.parametrize("kind", ["integers", "nested"])
@pytest.mark.parametrize("use", [grow, queue, stack, overwrite, table])
def test_work_and_allocation_are_nearly_linear(use, kind):
    small, large = meter(), meter()
    use(400, ITEMS[kind], small)
    use(3200, ITEMS[kind], large)
    # Eight times the steps. Copying would take sixty-four times as much.
    assert large.units < 16 * small.units
    assert large.allocated < 16 * small.allocated


def versions_of(kind, count):
    """Each version but the first differs a little from the one before."""
    values = [build({}) if kind == "dictionary" else build(range(1000, 3000))]
    for n in range(count):
        if kind == "dictionary":
            value = put(values[-1], Symbol(f"k{n}"), n + 1000, meter())
            values.append(delete(value, Symbol(f"k{n // 2}"), meter()) if n % 4 == 0 else value)
        elif kind == "put":
            values.append(put(values[-1], n * 7919 % 2000, n, meter()))
        else:
            values.append(call(",", values[-1], [ITEMS[kind](n)]))
    return values


@pytest.mark.parametrize("kind", ["integers", "nested", "put", "dictionary"])
def test_many_versions_are_counted_and_saved_with_their_sharing(kind):
    tracemalloc.start()
    try:
        job = holding(versions_of(kind, 1000))
        kept, _ = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert kept / 2 < census(job.world, meter()) < 2 * kept
    snapshot = dump(job, meter())
    assert len(snapshot) < 1500 * 1000
    assert census(restore(snapshot, meter()).world, meter()) < 4000 * 1000


@pytest.mark.parametrize("atom", [int, float, chr], ids=["integers", "floats", "characters"])
@pytest.mark.parametrize("count", [40, 600])
def test_an_item_is_the_same_however_often_its_vector_has_been_read(atom, count):
    items = [char(250 + n) if atom is chr else atom(n << 40) for n in range(count)]
    vector = make_list(items, meter())
    assert [plain(item_at(vector, n)) for n in range(count)] == [plain(item) for item in items]
    assert {type(item_at(vector, n)) for n in range(count)} == {type(items[0])}


def test_an_abandoned_change_leaves_its_operand_as_it_was():
    entries = {f"k{n}": n for n in range(300)}
    for value, key in [(build(range(3000)), 700), (build(entries), Symbol("k7"))]:
        before, expected = plain(value), plain(delete(put(value, key, None, meter()), key, meter()))
        refusals = 0
        for room in range(0, 200_000, 1500):
            short_of_time = meter()
            short_of_time.start_inline()
            short_of_time.work(50_000 - room // 100)
            for on in (meter(room=room), short_of_time):
                try:
                    delete(put(value, key, None, on), key, on)
                except (NoRoomError, TooLongError):
                    refusals += 1
        assert refusals > 5
        assert plain(value) == before
        assert plain(delete(put(value, key, None, meter()), key, meter())) == expected


def test_sharing_cannot_make_a_list_too_long_to_copy():
    growing = "e(!100;300;(dup;dup;#:;5;div;swap;#;,);times;#:)"
    assert [error["code"] for error in run(growing, memory=4 * MIB).errors] == ["limit"]


def test_a_list_that_holds_its_own_past_is_freed_without_the_stack():
    value = build([None] * 40)
    for _ in range(20_000):
        value = put(value, 20, value, meter())
    assert item_at(value, 20).count == 40
    assert census(holding([value]).world, meter()) > 20_000 * 200
    del value


def test_the_old_value_outlives_a_try_and_a_continuation():
    caught = "e(!40;(1;,;0;9;put;signal);,pop;try;dup;#:;swap;*:)"
    assert run(caught).stdout == "40 0\n"
    twice = "e(!40;7;,;0;cc;dup2;,;-2;swap;#;pp;1;+;dup;2;<;,c;ci;pop;#:)"
    assert run(twice).stdout == "7 0\n7 1\n,41\n"


def test_a_computed_list_has_no_place_in_the_source():
    literal = "(" + "1;pop;" * 20 + "pop)"
    (error,) = run(f"P:{literal}\ne(-1_P,1;i)").errors
    assert error.get("line") != 1


LEAF = [1, 2, None, 3, "list"]
LARGE = [*range(40), None, 41, "list"]
NO_ITEMS = [None, 1, "list"]
KEY = [b"a", 1, "text", 1, "symbol"]
KEYS, VALUES = [*KEY, None, 2, "symbols"], [7, None, 2, "list"]
INDEX = [None, *KEY, 2, "index"]
TWICE = [None, *KEY, *KEY, 3, "index"]
FIRST = [1, None, None, 3, "removed"]
TREE = [*LARGE, *LEAF, 2, "tree"]


def rope_of(body):
    return [*NO_ITEMS, *body, *NO_ITEMS, 3, "rope"]


def doubling(times):
    """A tree whose halves are one node. Nothing before it in the snapshot has a number."""
    return [*LARGE, *[token for n in range(times) for token in (False, n, True, 2, "tree")]]


def load_with(node):
    """Load a job in which a name has the value that these tokens build."""
    snapshot = dump(holding([123_456]), meter())
    tokens = [token for block in envelope.open_blocks(snapshot, meter()) for token in block]
    at = tokens.index(123_456)
    numbered = sum(token is False for token in tokens[:at])
    node = [
        n + numbered if after is True else n for n, after in zip(node, [*node[1:], 0], strict=True)
    ]
    tokens[at : at + 1] = node
    forged = envelope.seal([envelope.pack_block(tokens)], meter())
    return held_by(load(forged, Limits(), meter()))[0]


def test_the_nodes_that_the_forgeries_start_from_are_accepted():
    assert plain(load_with(rope_of(TREE))) == plain(build([*range(40), 1, 2]))
    assert load_with(rope_of(doubling(10))).count == 40 * 1024
    assert call("@", load_with([*KEYS, *VALUES, *TWICE, *FIRST, 4, "dictionary"]), Symbol("a")) == 7
    assert call("@", load_with([*KEYS, *VALUES, 2, "dictionary"]), Symbol("a")) == 7


FORGERIES = {
    "a tree as a value": TREE,
    "a tree as a dictionary's values": [*KEYS, *TREE, 2, "dictionary"],
    "a lopsided tree": rope_of([*TREE, *LEAF, 2, "tree", *LEAF, 2, "tree"]),
    "an empty leaf": rope_of([*LARGE, *NO_ITEMS, 2, "tree"]),
    "a rope in a tree": rope_of([*rope_of(TREE), *LEAF, 2, "tree"]),
    "a rope in a rope": rope_of(rope_of(TREE)),
    "a short rope": rope_of(LEAF),
    "a long end": [*LARGE, *LARGE, *LEAF, 3, "rope"],
    "a section of a rope": [*rope_of(TREE), 0, 35, 3, "section"],
    "more items than memory": rope_of(doubling(70)),
    "an index as a value": INDEX,
    "an index of numbers": [*KEYS, *VALUES, None, 5, 2, "index", None, 4, "dictionary"],
    "layers of one size": [*KEYS, *VALUES, *INDEX, *KEY, 2, "index", *FIRST, 4, "dictionary"],
    "an index of more keys": [*KEYS, *VALUES, *TWICE, None, 4, "dictionary"],
    "keys that are numbers": [*VALUES, *VALUES, *INDEX, None, 4, "dictionary"],
    "more values than keys": [*KEYS, *LEAF, *INDEX, None, 4, "dictionary"],
    "a removed number that was never given": [
        *[*KEYS, *VALUES, *TWICE],
        *[4, None, 2, None, *FIRST, 3, "removed", 3, "removed", 4, "dictionary"],
    ],
    "halves of the wrong span": [
        *KEYS,
        *VALUES,
        *TWICE,
        4,
        *FIRST,
        None,
        3,
        "removed",
        4,
        "dictionary",
    ],
}


@pytest.mark.parametrize("node", FORGERIES.values(), ids=FORGERIES)
def test_a_forged_collection_is_refused(node):
    with pytest.raises(SnapshotError):
        load_with(node)
