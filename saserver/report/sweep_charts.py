"""A sweep of one constant as plain data, from which the editor draws a chart for each figure of each property."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from saserver.model import units
from saserver.model.expressions import Scalar
from saserver.report import text
from saserver.report.notation import Notation
from saserver.results import NO_BOUNDS, ExtremeBounds, Probability, Result, Value, Verdict

_NO_NEWS = ((0, 1), (0, math.inf), (-math.inf, math.inf))  # Such bounds hold before any work is done.
_FAR = 1e300  # JSON has no infinity.


class Reading(NamedTuple):
    """What is known of a property at one value."""

    value: Scalar
    figures: tuple[Value, ...]
    verdict: Verdict | None
    reason: str | None = None
    is_rough: bool = False  # A better one is to come.
    failed: bool = False


def reading(value: Scalar, result: Result, is_rough: bool) -> Reading:
    return Reading(value, result.figures, result.verdict, result.reason, is_rough, result.failed)


def tried(result: Result) -> list[Reading]:
    return [Reading(each.value, each.figures, each.verdict) for each in (result.search.tried if result.search else ())]


def heights(part: Value) -> list[float]:
    """Where its markers go: one for each extreme. There is none while nothing is known."""
    if part.method == NO_BOUNDS:
        return []
    if part.min and part.max:
        return [_middle(each) for each in (part.min, part.max) if (each.lower, each.upper) not in _NO_NEWS]
    if is_bounded(part) and part.upper < math.inf:
        return [_middle(part) if part.estimate is None else part.estimate]
    if (part.lower, part.upper) == (0, 1) and part.estimate is not None and 0 <= part.estimate <= 1:
        return [part.estimate]
    return [_middle(part)] * is_bounded(part)


def is_bounded(part: Value) -> bool:
    pieces: Sequence[Value | ExtremeBounds] = (part.min, part.max) if part.min and part.max else (part,)
    return any((each.lower, each.upper) not in _NO_NEWS for each in pieces)


def _middle(bounds: Value | ExtremeBounds) -> float:
    ends = [end for end in (bounds.lower, bounds.upper) if math.isfinite(end)]
    return sum(ends) / len(ends) if ends else bounds.lower


def charts(readings: Iterable[Reading], notation: Notation) -> list[dict[str, Any]]:
    """There is at least one. A reading that has no figure, such as an error, is a point of every chart."""
    figures = [(each, dict(_named(each.figures))) for each in sorted(readings, key=lambda each: each.value)]
    found = []
    for key in dict.fromkeys(key for _, parts in figures for key in parts) or [("", False, 0)]:
        own = [(each, parts.get(key)) for each, parts in figures if key in parts or not parts]
        alike = [part for _, part in own if part]
        factor, unit = _scale(alike)
        points = [_point(each, part, factor) | {"value": notation.written(each.value)} for each, part in own]
        found.append({"formula": alike[0].formula if alike else "", "unit": unit, "points": points})
    return found


def _named(parts: tuple[Value, ...]) -> Iterator[tuple[tuple[str, bool, int], Value]]:
    """The names are the same at each value of the constant, though a claim may have fewer figures at some.

    A point that was kept has the text of its time, which may have had another layout.
    """
    seen = Counter[tuple[str, bool]]()
    for part in parts:
        seen[key := ("".join(part.formula.split()), isinstance(part, Probability))] += 1
        yield (*key, seen[key]), part


def _scale(parts: list[Value]) -> tuple[float, str]:
    if not parts or (unit := parts[0].unit) is None:
        return 1.0, ""
    shown = units.readable(max((abs(it) for part in parts for it in heights(part) if abs(it) < _FAR), default=0), unit)
    return float(units.factor(unit, shown)), shown


def _digits(part: Value) -> int:
    """Six, and as many more as a value just below 1 has nines."""
    return 6 - math.ceil(math.log10(1 - part.lower)) if 0 < part.lower < 1 else 6


def _point(known: Reading, part: Value | None, factor: float) -> dict[str, Any]:
    def scaled(numbers: Iterable[Scalar | float]) -> list[float]:
        return [_FAR if it >= _FAR / factor else -_FAR if it <= -_FAR / factor else it * factor for it in numbers]

    is_guaranteed = all(each.guaranteed for each in known.figures)
    has_bounds = part is not None and (is_bounded(part) or not known.is_rough)
    figure = None if part is None else text.headline(part, _digits(part)) if has_bounds else NO_BOUNDS
    words = "error" if known.failed else ": ".join(filter(None, [known.verdict, figure])) or NO_BOUNDS
    remarks = ", ".join(["statistical"] * (not is_guaranteed) + ["rough"] * known.is_rough)
    return {
        "heights": scaled(heights(part)) if part else [],
        "bounds": scaled([part.lower, part.upper]) if part and has_bounds else None,
        "thresholds": scaled(part.thresholds) if part else [],
        "verdict": "error" if known.failed else known.verdict,
        "guaranteed": is_guaranteed,
        "rough": known.is_rough,
        "words": f"{words} ({remarks})" if remarks else words,
        "reason": known.reason,
    }
