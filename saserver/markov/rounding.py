"""Outward rounding of arrays that are not negative."""

from fractions import Fraction
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from saserver.limits import HUGE
from saserver.results import round_down, round_up

Floats: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_]
Ranges: TypeAlias = Floats  # the first axis has the lower and the upper end

EPSILON = 2.0**-52  # twice the relative error of one operation, which leaves room for the errors' own products
TINY = 1e-300  # more than all that underflow can take from one sum


def enclose(number: Fraction) -> tuple[float, float]:
    return round_down(number), round_up(number)


def widened(ranges: ArrayLike, operations: float = 1) -> Ranges:
    """Allows for that many roundings in sums and products of non-negative terms, and for underflow."""
    lower, upper = np.asarray(ranges, float)
    share = (operations + 1) * EPSILON
    return np.array([np.maximum(lower * (1 - share) - TINY, 0), upper * (1 + share) + TINY])


def product(first: Ranges, second: Ranges) -> Ranges:
    """A factor that is exactly 0 gives exactly 0, even beside infinity. An overflow proves no infinity."""
    with np.errstate(invalid="ignore", over="ignore"):
        ranges = widened(first * second)
    ranges[0] = np.where(np.isinf(np.maximum(first, second)[0]), np.inf, np.minimum(ranges[0], HUGE))
    return np.where((first == 0) | (second == 0), 0, ranges)


def total(first: Ranges, second: Ranges) -> Ranges:
    """A sum that is exactly 0 stays so."""
    rounded = first + second
    return np.where(rounded == 0, 0, widened(rounded))


def centred(ranges: Ranges) -> tuple[Floats, Floats]:
    """The middle, and a distance from it that covers both ends."""
    middle = ranges[0] / 2 + ranges[1] / 2
    return middle, np.maximum(ranges[1] - middle, middle - ranges[0]) * (1 + EPSILON)
