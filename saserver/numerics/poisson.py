"""Fox–Glynn weights: Poisson probabilities with a known relative error, and a bound on the truncated tail.

As in Fox and Glynn's algorithm, the weights are built outwards from the mode and then normalised. Here only the right
tail is truncated, and a geometric series bounds it.

Reference: Computing Poisson Probabilities, https://www.thefreelibrary.com/Computing+Poisson+probabilities-a06520169
"""

import math
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from saserver.numerics.arrays import Floats
from saserver.numerics.rounding import TINY


class Poisson(NamedTuple):
    """(1 − tail)·weights[k] ≤ P(N = k) ≤ weights[k], up to `roundings` roundings in each weight."""

    weights: Floats
    roundings: int
    tail: float  # an upper bound on P(N > K), where K is the right truncation point
    tail_mean: float  # an upper bound on E[N; N > K]


@lru_cache(maxsize=64)
def poisson(mean: Fraction, cut: float) -> Poisson:
    """Returns the weights for this mean, truncated where the right tail is at most about `cut`."""
    nearest, depth = float(mean), -math.log(cut)
    mode, far = int(nearest), int(nearest + math.sqrt(2 * depth * nearest) + depth + 10)
    falling = np.cumprod(np.arange(mode, 0, -1) / nearest)[::-1]
    terms = np.concatenate((falling, [1], np.cumprod(nearest / np.arange(mode + 1, far + 1))))
    counts = np.arange(mode + 1, far + 1)
    # From a count k on, each term is at most mean / (k + 1) times the one before, so a geometric series bounds the
    # tail.
    tails = terms[counts] / (1 - nearest / (counts + 1)) * 1.01
    first_cut = int(np.argmax(tails <= max(cut * terms.sum(), tails[-1])))
    kept = terms[: counts[first_cut]]
    total = math.fsum(kept[kept > 1e-40].tolist())  # The sum is at least 1, so the rest is less than one rounding.
    tail = float(tails[first_cut]) / total + TINY
    tail_mean = nearest * (tail + float(kept[-1]) / total) * 1.01  # k · P(N = k) = mean · P(N = k − 1)
    return Poisson(kept / total, 6 * len(kept) + 2, tail, tail_mean)
