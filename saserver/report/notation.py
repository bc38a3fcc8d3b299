"""A constant's values, written exactly and in the way of its definition, so that a model or a range can hold them."""

import re
from dataclasses import dataclass
from decimal import Context
from fractions import Fraction
from typing import Self

from saserver.model.expressions import Scalar
from saserver.model.units import SUFFIX, exact_time
from saserver.results import fraction_text

_DIGITS = r"[0-9.]+(?:[eE][+-]?[0-9]+)?"
_WITH_UNIT = re.compile(rf"-?{_DIGITS}((?:/{_DIGITS})?(?:{SUFFIX}))")
_PLAIN = re.compile(rf"-?{_DIGITS}(?:/{_DIGITS})?(?:{SUFFIX})?|true|false")


def is_plain(definition: str) -> bool:
    """Whether it is just a value, so that another can take its place and nothing is lost."""
    return bool(_PLAIN.fullmatch("".join(definition.split())))


@dataclass(frozen=True)
class Notation:
    suffix: str = ""  # such as `ms`, or `/1h` for a rate
    size: Fraction = Fraction(1)  # of 1 with that suffix, in the model's unit

    @classmethod
    def of(cls, definition: str, unit: str | None) -> Self:
        found = _WITH_UNIT.fullmatch("".join(definition.split()))
        size = exact_time(f"1{found[1]}", unit) if found and unit else None
        return cls(found[1], size) if found and size else cls()

    def written(self, value: Scalar) -> str:
        """A fraction stays bare, since `1/3s` is a rate."""
        if isinstance(value, bool):
            return str(value).lower()
        if digits := _decimal(value / self.size):
            return digits + self.suffix
        return _decimal(Fraction(value)) or fraction_text(Fraction(value))

    def place(self, value: Scalar | float) -> float:
        """Where the value lies on an axis in this unit."""
        return float(max(-1e300, min(value / self.size, 1e300)))


def _decimal(number: Fraction) -> str | None:
    above, below = number.as_integer_ratio()
    if pow(10, below.bit_length(), below):
        return None
    exact = Context(prec=above.bit_length() + below.bit_length())
    digits = exact.divide(above, below).normalize(exact)
    return f"{digits:f}" if -6 <= digits.adjusted() <= 11 else f"{digits:e}"
