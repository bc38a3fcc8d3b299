"""The mean of what a run earns: until a goal, up to a time, or at a time.

Samples cannot show what they have not met, so two other sources add to the upper end. The laws tell what lies in
their tails. Scouts, which are shaken runs, tell what can be earned past branches that no plain run has taken. If
that is much, the runs start anew, with unlikely branches favoured.
"""

import math
from collections import Counter
from collections.abc import Generator, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from saserver.distributions.base import Distribution
from saserver.engines.base import Estimate, Request, Sampling
from saserver.engines.simulation.ceilings import ceiling
from saserver.engines.simulation.intervals import Moments, bernstein
from saserver.engines.simulation.jobs import Experiment, Tally, to_the_end
from saserver.engines.simulation.looks import Interval, Look, Schedule, plan
from saserver.engines.simulation.observers import End, observer_of
from saserver.engines.simulation.sampler import Sampler
from saserver.engines.simulation.simulator import Runs, Subject
from saserver.engines.simulation.tails import REMEDY, Tails
from saserver.model.measures import RewardAt, RewardBy, RewardUntil
from saserver.native.delays import Floats, Integers
from saserver.statespace.task import Task

METHOD = "asymptotic normal interval"
_FIRST_RUNS = 256
_PATIENCE = 2**18  # runs, before an upper bound is given up
_SCOUTS, _SCOUTS_WORK, _SHAKE = 64, 2**20, 2048


@dataclass(frozen=True)
class _Sample:
    earned: Moments
    time: float
    taken: Integers
    uses: Counter[Distribution]

    def __add__(self, other: "_Sample") -> "_Sample":
        return _Sample(
            self.earned + other.earned, self.time + other.time, self.taken + other.taken, self.uses + other.uses
        )


@dataclass(frozen=True)
class _Scouted:
    worst: Floats  # by branch, the most that a scout earned which took it
    uses: Counter[Distribution]
    has_failed: bool  # one could no longer reach the goal


def estimates(
    task: Task, measure: RewardUntil | RewardBy | RewardAt, request: Request, sampler: Sampler
) -> Iterator[Estimate]:
    study = _Mean(task, measure, request, sampler)
    if favouring := (yield from study.estimates(study.plain)):
        yield from study.estimates(favouring)


class _Mean:
    def __init__(
        self, task: Task, measure: RewardUntil | RewardBy | RewardAt, request: Request, sampler: Sampler
    ) -> None:
        self._request, self._sampler, self._until_goal = request, sampler, isinstance(measure, RewardUntil)
        subject = Subject(task, observer_of(measure))
        self.plain = Experiment(subject, _sample, to_the_end(subject.observer))
        self._schedule, self._simulator = Schedule(request), sampler.simulator(subject)
        self._ceiling = ceiling(measure, self._simulator.flat, sampler.tick)
        self._scouted: _Scouted | None = None

    def estimates(self, experiment: Experiment[_Sample]) -> Generator[Estimate, None, Experiment[_Sample] | None]:
        """It ends with another experiment if that takes a costly branch which these runs do not."""
        options, is_plain = self._request.options, experiment is self.plain
        looks = [Look(_FIRST_RUNS, self._schedule.take_risk(), 0)]  # it grows as it is read
        for look, tally in self._sampler.looks(experiment, plan(self._request) if options.runs else looks, is_plain):
            sample = tally.detail
            self._scouted = scouted = self._scouted or _scout(experiment, tally, self._sampler)
            if tally.failed or scouted.has_failed:
                yield _infinite(tally, options.confidence)
                return None
            tails = Tails(self._simulator.system, sample.uses + scouted.uses) if self._until_goal else None
            obstacle = tally.why_undecided or _heavy(tails) or why_unbounded(sample.earned)
            is_costly = (sample.taken == 0) & (scouted.worst > sample.earned.largest[-1])
            largest = (
                math.inf if obstacle else 2 * float(scouted.worst[is_costly].max(initial=sample.earned.largest[-1]))
            )
            is_bounded = is_plain and not tally.undecided and self._ceiling <= 2 * largest and self._ceiling < math.inf
            interval = partial(self._interval, sample, None if is_bounded else largest)
            bounds = interval(tally.runs, look.risk)
            sampling = Sampling(sample.earned.mean, options.confidence, tally.runs)
            if is_bounded:
                yield Estimate(*bounds, "empirical Bernstein", sampling=sampling)
            else:
                note = obstacle or _caveat(self._until_goal, bool(is_costly.any()), is_plain)
                yield Estimate(*bounds, METHOD, sampling=sampling, note=note)
            if tally.undecided or (bounds[1] == math.inf and tally.runs >= _PATIENCE):
                return None
            looks.append(self._schedule.next(tally.runs, tally.work, interval, bounds))
            if is_plain and not options.runs and not looks[-1].progress and len(looks) == 2 and is_costly.any():
                favouring = replace(experiment, settings=replace(experiment.settings, favours_branches=True))
                if self._sampler.sample(favouring, _FIRST_RUNS).detail.taken[is_costly].any():
                    return favouring
        return None

    def _interval(self, sample: _Sample, largest: float | None, runs: int, risk: float) -> Interval:
        """`largest` is the most that a run which was not sampled may earn, or None if the ceiling is to be used."""
        if largest is None:
            return bernstein(sample.earned.grown(runs), self._ceiling, risk)
        lower, upper = sample.earned.grown(runs).interval(risk, largest)
        if self._until_goal and largest < math.inf and sample.time:
            upper += Tails(self._simulator.system, sample.uses).unseen_time * sample.earned.mean / sample.time
        return lower, min(upper, self._ceiling)


def _sample(runs: Runs) -> _Sample:
    return _Sample(Moments.of(runs.earned), float(runs.times.sum()), runs.taken, runs.uses)


def _scout(experiment: Experiment[_Sample], plain: Tally[_Sample], sampler: Sampler) -> _Scouted:
    """A shake gives no run a chance that had none. So what a scout meets, some plain run would meet too."""
    pace = plain.work / plain.detail.time if plain.detail.time else 0.0
    scouts = replace(experiment, settings=replace(experiment.settings, early_shake=_SHAKE, pace=pace))
    worst, uses, work, has_failed = np.zeros(len(plain.detail.taken)), Counter[Distribution](), 0, False
    is_all_met = np.count_nonzero(plain.detail.taken == 0) <= 1  # the start counts as a branch that no step takes
    for _ in range(_SCOUTS // 4 if is_all_met else _SCOUTS):
        tally = sampler.aside(scouts)
        earned = math.inf if tally.ends[End.CUT_OFF] else tally.detail.earned.mean
        worst = np.maximum(worst, np.where(tally.detail.taken > 0, earned, 0))
        uses, work, has_failed = uses + tally.detail.uses, work + tally.work, has_failed or tally.failed > 0
        if has_failed or work > _SCOUTS_WORK + plain.work:
            break
    return _Scouted(worst, uses, has_failed)


def _infinite(tally: Tally[_Sample], confidence: float) -> Estimate:
    runs = f"{tally.failed:,} of {tally.runs:,} runs" if tally.failed else "A run that was led down unlikely branches"
    note = f"{runs} could no longer reach the goal, so the mean is infinite."
    sampling = Sampling(math.inf, confidence, tally.runs)
    return Estimate(math.inf, math.inf, "a run that never reaches the goal", sampling=sampling, note=note)


def _heavy(tails: Tails | None) -> str | None:
    if tails is None or not tails.heavy:
        return None
    return f"{tails.heavy}, so the mean may be infinite, and samples give no upper bound. {REMEDY}"


def why_unbounded(moments: Moments) -> str | None:
    if not moments.largest[-1]:
        return f"None of {moments.count:,} runs earned anything, and samples cannot show that no run does."
    if moments.has_heavy_tail:
        return "A few runs make up much of the mean, which may be infinite, so samples give no upper bound."
    return None


def _caveat(until_goal: bool, has_costly_branch: bool, is_plain: bool) -> str:
    assumption = ", and assumes that the goal is sure to come" if until_goal else ""
    favoured = "" if is_plain else " Unlikely branches were favoured, and runs weighted by their likelihood ratios."
    room = " It leaves room for a costly branch that no run has taken." if has_costly_branch else ""
    return f"The interval is asymptotic: its confidence is approximate{assumption}.{favoured}{room}"
