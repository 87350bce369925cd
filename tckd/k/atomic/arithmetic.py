"""The atomic verbs that compute numbers."""

import math
from typing import Final, final

import numpy as np

from tckd.k import numbers
from tckd.k.atomic.descend import descend
from tckd.k.atomic.operation import Operation
from tckd.k.meter import Meter
from tckd.k.numbers import wrap
from tckd.k.values import FLOAT, INTEGER, Array, Value


@final
class _Plus(Operation):
    def integers(self, x: int, y: int) -> Value:
        return wrap(x + y)

    def floats(self, x: float, y: float) -> Value:
        return x + y

    def integer_arrays(self, x: Array, y: Array, out: Array) -> None:
        np.add(x, y, out)

    def float_arrays(self, x: Array, y: Array, out: Array) -> None:
        np.add(x, y, out)


@final
class _Minus(Operation):
    def integers(self, x: int, y: int) -> Value:
        return wrap(x - y)

    def floats(self, x: float, y: float) -> Value:
        return x - y

    def integer_arrays(self, x: Array, y: Array, out: Array) -> None:
        np.subtract(x, y, out)

    def float_arrays(self, x: Array, y: Array, out: Array) -> None:
        np.subtract(x, y, out)


@final
class _Times(Operation):
    def integers(self, x: int, y: int) -> Value:
        return wrap(x * y)

    def floats(self, x: float, y: float) -> Value:
        return x * y

    def integer_arrays(self, x: Array, y: Array, out: Array) -> None:
        np.multiply(x, y, out)

    def float_arrays(self, x: Array, y: Array, out: Array) -> None:
        np.multiply(x, y, out)


@final
class _Divide(Operation):
    def floats(self, x: float, y: float) -> Value:
        return x / y if y != 0 else x * math.copysign(math.inf, y)

    def float_arrays(self, x: Array, y: Array, out: Array) -> None:
        np.divide(x, y, out)


@final
class _Power(Operation):
    def floats(self, x: float, y: float) -> Value:
        try:
            return math.pow(x, y)
        except (OverflowError, ValueError):
            if x < 0 and not y.is_integer():
                return math.nan
            return math.copysign(math.inf, x) if y % 2 == 1 else math.inf

    def float_arrays(self, x: Array, y: Array, out: Array) -> None:
        # Given one exponent of 0.5, NumPy takes a square root, which differs at -0i.
        np.power(x, np.full(out.shape, y) if y.ndim == 0 and y == 0.5 else y, out)


@final
class _Modulus(Operation):
    """The remainder has the divisor's sign. A quotient that is tolerantly whole leaves none."""

    def integers(self, x: int, y: int) -> Value:
        return x % y if y else x

    def floats(self, x: float, y: float) -> Value:
        if y == 0:
            return x
        if math.isinf(x):
            return math.nan
        rest = x % y
        if x.is_integer() and y.is_integer():
            return rest
        slack = numbers.TOLERANCE * abs(x)
        return 0.0 if abs(rest) < slack or abs(y - rest) < slack else rest

    def integer_arrays(self, x: Array, y: Array, out: Array) -> None:
        if y == 0:
            out[:] = x
        else:
            np.remainder(x, y, out)

    def float_arrays(self, x: Array, y: Array, out: Array) -> None:
        if y == 0:
            out[:] = x
            return
        np.remainder(x, y, out)
        spent = np.minimum(np.abs(out), np.abs(y - out)) < numbers.TOLERANCE * np.abs(x)
        if float(y).is_integer():
            spent &= x != np.floor(x)
        out[spent] = 0.0


# Hosts differ on which of two zeros is the lesser, so these two add 0.0, which drops its sign.
@final
class _Minimum(Operation):
    def integers(self, x: int, y: int) -> Value:
        return min(x, y)

    def floats(self, x: float, y: float) -> Value:
        return (x if numbers.order_floats(x, y) < 0 else y) + 0.0

    def integer_arrays(self, x: Array, y: Array, out: Array) -> None:
        np.minimum(x, y, out=out)

    def float_arrays(self, x: Array, y: Array, out: Array) -> None:
        np.minimum(x, y, out=out)
        out += 0.0


@final
class _Maximum(Operation):
    def integers(self, x: int, y: int) -> Value:
        return max(x, y)

    def floats(self, x: float, y: float) -> Value:
        return (x if numbers.order_floats(x, y) > 0 else y) + 0.0

    def integer_arrays(self, x: Array, y: Array, out: Array) -> None:
        np.maximum(x, y, out=out)

    def float_arrays(self, x: Array, y: Array, out: Array) -> None:
        np.fmax(x, y, out)
        out += 0.0


@final
class _Negate(Operation):
    """A monad: it ignores y."""

    def integers(self, x: int, y: int) -> Value:
        return wrap(-x)

    def floats(self, x: float, y: float) -> Value:
        return -x

    def integer_arrays(self, x: Array, y: Array, out: Array) -> None:
        np.negative(x, out)

    def float_arrays(self, x: Array, y: Array, out: Array) -> None:
        np.negative(x, out)


@final
class _Floor(Operation):
    """A monad: it ignores y."""

    def integers(self, x: int, y: int) -> Value:
        return x

    def floats(self, x: float, y: float) -> Value:
        return numbers.floor(x)

    def integer_arrays(self, x: Array, y: Array, out: Array) -> None:
        out[:] = x

    def float_arrays(self, x: Array, y: Array, out: Array) -> None:
        out[:] = numbers.floors(x)


PLUS: Final = _Plus()
MINUS: Final = _Minus()
TIMES: Final = _Times()
DIVIDE: Final = _Divide(FLOAT, cost=2)
POWER: Final = _Power(FLOAT, cost=12)
MODULUS: Final = _Modulus(cost=10)
MINIMUM: Final = _Minimum(cost=2)
MAXIMUM: Final = _Maximum(cost=2)
NEGATE: Final = _Negate()
FLOOR: Final = _Floor(INTEGER, cost=5)


def plus(x: Value, y: Value, meter: Meter) -> Value:
    if isinstance(x, int) and isinstance(y, int):
        return wrap(x + y)
    if isinstance(x, float) and isinstance(y, float):
        return x + y
    return descend(PLUS, x, y, meter)


def minus(x: Value, y: Value, meter: Meter) -> Value:
    if isinstance(x, int) and isinstance(y, int):
        return wrap(x - y)
    if isinstance(x, float) and isinstance(y, float):
        return x - y
    return descend(MINUS, x, y, meter)


def times(x: Value, y: Value, meter: Meter) -> Value:
    if isinstance(x, int) and isinstance(y, int):
        return wrap(x * y)
    if isinstance(x, float) and isinstance(y, float):
        return x * y
    return descend(TIMES, x, y, meter)


def divide(x: Value, y: Value, meter: Meter) -> Value:
    return descend(DIVIDE, x, y, meter)


def power(x: Value, y: Value, meter: Meter) -> Value:
    return descend(POWER, x, y, meter)


def modulus(x: Value, y: Value, meter: Meter) -> Value:
    """The remainders of x by an atom."""
    return descend(MODULUS, x, y, meter)


def minimum(x: Value, y: Value, meter: Meter) -> Value:
    if isinstance(x, int) and isinstance(y, int):
        return min(x, y)
    return descend(MINIMUM, x, y, meter)


def maximum(x: Value, y: Value, meter: Meter) -> Value:
    if isinstance(x, int) and isinstance(y, int):
        return max(x, y)
    return descend(MAXIMUM, x, y, meter)


def negate(x: Value, meter: Meter) -> Value:
    return wrap(-x) if isinstance(x, int) else descend(NEGATE, x, 0, meter)


def reciprocal(x: Value, meter: Meter) -> Value:
    return descend(DIVIDE, 1.0, x, meter)


def floor(x: Value, meter: Meter) -> Value:
    return descend(FLOOR, x, 0, meter)
