"""Probabilities, quantiles and rewards from the values after whole numbers of steps."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from saserver.context import Context
from saserver.engines.base import Bound, Estimate, Request
from saserver.engines.obstacles import Cause, GiveUp, Limit, Obstacle, obstacle
from saserver.engines.steps.iteration import Iteration
from saserver.engines.steps.unit_steps import UnitSteps
from saserver.markov import untimed
from saserver.markov.embedding import reward_rates
from saserver.model.expressions import TRUE
from saserver.model.measures import Quantile, RewardAt, RewardBy, Until, Window
from saserver.model.properties import OPPOSITE, Extreme
from saserver.monitor import SECOND
from saserver.numerics.arrays import Floats, Mask
from saserver.numerics.rounding import round_down, round_up
from saserver.options import Options
from saserver.results import Curve
from saserver.statespace.graph.exploration import race_graph
from saserver.statespace.task import Task

METHOD = "value iteration over steps"
_FIRST_STRETCH = 256  # steps
_LONG = SECOND // 50  # With so much work left, it is worth trying to do without it.
_CURVE_STEPS = 200


def obstacles(task: Task, options: Options, context: Context) -> list[Obstacle]:
    if untimed.takes(task.measure):
        return [obstacle(Cause.NO_TIME_BOUND)]
    if options.delta is not None:
        return [obstacle(Cause.GIVEN_DELTA)]
    try:
        _unit_steps(task, options, context)
    except GiveUp as stop:
        return [stop.obstacle]
    return []


def _unit_steps(task: Task, options: Options, context: Context) -> UnitSteps:
    graph = race_graph(task, options, context)
    return context.once((UnitSteps, graph), lambda: UnitSteps(graph))


def run(task: Task, request: Request, context: Context) -> Iterator[Estimate]:
    context.begin("iterating over steps")
    steps, measure, memory = _unit_steps(task, request.options, context), task.measure, request.options.max_memory
    if isinstance(measure, RewardBy | RewardAt):
        yield from _reward(steps, measure, request.extreme, context)
    elif isinstance(measure, Quantile):  # The greatest probability gives the least quantile.
        yield from _Path(steps, OPPOSITE[request.extreme], measure.level > 0.5, memory, context).quantile(measure.level)
    elif isinstance(measure, Until):
        path = _Path(steps, request.extreme, request.tolerance.complement, memory, context)
        if request.wants_curve and measure.window.from_start and measure.window.high:
            yield path.curve(measure.window)
            return
        yield from path.until(measure.window)
        # The other way round keeps the digits of a value near the other end, and tells whether it is that end.
        yield from replace(path, complement=not path.complement).until(measure.window)


def _stretches(iteration: Iteration, count: int) -> Iterator[int]:
    """Takes so many steps. After each doubling it yields how many are left, while those would take long."""
    end, stretch = iteration.taken + count, _FIRST_STRETCH
    while (left := end - iteration.taken - stretch) * iteration.steps.work > _LONG and left > stretch:
        iteration.advance(stretch)
        yield left
        stretch *= 2
    iteration.advance(end - iteration.taken)


def _extrapolated(iteration: Iteration, count: int, earns: bool) -> tuple[Fraction, Fraction]:
    """Bounds the initial value so many steps earlier from one step. That is tight once all values change equally.

    A step T is monotone, and T(v + c) = T(v) + c for a constant c. So every later step changes each value by an amount
    between the least and the greatest change of this one. Without rewards, the values also stay within their range.
    """
    values, start = iteration.values, iteration.steps.start
    now, later = (
        iteration.enclosure(values, iteration.taken),
        iteration.enclosure(iteration.copy().advance(1).values, 1),
    )
    error = Fraction(math.nextafter((now[1] - now[0]).max(), math.inf))
    least, most = np.nextafter((later[0] - values).min(), -math.inf), np.nextafter((later[1] - values).max(), math.inf)
    lower, upper = (Fraction(values[start]) + count * Fraction(change) for change in (least, most))
    upper = upper if earns else min(upper, Fraction(values.max()))
    return max(max(lower, Fraction(values.min())) - error, Fraction(0)), upper + error


def _reward(steps: UnitSteps, measure: RewardBy | RewardAt, extreme: Extreme, context: Context) -> Iterator[Estimate]:
    """A node that is entered at the last multiple of the unit lasts beyond the time bound."""
    count, rest = divmod(measure.time, steps.unit)
    values, rewards = reward_rates(steps.graph)[1], np.zeros(len(steps.first) - 1)
    if earns := isinstance(measure, RewardBy):
        values, rewards = _times(values, rest), steps.rewards(_times(values, steps.unit))
    iteration = Iteration(steps, values[steps.origins], rewards, extreme, context).resolve()
    for left in _stretches(iteration, count):
        lower, upper = _extrapolated(iteration, left, earns)
        yield Estimate(round_down(lower), round_up(upper), METHOD)
    yield Estimate(*iteration.initial(), METHOD, strategy=iteration.strategy())


def _times(rates: Floats, time: Fraction) -> Floats:
    """A product that underflows stays positive."""
    return np.where((rates > 0) & (time > 0), np.maximum(rates * float(time), math.ulp(0)), 0)


@dataclass(frozen=True)
class _Path:
    """With `complement`, the values are the probabilities of failing, so that those keep their relative accuracy."""

    steps: UnitSteps
    extreme: Extreme  # that of the measure itself, not of its complement
    complement: bool
    memory: int
    context: Context

    @cached_property
    def _goal(self) -> Mask:
        return self.steps.graph.goal[self.steps.origins]

    @cached_property
    def _safe(self) -> Mask:
        return self.steps.graph.safe[self.steps.origins]

    @cached_property
    def _limit(self) -> untimed.NodeBounds:
        """Bounds on each node's probability without a time bound."""
        *_, last = untimed.bounds(self.steps.graph, Until(TRUE, TRUE), self.extreme, self.context, self.memory)
        return last

    def _from(self, probabilities: Floats) -> Iteration:
        """Begins within the window. The subtraction is one rounding of a non-negative number."""
        values, extreme = (
            (1 - probabilities, OPPOSITE[self.extreme]) if self.complement else (probabilities, self.extreme)
        )
        iteration = Iteration(self.steps, values, np.zeros(len(self.steps.first) - 1), extreme, self.context)
        iteration.free(self._safe & ~self._goal)
        return iteration

    def _at_deadline(self) -> Iteration:
        return self._from(self._goal.astype(float)).resolve()

    def _probability(self, bounds: tuple[Bound, Bound]) -> tuple[Bound, Bound]:
        lower, upper = bounds[0], min(bounds[1], 1.0)
        return (1 - Fraction(upper), 1 - Fraction(lower)) if self.complement else (lower, upper)

    def _last(self, window: Window) -> int:
        """Returns the last multiple of the unit that is not after the window."""
        count, rest = divmod(window.high or Fraction(0), self.steps.unit)
        return count - (window.high_open and not rest)

    def until(self, window: Window) -> Iterator[Estimate]:
        if window.from_start:
            for _ in _stretches(iteration := self._at_deadline(), self._last(window)):
                # More time only adds paths, so the value lies between the one so far and the limit.
                yield Estimate(self._probability(iteration.initial())[0], self._limit.initial[1], METHOD)
            yield Estimate(*self._probability(iteration.initial()), METHOD, strategy=iteration.strategy())
            return
        count, rest = divmod(window.low, self.steps.unit)
        first = count + (straddles := bool(rest) or window.low_open)  # the first multiple that is not before the window
        self._require_work(first if window.high is None else self._last(window))
        if window.high is None:
            ends = [self._from(end[self.steps.origins]) for end in (self._limit.lower, self._limit.upper)]
        elif self._last(window) < first:
            ends = [self._from(np.zeros(len(self._goal)))]
        else:
            ends = [self._at_deadline().advance(self._last(window) - first)]
        for iteration in ends:
            self._leave_window(iteration, straddles)
        found = [self._probability(iteration.advance(first - 1).initial()) for iteration in ends]
        later = [replace(it, start=float(window.low)) for it in self._limit.strategy] if window.high is None else []
        yield Estimate(found[0][0], found[-1][1], METHOD, strategy=(*ends[0].strategy(), *later))

    def _require_work(self, count: int) -> None:
        """Leaves the budget to the next method if it is too small for so many steps, none of which gives bounds."""
        if count * self.steps.work > self.context.work_left:
            raise GiveUp(obstacle(Cause.TOO_SLOW, limit=Limit.TIMEOUT))

    def _leave_window(self, iteration: Iteration, straddles: bool) -> None:
        """Goes back to the last multiple before the window. A goal counts there if it `straddles` the opening."""
        iteration.free(self._safe)
        iteration.wait()
        iteration.values[self._goal & straddles] = not self.complement
        iteration.values[~self._safe] = self.complement
        iteration.resolve()

    def curve(self, window: Window) -> Estimate:
        """Bounds the probability for the windows up to each of some times. It jumps at multiples of the unit."""
        unit, last, end = self.steps.unit, self._last(window), window.high or Fraction(0)
        self._require_work(last)
        stride = last // _CURVE_STEPS + 1
        jumps = [round_up(count * unit) for count in range(stride, last + 1, stride)]
        sides = [math.nextafter(time, side) for time in jumps for side in (0, math.inf)] if stride == 1 else []
        times = sorted({time for time in (0.0, *jumps, *sides, round_down(end)) if time <= end})
        iteration, found = self._at_deadline(), []
        for time in (*map(Fraction, times), end):
            iteration.advance(self._last(replace(window, high=time)) - iteration.taken)
            found.append(self._probability(iteration.initial()))
        lower, upper = np.array([(round_down(least), round_up(most)) for least, most in found[:-1]]).T
        return Estimate(*found[-1], METHOD, strategy=iteration.strategy(), curve=Curve(np.array(times), lower, upper))

    def quantile(self, level: Fraction) -> Iterator[Estimate]:
        """It lies between the first times at which the upper and the lower bound on the probability reach the level."""
        iteration, times = self._at_deadline(), list[Fraction]()
        for end in (1, 0):
            stretch = 1
            while self._probability(iteration.initial())[end] < level:
                later = iteration.copy().advance(stretch)
                if self._probability(later.initial())[end] >= level and stretch > 1:
                    stretch //= 2
                    continue
                if stretch >= _FIRST_STRETCH and self._limit.initial[1] < level:
                    yield Estimate(math.inf, math.inf, METHOD)
                    return
                if stretch >= _FIRST_STRETCH:
                    yield Estimate((*times, later.taken * self.steps.unit)[0], math.inf, METHOD)
                    if np.array_equal(later.values, iteration.values):  # Floats cannot tell the level from the limit.
                        return
                iteration, stretch = later, 2 * stretch
            times.append(iteration.taken * self.steps.unit)
        yield Estimate(times[0], times[1], METHOD, strategy=iteration.strategy())
