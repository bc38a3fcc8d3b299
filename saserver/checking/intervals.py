"""Interval arithmetic on fractions and infinities. An end that is no fraction is rounded outwards."""

import math
import operator
from collections.abc import Callable, Sequence
from contextlib import suppress
from fractions import Fraction
from functools import partial, reduce
from typing import Any, NamedTuple

from saserver.diagnostics import ModelError
from saserver.engines.base import Bound
from saserver.model.arithmetic import OPERATORS, Rounded
from saserver.numerics import balls
from saserver.numerics.rounding import SIDES, directed

_MOST_BITS = 40_000  # An end with more is rounded, so that repeated squaring stays quick.
_ON_BALLS: dict[str, Callable[..., Any]] = {"^": operator.pow, "exp": lambda x: x.exp(), "log": lambda x: x.log()}


class Undefined(Exception):
    """Some values within the operands' bounds give no result. The message is a clause that says why."""


class Interval(NamedTuple):
    """Each end is a fraction or infinite. An infinite end is a possible value, as a mean time may be."""

    lower: Bound
    upper: Bound

    @property
    def is_point(self) -> bool:
        return self.lower == self.upper

    @property
    def is_finite(self) -> bool:
        return -math.inf < self.lower and self.upper < math.inf

    @property
    def has_zero(self) -> bool:
        return self.lower <= 0 <= self.upper

    @property
    def width(self) -> Bound:
        return distance(self.lower, self.upper)

    @property
    def size(self) -> Bound:
        return max(-self.lower, self.upper)


EVERYTHING = Interval(-math.inf, math.inf)


def between(lower: Bound | int, upper: Bound | int) -> Interval:
    return Interval(_end(lower), _end(upper))


def point(value: Bound | int) -> Interval:
    return between(value, value)


def distance(lower: Bound, upper: Bound) -> Bound:
    return Fraction(0) if lower == upper else _plus(upper, -lower)


def applied(name: str, operands: Sequence[Interval]) -> Interval:
    """Encloses an operator or a function of `OPERATORS` over all values of its operands. Raises Undefined."""
    lower, upper = _UNARY[name](*operands) if name in _UNARY else reduce(_BINARY[name], operands)
    return Interval(_shortened(lower, -1), _shortened(upper, 1))


def compared(left: Interval, relation: str, right: Interval) -> bool | None:
    """The truth value that all values within the bounds agree on, if they do."""
    if relation in (">", ">="):
        return compared(right, relation.replace(">", "<"), left)
    if relation == "<":
        return True if left.upper < right.lower else False if left.lower >= right.upper else None
    if relation == "<=":
        return True if left.upper <= right.lower else False if left.lower > right.upper else None
    if left.upper < right.lower or right.upper < left.lower:
        return relation == "!="
    return relation == "=" if left.is_point and right.is_point else None


def _is_infinite(end: Bound | int) -> bool:
    return abs(end) == math.inf


def _end(value: Bound | int) -> Bound:
    return value if _is_infinite(value) else Fraction(value)


def _shortened(end: Bound, side: int) -> Bound:
    is_long = isinstance(end, Fraction) and end.numerator.bit_length() + end.denominator.bit_length() > _MOST_BITS
    return _end(directed(end, side)) if is_long else end


def _plus(left: Bound, right: Bound) -> Bound:
    return left if _is_infinite(left) else right if _is_infinite(right) else left + right


def _times(left: Bound, right: Bound) -> Bound:
    if _is_infinite(left) or _is_infinite(right):
        return math.inf if (left > 0) == (right > 0) else -math.inf
    return left * right


def _negated(x: Interval) -> Interval:
    return Interval(-x.upper, -x.lower)


def _absolute(x: Interval) -> Interval:
    return between(max(x.lower, -x.upper, Fraction(0)), x.size)


def _sum(x: Interval, y: Interval) -> Interval:
    if max(x.upper, y.upper) == math.inf and (-math.inf, math.inf) in ((x.lower, y.upper), (y.lower, x.upper)):
        raise Undefined("it may be the difference of two infinite values")
    return Interval(_plus(x.lower, y.lower), _plus(x.upper, y.upper))


def _difference(x: Interval, y: Interval) -> Interval:
    return _sum(x, _negated(y))


def _product(x: Interval, y: Interval) -> Interval:
    if (x.has_zero and not y.is_finite) or (y.has_zero and not x.is_finite):
        raise Undefined("it may be the product of 0 and an infinite value")
    corners = [_times(a, b) for a in x for b in y]
    return Interval(min(corners), max(corners))


def _quotient(x: Interval, y: Interval) -> Interval:
    if y.has_zero:
        raise Undefined("a divisor is 0" if y.is_point else "a divisor may be 0")
    if not x.is_finite and not y.is_finite:
        raise Undefined("it may be the quotient of two infinite values")
    return _product(x, between(*(0 if _is_infinite(end) else 1 / end for end in (y.upper, y.lower))))


def _whole(rounding: Callable[[Any], int], x: Interval) -> Interval:
    return between(*(end if _is_infinite(end) else rounding(end) for end in x))


def _modulo(x: Interval, y: Interval) -> Interval:
    if not (x.is_finite and y.is_finite):
        raise Undefined("an operand of `mod` may be infinite")
    lower, upper = _difference(x, _product(y, _whole(math.floor, _quotient(x, y))))
    return between(max(lower, min(y.lower, 0)), min(upper, max(y.upper, 0)))


def _bound(name: str, side: int, *operands: Bound) -> Bound:
    """The function's value if that is a fraction of usual length, and otherwise a float on that side of it."""
    with suppress(ModelError):
        if not isinstance(value := OPERATORS[name](*operands), Rounded):
            return Fraction(value)
    return _end(balls.float_bound(balls.refined(lambda: _ON_BALLS[name](*map(balls.ball, operands))), side))


def _exponential(x: Interval) -> Interval:
    ends = (end if _is_infinite(end) else _bound("exp", side, end) for side, end in zip(SIDES, x, strict=True))
    return between(*(max(end, 0) for end in ends))


def _logarithm(x: Interval) -> Interval:
    if x.lower <= 0:
        raise Undefined("the operand of `log` may be 0 or less")
    return between(
        *(end if _is_infinite(end) else _bound("log", side, end) for side, end in zip(SIDES, x, strict=True))
    )


def _power(x: Interval, y: Interval) -> Interval:
    if not y.is_finite:
        raise Undefined("an exponent may be infinite")
    is_whole = y.is_point and y.lower % 1 == 0
    if x.lower < 0 and not is_whole:
        raise Undefined("a root or a fractional power may be of a negative value")
    if x.has_zero and y.lower < 0:
        raise Undefined("0 may be raised to a negative power")
    if x.lower >= 0:  # The power is then monotone in each operand, so its extremes lie at the corners.
        lowers, uppers = ([_corner(side, base, exponent) for base in x for exponent in y] for side in SIDES)
        return between(max(min(lowers), 0), max(uppers))
    if y.lower % 2 == 0:
        return _power(_absolute(x), y)
    negative = _negated(_power(between(max(-x.upper, 0), -x.lower), y))
    return negative if x.upper <= 0 else Interval(negative.lower, _corner(1, x.upper, y.lower))


def _corner(side: int, base: Bound, exponent: Bound) -> Bound:
    if _is_infinite(base):
        return base if exponent > 0 else Fraction(exponent == 0)
    return _bound("^", side, base, exponent)


_UNARY: dict[str, Callable[..., Interval]] = {
    "neg": _negated,
    "abs": _absolute,
    "floor": partial(_whole, math.floor),
    "ceil": partial(_whole, math.ceil),
    "sqrt": lambda x: _power(x, point(Fraction(1, 2))),
    "exp": _exponential,
    "log": _logarithm,
}
_BINARY: dict[str, Callable[[Interval, Interval], Interval]] = {
    "+": _sum,
    "-": _difference,
    "*": _product,
    "/": _quotient,
    "^": _power,
    "mod": _modulo,
    "min": lambda x, y: Interval(min(x.lower, y.lower), min(x.upper, y.upper)),
    "max": lambda x, y: Interval(max(x.lower, y.lower), max(x.upper, y.upper)),
}
