"""Solves the measure with ever greater accuracy, until the bounds stop narrowing. Each solve is a *pass*."""

import math
from collections.abc import Iterator
from contextlib import suppress

from saserver.context import Context
from saserver.engines.base import Estimate, Request, Tolerance
from saserver.engines.obstacles import Cause, Obstacle, obstacle
from saserver.engines.uniformisation import phases, quantiles
from saserver.engines.uniformisation.phases import METHOD, TransientProblem
from saserver.engines.uniformisation.propagation import Accuracy
from saserver.markov import untimed
from saserver.markov.vanishing import Entangled
from saserver.model.measures import Measure, Quantile, RewardAt, RewardBy, Until
from saserver.model.properties import OPPOSITE, Extreme
from saserver.options import Options
from saserver.statespace.graph.exploration import race_graph
from saserver.statespace.graph.race_graph import RaceGraph
from saserver.statespace.task import Task

_FINEST = 1e-15
# With open choices the first pass is coarse, and its width predicts the accuracy for the next.
_COARSE_FOR_CHOICES = 1e-4
_MOST_PASSES = 12


def obstacles(task: Task, options: Options, context: Context) -> list[Obstacle]:
    if untimed.takes(task.measure):
        return [obstacle(Cause.NO_TIME_BOUND)]
    if options.delta is not None:
        return [obstacle(Cause.GIVEN_DELTA)]
    races = race_graph(task, options, context).general_races
    return [obstacle(Cause.NOT_MARKOVIAN, *race.names) for race in races[:1]]


def run(task: Task, request: Request, context: Context) -> Iterator[Estimate]:
    return solve(race_graph(task, request.options, context), task.measure, request, context)


def solve(graph: RaceGraph, measure: Measure, request: Request, context: Context) -> Iterator[Estimate]:
    """Yields ever narrower bounds, or nothing if open choices form a cycle that takes no time."""
    context.begin("uniformising")
    extreme: Extreme = request.extreme
    complement = isinstance(measure, Until) and request.tolerance.complement
    if isinstance(measure, Quantile):  # The greatest probability gives the least quantile.
        extreme, complement = OPPOSITE[extreme], measure.level > 0.5
    problem = TransientProblem(graph, extreme, complement, request.options.max_memory, context)
    with suppress(Entangled):
        if isinstance(measure, Quantile) and (known := quantiles.settled(problem, measure)) is not None:
            yield Estimate(known, known, METHOD)
        else:
            yield from _refined(problem, measure, request)


def _refined(problem: TransientProblem, measure: Measure, request: Request) -> Iterator[Estimate]:
    tolerance = request.tolerance
    wanted = min(tolerance.absolute or 1e-4, tolerance.relative or 1e-4) / 8
    accuracy = Accuracy(max(wanted, _COARSE_FOR_CHOICES if len(problem.graph.open_choices) else _FINEST), 1.0)
    if isinstance(measure, Quantile):
        accuracy = Accuracy(accuracy.relative, float(min(measure.level, 1 - measure.level)) or 1.0)
    width = math.inf
    for _ in range(_MOST_PASSES):
        last = None
        for last in _one_pass(problem, measure, request, accuracy):
            yield last
        if last is None or not 0 < last.upper - last.lower < width * 0.9:
            return
        width = float(last.upper - last.lower)
        accuracy = _next(accuracy, last, tolerance, problem.complement, isinstance(measure, Quantile))


def _next(accuracy: Accuracy, last: Estimate, tolerance: Tolerance, complement: bool, keeps_floor: bool) -> Accuracy:
    lower, upper = (1 - last.upper, 1 - last.lower) if complement and not keeps_floor else (last.lower, last.upper)
    floor = accuracy.floor if keeps_floor else min(accuracy.floor, max(float(upper), 1e-250))
    # The upper bound may consist of the truncated tail alone, so the next pass truncates much later.
    if lower <= 0 and not keeps_floor and upper < 1e-10:
        return Accuracy(accuracy.relative, max(floor**2, 1e-250))
    gain = tolerance.width(last.lower, last.upper) / float(upper - lower) / 2
    if floor < accuracy.floor / 100:  # A much lower floor already tightens the accuracy enough for one pass.
        return Accuracy(accuracy.relative, floor)
    return Accuracy(max(accuracy.relative * min(max(gain, 1e-3), 1 / 4), _FINEST), accuracy.floor)


def _one_pass(problem: TransientProblem, measure: Measure, request: Request, accuracy: Accuracy) -> Iterator[Estimate]:
    match measure:
        case Until(window=window) if request.wants_curve and window.from_start and window.high:
            yield phases.curve(problem, window.high, accuracy)
        case Until(window=window):
            yield from phases.until(problem, window, accuracy)
        case Quantile(level=level):
            yield from quantiles.QuantileSearch(problem, level, accuracy).estimates(accuracy.relative)
        case RewardBy() | RewardAt():
            yield from phases.reward(problem, measure, accuracy)
