"""Floats as centres with radii."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from saserver.markov.rounding import EPSILON

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]

UNDERFLOW = 1e-140  # above all that is lost where numbers, or their squares in a norm, underflow


class Ball(NamedTuple):
    centre: Floats
    radius: Floats


def ball(lower: Floats, upper: Floats) -> Ball:
    """Contains the intervals, which are not negative."""
    return Ball((lower + upper) / 2, (upper - lower) / 2 + 2 * EPSILON * upper)


def tails(values: Floats) -> Floats:
    """The sum from each place on, along the last axis. Small ones keep their relative accuracy."""
    return np.cumsum(values[..., ::-1], axis=-1)[..., ::-1]
