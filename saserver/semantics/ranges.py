"""Bounds the values of an expression by interval arithmetic, from the ranges of the variables."""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import reduce
from typing import Any

from saserver.limits import LARGEST
from saserver.model.expressions import Constant, Expression, Now, Operation, Read, Total
from saserver.semantics.context import AnalysisContext
from saserver.semantics.environment import is_whole

Range = tuple[Any, Any]  # exact numbers, or infinite floats

_ANY: Range = (-math.inf, math.inf)

_MOST_EXPONENT = 64


def range_of(expression: Expression, context: AnalysisContext) -> Range:
    """Every value lies in the result, where true counts as 1."""
    known: dict[int, Range] = {}

    def visit(each: Expression) -> Range:
        match each:
            case Constant(value):
                return _widened((value + 0, value + 0))
            case Read(at):
                variable = context.variables[at]
                return _ANY if variable.is_real else (variable.low, variable.high)
            case Now():
                return 0, math.inf
            case Total(pool, summand):
                return _product((0, context.pools[pool].size), visit(summand))
            case Operation("mod", (_, Constant(divisor))) if divisor > 0 and is_whole(each, context):
                return _widened((0, divisor - 1))
            case Operation(operator, operands) if operator in _RULES:
                if id(each) not in known:
                    known[id(each)] = _widened(_RULES[operator](*map(visit, _valued(operator, operands))))
                return known[id(each)]
        return 0, 1

    return visit(expression)


def _valued(operator: str, operands: Sequence[Expression]) -> Sequence[Expression]:
    if operator == "?":
        return (*operands[1::2], operands[-1])
    return operands[2:] if operator == "select" else operands


def _widened(found: Range) -> Range:
    """Keeps each end within the range of floats, so that it can meet an infinite one."""
    low, high = found
    return -math.inf if low < -LARGEST else min(low, LARGEST), math.inf if high > LARGEST else max(high, -LARGEST)


def _product(left: Range, right: Range) -> Range:
    corners = [a * b if a and b else 0 for a in left for b in right]
    return _widened((min(corners), max(corners)))


def _quotient(dividend: Range, *divisors: Range) -> Range:
    return reduce(_product, map(_reciprocal, divisors), dividend)


def _reciprocal(part: Range) -> Range:
    low, high = (0 if abs(end) == math.inf else 1 / Fraction(end) if end else None for end in reversed(part))
    if part[0] < 0 < part[1]:
        return _ANY
    return _widened((-math.inf if low is None else low, math.inf if high is None else high))


def _power(base: Range, exponent: Range) -> Range:
    is_small = exponent[0] >= 0 and exponent[1] <= _MOST_EXPONENT
    most = max(1, -base[0], base[1]) ** math.ceil(exponent[1]) if is_small else math.inf
    is_even = exponent[0] == exponent[1] and exponent[0] % 2 == 0
    return 0 if base[0] >= 0 or is_even else -most, most


def _rounded(function: Callable[[Any], int]) -> Callable[[Range], Range]:
    return lambda part: (*(end if abs(end) == math.inf else function(end) for end in part),)  # type: ignore[return-value]


def _hull(*parts: Range) -> Range:
    return min(low for low, _ in parts), max(high for _, high in parts)


def _endwise(function: Callable[..., Any]) -> Callable[..., Range]:
    """For a function that rises with each of its operands."""
    return lambda *parts: (function([low for low, _ in parts]), function([high for _, high in parts]))


_RULES: dict[str, Callable[..., Range]] = {
    "+": _endwise(sum),
    "-": lambda first, *rest: (first[0] - sum(it[1] for it in rest), first[1] - sum(it[0] for it in rest)),
    "*": lambda *parts: reduce(_product, parts),
    "/": _quotient,
    "^": _power,
    "neg": lambda part: (-part[1], -part[0]),
    "min": _endwise(min),
    "max": _endwise(max),
    "abs": lambda part: (max(0, part[0], -part[1]), max(-part[0], part[1])),
    "floor": _rounded(math.floor),
    "ceil": _rounded(math.ceil),
    "mod": lambda _, divisor: _hull(divisor, (0, 0)),
    "sqrt": lambda part: (0, max(1, part[1])),
    "log": lambda part: (0 if part[0] >= 1 else -math.inf, max(0, part[1])),
    "exp": lambda _: (0, math.inf),
    **dict.fromkeys(["?", "select"], _hull),
}
