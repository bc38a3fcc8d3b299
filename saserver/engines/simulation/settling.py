"""Whether runs have been going for long enough to show the long run. Each test has a false alarm once in 1,000."""

import math

import numpy as np
from scipy import special

from saserver.engines.simulation.intervals import ROUNDING, Moments
from saserver.native.delays import Floats

_FALSE_ALARM = 1e-3

States = tuple[Floats, list[int]]  # a row of numbers for each state, and how often each was met


def have_drifted(earlier: States, later: States) -> bool:
    """Whether the mean or the spread of some variable or location differs by more than chance explains."""
    centre = np.average(earlier[0], axis=0, weights=earlier[1])
    (first, first_variance), (second, second_variance) = _moments(earlier, centre), _moments(later, centre)
    allowed = _score(sum(earlier[1]), len(first)) * np.sqrt(first_variance + second_variance)
    return bool(np.any(abs(first - second) > allowed + 1e-9 * abs(first)))


def differ(first: Moments, second: Moments) -> bool:
    """Whether two independent samples have different means."""
    error = math.hypot(first.standard_error, second.standard_error, first.mean * ROUNDING)
    return abs(first.mean - second.mean) > _score(min(first.count, second.count)) * error


def is_biased(differences: Moments, size: float) -> bool:
    """Whether paired differences, of values of about that size, have a mean other than 0."""
    return abs(differences.mean) > _score(differences.count) * math.hypot(differences.standard_error, size * ROUNDING)


def has_outlier(rates: Floats, size: float) -> bool:
    """Whether a single second stretch lies far outside all the first ones, as it would in another mode."""
    first, second = rates.T
    beyond = max(second.max() - first.max(), first.min() - second.min())
    return bool(size > 0 and beyond > max(10 * np.ptp(first), size / 4))


def are_correlated(means: Moments, differences: Moments) -> bool:
    """Whether the two stretches of a run are more alike than those of different runs."""
    between, within = 4 * means.squares, differences.squares + means.count * (means.mean * ROUNDING) ** 2
    return between > within * float(special.fdtri(means.count - 1, means.count - 1, 1 - _FALSE_ALARM))


def _score(count: int, tests: int = 1) -> float:
    return -float(special.stdtrit(max(count - 1, 1), _FALSE_ALARM / 2 / tests))


def _moments(states: States, centre: Floats) -> tuple[Floats, Floats]:
    """The means of the cells and of their distances from the centre, and the variances of those means."""
    parts, weights = states
    parts = np.hstack((parts, abs(parts - centre)))
    mean = np.average(parts, axis=0, weights=weights)
    return mean, np.average(np.square(parts - mean), axis=0, weights=weights) / sum(weights)
