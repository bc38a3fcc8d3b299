"""Exact arithmetic on a model's values. Faults are ModelErrors without a span."""

import decimal
import math
import operator
from collections.abc import Callable, Iterable
from fractions import Fraction
from functools import reduce
from typing import Any, Self

from saserver import limits
from saserver.diagnostics import ModelError, error
from saserver.model.expressions import Number, Scalar

IRRATIONAL_DIGITS = 50
_MOST_BITS = math.ceil(limits.DIGITS * math.log2(10))
_TOO_LONG = 10**limits.DIGITS
_DECIMALS, _FINER_DECIMALS = (
    decimal.Context(prec=digits, Emax=10 * limits.DIGITS, Emin=-10 * limits.DIGITS, traps=[])
    for digits in (IRRATIONAL_DIGITS, 2 * IRRATIONAL_DIGITS)
)
_SHRINKING = 10**30  # Doubling the digits shrinks a rounding error by at least this factor.
_SIMPLE = 10**12  # the largest denominator of a fraction that a rounded result may turn out to be


class Rounded(Fraction):
    """An irrational result, rounded to IRRATIONAL_DIGITS significant digits, or a number computed from one.

    `finer` is the same number computed with twice the digits. A difference that vanishes there is due to rounding.
    """

    finer: Fraction

    def __new__(cls, value: Number, finer: Number | None = None) -> Self:
        self = super().__new__(cls, value)
        self.finer = Fraction(value if finer is None else finer)
        return self

    def __reduce__(self) -> tuple[type[Self], tuple[Fraction, Fraction]]:
        return type(self), (Fraction(self), self.finer)

    def __deepcopy__(self, _: object) -> Self:
        return self


def _too_large() -> ModelError:
    return error("limit-exceeded", f"This number has more than {limits.DIGITS:,} digits. Use a smaller one.")


def _bits(number: Number) -> int:
    return max(number.numerator.bit_length(), number.denominator.bit_length())


def checked(number: Number) -> Number:
    """Returns the number, as an int if it is whole. Raises if it has too many digits."""
    if _bits(number) >= _MOST_BITS and max(abs(number.numerator), number.denominator) >= _TOO_LONG:
        raise _too_large()
    return number.numerator if number.denominator == 1 and not isinstance(number, Rounded) else number


def _decimal(number: Number, context: decimal.Context = _DECIMALS) -> decimal.Decimal:
    return context.divide(number.numerator, number.denominator)


def _finer(number: Number) -> Number:
    return number.finer if type(number) is Rounded else number


def _is_same(left: Number, right: Number) -> bool:
    """Whether the two are equal up to rounding: their difference vanishes when the digits are doubled."""
    gap, finer_gap = Fraction(left - right), Fraction(_finer(left) - _finer(right))
    return not gap or _SHRINKING * abs(finer_gap) < abs(gap)


def _marked(value: Number, finer: Number, *operands: Number) -> Number:
    """Returns a Rounded, or a simple fraction if only its operands' rounding hides it: `log(8)/log(2)` is 3."""
    rounded = Rounded(value, finer)
    if Rounded in map(type, operands):
        simple = rounded.finer.limit_denominator(_SIMPLE)
        if abs(value - simple) * simple.denominator**2 < Fraction(1, 10**6) and _is_same(rounded, simple):
            return checked(simple)
    return checked(rounded)


def _keeping_marks(operation: Callable[..., Number]) -> Callable[..., Number]:
    def apply(*operands: Number) -> Number:
        if Rounded not in map(type, operands):
            return checked(operation(*operands))
        return _marked(operation(*operands), operation(*map(_finer, operands)), *operands)

    return apply


def _irrational(function: Callable[..., decimal.Decimal], *operands: Number) -> Number:
    """`function` is a method of `decimal.Context`."""
    value = function(_DECIMALS, *map(_decimal, operands))
    finer = function(_FINER_DECIMALS, *(_decimal(_finer(each), _FINER_DECIMALS) for each in operands))
    if not (value.is_finite() and finer.is_finite()):
        raise _too_rough()
    return _marked(Fraction(value), Fraction(finer), *operands)


def _too_rough() -> ModelError:
    message = f"This depends on more than the {IRRATIONAL_DIGITS} digits to which an irrational number is rounded."
    return error("limit-exceeded", f"{message} Simplify the expression, or use smaller numbers.")


def _quotient(dividend: Number, divisor: Number) -> Number:
    if divisor == 0:
        raise error("invalid-value", "Division by zero. Change the divisor, or guard against its being 0.")
    return Fraction(dividend, divisor)


_add = _keeping_marks(operator.add)
_subtract = _keeping_marks(operator.sub)
_multiply = _keeping_marks(operator.mul)
_divide = _keeping_marks(_quotient)
_negate = _keeping_marks(operator.neg)


def _comparison(relation: Callable[[Any, Any], bool]) -> Callable[[Number, Number], bool]:
    def compare(left: Number, right: Number) -> bool:
        if Rounded not in (type(left), type(right)):
            return relation(left, right)
        return relation(0, 0) if _is_same(left, right) else relation(_finer(left), _finer(right))

    return compare


def _floor(number: Number) -> int:
    if type(number) is not Rounded:
        return math.floor(number)
    whole = round(number.finer)
    return whole if _is_same(number, whole) else math.floor(number.finer)


def _modulo(dividend: Number, divisor: Number) -> Number:
    quotient = _divide(dividend, divisor)
    if abs(Fraction(quotient - _finer(quotient))) > Fraction(1, 10**20):
        raise _too_rough()
    return _subtract(dividend, _multiply(divisor, _floor(quotient)))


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
        if type(exponent) is not Rounded or base <= 0:
            return _keeping_marks(lambda each: Fraction(each) ** exponent.numerator)(base)
    if base < 0:
        raise error("invalid-value", f"{show(base)} is negative, so it has no root or fractional power.")
    above, below = (_whole_root(part, exponent.denominator) for part in (base.numerator, base.denominator))
    if above is not None and below is not None and (not base or Rounded not in (type(base), type(exponent))):
        return _power(Fraction(above, below), exponent.numerator)
    if abs(exponent * Fraction(_DECIMALS.ln(_decimal(base)))) > limits.DIGITS * math.log(10):
        raise _too_large()
    return _irrational(decimal.Context.power, base, exponent)


def _exp(exponent: Number) -> Number:
    if abs(Fraction(exponent)) > limits.DIGITS * math.log(10):
        raise _too_large()
    return 1 if exponent == 0 else _irrational(decimal.Context.exp, exponent)


def _log(number: Number) -> Number:
    if number <= 0:
        raise error("invalid-value", f"log needs a number above 0, and this is {show(number)}.")
    return 0 if number == 1 else _irrational(decimal.Context.ln, number)


def _chain(combine: Callable[[Any, Any], Number]) -> Callable[..., Number]:
    return lambda *operands: checked(reduce(combine, operands))


OPERATORS: dict[str, Callable[..., Scalar]] = {
    "+": _chain(_add),
    "-": _chain(_subtract),
    "*": _chain(_multiply),
    "/": _chain(_divide),
    "^": _power,
    "neg": _negate,
    "!": operator.not_,
    "=": _comparison(operator.eq),
    "!=": _comparison(operator.ne),
    "<": _comparison(operator.lt),
    "<=": _comparison(operator.le),
    ">": _comparison(operator.gt),
    ">=": _comparison(operator.ge),
    "min": lambda *operands: min(operands),
    "max": lambda *operands: max(operands),
    "abs": _keeping_marks(abs),
    "floor": _floor,
    "ceil": lambda number: -_floor(_negate(number)),
    "mod": _modulo,
    "sqrt": lambda number: _power(number, Fraction(1, 2)),
    "exp": _exp,
    "log": _log,
}


def position(index: Scalar | None, count: int) -> int | None:
    """Returns the index if it is known and picks one of `count` options, and None otherwise."""
    return int(index) if index is not None and index.denominator == 1 and 0 <= index < count else None


class FirstIndex(int):
    """The lowest index of an array or of copies. It carries the words for an index that is out of range."""

    subject: str


def selected(index: Number, first: Number, count: int) -> int:
    """Returns the position of `index` among `count` options that are numbered from `first`."""
    if index.denominator != 1 or not first <= index < first + count:
        subject = first.subject if isinstance(first, FirstIndex) else "The index"
        raise error("out-of-range", f"{subject} is {show(index)}, but must lie in {first}..{first + count - 1}.")
    return int(index - first)


def common_step(times: Iterable[Fraction]) -> Fraction:
    """Returns the greatest common divisor of the fractions, or 0 if there are none."""
    listed = list(times)
    return Fraction(math.gcd(*(time.numerator for time in listed)), math.lcm(*(time.denominator for time in listed)))


def show(value: Scalar) -> str:
    """Formats a value for a message, exactly if that is short."""
    if isinstance(value, bool):
        return str(value).lower()
    if _bits(value) > 40:
        return f"{_decimal(value):.10g}"
    return f"{_decimal(value).normalize():f}" if 10**6 % value.denominator == 0 else str(Fraction(value))
