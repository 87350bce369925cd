"""Values on their way into a job and out of it."""

import math

import msgpack
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support.jobs import Rig, make_job, run
from support.values import deferred, in_ropes, meter
from tckd.k.errors import KError
from tckd.k.exchange.inward import unpack_value
from tckd.k.exchange.outward import pack_value
from tckd.k.meter import Meter, TooLongError
from tckd.limits import KIB, MIB, Limits
from tckd.scheduler.messages import Save, Send, SendValue
from tckd.scheduler.snapshot.reader import load

INTEGERS = st.integers(-(2**63), 2**63 - 1)
FLOATS = st.floats(allow_nan=False)
ATOMS = st.none() | INTEGERS | FLOATS | st.text(max_size=40)
PLAIN = st.recursive(
    ATOMS | st.lists(INTEGERS, min_size=30, max_size=40) | st.lists(FLOATS, max_size=40),
    lambda parts: st.lists(parts, max_size=4) | st.dictionaries(st.text(max_size=3), parts),
    max_leaves=10,
)
pack = msgpack.packb


def nested(depth):
    return b"\x91" * depth + b"\x07"


def postfix(source, **options):
    return run(source, name="a.tcj", **options)


@settings(max_examples=60)
@given(PLAIN)
def test_a_value_comes_out_as_it_went_in_whatever_its_representation(plain):
    value = unpack_value(pack(plain), "args", meter())
    for form in (value, in_ropes(value), deferred(value)):
        assert pack_value(form, "value", meter()) == pack(plain)


@pytest.mark.parametrize(
    ("plain", "literal"),
    [
        ([True, False, 3], "1 0 3"),
        ([1.5, 2.0], "1.5 2.0"),
        ([1, 2.0], "(1;2.0)"),
        ("a", ',"a"'),
        ("", '""'),
        ([], "()"),
        (["ab", None], '("ab";_n)'),
        ({"a": 1, "b": [2]}, ".((`a;1);(`b;,2))"),
    ],
)
def test_what_a_value_is_in_the_job(plain, literal):
    assert run(f"x:*e(,args); x~{literal}", args=pack(plain)).stdout == "1\n"


def test_characters_symbols_and_special_floats_go_out():
    (values,) = run('e(("a";`b;`c`d;0i;0N;0n);emit)').values
    assert values[:5] == ["a", "b", ["c", "d"], math.inf, -(2**63)]
    assert math.isnan(values[5])


@pytest.mark.parametrize(
    ("packed", "code", "message"),
    [
        (pack({"items": [1, 2, b"x"]}), "bad_request", "args.items[2] is binary data"),
        (pack([{"a b": msgpack.ExtType(1, b"x")}]), "bad_request", "args[0]['a b'] is an ext"),
        (pack([msgpack.Timestamp(1)]), "bad_request", "args[0] is an extension"),
        (pack({"a": {1: 2}}), "bad_request", "args.a has a key that is not a string"),
        (pack({"a": 1, b"b": 2}), "bad_request", "args has a key that is not a string"),
        (pack([0, 2**63]), "bad_request", "args[1] is an integer that does not fit"),
        (b"\x92\x00\xa1\xff", "bad_request", "args[1] is not UTF-8"),
        (b"\x81\xa1\xff\x00", "bad_request", "args has a key that is not UTF-8"),
        (b"\x82\xa1a\x00\xa1a\x01", "bad_request", "args.a is given twice"),
        (pack({"\x1b" * 99: b""}), "bad_request", "args['" + "\\x1b" * 40 + "…'] is binary"),
        (nested(1001), "limit", f"args{'[0]' * 6}…{'[0]' * 6} is deeper than the nesting limit"),
        (pack("x" * MIB), "limit", "args does not fit in the job's memory limit of 1 MiB"),
    ],
    ids=lambda part: part if isinstance(part, str) else "",
)
def test_a_value_that_cannot_enter_is_refused_by_its_path(packed, code, message):
    refusal = postfix("args", args=packed, memory=MIB).refusal
    assert refusal["code"] == code
    assert refusal["message"].startswith(message)
    assert message.startswith(refusal["path"] + " ")


def test_the_deepest_value_crosses_both_ways_even_if_the_limit_is_higher():
    assert postfix("args emit", args=nested(1000)).events[0][4] == nested(1000)
    for source in ("(args) emit", '(args) "f" call'):
        (error,) = postfix(source, args=nested(1000), nesting=5000).errors
        assert error["code"] == "limit"
        assert "deeper than the nesting limit of 1,000" in error["message"]


def test_a_function_cannot_leave_and_the_error_can_be_caught():
    (error,) = postfix("(1 [2 dup]) emit").errors
    assert (error["code"], error["column"]) == ("type", 13)
    assert "value[1][1] is a function, which cannot leave a job" in error["message"]
    assert run("e(((1;dup);emit);();try)").stdout == ",`type\n"


def test_shared_parts_count_as_often_as_they_are_written():
    (error,) = postfix("1 60 [dup pair] times emit", print=4 * KIB).errors
    assert error["code"] == "limit"
    assert "past the print limit of 4 KiB" in error["message"]


@pytest.mark.parametrize("plain", [list(range(10**5)), [[]] * 10**4, "x" * 10**6])
def test_long_conversions_leave_the_event_loop(plain):
    value = unpack_value(pack(plain), "args", meter())
    for convert, operand in ((unpack_value, pack(plain)), (pack_value, value)):
        inline = Meter(Limits())
        inline.start_inline()
        with pytest.raises(TooLongError):
            convert(operand, "value", inline)


def test_values_keep_their_place_among_lines_and_in_a_snapshot():
    rig = Rig()
    source = "args emit 6 [read emit] times"
    number = rig.submit(source, "client", name="a.tcj", args=pack({"a": [1]}))
    for command in (Send("a\nb"), SendValue(pack([1, "c"])), SendValue(pack(None)), Send("d")):
        assert rig.ask(number, command).refusal is None
    rig.ask(number, Send(None))
    assert rig.ask(number, SendValue(pack(1))).refusal["code"] == "wrong_state"
    again = Rig()
    again.admit(load(rig.ask(number, Save()).result.snapshot, Limits(), meter()))
    again.settle()
    assert again.transcripts[1].values == [{"a": [1]}, "a", "b", [1, "c"], None, "d", None]


def test_unread_values_count_against_the_jobs_memory_and_a_refusal_loses_nothing():
    rig = Rig()
    number = rig.submit("9 [read #: emit] times", "client", name="a.tcj", memory=MIB)
    refusals = [rig.ask(number, SendValue(pack("x" * 100_000))).refusal for _ in range(3)]
    assert [refusal and refusal["path"] for refusal in refusals] == [None, None, "value"]
    assert len(rig.transcripts[number].journal) == 2


def test_args_are_held_to_the_memory_limit():
    with pytest.raises(KError, match="does not fit"):
        make_job("1", args=pack([[]] * 10**4), memory=MIB)


def test_lam_reads_an_integer_that_is_sent_as_a_value():
    rig = Rig()
    number = rig.submit('print (read "" + 1); read ""', name="a.lam")
    rig.ask(number, SendValue(pack(41)))
    rig.ask(number, SendValue(pack([1])))
    rig.settle()
    assert rig.transcripts[number].stdout.split() == ["42"]
    assert "must be an integer" in rig.transcripts[number].errors[0]["message"]
