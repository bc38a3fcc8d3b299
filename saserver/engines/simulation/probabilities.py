"""The probability of a path formula, and its curve against the time bound."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from saserver.engines.base import Estimate, Request, Sampling
from saserver.engines.simulation import rare
from saserver.engines.simulation.intervals import ROUNDING, clopper_pearson, narrowed
from saserver.engines.simulation.jobs import Experiment, Tally, to_the_end
from saserver.engines.simulation.looks import Look, plan
from saserver.engines.simulation.observers import End, observer_of
from saserver.engines.simulation.sampler import Sampler
from saserver.engines.simulation.simulator import Runs, Subject
from saserver.model.measures import Until, Window
from saserver.native.delays import Floats, Integers, as_float
from saserver.results import Curve
from saserver.statespace.task import Task

_CURVE_POINTS = 401


def estimates(task: Task, measure: Until, request: Request, sampler: Sampler) -> Iterator[Estimate]:
    window, tolerance = measure.window, request.tolerance
    times = curve_times(window, request)
    subject = Subject(task, observer_of(measure))
    experiment = Experiment(subject, partial(_passed_by, times), to_the_end(subject.observer))
    lower, upper = 0.0, 1.0
    spent, may_split = 0.0, not (request.options.runs or request.wants_curve)
    for look, tally in sampler.looks(experiment, plan(request)):
        spent += look.risk
        possibly = tally.passed + tally.undecided
        least, most = map(float, clopper_pearson(tally.passed, possibly, tally.runs, look.risk))
        lower, upper = narrowed((lower, upper), (least, most))
        middle = min(max((tally.passed + possibly) / 2, 0.5), tally.runs - 0.5) / tally.runs  # never quite 0 or 1
        yield Estimate(
            lower,
            upper,
            "Clopper–Pearson",
            sampling=Sampling(middle, request.options.confidence, tally.runs),
            curve=_curve(times, tally, look) if len(times) else None,
            note=tally.why_undecided or _all_alike(tally, look, tolerance.complement),
        )
        threshold = tolerance.threshold
        if threshold in (0, 1) and look.progress >= 1 and tolerance.relative is None:
            return  # only a run of the kind that has not come could decide it
        hinges_on_undecided = threshold is None or tally.passed <= threshold * tally.runs <= possibly
        if hinges_on_undecided and tally.undecided > tolerance.precision(lower, upper) * tally.runs:
            return
        if may_split and rare.is_rare(tally, tolerance):
            may_split = False
            if splitting := rare.for_path(experiment, measure, tally, sampler):
                yield from rare.estimates(splitting, request, sampler, spent)
                return


def curve_times(window: Window, request: Request) -> Floats:
    """There are none unless a curve is wanted."""
    if not request.wants_curve or window.high is None:
        return np.zeros(0)
    return np.linspace(as_float(window.low), as_float(window.high), _CURVE_POINTS)


def _passed_by(times: Floats, runs: Runs) -> Integers:
    """For each time, how many runs passed before it for certain, and how many may have passed by it."""
    if not len(times):
        return np.zeros(0, np.int64)
    when = np.sort(runs.times[runs.ends == End.PASSED])
    surely = np.searchsorted(when, times * (1 - ROUNDING))
    surely[-1] = len(when)
    return np.array([surely, np.searchsorted(when, times * (1 + ROUNDING), side="right")])


def _curve(times: Floats, tally: Tally[Integers], look: Look) -> Curve:
    """Each point has the confidence by itself."""
    surely, possibly = tally.detail
    return Curve(times, *clopper_pearson(surely, possibly + tally.undecided, tally.runs, look.risk), guaranteed=False)


def _all_alike(tally: Tally[Integers], look: Look, complement: bool) -> str | None:
    if tally.passed and tally.failed:
        return None
    verb = "satisfied" if (tally.passed == 0) != complement else "violated"
    limit = float(clopper_pearson(0, 0, tally.runs, look.risk)[1])
    more = float(f"{100 * tally.runs:.2g}")
    return (
        f"None of {tally.runs:,} runs {verb} the path, so the chance of that is below {limit * 1.05:.2g}. "
        f"Samples cannot show that it is 0, but `runs = {more:.0f}` would find one or put it 100 times lower."
    )
