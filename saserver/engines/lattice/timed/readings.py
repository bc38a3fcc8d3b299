"""Derives bounds on a probability, its curve or a quantile from the lines of a sweep."""

import math
from collections.abc import Iterable
from fractions import Fraction

import numpy as np

from saserver.engines.base import Bound
from saserver.model.measures import Window
from saserver.numerics.arrays import Floats
from saserver.numerics.rounding import round_down, round_up
from saserver.results import Curve

_CURVE_POINTS = 400


def probability(lines: Floats, cells: Fraction, is_open: bool) -> tuple[float, float]:
    """A row includes its start if the window is closed, and otherwise its end."""
    row = math.ceil(cells) - 1 if is_open else math.floor(cells)
    if row < 0:
        return 0.0, 0.0
    start, end, radius = map(Fraction, lines[:, row].tolist())
    value = start + (end - start) * (cells - row)
    return max(round_down(value - radius), 0.0), min(round_up(value + radius), 1.0)


def curve(lines: Floats, delta: Fraction, window: Window) -> Curve:
    assert window.high is not None
    last = (round_down if window.high_open else round_up)(window.high)
    times = np.linspace(0, last, _CURVE_POINTS + 1)
    exact = (min(Fraction(time), window.high) for time in times.tolist())
    lower, upper = np.array([probability(lines, time / delta, window.high_open) for time in exact]).T
    # The probability rises with the time bound.
    return Curve(times, np.maximum.accumulate(lower), np.minimum.accumulate(upper[::-1])[::-1])


def quantile(blocks: Iterable[Floats], delta: Fraction, level: Fraction, patience: int) -> tuple[Bound, Bound]:
    """Stops once the level is surely reached, or may have been reached for as long as it took, and `patience` rows."""
    short, first = Fraction(0), 0
    for lines in blocks:
        below = np.flatnonzero(lines[0] + lines[2] < round_down(level)).tolist()
        above = np.flatnonzero(lines[:2].max(axis=0) - lines[2] > round_up(level)).tolist()
        if below:
            short = first + below[-1] + _crossing(lines[:, below[-1]], 1, level)
        if above:
            return short * delta, (first + above[0] + _crossing(lines[:, above[0]], -1, level)) * delta
        first += lines.shape[1]
        if first > 2 * short + patience:
            break
    return short * delta, math.inf


def _crossing(line: Floats, side: int, level: Fraction) -> Fraction:
    """The least fraction of the row at which this side of the enclosure reaches the level, or 1."""
    start, end, radius = map(Fraction, line.tolist())
    missing = level - start - side * radius
    return Fraction(0) if missing <= 0 else missing / (end - start) if missing < end - start else Fraction(1)
