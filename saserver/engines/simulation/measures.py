"""Which estimator takes a task."""

import math
from collections.abc import Iterator
from functools import partial

from saserver.engines.base import Estimate, Request
from saserver.engines.simulation import adversaries, each, long_run, means, probabilities, quantiles
from saserver.engines.simulation.cone import without_observers
from saserver.engines.simulation.faults import ChoiceIsOpen
from saserver.engines.simulation.sampler import Sampler
from saserver.model.measures import LongRun, Quantile, Until
from saserver.monitor import Monitor
from saserver.statespace.task import Task


def estimates(task: Task, request: Request, monitor: Monitor) -> Iterator[Estimate]:
    task = without_observers(task)
    with Sampler(task.network, request.options, monitor) as sampler:
        estimator = partial(_estimates, task, sampler)
        try:
            yield from estimator(request)
        except ChoiceIsOpen as met:
            is_share = isinstance(task.measure, Until) or (isinstance(task.measure, LongRun) and task.measure.is_share)
            yield from adversaries.estimates(estimator, met.choice, 1.0 if is_share else math.inf, request, sampler)


def _estimates(task: Task, sampler: Sampler, request: Request) -> Iterator[Estimate]:
    if task.each:
        return each.study(task, request, sampler).estimates()
    match task.measure:
        case Until():
            return probabilities.estimates(task, task.measure, request, sampler)
        case Quantile():
            return quantiles.estimates(task, task.measure, request, sampler)
        case LongRun():
            return long_run.TimeStudy(task, task.measure, request, sampler).estimates()
        case _:
            return means.estimates(task, task.measure, request, sampler)
