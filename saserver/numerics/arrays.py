"""The array types of the numerical code."""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from saserver.numerics.rounding import EPSILON

Floats: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.int64]
Mask: TypeAlias = NDArray[np.bool_]
Ranges: TypeAlias = Floats  # intervals: the first axis has the lower and the upper end


class Ball(NamedTuple):
    """Intervals in midpoint-radius form."""

    centre: Floats
    radius: Floats


def ball(lower: Floats, upper: Floats) -> Ball:
    """Converts non-negative intervals to midpoint-radius form, rounding outwards."""
    return Ball((lower + upper) / 2, (upper - lower) / 2 + 2 * EPSILON * upper)


def offsets(lengths: Indices) -> Indices:
    """Returns the prefix sums of the lengths, from 0 up to their total."""
    sums = np.zeros(len(lengths) + 1, np.int64)
    np.cumsum(lengths, out=sums[1:])
    return sums


def ranges(starts: Indices, lengths: Indices) -> Indices:
    """Concatenates range(start, start + length) over all pairs."""
    first = offsets(lengths)
    return np.repeat(starts - first[:-1], lengths) + np.arange(first[-1])


def tails(values: Floats) -> Floats:
    """Returns the suffix sums along the last axis. Small sums keep their relative accuracy."""
    return np.cumsum(values[..., ::-1], axis=-1)[..., ::-1]
