"""The values that a sweep gives each constant. Ranges are exact: `0:0.1:1` has eleven values and ends at 1."""

import math
import re
from collections.abc import Iterable, Mapping
from fractions import Fraction

from saserver.diagnostics import ModelError, error
from saserver.model.expressions import Scalar
from saserver.model.units import SUFFIX, exact_time, factor, split

MOST_COMBINATIONS = 100_000
_TRUTHS = {"true": True, "false": False}
_TIME = re.compile(rf"(?:^|[,:])[^,:/]*[0-9.](?:{SUFFIX})\s*(?:$|[,:])")
_FORMS = "Write a value, a list such as 0.5,3, or a range such as 1:10 or 1:0.25:2 (from, step, to)."


def grid(ranges: Mapping[str, object], unit: str | None = None) -> dict[str, tuple[Scalar, ...]]:
    """Each of `ranges` is text as on the command line, one value, or a collection of values. `unit` is the model's."""
    values = {name: _values(name, given, unit) for name, given in ranges.items()}
    _require_few(math.prod(map(len, values.values())))
    return values


def times(ranges: Mapping[str, object]) -> list[str]:
    """The constants whose values are written as times, such as `5ms:20ms`. A unit after `/` makes a rate."""
    texts = {name: given if isinstance(given, list | tuple) else [given] for name, given in ranges.items()}
    return [name for name, parts in texts.items() if any(isinstance(it, str) and _TIME.search(it) for it in parts)]


def _values(name: str, given: object, unit: str | None) -> tuple[Scalar, ...]:
    parts = given.split(",") if isinstance(given, str) else given if isinstance(given, Iterable) else [given]
    values: list[Scalar] = []
    for part in parts:
        values += _range(name, part, unit) if isinstance(part, str) and ":" in part else [_value(name, part, unit)]
        _require_few(len(values))
    if not values:
        raise error("invalid-call", f"`{name}` has no values. {_FORMS}")
    return tuple(dict.fromkeys(values))


def _range(name: str, text: str, unit: str | None) -> list[Scalar]:
    """Without a step, it goes by 1 in the unit of its start."""
    numbers = [number for part in text.split(":") if (number := exact_time(part, unit)) is not None]
    if len(numbers) != text.count(":") + 1 or len(numbers) > 3:
        raise _unreadable(name, text)
    start = text.partition(":")[0].strip()
    one = factor(carried, unit) if unit and "/" not in start and (carried := split(start)[1]) else Fraction(1)
    first, step, last = numbers if len(numbers) == 3 else (numbers[0], one, numbers[1])
    if step == 0 or (last - first) / step < 0:
        raise error("invalid-call", f"The range {text.strip()} of `{name}` never gets to its end. {_FORMS}")
    count = (last - first) // step + 1
    _require_few(count)
    return [_simplest(first + step * index) for index in range(count)]


def _value(name: str, given: object, unit: str | None) -> Scalar:
    if (truth := _TRUTHS.get(str(given).strip().lower())) is not None:
        return truth
    if (number := exact_time(given, unit)) is None:
        raise _unreadable(name, given)
    return _simplest(number)


def _simplest(number: Fraction) -> Scalar:
    return number.numerator if number.denominator == 1 else number


def _unreadable(name: str, given: object) -> ModelError:
    return error("invalid-call", f"`{str(given).strip()[:40]}` is no value for `{name}`. {_FORMS}")


def _require_few(count: int) -> None:
    if count > MOST_COMBINATIONS:
        message = f"This sweep has more than {MOST_COMBINATIONS:,} combinations. Take larger steps, or split it."
        raise error("limit-exceeded", message)
