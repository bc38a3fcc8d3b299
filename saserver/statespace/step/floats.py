"""The value of a real variable. An operation that reads one is done in floats, as the compiled step does it."""

import operator
from collections.abc import Callable
from fractions import Fraction
from typing import Any, Self

from saserver.diagnostics import error

_OVERFLOW: int = 2**1024 - 2**970  # the least number that rounds to infinity


class Real(Fraction):
    """A fraction that equals a finite float. Making one rounds, and raises ModelError if the number is too large."""

    def __new__(cls, number: Fraction | float) -> Self:
        return super().__new__(cls, _finite(number))

    def __reduce__(self) -> tuple[type[Self], tuple[float]]:
        return type(self), (float(self),)

    def __deepcopy__(self, _: object) -> Self:
        return self


def _finite(number: Fraction | float) -> float:
    if not -_OVERFLOW < (Fraction(number) if isinstance(number, Fraction) else number) < _OVERFLOW:
        raise error("invalid-value", "This number is too large for a real. Keep it below 1e308.")
    return float(number)


def _in_floats(operation: Callable[[float, float], Any], kind: Callable[[Any], Any], is_reflected: bool) -> Any:
    def method(self: Real, other: Any) -> Any:
        if not isinstance(other, int | Fraction | float):
            return NotImplemented
        operands = float(self), other if type(other) is float else _finite(other)
        return kind(operation(*operands[:: -1 if is_reflected else 1]))

    return method


for _name in ("add", "sub", "mul"):
    setattr(Real, f"__{_name}__", _in_floats(getattr(operator, _name), Real, False))
    setattr(Real, f"__r{_name}__", _in_floats(getattr(operator, _name), Real, True))
for _name in ("eq", "lt", "le", "gt", "ge"):
    setattr(Real, f"__{_name}__", _in_floats(getattr(operator, _name), bool, False))
