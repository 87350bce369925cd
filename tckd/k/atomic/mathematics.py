"""Integer division, absolute value, and the elementary functions."""

import math
from collections.abc import Callable
from typing import Final, final

import numpy as np
from mypy_extensions import i64

from tckd.k.atomic.descend import descend
from tckd.k.atomic.operation import Operation
from tckd.k.errors import KError
from tckd.k.meter import Meter
from tckd.k.numbers import wrap
from tckd.k.values import FLOAT, GENERAL, INTEGER, Array, List, Value, describe, kind_of


@final
class _Quotient(Operation):
    def admits(self, left: i64, right: i64) -> bool:
        return left == INTEGER and right == INTEGER

    def refusal(self, x: Value, y: Value) -> KError:
        fits = x.kind in (GENERAL, INTEGER) if isinstance(x, List) else kind_of(x) == INTEGER
        return KError("type", f"it needs integers, not {describe(y if fits else x)}")

    def integers(self, x: int, y: int) -> Value:
        if y == 0:
            raise _division_by_zero()
        return wrap(x // y)

    def integer_arrays(self, x: Array, y: Array, out: Array) -> None:
        if not y.all():
            raise _division_by_zero()
        np.floor_divide(x, y, out)


@final
class _Absolute(Operation):
    """A monad: it ignores y."""

    def integers(self, x: int, y: int) -> Value:
        return wrap(abs(x))

    def floats(self, x: float, y: float) -> Value:
        return abs(x)

    def integer_arrays(self, x: Array, y: Array, out: Array) -> None:
        np.absolute(x, out)

    def float_arrays(self, x: Array, y: Array, out: Array) -> None:
        np.absolute(x, out)


@final
class _Elementary(Operation):
    """A function of one float, as `math` has it for a number and NumPy for an array."""

    def __init__(self, of_number: Callable[[float], float], of_array: np.ufunc, cost: i64) -> None:
        super().__init__(FLOAT, cost=cost)
        self._of_number = of_number
        self._of_array = of_array

    def floats(self, x: float, y: float) -> Value:
        try:
            return self._of_number(x)
        except OverflowError:
            return math.inf
        except ValueError:
            # Of these functions, only the logarithm refuses zero.
            return -math.inf if x == 0 else math.nan

    def float_arrays(self, x: Array, y: Array, out: Array) -> None:
        self._of_array(x, out)


_QUOTIENT: Final = _Quotient(cost=10)
ABSOLUTE: Final = _Absolute()
SQRT: Final = _Elementary(math.sqrt, np.sqrt, 2)
EXP: Final = _Elementary(math.exp, np.exp, 8)
LOG: Final = _Elementary(math.log, np.log, 8)
SIN: Final = _Elementary(math.sin, np.sin, 12)
COS: Final = _Elementary(math.cos, np.cos, 12)


def quotient(x: Value, y: Value, meter: Meter) -> Value:
    return descend(_QUOTIENT, x, y, meter)


def absolute(x: Value, meter: Meter) -> Value:
    return descend(ABSOLUTE, x, 0, meter)


def square_root(x: Value, meter: Meter) -> Value:
    return descend(SQRT, x, 0, meter)


def exponential(x: Value, meter: Meter) -> Value:
    return descend(EXP, x, 0, meter)


def logarithm(x: Value, meter: Meter) -> Value:
    return descend(LOG, x, 0, meter)


def sine(x: Value, meter: Meter) -> Value:
    return descend(SIN, x, 0, meter)


def cosine(x: Value, meter: Meter) -> Value:
    return descend(COS, x, 0, meter)


def _division_by_zero() -> KError:
    return KError("domain", "an integer cannot be divided by zero")
