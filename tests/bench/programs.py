"""What an instruction costs in real programs, against the counting loop; and a message's cost."""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from support.bench import COUNT, QUICK, median_of, peers, rate, run_peer, scaled, timed_job
from support.daemon import Daemon
from support.figures import at_most, note

ACKERMANN = """
Zero:(popd;1;+); Edge:(pop;1;-;1;`Ack); Inner:(dupd;1;-;`Ack;(1;-);dip;`Ack)
Ack:d[(dup2;pair;~:;(Zero;Edge;Inner);ci)]
"""
FIBONACCI = "Fib:d[(dup;1;>;,(1;-;dup;`Fib;swap;1;-;`Fib;+);ci)]\n"
LAMBDA = 'Down:l[("n";(pop;"n";,("n";1;-;`Down);ci))]\n'
# Each machine keeps its neighbour's number under the message, and adds one to the message.
RING = """
Forward:d[(dup;recv;1;+;swap;send;`Forward)]
Link:d[(,Forward;cons;spawn)]
e(self;{others};,Link;times;0;{laps};(dupd;1;+;swap;send;recv);times;popd)
"""


def instruction_costs(client):
    loops = scaled(30_000_000)
    counting = rate(client, f"{COUNT}e({loops};Count)", ",0\n")
    note("the counting loop, one machine, an instruction", 1e9 / counting, "ns")
    for what, source, answer in [
        ("Ack", f"{ACKERMANN}e(3;{6 if QUICK else 9};Ack)", 509 if QUICK else 4093),
        ("Fibonacci", f"{FIBONACCI}e({25 if QUICK else 32};Fib)", 75025 if QUICK else 2178309),
        ("a loop through an l", f"{LAMBDA}e({loops // 4};Down;7)", 7),
    ]:
        ratio = counting / rate(client, source, f",{answer}\n")
        at_most(f"  {what}, over that", ratio, 3, "x")
    for word, source in [
        ("times", f"e(0;{loops};(1;+);times)"),
        ("while", f"e(0;(dup;{loops};<);(1;+);while)"),
    ]:
        ratio = counting / rate(client, source, f",{loops}\n")
        note(f"  a loop by {word}, over that", ratio, "x")


def ring(client, command):
    size, laps = 10_000, scaled(1000)
    source = RING.format(others=size - 1, laps=laps)
    ours = median_of(lambda: timed_job(client, source, f",{size * laps}\n")[1]) / (size * laps)
    note("a hop in a ring of 10,000 machines", ours * 1e9, "ns")
    if command is None:
        print("  Erlang is missing")
        return
    theirs = 1 / median_of(lambda: run_peer(command, size, laps)[0])
    note("  Erlang", theirs * 1e9, "ns")
    at_most("  tckd over Erlang", ours / theirs, 2, "x")


def main():
    with Daemon() as daemon, peers() as commands:
        client = daemon.connect()
        instruction_costs(client)
        ring(client, commands["Erlang ring"])


if __name__ == "__main__":
    main()
