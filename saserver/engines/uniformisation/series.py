"""The Poisson series of uniformisation: the values at an earlier time, from those 0, 1, 2, … jumps earlier."""

import math
from fractions import Fraction

import numpy as np

from saserver.engines.uniformisation.jumps import Jumps
from saserver.numerics.arrays import Floats, Indices, Ranges
from saserver.numerics.poisson import Poisson, poisson
from saserver.numerics.rounding import EPSILON, TINY, enclose, widened

Policy = list[Indices]


def mixture(jumps: Jumps, values: Floats, mean: Fraction, cut: float, policy: Policy | None = None) -> Ranges:
    """Encloses Σ P(N = k) · (the values k jumps earlier), where N is Poisson with this `mean`.

    With a policy, that is the policy's value. Without one, it is the value of an adversary that knows N, which no real
    adversary beats. For a small mean the uniformisation rate is raised, since the added self-loops make N tell that
    adversary less.
    """
    real_share = 1.0
    while policy is None and len(jumps.choices) and 0 < mean <= Fraction(1, 4) and real_share > 2**-40:
        mean, real_share = 2 * mean, real_share / 2
    counts = poisson(mean, cut)
    largest, total = float(values.max()), jumps.mixed(values, counts.weights, real_share, policy)
    return with_tail(total, len(counts.weights) * (jumps.roundings + 2) + counts.roundings, counts, largest, jumps)


def with_tail(total: Floats, roundings: float, counts: Poisson, largest: float, jumps: Jumps, times: int = 1) -> Ranges:
    """Adds the truncation, underflow and rounding errors to `total`, the result of `times` truncated series.

    The tail is bounded because no value k jumps earlier exceeds largest + k · most_reward.
    """
    reward = jumps.most_reward
    missing = counts.tail * largest + counts.tail_mean * reward
    underflow = 1e30 * TINY * (largest + reward * len(counts.weights))
    lower = np.maximum(total * max(1 - times * counts.tail, 0) - times * underflow, 0)
    return widened([lower, total + times * (missing + underflow)], roundings + 4)


def stepped(jumps: Jumps, values: Ranges, mean: Fraction, cut: float, negligible: float) -> Ranges:
    """Propagates both bounds of a Markov chain.

    One series serves both if they differ by little more than rounding, or by a `negligible` share.
    """
    lower, upper = values
    drift, slack = jumps.roundings * EPSILON * (float(mean) + 20), 16 * cut * float(upper.max())
    if drift <= 1e-3 and math.isfinite(slack):
        share = float((np.maximum(upper - lower - slack, 0) / np.maximum(upper, TINY)).max()) + 8 * EPSILON
        if share <= max(4 * drift, negligible):
            # Here lower ≥ a·upper − gap, with a = 1 − share. The series T is monotone, T(a·v) ≥ a·T(v), and T(v − c) =
            # T(v) − c for a constant c. So T(lower) ≥ a·T(upper) − gap.
            gap = max(float((upper * (1 - share) - lower).max()), 0) * (1 + EPSILON)
            least, most = mixture(jumps, upper, mean, cut)
            return widened([np.maximum(least * (1 - share - 4 * EPSILON) - gap, 0), most], 2)
    return np.array([mixture(jumps, lower, mean, cut)[0], mixture(jumps, upper, mean, cut)[1]])


def extrapolated(jumps: Jumps, values: Ranges, mean: Fraction) -> Ranges:
    """Bounds the values `mean` expected jumps earlier from one jump. That is tight once all values change equally.

    A jump T is monotone, and T(v + c) = T(v) + c for a constant c. So every later jump changes each value by an amount
    between the least and the greatest change of this jump.
    """
    lower, upper = values
    least = float((widened([jumps.after(lower)] * 2, jumps.roundings + 2)[0] - lower).min())
    most = float((widened([jumps.after(upper)] * 2, jumps.roundings + 2)[1] - upper).max())
    fewest, count = enclose(mean)
    fall = least * (fewest * (1 - 4 * EPSILON) if least >= 0 else count * (1 + 4 * EPSILON))
    rise = max(most, TINY) * count * (1 + 4 * EPSILON)
    ceiling = np.inf if jumps.phase.earns else upper.max()
    return widened([np.maximum(lower + fall, lower.min()), np.minimum(upper + rise, ceiling)])
