"""Makes machines ahead of need, in batches, so that those started in turn lie in turn in memory.

The processor can then fetch them ahead of a round. Made one at a time, the machines of different
jobs would be scattered among whatever else the daemon had allocated meanwhile.
"""

from typing import Final

from mypy_extensions import i32, i64

from tckd.k.meter import Meter
from tckd.limits import Limits
from tckd.machine.triple import Machine

_BATCH: Final = 1024
_UNUSED_METER: Final = Meter(Limits())
# The next is last.
_SPARES: Final[list[Machine]] = []


def new_machine(number: i64, script: i32, meter: Meter) -> Machine:
    """As `Machine(number, script, meter)`. Any thread may call it."""
    try:
        machine = _SPARES.pop()
    except IndexError:
        batch = [Machine(0, 0, _UNUSED_METER) for _ in range(_BATCH)]
        batch.sort(key=id, reverse=True)
        machine = batch.pop()
        _SPARES.extend(batch)
    machine.number = number
    machine.script = script
    machine.meter = meter
    return machine
