"""A range to start a sweep with: the first value, the step and the last value."""

import math
from collections.abc import Callable
from fractions import Fraction
from itertools import dropwhile

from saserver.model.properties import Search

Range = tuple[Fraction, Fraction, Fraction]

_BELOW, _ABOVE = 4, 5  # values, on each side of the present one
_MOST_STEPS = 20  # over the range of a search


def around(present: Fraction, is_count: bool, is_valid: Callable[[Fraction], bool]) -> Range:
    """About ten round values, from near 0 to about twice the present one. The model takes those at both ends.

    `is_count` says that the model compares the constant with something, so that a small whole value stays whole.
    """
    if present < 0:
        first, step, last = around(-present, is_count, lambda value: is_valid(-value))
        return -last, step, -first
    if Fraction(3, 4) < present < 1 and not is_valid(2 - present):  # What varies is the chance of the opposite.
        first, step, last = around(1 - present, False, lambda value: is_valid(1 - value))
        return 1 - last, step, 1 - first
    is_whole = present.denominator == 1 and (present > 2 or is_count or not is_valid(present + Fraction(1, 2)))
    step = _step(present or Fraction(1), is_whole)
    if not present and not is_whole and is_valid(Fraction(9)):
        step = Fraction(1)
    middle = present if (10 * present / step).denominator == 1 else round(present / step) * step
    below = [value for count in range(_BELOW, 0, -1) if (value := middle - count * step) > 0]
    above = [middle + count * step for count in range(_BELOW + _ABOVE - len(below), 0, -1)]
    first, last = (next(dropwhile(lambda value: not is_valid(value), side), middle) for side in (below, above))
    return first, step, last


def within(search: Search) -> Range:
    """The values of a search, or some of them if they are many. The step need not get to the last."""
    stride = next(each for each in _round_numbers(search.count) if each * _MOST_STEPS >= search.count - 1)
    first, step = Fraction(search.first), Fraction(search.step)
    return first, stride * step, first + (search.count - 1) * step


def _round_numbers(most: int) -> list[int]:
    return [digit * 10**power for power in range(len(str(most))) for digit in (1, 2, 5)]


def _step(value: Fraction, is_whole: bool) -> Fraction:
    """A round number of at most a quarter of the value. It divides the value, if one of at least an eighth does."""
    decade = Fraction(10) ** math.floor(math.log10(value.numerator) - math.log10(value.denominator))
    steps = (decade * digits / 100 for digits in (10, 20, 25, 50, 100, 200, 250))
    fitting = [step for step in steps if 4 * step <= value and (step.denominator == 1 or not is_whole)]
    return max(fitting, key=lambda step: (8 * step >= value and value % step == 0, step), default=Fraction(1))
