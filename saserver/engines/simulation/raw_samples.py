"""The raw samples of a simulation: a number for each run, or for each item of an `each`."""

import math

import numpy as np

from saserver import limits
from saserver.diagnostics import error
from saserver.engines.base import Request, Tolerance
from saserver.engines.simulation.faults import ChoiceIsOpen
from saserver.engines.simulation.jobs import Experiment, to_the_end
from saserver.engines.simulation.measures import long_run_study, reduced
from saserver.engines.simulation.observers import End, observer_of
from saserver.engines.simulation.sampler import Sampler
from saserver.engines.simulation.simulator import Runs, Subject
from saserver.model.measures import LongRun, Quantile, TotalReward, Until
from saserver.monitor import Monitor
from saserver.native.delays import Floats
from saserver.options import Options
from saserver.statespace.task import Task

_BYTES_PER_SAMPLE = 64
_FIRST_RUNS = 256  # They show how long a run takes, and so how to cut the others into jobs.


def drawn(task: Task, count: int, options: Options, monitor: Monitor) -> Floats:
    limits.require_memory(count * _BYTES_PER_SAMPLE, options.max_memory, "So many samples", "Ask for fewer")
    if isinstance(task.measure, TotalReward):
        raise error("unsupported", "A total reward cannot be sampled. Give it a time bound, as in `C<=100`.")
    task = reduced(task)
    with Sampler(task.network, options, monitor) as sampler:
        try:
            if task.each or isinstance(task.measure, LongRun):
                return long_run_study(task, Request("min", Tolerance(), options), sampler).samples(count)
            return _of_runs(task, count, sampler)
        except ChoiceIsOpen as met:
            raise met.refusal("the samples depend") from None


def experiment_of(task: Task) -> Experiment[list[Floats]]:
    """It gives the value of each run."""
    subject = Subject(task, observer_of(task.measure))
    summarise = _times if isinstance(task.measure, Until | Quantile) else _rewards
    return Experiment(subject, summarise, to_the_end(subject.observer))


def _of_runs(task: Task, count: int, sampler: Sampler) -> Floats:
    experiment = experiment_of(task)
    parts = filter(None, (min(count, _FIRST_RUNS), max(count - _FIRST_RUNS, 0)))
    return np.concatenate([np.zeros(0), *(part for runs in parts for part in sampler.sample(experiment, runs).detail)])


def _times(runs: Runs) -> list[Floats]:
    return [_if_passed(runs.times, runs)]


def _rewards(runs: Runs) -> list[Floats]:
    return [_if_passed(runs.earned, runs)]


def _if_passed(values: Floats, runs: Runs) -> Floats:
    return np.select([runs.ends == End.PASSED, runs.ends == End.FAILED], [values, math.inf], math.nan)
