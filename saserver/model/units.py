"""Units of time. Every conversion is exact."""

import math
import re
from fractions import Fraction

from saserver.diagnostics import error
from saserver.options import exact_number

SECONDS = {
    "ns": Fraction(1, 10**9),
    **dict.fromkeys(["us", "\N{MICRO SIGN}s", "\N{GREEK SMALL LETTER MU}s"], Fraction(1, 10**6)),
    "ms": Fraction(1, 1000),
    "s": Fraction(1),
    "min": Fraction(60),
    "h": Fraction(3600),
    "d": Fraction(86_400),
    "y": Fraction(365 * 86_400),
}
UNITS = ("ns", "us", "ms", "s", "min", "h", "d", "y")  # one spelling of each, from the shortest
SUFFIX = "|".join(SECONDS)

_CARRYING = re.compile(rf"(.*[0-9.])({SUFFIX})")
_SHOWN_FROM = {"min": 2, "h": 2, "d": 2}  # People say 90 s and 36 h.


def factor(source: str, target: str) -> Fraction:
    """How many of `target` make one of `source`."""
    return SECONDS[source] / SECONDS[target]


def split(text: str) -> tuple[str, str | None]:
    """Splits `0.1s` into its digits and its unit, which is None if it has none."""
    found = _CARRYING.fullmatch(text)
    return (found[1], found[2]) if found else (text, None)


def exact_time(value: object, unit: str | None) -> Fraction | None:
    """Reads a number, or a text such as `0.1s` or `3/1h`, in a model's unit. None if it is neither.

    As in a model, a unit binds to its one number. Raises ModelError if there is a unit, and the model has none.
    """
    if not isinstance(value, str):
        return exact_number(value)
    parts = [split(part) for part in value.strip().split("/")]
    if not (carried := next((each for _, each in parts if each), None)):
        return exact_number(value)
    numbers = [number for digits, _ in parts if (number := exact_number(digits)) is not None]
    if len(numbers) != len(parts) or len(parts) > 2 or 0 in numbers[1:]:
        return None
    if unit is None:
        message = f"`{value.strip()}` has a unit, but the model does not say what a bare number means."
        raise error("invalid-value", f"{message} Add a line such as `unit {carried}` to it, or leave the unit out.")
    above, *below = (number * factor(each or unit, unit) for number, (_, each) in zip(numbers, parts, strict=True))
    return above / below[0] if below else above


def readable(time: float | Fraction, unit: str) -> str:
    """The unit in which people would write this time, which is given in `unit`."""
    if time in (0, math.inf, -math.inf) or time != time:
        return unit
    seconds = abs(Fraction(time)) * SECONDS[unit]
    fitting = [each for each in UNITS if seconds >= _SHOWN_FROM.get(each, 1) * SECONDS[each]]
    return (fitting or ["ns"])[-1].replace("u", "\N{MICRO SIGN}")
