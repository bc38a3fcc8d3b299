"""Which estimator takes a task."""

import math
from collections.abc import Iterator
from functools import partial

from saserver.engines.base import Estimate, Request
from saserver.engines.simulation import adversaries, each, means, probabilities, quantiles
from saserver.engines.simulation.cone import without_observers
from saserver.engines.simulation.faults import ChoiceIsOpen
from saserver.engines.simulation.long_run import TimeStudy
from saserver.engines.simulation.sampler import Sampler
from saserver.engines.simulation.study import Study
from saserver.model.measures import LongRun, Quantile, RewardAt, RewardBy, RewardUntil, Until
from saserver.monitor import Monitor
from saserver.statespace.reductions.reals import without_unread_reals
from saserver.statespace.task import Task


def estimates(task: Task, request: Request, monitor: Monitor) -> Iterator[Estimate]:
    task = reduced(task)
    with Sampler(task.network, request.options, monitor) as sampler:
        estimator = partial(_estimates, task, sampler)
        try:
            yield from estimator(request)
        except ChoiceIsOpen as met:
            if task.each:
                raise met.refusal("the typical item of an `each` depends") from None
            is_share = isinstance(task.measure, Until) or (isinstance(task.measure, LongRun) and task.measure.is_share)
            yield from adversaries.estimates(estimator, met.choice, 1.0 if is_share else math.inf, request, sampler)


def reduced(task: Task) -> Task:
    """Leaves out what the measure does not depend on."""
    return without_observers(without_unread_reals(task))


def long_run_study(task: Task, request: Request, sampler: Sampler) -> Study:
    """For an `each` or a long-run value."""
    if isinstance(task.measure, LongRun):
        return TimeStudy(task, task.measure, request, sampler)
    return each.study(task, request, sampler)


def _estimates(task: Task, sampler: Sampler, request: Request) -> Iterator[Estimate]:
    match task.measure:
        case Until() if not task.each:
            return probabilities.estimates(task, task.measure, request, sampler)
        case Quantile() if not task.each:
            return quantiles.estimates(task, task.measure, request, sampler)
        case RewardUntil() | RewardBy() | RewardAt() if not task.each:
            return means.estimates(task, task.measure, request, sampler)
    return long_run_study(task, request, sampler).estimates()
