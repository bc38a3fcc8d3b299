"""Arithmetic on results: the bounds of a whole from those of its operands, and which operands to narrow next.

An operand's *outer* interval contains its value under every adversary. Its *inner* interval is what no narrowing can
remove: the range that open choices surely span, or else the midpoint. What the whole's bounds have beyond those that
the inner intervals give is its *error*. Without open choices, that is their width.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from fractions import Fraction

from saserver.checking import intervals
from saserver.checking.answers import Answer, is_time
from saserver.checking.intervals import EVERYTHING, Interval, Undefined, between, distance, point
from saserver.checking.running_bounds import RunningBounds
from saserver.checking.tolerances import is_share, relative_precision
from saserver.engines.base import Bound
from saserver.model.expressions import Constant
from saserver.model.properties import Calculation, Inequality, Quantity, Query
from saserver.numerics.rounding import round_down, round_up
from saserver.options import Options
from saserver.results import ExtremeBounds, Value

METHOD = "interval arithmetic"
_APART = "Each operand ranges over the adversaries by itself, so no one adversary need attain an end of this range."
_NOT_MONOTONE = {"abs", "mod", "^"}
_NEGLIGIBLE = 100  # An error that is this many times less than one that cannot be narrowed is left alone.

Reading = Callable[[Answer], Interval]


class Calculator:
    """A quantity, from its operands. `answers` has one under the id of each query, and may gain one for a quotient."""

    def __init__(self, quantity: Quantity, answers: Mapping[int, Answer]) -> None:
        self.quantity, self._answers = quantity, answers

    @property
    def operands(self) -> list[Answer]:
        return list(dict.fromkeys(self._occurrences(self.quantity)))

    def over(self, reading: Reading) -> Interval | None:
        """The bounds if each operand lies where `reading` says, or None if the quantity may then be undefined."""
        try:
            return self._over(self.quantity, reading)
        except Undefined:
            return None

    @property
    def bounds(self) -> Interval:
        return self.over(outer) or EVERYTHING

    @property
    def why_unbounded(self) -> str | None:
        try:
            self._over(self.quantity, outer)
        except Undefined as cause:
            return str(cause)
        return None

    def error(self, reading: Reading) -> Bound:
        wide, narrow = self.over(reading), self.over(inner)
        if wide is None or narrow is None:
            return math.inf
        return _total([distance(wide.lower, narrow.lower), distance(narrow.upper, wide.upper)])

    def is_precise(self, options: Options) -> bool:
        extremes = [running for operand in self.operands for running in operand.extremes]
        if self.why_unbounded or any(running.latest is None for running in extremes):
            return False
        # Where `runs`, `depth` or `delta` says how much to do, that is done, and its error does not count.
        if not all(running.is_precise for running in extremes if running.has_fixed_effort):
            return False
        share = Fraction(relative_precision(options, any(running.is_sampled for running in extremes)))
        size = max((abs(Fraction(end)) for end in self.bounds if end not in EVERYTHING), default=Fraction(0))
        return self.error(lambda it: inner(it) if it.extremes[0].has_fixed_effort else outer(it)) <= share * size

    def record(self, records: Mapping[Answer, Value], is_rounded: bool, confidence: float, unit: str | None) -> Value:
        """`records` has those of the operands."""
        parts = [records[operand] for operand in self.operands]
        is_exact = not is_rounded and all(part.guaranteed for part in parts)
        whole, extremes = _figure(self.bounds, is_exact), self._extremes()
        is_open = any(_is_open(operand) for operand in self.operands)
        record = Value(
            formula=self.quantity.text if isinstance(self.quantity, Calculation) else "",
            engine=", ".join(dict.fromkeys(part.engine for part in parts)) or "none",
            method=METHOD,
            lower=whole.lower,
            upper=whole.upper,
            exact=whole.exact,
            min=extremes and _figure(extremes[0], is_exact),
            max=extremes and _figure(extremes[1], is_exact),
            note=_APART if is_open and not extremes else None,
            unit=unit if _is_time(self.quantity) else None,
        )
        if all(part.guaranteed for part in parts):
            return record
        guess = self.over(lambda each: inner(each) if (mean := records[each].estimate) is None else point(mean))
        estimate = guess and min(max(round_down(guess.lower), record.lower), record.upper)
        runs = sum(part.runs or 0 for part in parts)
        return replace(record, guaranteed=False, estimate=estimate, confidence=confidence, runs=runs)

    def _extremes(self) -> tuple[Interval, Interval] | None:
        """Bounds on the least and the greatest value, if the quantity is monotone in its only open operand."""
        opened = [operand for operand in self._occurrences(self.quantity) if _is_open(operand)]
        if len(opened) != 1 or _NOT_MONOTONE.intersection(_operators(self.quantity)) or self.why_unbounded:
            return None
        first, second = (self.over(at_extreme(opened[0], running)) or EVERYTHING for running in opened[0].extremes)
        return intervals.applied("min", [first, second]), intervals.applied("max", [first, second])

    def _occurrences(self, quantity: Quantity) -> Iterator[Answer]:
        if id(quantity) in self._answers:
            yield self._answers[id(quantity)]
        elif isinstance(quantity, Calculation):
            yield from (answer for operand in quantity.operands for answer in self._occurrences(operand))

    def _over(self, quantity: Quantity, reading: Reading) -> Interval:
        if isinstance(quantity, Constant):
            return point(quantity.value)
        if isinstance(quantity, Query) or id(quantity) in self._answers:
            return reading(self._answers[id(quantity)])
        return intervals.applied(quantity.operator, [self._over(operand, reading) for operand in quantity.operands])


class Comparator:
    """An inequality, which must hold under every adversary."""

    def __init__(self, inequality: Inequality, answers: Mapping[int, Answer]) -> None:
        self._relation = inequality.relation
        self.sides = [Calculator(side, answers) for side in (inequality.left, inequality.right)]

    @property
    def operands(self) -> list[Answer]:
        return list(dict.fromkeys(operand for side in self.sides for operand in side.operands))

    @property
    def truth(self) -> bool | None:
        """An adversary that attains one operand's extreme refutes it, if it then fails whatever the others are."""
        readings = (at_extreme(each, running) for each in self.operands if _is_open(each) for running in each.extremes)
        return False if any(self._over(reading) is False for reading in readings) else self._over(outer)

    @property
    def hangs_on_choices(self) -> bool:
        """Whether the ranges of the open choices alone leave it undecided, however narrow the bounds get."""
        is_precise = all(running.is_precise for operand in self.operands for running in operand.extremes)
        return is_precise and any(map(_is_open, self.operands)) and self._over(inner) is None

    def _over(self, reading: Reading) -> bool | None:
        left, right = (side.over(reading) for side in self.sides)
        return None if left is None or right is None else intervals.compared(left, self._relation, right)


def worth_narrowing(calculators: list[Calculator]) -> list[RunningBounds]:
    """The bounds of the operands that add most to the error of these quantities."""

    def error(*wide: Answer) -> Bound:
        return _total([each.error(lambda it: outer(it) if it in wide else inner(it)) for each in calculators])

    operands = dict.fromkeys(operand for each in calculators for operand in each.operands)
    live = {operand: bounds for operand in operands if (bounds := list(_narrowable(operand)))}
    stuck = error(*(operand for operand in operands if operand not in live))
    if stuck == math.inf:
        return [running for bounds in live.values() for running in bounds if not running.is_precise]
    errors = {operand: error(operand) for operand in live}
    largest = max(errors.values(), default=0)
    if _NEGLIGIBLE * largest < stuck:
        return []
    return [running for operand, bounds in live.items() if 2 * errors[operand] >= largest for running in bounds]


def outer(operand: Answer) -> Interval:
    return between(operand.extremes[0].bounds[0], operand.extremes[-1].bounds[1])


def inner(operand: Answer) -> Interval:
    spanned = between(operand.extremes[0].bounds[1], operand.extremes[-1].bounds[0])
    if spanned.lower <= spanned.upper:
        return spanned
    lower, upper = spanned.upper, spanned.lower
    return point((lower + upper) / 2 if upper < math.inf else lower or 1)


def at_extreme(operand: Answer, running: RunningBounds) -> Reading:
    return lambda each: between(*running.bounds) if each is operand else outer(each)


def _is_open(operand: Answer) -> bool:
    return len(operand.extremes) > 1


def _narrowable(operand: Answer) -> Iterator[RunningBounds]:
    widths = {running: between(*running.bounds).width for running in operand.extremes if not running.is_exhausted}
    return (running for running, width in widths.items() if width and 4 * width >= max(widths.values()))


def _total(errors: list[Bound]) -> Bound:
    return math.inf if math.inf in errors else sum(errors, Fraction(0))


def _figure(bounds: Interval, may_be_exact: bool) -> ExtremeBounds:
    is_exact = may_be_exact and bounds.is_point and bounds.is_finite
    return ExtremeBounds(round_down(bounds.lower), round_up(bounds.upper), Fraction(bounds.lower) if is_exact else None)


def _operators(quantity: Quantity) -> Iterator[str]:
    if isinstance(quantity, Calculation):
        yield quantity.operator
        yield from (name for operand in quantity.operands for name in _operators(operand))


def _is_time(quantity: Quantity) -> bool:
    """Whether it surely is a time. A constant factor may be a rate or a price, so it leaves that unknown."""
    if not isinstance(quantity, Calculation):
        return isinstance(quantity, Query) and is_time(quantity.measure)
    parts = quantity.operands
    if quantity.operator in ("+", "-", "neg", "abs", "min", "max"):
        return any(map(_is_time, parts)) and all(_is_time(part) or isinstance(part, Constant) for part in parts)
    factors = [part for part in parts if not (isinstance(part, Query) and is_share(part.measure))]
    is_scaled = quantity.operator == "*" or (quantity.operator == "/" and factors == [parts[0]])
    return is_scaled and len(factors) == 1 and _is_time(factors[0])
