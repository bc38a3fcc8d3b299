"""Bounds on a measure in all nodes of a race graph at once.

Without a time bound, the certified solves of the embedded chain give them. With one, a Markov model is uniformised
backwards, and a model whose steps all take the same time is solved step by step. Other graphs get none here.
Against the thresholds 0 and 1, a probability is decided from the graph alone, and stands as 0, BETWEEN or 1.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from saserver.checking.methods import is_zero_by_definition
from saserver.checking.nested.steps import BETWEEN, Steps
from saserver.context import Context
from saserver.engines.uniformisation.jumps import Jumps
from saserver.engines.uniformisation.phases import TransientProblem, through
from saserver.engines.uniformisation.propagation import Accuracy
from saserver.markov import reachability, untimed
from saserver.markov.embedding import reward_rates
from saserver.markov.vanishing import Entangled
from saserver.model.expressions import TRUE
from saserver.model.measures import Measure, Quantile, RewardAt, RewardBy, Until, Window
from saserver.model.properties import OPPOSITE, Extreme
from saserver.numerics.arrays import Mask, Ranges
from saserver.numerics.rounding import enclose, product, round_up
from saserver.statespace.graph.race_graph import RaceGraph

_ACCURACIES, _ACCURACIES_WITH_CHOICES = (1e-6, 1e-13), (1e-3, 1e-5, 1e-7)


@dataclass(frozen=True)
class AllNodes:
    graph: RaceGraph  # A node that settles the measure is final.
    measure: Measure
    extreme: Extreme
    threshold: Fraction | None  # The bounds need only show on which side of it each value lies.
    memory: int
    context: Context

    def bounds(self) -> Iterator[Ranges]:
        """Yields ever narrower bounds on the value of entering each node."""
        measure = self.measure
        if is_zero_by_definition(measure):
            yield np.zeros((2, len(self.graph)))
        elif untimed.takes(measure):
            yield from self._untimed(measure)
        elif isinstance(measure, Quantile):
            yield from self._quantile(measure)
        elif not isinstance(measure, Until | RewardBy | RewardAt):
            return
        elif all(race.rates for race in self.graph.races):
            with suppress(Entangled):
                yield from self._continuous(measure)
        elif (step := _common_duration(self.graph)) is not None:
            yield (
                self._until_by_steps(measure.window, step)
                if isinstance(measure, Until)
                else self._reward_by_steps(measure, step)
            )

    @cached_property
    def _steps(self) -> Steps:
        is_qualitative = isinstance(self.measure, Until) and self.threshold in (0, 1)
        return Steps(self.graph, self.extreme, is_qualitative, self.context)

    def _untimed(self, measure: untimed.Untimed) -> Iterator[Ranges]:
        if isinstance(measure, Until) and self.threshold in (0, 1):
            yield self._qualitative(self.graph.safe)
            return
        for found in untimed.bounds(self.graph, measure, self.extreme, self.context, self.memory):
            yield np.array([found.lower, found.upper])

    def _quantile(self, measure: Quantile) -> Iterator[Ranges]:
        """Tells only the side of the threshold c: below it if P(F<c) exceeds the level, above if P(F<=c) is less."""
        if self.threshold is None or self.threshold < 0:
            return
        (under, over), (least, most) = enclose(self.threshold), enclose(measure.level)
        for is_open in (False, True):
            until = Until(measure.safe, measure.goal, Window(high=self.threshold, high_open=is_open))
            likeliest = replace(self, measure=until, extreme=OPPOSITE[self.extreme], threshold=measure.level)
            for lower, upper in likeliest.bounds():
                is_below, is_above = (lower > least) & is_open, (upper < most) & (not is_open)
                yield np.array(
                    [is_above * np.nextafter(under, np.inf), np.where(is_below, np.nextafter(over, 0), np.inf)]
                )

    @cached_property
    def _limit(self) -> Ranges:
        *_, last = self._untimed(Until(TRUE, TRUE))
        return last

    def _qualitative(self, in_time: Mask) -> Ranges:
        """The goal is sure if it is so through the nodes `in_time`, and possible if it is so through any."""
        process, goal = self._steps.process, self.graph.goal
        allowed = (self.graph.safe & ~goal)[process.owner]
        if self.extreme == "max":
            possible = reachability.prob_positive_max(process, goal, allowed)
            sure = reachability.prob1_max(process, goal, allowed & in_time[process.owner], self.context)
        else:
            possible = reachability.prob_positive_min(process, goal, allowed)
            sure = reachability.prob1_min(process, goal, allowed & in_time[process.owner])
        return _twice(np.where(sure, 1, BETWEEN * possible))

    def _continuous(self, measure: Until | RewardBy | RewardAt) -> Iterator[Ranges]:
        graph, steps = self.graph, self._steps
        if isinstance(measure, Until) and steps.is_qualitative:
            yield self._qualitative_in(measure.window)
            return
        problem = TransientProblem(graph, self.extreme, False, self.memory, self.context)
        for relative in _ACCURACIES_WITH_CHOICES if len(graph.open_choices) else _ACCURACIES:
            accuracy = Accuracy(relative, min(max(round_up(self.threshold or 1), 1e-250), 1.0))
            if isinstance(measure, Until):
                yield from self._until(problem, measure.window, accuracy)
            elif isinstance(measure, RewardBy):
                for values in _back(problem, problem.with_rewards, np.zeros((2, len(graph))), measure.time, accuracy):
                    yield steps.with_instants(values, math.inf, steps.process.reward)
            else:
                for values in _back(problem, problem.before_window, reward_rates(graph), measure.time, accuracy):
                    yield steps.with_instants(values, math.inf)

    def _until(self, problem: TransientProblem, window: Window, accuracy: Accuracy) -> Iterator[Ranges]:
        if window.high is None:
            values = self._limit
        else:
            at_end = _twice(self.graph.goal)
            for values in _back(problem, problem.in_window, at_end, window.high - window.low, accuracy, rising=True):
                if window.from_start:
                    yield self._steps.with_instants(values)
        if not window.from_start:
            at_opening = np.minimum(values, 1) * self.graph.safe
            yield from map(
                self._steps.with_instants, _back(problem, problem.before_window, at_opening, window.low, accuracy)
            )

    def _qualitative_in(self, window: Window) -> Ranges:
        """In any stretch of time, a run of a Markov model may take any number of steps, and may take none."""
        graph, steps = self.graph, self._steps
        if window.high == window.low:
            values = _twice(graph.goal)
        else:
            values = self._qualitative(graph.safe if window.high is None else graph.instant)
            if window.from_start:
                return values
        values = steps.with_instants(values if window.from_start else values * graph.safe)
        while window.low:
            later = steps.of_lasting(values)
            before, values = values, steps.with_instants(np.where(later == values, values, BETWEEN))
            if np.array_equal(before, values):
                break
        return values

    def _until_by_steps(self, window: Window, step: Fraction) -> Ranges:
        """Round k has the values of entering at the time k·step. A timed node then lasts up to the next round."""
        graph, steps = self.graph, self._steps
        first = math.ceil(window.low / step)
        first += window.low_open and first * step == window.low  # the first round that is not before the window
        if window.high is None:
            values, last = self._limit, first - 1
        else:
            values, last = np.zeros((2, len(graph))), math.floor(window.high / step)
            last -= window.high_open and last * step == window.high
        lasts_into_window = graph.goal & graph.safe & ~graph.instant
        for number in range(last, -1, -1):
            passes = graph.goal if number >= first else lasts_into_window & ((number + 1) * step > window.low)
            values = np.where(passes, 1, np.minimum(steps.of_lasting(values), 1) * graph.safe)
            values = steps.with_instants(values, fixed=passes)
        return values

    def _reward_by_steps(self, measure: RewardBy | RewardAt, step: Fraction) -> Ranges:
        graph, steps = self.graph, self._steps
        rounds, rest = divmod(measure.time, step)
        values, earned, owner = reward_rates(graph), None, steps.process.owner
        if isinstance(measure, RewardBy):
            staying = product(values, _column(step))[:, owner]
            values, earned = product(values, _column(rest)), np.where(graph.final[owner], staying, steps.process.reward)
        values = steps.with_instants(values, math.inf, earned)
        for _ in range(rounds):
            values = steps.with_instants(steps.of_lasting(values, earned), math.inf, earned)
        return values


def _back(
    problem: TransientProblem,
    jumps: Jumps,
    values: Ranges,
    duration: Fraction,
    accuracy: Accuracy,
    rising: bool = False,
) -> Iterator[Ranges]:
    """Yields bounds on the values so much earlier. Those of instant nodes mean nothing."""
    for found in through(problem, jumps, values[:, jumps.nodes], duration, accuracy, rising):
        yield found.values[:, np.minimum(jumps.column, jumps.size - 1)]


def _common_duration(graph: RaceGraph) -> Fraction | None:
    """The time that every race takes, if there is one."""
    if any(law.support.intervals for race in graph.races for law in race.laws):
        return None
    times = {time for race in graph.races for way in race.exits for time in race.support(way).points}
    return times.pop() if len(times) == 1 else None


def _twice(values: Mask | Ranges) -> Ranges:
    return np.array([values, values], float)


def _column(number: Fraction) -> Ranges:
    return np.array(enclose(number)).reshape(2, 1)
