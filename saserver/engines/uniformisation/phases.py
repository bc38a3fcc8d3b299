"""Splits a measure into at most two phases, before the window and within it, and solves the later one first."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from saserver.context import Context
from saserver.engines.base import Bound, Estimate
from saserver.engines.uniformisation.jumps import Jumps, TimePhase
from saserver.engines.uniformisation.propagation import Accuracy, TransientBounds, propagator_for, strategy
from saserver.engines.uniformisation.series import extrapolated
from saserver.markov import untimed
from saserver.markov.embedding import reward_rates, row_rewards
from saserver.model.expressions import TRUE
from saserver.model.measures import RewardAt, RewardBy, Until, Window
from saserver.model.properties import Extreme
from saserver.numerics.arrays import Ranges
from saserver.numerics.rounding import round_down, round_up, widened
from saserver.results import Advice, Curve
from saserver.statespace.graph.race_graph import RaceGraph

METHOD = "uniformisation"
_FIRST_INTERVAL = 1024  # the expected jumps before the first extrapolation
_CURVE_POINTS = 200


@dataclass(frozen=True)
class TransientProblem:
    """With `complement`, values are the probabilities of failing, so that those keep their relative accuracy."""

    graph: RaceGraph
    extreme: Extreme  # the extreme of the measure itself, not of its complement
    complement: bool
    memory: int
    context: Context

    def _jumps(self, phase: TimePhase) -> Jumps:
        extreme: Extreme = "max" if (self.extreme == "max") != self.complement else "min"
        return Jumps(self.graph, phase, extreme, self.memory, self.context)

    @cached_property
    def in_window(self) -> Jumps:
        return self._jumps(TimePhase(self.graph.goal, ~self.graph.safe & ~self.graph.goal))

    @cached_property
    def before_window(self) -> Jumps:
        return self._jumps(TimePhase(np.zeros(len(self.graph), bool), ~self.graph.safe))

    @cached_property
    def with_rewards(self) -> Jumps:
        nowhere = np.zeros(len(self.graph), bool)
        return self._jumps(TimePhase(nowhere, nowhere, earns=True))

    @cached_property
    def limit(self) -> untimed.NodeBounds:
        """Bounds on each node's probability without a time bound."""
        *_, last = untimed.bounds(self.graph, Until(TRUE, TRUE), self.extreme, self.context, self.memory)
        return last

    @property
    def limit_values(self) -> Ranges:
        ends = np.array([self.limit.lower, self.limit.upper])
        return np.minimum(widened(1 - ends[::-1]), 1) if self.complement else ends

    @property
    def at_deadline(self) -> Ranges:
        return np.tile(self.graph.goal[self.in_window.nodes] != self.complement, (2, 1)).astype(float)

    def probability(self, jumps: Jumps, values: Ranges) -> tuple[Bound, Bound]:
        lower, upper = jumps.initial(values)
        upper = min(upper, 1.0)
        return (1 - Fraction(upper), 1 - Fraction(lower)) if self.complement else (lower, upper)


def reward(problem: TransientProblem, measure: RewardBy | RewardAt, accuracy: Accuracy) -> Iterator[Estimate]:
    accumulates = isinstance(measure, RewardBy)
    rates = reward_rates(problem.graph)
    if not (rates.any() and (measure.time or not accumulates)) and not (
        accumulates and row_rewards(problem.graph).any()
    ):
        yield Estimate(0.0, 0.0, METHOD)
        return
    jumps = problem.with_rewards if accumulates else problem.before_window
    values = np.zeros((2, jumps.size)) if accumulates else rates[:, jumps.nodes]
    for current in through(problem, jumps, values, measure.time, accuracy):
        advice = strategy(jumps, current, Fraction(0), measure.time)
        yield Estimate(*jumps.initial(current.values), METHOD, strategy=tuple(advice))


def until(problem: TransientProblem, window: Window, accuracy: Accuracy) -> Iterator[Estimate]:
    if window.high is None:
        values = problem.limit_values
        later = [replace(advice, start=float(window.low)) for advice in problem.limit.strategy]
    else:
        jumps = problem.in_window
        for current in through(problem, jumps, problem.at_deadline, window.high - window.low, accuracy, rising=True):
            later = strategy(jumps, current, window.low, window.high)
            if window.from_start:
                yield Estimate(*problem.probability(jumps, current.values), METHOD, strategy=tuple(later))
        values = current.values[:, np.minimum(jumps.column, jumps.size - 1)]
    if not window.from_start:
        yield from _before_window(problem, window.low, values, later, accuracy)


def _before_window(
    problem: TransientProblem, opening: Fraction, values: Ranges, later: list[Advice], accuracy: Accuracy
) -> Iterator[Estimate]:
    """Solves the phase before the window. `values` has each node's value for a run that is in it at the opening."""
    jumps = problem.before_window
    values = np.where(problem.graph.safe, values, float(problem.complement))[:, jumps.nodes]
    for current in through(problem, jumps, values, opening, accuracy):
        advice = strategy(jumps, current, Fraction(0), opening) + later
        yield Estimate(*problem.probability(jumps, current.values), METHOD, strategy=tuple(advice))


def through(
    problem: TransientProblem,
    jumps: Jumps,
    values: Ranges,
    duration: Fraction,
    accuracy: Accuracy,
    rising: bool = False,
) -> Iterator[TransientBounds]:
    """Yields ever narrower bounds on the values at the phase's start.

    It extrapolates each time the elapsed time doubles, and stops early once that is accurate enough (steady-state
    detection). `rising` says that the probability never falls with more time, so its limit bounds it too.
    """
    total, current, interval = duration * jumps.rate, TransientBounds(values), Fraction(_FIRST_INTERVAL)
    propagator = propagator_for(jumps, total, accuracy)
    while total - current.elapsed > 2 * interval:
        current = propagator.advanced(current, interval)
        interval = current.elapsed
        estimate = extrapolated(jumps, current.values, total - current.elapsed)
        if rising and (current.elapsed > 4 * _FIRST_INTERVAL or total > 64 * _FIRST_INTERVAL):
            ends = [current.values, problem.limit_values[:, jumps.nodes]][:: -1 if problem.complement else 1]
            estimate = np.array([np.maximum(estimate[0], ends[0][0]), np.minimum(estimate[1], ends[1][1])])
        yield replace(current, values=estimate)
        added = (estimate[1] - estimate[0]) - 2 * (current.values[1] - current.values[0])
        if (added <= accuracy.relative * (estimate[0] + accuracy.floor)).all():
            return
    yield propagator.advanced(current, total - current.elapsed)


def curve(problem: TransientProblem, end: Fraction, accuracy: Accuracy) -> Estimate:
    """Bounds the probability for the windows [0, t], at evenly spaced times t up to `end`."""
    jumps, current = problem.in_window, TransientBounds(problem.at_deadline)
    propagator = propagator_for(jumps, end * jumps.rate, accuracy)
    unit = Fraction(2) ** (math.frexp(end / _CURVE_POINTS)[1] - 4)
    step = unit * math.ceil(end / _CURVE_POINTS / unit)  # Its multiples are exact floats.
    times = [step * count for count in range(math.ceil(end / step))] + [Fraction(round_down(end))]
    found = []
    for time in [*times, end]:
        current = propagator.advanced(current, time * jumps.rate - current.elapsed)
        found.append(problem.probability(jumps, current.values))
    lower, upper = np.array([(round_down(least), round_up(most)) for least, most in found[:-1]]).T
    advice = tuple(strategy(jumps, current, Fraction(0), end))
    return Estimate(*found[-1], METHOD, strategy=advice, curve=Curve(np.array(times, float), lower, upper))
