"""The mean of what a run earns: until a goal, up to a time, or at a time.

Samples cannot show what they have not met, so two other sources add to the upper end. The laws tell what lies in
their tails. Scouts, which are shaken runs, tell what can be earned past branches that no plain run has taken.
"""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from saserver.distributions.base import Distribution
from saserver.engines.base import Estimate, Request, Sampling
from saserver.engines.simulation.intervals import Moments, bernstein
from saserver.engines.simulation.jobs import Experiment, Tally, to_the_end
from saserver.engines.simulation.looks import Look, Schedule, plan
from saserver.engines.simulation.observers import End, observer_of
from saserver.engines.simulation.sampler import Sampler
from saserver.engines.simulation.simulator import Runs, Subject
from saserver.engines.simulation.tails import REMEDY, Tails
from saserver.model.measures import RewardAt, RewardBy, RewardUntil
from saserver.native.delays import Floats, Integers, as_float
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
    until_goal, options = isinstance(measure, RewardUntil), request.options
    subject = Subject(task, observer_of(measure))
    experiment = Experiment(subject, _sample, to_the_end(subject.observer))
    schedule, scouted, simulator = Schedule(request), None, sampler.simulator(subject)
    ceiling = _ceiling(measure, simulator.flat.most_reward_rate)
    looks = [Look(_FIRST_RUNS, schedule.take_risk(), 0)]  # it grows as it is read
    for look, tally in sampler.looks(experiment, plan(request) if options.runs else looks):
        sample = tally.detail
        scouted = scouted or _scout(experiment, tally, sampler)
        if tally.failed or scouted.has_failed:
            yield _infinite(tally, options.confidence)
            return
        tails = Tails(simulator.system, sample.uses + scouted.uses) if until_goal else None
        unseen_time = Tails(simulator.system, sample.uses).unseen_time if tails and not tails.heavy else 0.0
        obstacle = tally.why_undecided or _heavy(tails) or why_unbounded(sample.earned)
        rare = float(scouted.worst[sample.taken == 0].max(initial=0))
        largest = math.inf if obstacle else 2 * max(float(sample.earned.largest[-1]), rare)
        is_bounded = not tally.undecided and ceiling <= 2 * largest and ceiling < math.inf
        extra = unseen_time * sample.earned.mean / sample.time if sample.time else 0.0

        def interval(runs: int, risk: float) -> tuple[float, float]:
            earned = sample.earned.grown(runs)  # noqa: B023
            if is_bounded:  # noqa: B023
                return bernstein(earned, ceiling, risk)
            lower, upper = earned.interval(risk, largest)  # noqa: B023
            return lower, min(upper + extra, ceiling)  # noqa: B023

        lower, upper = interval(tally.runs, look.risk)
        sampling = Sampling(sample.earned.mean, options.confidence, tally.runs)
        if is_bounded:
            yield Estimate(lower, upper, "empirical Bernstein", sampling=sampling)
        else:
            note = obstacle or _caveat(until_goal, rare > sample.earned.largest[-1])
            yield Estimate(lower, upper, METHOD, sampling=sampling, note=note)
        if tally.undecided or (upper == math.inf and tally.runs >= _PATIENCE):
            return
        looks.append(schedule.next(tally.runs, tally.work, interval, (lower, upper)))


def _sample(runs: Runs) -> _Sample:
    return _Sample(Moments.of(runs.earned), float(runs.times.sum()), runs.taken, runs.uses)


def _ceiling(measure: RewardUntil | RewardBy | RewardAt, most_rate: float) -> float:
    """The most that a run can earn, by the ranges of the variables."""
    if isinstance(measure, RewardAt):
        return most_rate
    if isinstance(measure, RewardBy) and not any(item.action for item in measure.reward.items):
        return most_rate * as_float(measure.time)
    return math.inf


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


def _caveat(until_goal: bool, has_costly_branch: bool) -> str:
    assumption = ", and assumes that the goal is sure to come" if until_goal else ""
    room = " It leaves room for a costly branch that no run has taken." if has_costly_branch else ""
    return f"The interval is asymptotic: its confidence is approximate{assumption}.{room}"
