"""A quantile lies between the times at which the upper and the lower bound on the probability reach its level."""

import math
from collections.abc import Iterator
from fractions import Fraction

from saserver.engines.base import Bound, Estimate
from saserver.engines.uniformisation.phases import METHOD, TransientProblem
from saserver.engines.uniformisation.propagation import Accuracy, TransientBounds, propagator_for, strategy
from saserver.markov import qualitative
from saserver.model.measures import Quantile, Until, Window

_MOST_HALVINGS = 200
_LONGEST = Fraction(2**200)  # the longest step of the search, in expected jumps


def settled(problem: TransientProblem, measure: Quantile) -> float | None:
    """Returns the quantile if it is known to be 0 or infinite."""
    at_once = Until(measure.safe, measure.goal, Window(high=Fraction(0)))
    if qualitative.is_one(problem.graph, at_once, problem.extreme, problem.context):
        return 0.0
    if problem.probability(problem.in_window, problem.at_deadline)[0] >= measure.level:
        return 0.0
    return math.inf if problem.limit.initial[1] < measure.level else None


class QuantileSearch:
    def __init__(self, problem: TransientProblem, level: Fraction, accuracy: Accuracy) -> None:
        self._problem, self._level = problem, level
        self._jumps = problem.in_window
        self._propagator = propagator_for(self._jumps, self._horizon(), accuracy)

    def _horizon(self) -> Fraction:
        """Guesses the number of expected jumps. The guess affects the choice of arithmetic, not the soundness."""
        rates = self._problem.graph.table.rates
        slowest = Fraction(rates[rates > 0].min(initial=float(self._jumps.rate)))
        return 100 * (self._jumps.rate / slowest) ** 2

    def _bounds(self, current: TransientBounds) -> tuple[Bound, Bound]:
        return self._problem.probability(self._jumps, current.values)

    def _time(self, current: TransientBounds) -> Fraction:
        return current.elapsed / self._jumps.rate

    def estimates(self, share: float) -> Iterator[Estimate]:
        """Finds the time at which each bound reaches the level, to a relative accuracy of `share`."""
        start = TransientBounds(self._problem.at_deadline)
        before, after = start, None
        if self._bounds(start)[1] < self._level:
            for bracket in self._crossing(start, 1, Fraction(1), share):
                before, after = bracket
                yield Estimate(self._time(before), math.inf, METHOD)
        least = self._time(before)
        if after is None or self._bounds(after)[0] < self._level:
            if self._problem.limit.initial[0] <= self._level:
                return
            first = before.elapsed * Fraction(share) or Fraction(1)
            *_, (_, after) = self._crossing(after or before, 0, first, share)
        if after is not None:
            advice = strategy(self._jumps, after, Fraction(0), self._time(after))
            yield Estimate(least, self._time(after), METHOD, strategy=tuple(advice))

    def _crossing(
        self, before: TransientBounds, end: int, mean: Fraction, share: float
    ) -> Iterator[tuple[TransientBounds, TransientBounds | None]]:
        """Brackets the time at which the lower (`end` = 0) or the upper bound (1) reaches the level.

        It doubles the step and then bisects. The second of a pair is None until the level is reached.
        """
        mean = Fraction(2) ** math.frexp(mean)[1]
        while self._bounds(after := self._propagator.advanced(before, mean))[end] < self._level:
            has_stalled = mean > before.elapsed and 0 < self._bounds(after)[end] < self._bounds(before)[end]
            before, mean = after, 2 * mean
            yield before, None
            if has_stalled or mean > _LONGEST:
                return
        for _ in range(_MOST_HALVINGS):
            if mean <= share * before.elapsed:
                break
            mean /= 2
            middle = self._propagator.advanced(before, mean)
            before, after = (middle, after) if self._bounds(middle)[end] < self._level else (before, middle)
        yield before, after
