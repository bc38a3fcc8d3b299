"""The time at which the probability of a bounded until reaches a level."""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction

from flint import fmpq

from saserver.distributions.base import Time
from saserver.engines.region import timed, untimed
from saserver.engines.region.piecewise import PiecewisePoly
from saserver.engines.region.polynomials import midpoint, rational_roots
from saserver.engines.region.process import ExactProcess
from saserver.engines.region.sweep import Settings
from saserver.model.measures import Window
from saserver.numerics.balls import fraction, rational


def quantile(process: ExactProcess, level: Fraction, refinements: Sequence[Settings]) -> Iterator[tuple[Time, Time]]:
    """Yields ever narrower bounds. The settings' sign refers to the probability, whose maximum gives the least time."""
    target = rational(level)
    horizon = min((law.end for law in process.laws), default=fmpq(1))
    values = untimed.reach(process, refinements[0].sign)[0]
    limit = values.get(0, 0)
    if limit < target or (limit == target and not _attains_limit(process, values, refinements[0].sign)):
        yield math.inf, math.inf
        return
    for settings in refinements:
        while True:
            solution = timed.until(process, Window(high=fraction(horizon)), settings)
            curve, error = solution.functions[0], solution.error
            if curve.at(horizon, settings.tick) + error >= target:
                break
            yield fraction(horizon), math.inf
            horizon *= 2
        # The true curve is strictly below the level where this one is twice the error below it.
        lower, upper = _crossing(curve, target - 2 * error, horizon, settings)
        if error:
            upper = _crossing(curve, target + error, horizon, settings)[1]
            # The error grows with the horizon, so one that hides the whole curve must fall first.
            horizon *= 2 if upper == math.inf and 4 * error < target else 1
        yield lower, upper


def _attains_limit(process: ExactProcess, values: untimed.Values, sign: int) -> bool:
    """Whether the probability reaches its limit in finite time. It does if the optimal rows repeat no race."""

    def ends_within(index: int, nodes: set[int]) -> bool:
        node = process.nodes[index]
        keeping = (r for r in node.rows if node.law or sum(w * values.get(t, 0) for t, w in r.items()) == values[index])
        return (any if sign > 0 and not node.law else all)(nodes.issuperset(row) for row in keeping)

    waiting = {index for index, value in values.items() if value and not process.nodes[index].shape.goal}
    done = set(range(len(process.nodes))) - waiting
    while 0 in waiting:
        # Cycles of instant nodes take no time, so the inner loop finds a greatest fixed point.
        found = {index for index in waiting if not process.nodes[index].law or ends_within(index, done)}
        while True:
            process.tick()
            candidates = done | found
            if not (stuck := {index for index in found if not ends_within(index, candidates)}):
                break
            found -= stuck
        if not found:
            return False
        done, waiting = done | found, waiting - found
    return True


def _crossing(curve: PiecewisePoly, level: fmpq, horizon: fmpq, settings: Settings) -> tuple[Time, Time]:
    """Returns two times between which the curve reaches the level. The second is infinite if it is past the horizon."""
    for start, end, polynomial in curve.intervals(horizon, settings.tick):
        excess = polynomial - level
        if excess(start) >= 0:
            return fraction(start), fraction(start)
        if excess(end) >= 0:
            if roots := [end] if excess(end) == 0 else rational_roots(excess, start, end):
                return fraction(roots[0]), fraction(roots[0])
            while (end - start) * 2**settings.digits > end:
                settings.tick()
                middle = midpoint(start, end)
                start, end = (middle, end) if excess(middle) < 0 else (start, middle)
            return fraction(start), fraction(end)
    return fraction(horizon), math.inf
