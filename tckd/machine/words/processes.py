"""Words by which a machine starts others, talks to them, and waits."""

import math
from typing import Final

from mypy_extensions import i64

from tckd.k.errors import KError
from tckd.k.values import Value
from tckd.machine.host import Host
from tckd.machine.program.code import mark
from tckd.machine.state.mailbox import Mailbox
from tckd.machine.state.stack import INTEGER_TAG
from tckd.machine.state.triple import RECEIVING, Machine
from tckd.machine.word import internal, word

# Some 30,000 years. Longer sleeps are cut to this, so that every deadline fits in 64 bits.
LONGEST_SLEEP: Final = 10**15


@word(
    "spawn",
    "P → n",
    "Starts a machine on P, from the next tick, and gives its number.",
    ('e(("hello";pp);spawn)', ",2\nhello"),
    postfix=('["hello" pp] spawn', "2\nhello"),
)
def _spawn(machine: Machine, host: Host, operand: Value) -> None:
    machine.replace(1, host.spawn(machine, machine.peek(0)))


@word(
    "supervise",
    "P → n",
    "Starts a machine as spawn does. When it ends, this machine is sent (n;`done;stack) or"
    " (n;`failed;why), and a failure is not reported as an error.",
    ("e((1;2);supervise;pop;recv)", ",(2;`done;1 2)"),
    ('e((1;"a";+);supervise;pop;recv)', ",(2;`failed;`type)"),
    postfix=("[1 2] supervise pop recv", "(2 `done [1 2])"),
)
def _supervise(machine: Machine, host: Host, operand: Value) -> None:
    machine.replace(1, host.supervise(machine, machine.peek(0)))


@internal("supervise.mark", 0)
def _end(machine: Machine, host: Host, operand: Value) -> None:
    """Does nothing but take a tick."""


# The last instruction of a supervised machine that a notice has woken with nothing left to run.
ENDING_MARK: Final = mark(_end)


@word(
    "kill",
    "n →",
    "Ends machine n, with an empty data stack. It does nothing if n has ended.",
    ("e(,recv;supervise;kill;recv)", ",(2;`failed;`killed)"),
    postfix=("[recv] supervise kill recv", "(2 `failed `killed)"),
)
def _kill(machine: Machine, host: Host, operand: Value) -> None:
    number = _machine_number(machine.peek(0))
    host.kill(number)
    if number != machine.number:
        machine.drop(1)


def _machine_number(number: Value) -> int:
    if not isinstance(number, int):
        raise KError("type", "a machine's number is an integer")
    return number


@word(
    "self",
    "→ n",
    "Gives this machine's number.",
    ("s(,self;,self)", "(,1;,2)"),
    postfix=("self", "1"),
)
def _self(machine: Machine, host: Host, operand: Value) -> None:
    machine.push_integer(machine.number)


@word(
    "send",
    "V n →",
    "Puts V in machine n's mailbox. A message to a machine that has ended is dropped.",
    ("s((7;2;send);,recv)", "(();,7)"),
    postfix=("7 self send recv", "7"),
)
def _send(machine: Machine, host: Host, operand: Value) -> None:
    send(machine, host)


def send(machine: Machine, host: Host) -> None:
    in_slot = machine.tags & INTEGER_TAG
    number = int(machine.integer0) if in_slot else _machine_number(machine.peek(0))
    host.send(machine.peek(1), number)
    machine.drop(2)


@word(
    "recv",
    "→ V",
    "Takes the oldest message from the mailbox, or waits for one.",
    ("e(5;self;send;recv)", ",5"),
    postfix=("5 self send recv", "5"),
)
def _receive(machine: Machine, host: Host, operand: Value) -> None:
    receive(machine)


def receive(machine: Machine) -> None:
    mailbox = machine.mailbox
    if mailbox is None:
        machine.waiting = RECEIVING
        return
    accept(machine, mailbox, 0, mailbox.take_oldest())


def accept(machine: Machine, mailbox: Mailbox, operands: i64, message: Value) -> None:
    """Put a message that has left the mailbox in the place of the word's operands."""
    machine.replace(operands, message)
    if not mailbox.count():
        machine.mailbox = None


@word(
    "await",
    "T ms → V",
    "Takes the oldest message that is a list whose first item matches T, or any message if T is"
    " _n. After ms milliseconds without one it is a timeout error. An ms of _n waits for ever.",
    ("e(1 10;self;send;2 20;self;send;2;_n;await;recv)", "(2 20;1 10)"),
    ("e((_n;5;await);();try)", ",`timeout"),
    postfix=("(`a 1) self send (`b 2) self send `b _n await", "(`b 2)"),
)
def _await(machine: Machine, host: Host, operand: Value) -> None:
    """While the machine waits, both operands stay on its stack, where senders find the tag."""
    tag, limit = machine.peek(1), machine.peek(0)
    milliseconds = None if limit is None else _milliseconds(limit)
    mailbox = machine.mailbox
    if mailbox is not None:
        message = mailbox.take_oldest() if tag is None else mailbox.take_tagged(tag, machine.meter)
        if tag is None or message is not None:
            accept(machine, mailbox, 2, message)
            return
    if milliseconds == 0:
        host.note_missed_message()
        raise KError("timeout", "there is no such message")
    host.await_message(machine, milliseconds)


@internal("await.mark", 2)
def _time_out(machine: Machine, host: Host, operand: Value) -> None:
    raise KError("timeout", "no such message came in time")


# The next instruction of a machine whose `await` has run out of time.
TIMEOUT_MARK: Final = mark(_time_out)


@word(
    "sleep",
    "ms →",
    "Waits for so many milliseconds.",
    ('e(10;sleep;"awake";pp)', "awake\n()"),
    postfix=('10 sleep "awake" pp', "awake"),
)
def _sleep(machine: Machine, host: Host, operand: Value) -> None:
    host.sleep(machine, _milliseconds(machine.peek(0)))
    machine.drop(1)


def _milliseconds(time: Value) -> int:
    if isinstance(time, int) and time >= 0:
        return min(time, LONGEST_SLEEP)
    if not isinstance(time, (int, float)):
        raise KError("type", "it takes a number of milliseconds")
    if not time >= 0:
        raise KError("domain", "the time must be zero or more")
    return math.ceil(min(time, LONGEST_SLEEP))


@word(
    "now",
    "→ ms",
    "Gives the Unix time in milliseconds. The machine waits for it, as in a sleep of 0.",
    ("e(now;20;sleep;now;swap;-;19;>)", ",1"),
    postfix=("now {start} 20 sleep now start - 19 >", "1"),
)
def _now(machine: Machine, host: Host, operand: Value) -> None:
    host.ask_time(machine)


@word(
    "read",
    "→ S",
    "Takes the next line sent to the job, without its line end, or the next value; or waits for"
    " one. After the end of input it gives _n.",
    ("e(0;,(read;pp);ci)", "()"),
    postfix=("7 0 [read pp] [] ifte", "7"),
)
def _read(machine: Machine, host: Host, operand: Value) -> None:
    host.read(machine)
