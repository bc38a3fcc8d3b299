"""Ever narrower estimates for each kind of measure."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import TypeVar

import numpy as np

from saserver.context import Context
from saserver.distributions.base import Time
from saserver.engines.base import Estimate, Request
from saserver.engines.obstacles import Cause, GiveUp, Limit, Obstacle, obstacle
from saserver.engines.phase import quantiles, worst_case
from saserver.engines.phase.exploration import explore
from saserver.engines.phase.graph import Graph
from saserver.engines.phase.measures import Bounds, LongRunReward, Probability, Question, TotalReward, curve
from saserver.engines.phase.refinement import Aim, Refinement
from saserver.model.measures import LongRun, Measure, Quantile, Until, Window
from saserver.monitor import SECOND, OutOfWork
from saserver.numerics.rounding import round_down
from saserver.options import DEFAULT_SAMPLED_PRECISION, Options
from saserver.results import Curve
from saserver.statespace.step.system import System
from saserver.statespace.task import Task

T = TypeVar("T")

METHOD = "supplementary variables"
_SHARE_FOR_EXPLORING, _LEAST_FOR_EXPLORING = 1 / 40, SECOND / 2  # Under `auto`, other methods wait for their turn.
_MOST_FAILURES = 3
_CURVE_POINTS = 401


def obstacles(task: Task, options: Options, context: Context) -> list[Obstacle]:
    if options.delta is not None:
        return [obstacle(Cause.GIVEN_DELTA)]
    try:
        if not isinstance(task.measure, Quantile):
            _graph(task, options, context)
        elif task.measure.level == 1:
            _latest_goal(task, options, context)
        else:
            quantiles.first_horizon(partial(_graph_by, task, options, context))
    except GiveUp as stop:
        return [stop.obstacle]
    return []


def run(task: Task, request: Request, context: Context) -> Iterator[Estimate]:
    measure, refinement = task.measure, partial(Refinement, request.options.max_memory, context)
    if isinstance(measure, Quantile) and measure.level == 1:
        time = _latest_goal(task, request.options, context)
        return iter([Estimate(time, time, worst_case.METHOD)])
    if isinstance(measure, Quantile):
        graph_by = partial(_graph_by, task, request.options, context)
        found = quantiles.brackets(graph_by, measure.level, request.tolerance, refinement)
        return (Estimate(*bracket, METHOD) for bracket in found)
    graph = _graph(task, request.options, context)
    if isinstance(measure, LongRun):
        estimates = _narrowing(LongRunReward(graph, refinement), measure, request)
        is_unichain = len(graph.closed_classes()) == 1
        return (replace(estimate, is_pathwise=is_unichain) for estimate in estimates)
    return _narrowing(
        (Probability if isinstance(measure, Until) else TotalReward)(graph, refinement()), measure, request
    )


def _narrowing(question: Question, measure: Measure, request: Request) -> Iterator[Estimate]:
    aim, narrowest, failures = Aim(), math.inf, 0
    while failures < _MOST_FAILURES:
        if (found := question.bounds(aim)) is None:
            aim, failures = Aim(1e-3, 0.03), failures + 1
            continue
        yield Estimate(found.lower, found.upper, METHOD, curve=_curve(found, measure) if request.wants_curve else None)
        if found.lower == found.upper:
            return
        # The bounds may have been cut off at 0 or 1, and that part of the error must go too.
        width = max(float(found.upper - found.lower), 2 * found.solution.error if found.solution else 0)
        failures += 2 * (width > 0.7 * narrowest)
        aim, narrowest = _next_aim(found, width, request), min(width, narrowest)
    raise GiveUp(obstacle(Cause.NO_CERTIFICATE if narrowest == math.inf else Cause.FITS_EXHAUSTED))


def _next_aim(found: Bounds, width: float, request: Request) -> Aim:
    """Under `auto`, a costly step is of no use if it leaves the bounds wider than simulation's would be."""
    asked, value = request.tolerance, (found.lower + found.upper) / 2
    if found.solution and found.lower < found.solution.value < found.upper:
        value = found.solution.value
    wanted = min(asked.width(found.lower, found.upper), asked.precision(value, value))
    absolute, relative = (each and max(each, DEFAULT_SAMPLED_PRECISION) for each in (asked.absolute, asked.relative))
    sampled = replace(asked, absolute=absolute, relative=relative).precision(value, value)
    worst = min(3 * sampled / width, 0.5) if request.options.engine == "auto" else 0.5
    return Aim(min(max(0.6 * wanted / width, 1e-6), 0.3), worst)


def _curve(found: Bounds, measure: Measure) -> Curve | None:
    if not (isinstance(measure, Until) and measure.window.from_start and measure.window.high and found.solution):
        return None
    return curve(found.solution, np.linspace(0, round_down(measure.window.high), _CURVE_POINTS))


def _graph_by(task: Task, options: Options, context: Context, time: Fraction | None) -> Graph:
    assert isinstance(task.measure, Quantile)
    measure = Until(task.measure.safe, task.measure.goal, Window(high=time))
    return _graph(replace(task, measure=measure), options, context)


def _graph(task: Task, options: Options, context: Context) -> Graph:
    return _explored(partial(explore, task, options), task, options, context)


def _latest_goal(task: Task, options: Options, context: Context) -> Time:
    return _explored(partial(worst_case.latest_goal, System(task)), task, options, context)


def _explored(search: Callable[[Context], T], task: Task, options: Options, context: Context) -> T:
    """Searches once in a check, and raises GiveUp each time if that failed."""

    def build() -> T | Obstacle:
        allowed = max(_SHARE_FOR_EXPLORING * context.work_left, _LEAST_FOR_EXPLORING)
        try:
            return search(context.limited(allowed) if options.engine == "auto" else context.share(1))
        except GiveUp as stop:
            return stop.obstacle
        except OutOfWork:
            return obstacle(Cause.MANY_SITUATIONS, limit=Limit.TIMEOUT)

    if isinstance(found := context.once((Graph, task), build), Obstacle):
        raise GiveUp(found)
    return found
