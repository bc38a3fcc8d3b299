"""One query of a property: the extremes that it needs, its verdict, and its record in the result."""

import operator
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction

from saserver.checking.running_bounds import RunningBounds
from saserver.model.measures import TIME, Measure, Quantile, RewardUntil, Until
from saserver.model.properties import Comparison, Extreme, Query
from saserver.numerics.rounding import round_down, round_up
from saserver.results import NO_BOUNDS, ExtremeBounds, Probability, Value

_RELATIONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}

NewBounds = Callable[[Query, Extreme, Fraction | None], RunningBounds]


class Answer:
    def __init__(self, asked: Query | Comparison, new_bounds: NewBounds, threshold: Fraction | None = None) -> None:
        """`threshold` is passed on for a query, which has none of its own."""
        self._asked, self._new_bounds, self._threshold = asked, new_bounds, threshold
        if isinstance(asked, Query):
            self.query = asked
            self._extremes = [new_bounds(asked, asked.extreme or "min", threshold)]
        else:
            self.query = asked.query
            self._extremes = [new_bounds(asked.query, hardest(asked), asked.threshold)]

    @property
    def extremes(self) -> list[RunningBounds]:
        """A query needs one extreme, or both once an open choice shows that they may differ."""
        first, *others = self._extremes
        if first.open_choice and not others and self._asked is self.query and self.query.extreme is None:
            self._extremes.append(self._new_bounds(self.query, "max", self._threshold))
        return self._extremes

    @property
    def truth(self) -> bool | None:
        """A comparison is decided once all values within the bounds give it the same truth value."""
        if isinstance(self._asked, Query):
            return None
        running, holds, threshold = self._extremes[0], _RELATIONS[self._asked.relation], self._asked.threshold
        ends = [end for end in running.bounds if end != threshold or not running.excludes(threshold)]
        truths = {holds(end, threshold) for end in ends}
        return truths.pop() if len(truths) == 1 else None

    def record(self, is_rounded: bool, unit: str | None) -> Value:
        first, last = self.extremes[0], self.extremes[-1]
        extremes = {running.extreme: _extreme(running, is_rounded) for running in self.extremes}
        least, greatest = extremes[first.extreme], extremes[last.extreme]
        kind = Probability if isinstance(self.query.measure, Until) else Value
        record = kind(
            formula=self.query.text,
            engine=first.plan.engine,
            method=NO_BOUNDS,
            lower=least.lower,
            upper=greatest.upper,
            exact=least.exact if least.exact == greatest.exact else None,
            min=extremes.get("min") if first.open_choice else None,
            max=extremes.get("max") if first.open_choice else None,
            unit=unit if is_time(self.query.measure) else None,
        )
        if (finding := first.latest if first.is_sampled else last.latest or first.latest) is None:
            return record
        engine, estimate = finding
        delta = None if estimate.delta is None else float(estimate.delta)
        record = replace(record, engine=engine, method=estimate.method, delta=delta, note=estimate.note)
        if (sampling := estimate.sampling) is None:
            return record
        if first.plan.request.tolerance.complement != self.query.complement:
            record = replace(record, note=None)  # The simulation's note would speak of the opposite path.
        mean = 1 - sampling.estimate if self.query.complement else sampling.estimate
        mean = min(max(mean, record.lower), record.upper)
        return replace(record, guaranteed=False, estimate=mean, confidence=sampling.confidence, runs=sampling.runs)


def hardest(comparison: Comparison) -> Extreme:
    """The extreme of its query that decides it."""
    return comparison.query.extreme or ("min" if comparison.relation in (">", ">=") else "max")


def is_time(measure: Measure) -> bool:
    return isinstance(measure, Quantile) or (isinstance(measure, RewardUntil) and measure.reward == TIME)


def _extreme(running: RunningBounds, is_rounded: bool) -> ExtremeBounds:
    lower, upper = running.bounds
    is_exact = lower == upper != float("inf") and not running.is_sampled and not is_rounded
    strategy = running.latest.estimate.strategy if running.latest else ()
    return ExtremeBounds(round_down(lower), round_up(upper), Fraction(lower) if is_exact else None, strategy)
