"""The time by which the goal is reached with a given probability."""

import math
from collections.abc import Iterator

import numpy as np

from saserver import limits
from saserver.engines.base import Estimate, Request, Sampling
from saserver.engines.simulation.intervals import ROUNDING, narrowed, order_statistics
from saserver.engines.simulation.jobs import Experiment, to_the_end
from saserver.engines.simulation.looks import plan
from saserver.engines.simulation.observers import End, observer_of
from saserver.engines.simulation.sampler import Sampler
from saserver.engines.simulation.simulator import Runs, Subject
from saserver.model.measures import Quantile
from saserver.native.delays import LONGEST, Floats
from saserver.numerics.rounding import round_up
from saserver.statespace.task import Task

_BYTES_PER_RUN = 40


def estimates(task: Task, measure: Quantile, request: Request, sampler: Sampler) -> Iterator[Estimate]:
    options, level = request.options, round_up(measure.level) if measure.level < 1e-300 else float(measure.level)
    needed = (options.runs or 0) * _BYTES_PER_RUN
    limits.require_memory(needed, options.max_memory, "The times of so many runs", "Lower `runs`")
    lower, upper = 0.0, math.inf
    subject = Subject(task, observer_of(measure))
    for look, tally in sampler.looks(Experiment(subject, _times, to_the_end(subject.observer)), plan(request)):
        passed, undecided = (np.concatenate(arrays) for arrays in zip(*tally.detail, strict=True))
        earliest = np.concatenate((passed, undecided, np.full(tally.failed, np.inf)))
        latest = np.concatenate((passed, np.full(tally.runs - len(passed), np.inf)))
        lower, upper = narrowed(
            (lower, upper), order_statistics(earliest, latest, level, look.risk) if level else (0, 0)
        )
        if is_beyond := LONGEST / 2 < upper < math.inf:  # longer delays are cut off
            upper = math.inf
        rank = max(math.ceil(level * tally.runs) - 1, 0)
        sampling = Sampling(float(np.partition(earliest, rank)[rank]), options.confidence, tally.runs)

        limit = None
        if is_beyond:
            limit = "The quantile is too large for floats."
        elif upper == math.inf and tally.undecided > (1 - level) * tally.runs:
            limit = tally.why_undecided
        elif level == 1 and look.progress >= 1:
            limit = "Samples cannot show that every run is in time. Ask for a level below 1."
        elif upper - lower <= 3 * ROUNDING * lower and request.tolerance.threshold is not None:
            limit = "Many runs end at this very time, and simulation knows it only up to rounding."
        elif 4 * tally.runs * _BYTES_PER_RUN > options.max_memory and not options.runs:
            limit = "The times of more runs would not fit in memory. Raise --max-memory."
        yield Estimate(lower, upper, "order statistics", sampling=sampling, note=limit or tally.why_undecided)
        if limit or lower == upper:
            return


def _times(runs: Runs) -> tuple[tuple[Floats, Floats]]:
    """When runs reached the goal, and how long the undecided ones went without."""
    return ((runs.times[runs.ends == End.PASSED], runs.times[runs.ends > End.FAILED]),)
