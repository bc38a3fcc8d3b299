"""The probability of a path formula, and its curve against the time bound."""

from collections.abc import Generator, Iterator
from functools import partial

import numpy as np

from saserver.engines.base import Estimate, Request, Sampling
from saserver.engines.simulation import prefixes, rare
from saserver.engines.simulation.intervals import ROUNDING, clopper_pearson, narrowed
from saserver.engines.simulation.jobs import Experiment, Tally, to_the_end
from saserver.engines.simulation.looks import Look, enough_runs, pilot, plan
from saserver.engines.simulation.observers import End, observer_of
from saserver.engines.simulation.sampler import Sampler
from saserver.engines.simulation.simulator import Runs, Subject
from saserver.model.measures import Until, Window
from saserver.native.delays import Floats, Integers, as_float
from saserver.results import Curve
from saserver.statespace.task import Task

_CURVE_POINTS, _PILOT_HITS = 401, 100


def estimates(task: Task, measure: Until, request: Request, sampler: Sampler) -> Iterator[Estimate]:
    """Pilot runs tell how many a relative precision takes. Fresh ones follow, so the intervals stay exact."""
    study = _Runs(task, measure, request, sampler)
    if request.tolerance.relative is None or not study.may_split:
        yield from study.estimates(plan(request))
    elif tally := (yield from study.estimates(pilot(request), is_pilot=True)):
        lower, upper = map(float, clopper_pearson(tally.passed, tally.passed + tally.undecided, tally.runs, 0.05))
        runs = enough_runs(request.tolerance, 1 - request.options.confidence, (lower, upper))
        if sharing := prefixes.shared(study.experiment, tally, runs, sampler):
            yield from rare.estimates(sharing, request, sampler, study.spent)
        else:
            yield from study.estimates(plan(request, study.spent, (lower, upper)))


class _Runs:
    """All their intervals hold at once, so each narrows the last."""

    def __init__(self, task: Task, measure: Until, request: Request, sampler: Sampler) -> None:
        self._measure, self._request, self._sampler = measure, request, sampler
        self._times, subject = curve_times(measure.window, request), Subject(task, observer_of(measure))
        self.experiment = Experiment(subject, partial(_hits, self._times), to_the_end(subject.observer))
        self.spent, self.may_split = 0.0, not (request.options.runs or request.wants_curve)
        self._bounds = 0.0, 1.0

    def estimates(
        self, looks: Iterator[Look], is_pilot: bool = False
    ) -> Generator[Estimate, None, Tally[Integers] | None]:
        """A pilot ends with its runs once they have enough hits, unless it has had to turn to splitting."""
        tolerance, threshold = self._request.tolerance, self._request.tolerance.threshold
        for look, tally in self._sampler.looks(self.experiment, looks, in_part=not self.spent):
            yield self._estimate(look, tally)
            if threshold in (0, 1) and look.progress >= 1 and tolerance.relative is None:
                return None  # only a run of the kind that has not come could decide it
            possibly = tally.passed + tally.undecided
            hinges_on_undecided = threshold is None or tally.passed <= threshold * tally.runs <= possibly
            if hinges_on_undecided and tally.undecided > tolerance.precision(*self._bounds) * tally.runs:
                return None
            if self.may_split and rare.is_rare(tally, tolerance):
                self.may_split = False
                if splitting := rare.for_path(self.experiment, self._measure, tally, self._sampler):
                    yield from rare.estimates(splitting, self._request, self._sampler, self.spent)
                    return None
            if is_pilot and (tally.failed if tolerance.complement else tally.passed) >= _PILOT_HITS:
                return tally
        return None

    def _estimate(self, look: Look, tally: Tally[Integers]) -> Estimate:
        possibly = tally.passed + tally.undecided
        least, most = map(float, clopper_pearson(tally.passed, possibly, tally.runs, look.risk))
        self.spent, self._bounds = self.spent + look.risk, narrowed(self._bounds, (least, most))
        middle = min(max((tally.passed + possibly) / 2, 0.5), tally.runs - 0.5) / tally.runs  # never quite 0 or 1
        return Estimate(
            *self._bounds,
            "Clopper–Pearson",
            sampling=Sampling(middle, self._request.options.confidence, tally.runs),
            curve=_curve(self._times, tally, look) if len(self._times) else None,
            note=tally.why_undecided or _all_alike(tally, look, self._request.tolerance.complement),
        )


def curve_times(window: Window, request: Request) -> Floats:
    """There are none unless a curve is wanted."""
    if not request.wants_curve or window.high is None:
        return np.zeros(0)
    return np.linspace(as_float(window.low), as_float(window.high), _CURVE_POINTS)


def _hits(times: Floats, runs: Runs) -> Integers:
    if not len(times):
        return np.zeros(0, np.int64)
    hits = passed_by(times, when := runs.times[runs.ends == End.PASSED])
    hits[0, -1] = len(when)  # the kernels have judged the window's end
    return hits


def passed_by(times: Floats, when: Floats) -> Integers:
    """For each time, how many of the runs that passed `when` did so before it for certain, and how many may by it."""
    when = np.sort(when)
    return np.array([when.searchsorted(times * (1 - ROUNDING)), when.searchsorted(times * (1 + ROUNDING), "right")])


def _curve(times: Floats, tally: Tally[Integers], look: Look) -> Curve:
    """Each point has the confidence by itself. Only a timeout ends a curve before the main look."""
    surely, possibly = tally.detail
    lower, upper = clopper_pearson(surely, possibly + tally.undecided, tally.runs, look.risk)
    return Curve(times, lower, upper, guaranteed=False, timed_out=look.progress < 1)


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
