"""Exact arithmetic on a model's values. Faults are ModelErrors without a span."""

import decimal
import math
import operator
from collections.abc import Callable, Iterable
from fractions import Fraction
from functools import reduce
from typing import Any

from saserver import limits
from saserver.diagnostics import ModelError, error
from saserver.model.expressions import Number, Scalar

IRRATIONAL_DIGITS = 50
_BLUR = Fraction(1, 10 ** (IRRATIONAL_DIGITS - 2))
_MOST_BITS = math.ceil(limits.DIGITS * math.log2(10))
_DECIMALS = decimal.Context(prec=IRRATIONAL_DIGITS, Emax=10 * limits.DIGITS, Emin=-10 * limits.DIGITS)


class Rounded(Fraction):
    """An irrational result, rounded to IRRATIONAL_DIGITS significant digits."""


def _too_large() -> ModelError:
    return error("limit-exceeded", f"This number has more than {limits.DIGITS:,} digits. Use a smaller one.")


def _bits(number: Number) -> int:
    return max(number.numerator.bit_length(), number.denominator.bit_length())


def checked(number: Number) -> Number:
    """The number, as an int if it is whole, provided that it is within the limit on digits."""
    if _bits(number) > _MOST_BITS:
        raise _too_large()
    return number.numerator if number.denominator == 1 and not isinstance(number, Rounded) else number


def _decimal(number: Number) -> decimal.Decimal:
    return _DECIMALS.divide(number.numerator, number.denominator)


def _divide(dividend: Number, divisor: Number) -> Number:
    if divisor == 0:
        raise error("invalid-value", "Division by zero. Change the divisor, or guard against its being 0.")
    return _marked(Fraction(dividend, divisor), dividend, divisor)


def _multiply(left: Number, right: Number) -> Number:
    return _marked(left * right, left, right)


def _marked(result: Number, left: Number, right: Number) -> Number:
    """A product or a quotient is as accurate, relatively, as its operands."""
    return Rounded(result) if Rounded in (type(left), type(right)) and result.denominator != 1 else result


def _snapped(number: Number) -> Number:
    """What is whole but for rounding is whole, so that `ceil(log(8)/log(2))` is 3."""
    if type(number) is not Rounded:
        return number
    whole = round(number)
    return whole if abs(Fraction(number - whole)) < abs(whole) * _BLUR else number


def _modulo(dividend: Number, divisor: Number) -> Number:
    return checked(dividend - divisor * math.floor(_divide(dividend, divisor)))


def _whole_root(number: int, degree: int) -> int | None:
    if number < 2 or degree >= number.bit_length():
        return number if number < 2 else None
    root = 1 << -(-number.bit_length() // degree)
    while (better := ((degree - 1) * root + number // root ** (degree - 1)) // degree) < root:
        root = better
    return root if root**degree == number else None


def _power(base: Number, exponent: Number) -> Number:
    if base == 0 and exponent < 0:
        return _divide(1, 0)
    if exponent.denominator == 1:
        if (_bits(base) - 1) * abs(exponent.numerator) > _MOST_BITS:
            raise _too_large()
        return checked(_marked(Fraction(base) ** exponent.numerator, base, exponent))
    if base < 0:
        raise error("invalid-value", f"{show(base)} is negative, so it has no root or fractional power.")
    above, below = (_whole_root(part, exponent.denominator) for part in (base.numerator, base.denominator))
    if above is not None and below is not None:
        return _power(Fraction(above, below), exponent.numerator)
    if abs(Fraction(exponent * _log(base))) > limits.DIGITS * math.log(10):
        raise _too_large()
    return checked(Rounded(_DECIMALS.power(_decimal(base), _decimal(exponent))))


def _exp(exponent: Number) -> Number:
    if abs(Fraction(exponent)) > limits.DIGITS * math.log(10):
        raise _too_large()
    return 1 if exponent == 0 else checked(Rounded(_DECIMALS.exp(_decimal(exponent))))


def _log(number: Number) -> Number:
    if number <= 0:
        raise error("invalid-value", f"log needs a number above 0, and this is {show(number)}.")
    return 0 if number == 1 else Rounded(_DECIMALS.ln(_decimal(number)))


def _chain(combine: Callable[[Any, Any], Number]) -> Callable[..., Number]:
    return lambda *operands: checked(reduce(lambda left, right: checked(combine(left, right)), operands))


OPERATORS: dict[str, Callable[..., Scalar]] = {
    "+": _chain(operator.add),
    "-": _chain(operator.sub),
    "*": _chain(_multiply),
    "/": _chain(_divide),
    "^": _power,
    "neg": operator.neg,
    "!": operator.not_,
    "=": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "min": lambda *operands: min(operands),
    "max": lambda *operands: max(operands),
    "abs": abs,
    "floor": lambda number: math.floor(_snapped(number)),
    "ceil": lambda number: math.ceil(_snapped(number)),
    "mod": _modulo,
    "sqrt": lambda number: _power(number, Fraction(1, 2)),
    "exp": _exp,
    "log": _log,
}


def position(index: Scalar | None, count: int) -> int | None:
    """The index, if it is known and picks one of `count` options."""
    return int(index) if index is not None and index.denominator == 1 and 0 <= index < count else None


def selected(index: Number, first: Number, count: int) -> int:
    """The position, among `count` options numbered from `first`, of the one with this index."""
    if index.denominator != 1 or not first <= index < first + count:
        raise error("out-of-range", f"The index is {show(index)}, but must lie in {first}..{first + count - 1}.")
    return int(index - first)


def common_step(times: Iterable[Fraction]) -> Fraction:
    """The greatest number of which each is a whole multiple. 0 if there are none."""
    listed = list(times)
    return Fraction(math.gcd(*(time.numerator for time in listed)), math.lcm(*(time.denominator for time in listed)))


def show(value: Scalar) -> str:
    """A value for a message: exact where that is short."""
    if isinstance(value, bool):
        return str(value).lower()
    if _bits(value) > 40:
        return f"{_decimal(value):.10g}"
    return f"{_decimal(value).normalize():f}" if 10**6 % value.denominator == 0 else str(Fraction(value))
