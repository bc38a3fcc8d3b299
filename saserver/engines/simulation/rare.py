"""Rare events, by splitting with weight windows, and by forcing where one level is very unlikely to be passed.

Pilot runs estimate the chance of coming to each level. A copy at a level then gets about the weight of the next, so
that each run leads to one copy at every level, on average. The estimate uses only fresh runs, each with all its copies.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from saserver.engines.base import Estimate, Request, Sampling, Tolerance
from saserver.engines.simulation.importance import derived, given, has_short_cut
from saserver.engines.simulation.intervals import Moments
from saserver.engines.simulation.jobs import Experiment, T, Tally
from saserver.engines.simulation.looks import Look, Schedule
from saserver.engines.simulation.sampler import Sampler
from saserver.engines.simulation.simulator import Level, Runs, Settings
from saserver.engines.simulation.stretches import Stretches
from saserver.model.expressions import Expression
from saserver.model.measures import Until
from saserver.native.delays import Floats

TRIAL_WORK, PLAIN_WORK = 2**18, 2**26  # plain steps: before a look at whether they will do, and the most that would
_PILOT_WORK, _ROUND_WORK = 2**26, 2**17
CAVEAT = "It may be too low if some rare way to the goal skips the levels, as the far tail of a delay can."
_MOST_COPIES, _FORCED_BELOW = 100, 1 / 30
SUCCESSES = 50  # runs with a copy that passed, before their mean is trusted


@dataclass(frozen=True)
class Weights:
    passed: Moments
    possible: Moments  # with those that stayed undecided
    reached: Floats

    def __add__(self, other: "Weights") -> "Weights":
        return Weights(self.passed + other.passed, self.possible + other.possible, self.reached + other.reached)


def weights_of(runs: Runs) -> Weights:
    return Weights(Moments.of(runs.results[:, 0]), Moments.of(runs.results.sum(axis=1)), runs.reached)


def is_rare(tally: Tally[Any], tolerance: Tolerance) -> bool:
    """Whether plain runs have too few hits for the relative precision or the threshold, and will not soon have more."""
    chance, threshold = (tally.passed + 1) / tally.runs, float(tolerance.threshold or 0)
    runs = 40 / tolerance.relative**2 / chance if tolerance.relative and not tolerance.complement else 0.0
    if threshold and tally.passed < SUCCESSES:
        runs = max(runs, 20 / threshold)
    return tally.work > TRIAL_WORK and chance < 0.01 and runs * tally.work / tally.runs > PLAIN_WORK


def for_path(plain: Experiment[Any], measure: Until, tally: Tally[Any], sampler: Sampler) -> Experiment[Weights] | None:
    """None if splitting does not find the goal, or does no better than plain runs."""
    if not (experiment := _with_levels(Experiment(plain.subject, weights_of, plain.settings), measure.goal, sampler)):
        return None

    def chances(pilot: Tally[Weights]) -> tuple[Floats, bool]:
        passed = pilot.detail.passed
        reached = np.append(passed.mean, np.maximum(pilot.detail.reached / pilot.runs, passed.mean))
        return reached, passed.positive >= SUCCESSES

    if (tuned := _tuned(experiment, chances, 256, sampler)) is None:
        return None
    experiment, pilot = tuned
    passed = pilot.detail.passed
    is_better = passed.standard_error**2 * pilot.work < passed.mean * tally.work / tally.runs
    return experiment if is_better else None


def for_long_run(
    plain: Experiment[Stretches], goal: Expression, cost: float, sampler: Sampler
) -> Experiment[Stretches] | None:
    """`cost` is the variance times the work of plain runs."""
    experiment = _with_levels(plain, goal, sampler)
    if not experiment or len(experiment.settings.levels) < 3:
        return None

    def chances(pilot: Tally[Stretches]) -> tuple[Floats, bool]:
        reached = pilot.detail.reached[:-1] / (pilot.detail.reached[-2] or 1)  # by excursion from the last level
        return np.array([reached[0], *reached, 1]), reached[0] > 0

    if (tuned := _tuned(experiment, chances, 8, sampler)) is None:
        return None
    experiment, pilot = tuned
    return experiment if pilot.detail.means.standard_error**2 * pilot.work < cost else None


def _with_levels(plain: Experiment[T], goal: Expression, sampler: Sampler) -> Experiment[T] | None:
    flat, own = sampler.simulator(plain.subject).flat, sampler.options.importance
    importance = derived(flat.system, goal, sampler.tick) if own is None else given(flat, goal, own)
    if has_short_cut(flat.system, importance, sampler.tick):
        return None
    settings = replace(plain.settings, levels=(Level(),) * (importance.start + 1))
    return Experiment(replace(plain.subject, importance=importance), plain.summarise, settings)


def _tuned(
    experiment: Experiment[T], chances: Callable[[Tally[T]], tuple[Floats, bool]], runs: int, sampler: Sampler
) -> tuple[Experiment[T], Tally[T]] | None:
    """`chances` gives that of success and then that of each level, and whether the goal was met often enough."""
    work, good_rounds, frontier = 0, 0, math.inf
    while work < _PILOT_WORK:
        pilot = sampler.sample(experiment, runs)
        reached, is_good = chances(pilot)
        work, good_rounds = work + pilot.work, good_rounds + is_good
        if good_rounds == 3 or (is_good and 4 * work > _PILOT_WORK):
            return experiment, pilot
        experiment = replace(experiment, settings=replace(experiment.settings, levels=_levels(reached)))
        unreached = int(np.count_nonzero(reached == 0))
        runs *= 2 if pilot.work < _ROUND_WORK or (unreached >= frontier and not is_good) else 1
        frontier = min(frontier, unreached)
    return None


def _levels(reached: Floats) -> tuple[Level, ...]:
    """Past the nearest level that was reached, copies keep the weight that they get there.

    An unlikely branch may pass a hard level or skip many easy ones, so branches are favoured on every level.
    """
    floor = reached[reached > 0].min(initial=1) / _MOST_COPIES
    weights = np.maximum(np.maximum(reached[:-1], reached[1:] / _MOST_COPIES), floor).tolist()
    is_hard = (reached[:-1] < reached[1:] * _FORCED_BELOW).tolist()
    return tuple(Level(weight, hard, favours_branches=True) for weight, hard in zip(weights, is_hard, strict=True))


def estimates(experiment: Experiment[Weights], request: Request, sampler: Sampler, spent: float) -> Iterator[Estimate]:
    """`spent` is the risk that the plain runs have used."""
    schedule, note = Schedule(request, spent), _note(experiment.settings)
    looks = [
        Look(max(int(8 * _ROUND_WORK / sampler.work_per_run), 1024), schedule.take_risk(), 0)
    ]  # it grows as it is read
    for look, tally in sampler.looks(experiment, looks, in_part=False):
        weights = tally.detail

        def interval(runs: int, risk: float) -> tuple[float, float]:
            passed, possible = weights.passed.grown(runs), weights.possible.grown(runs)  # noqa: B023
            largest = 2 * float(possible.largest[-1]) if possible.has_heavy_tail else 0.0
            return passed.interval(risk, largest)[0], min(possible.interval(risk, largest)[1], 1.0)

        if weights.passed.positive < SUCCESSES:
            looks.append(Look(2 * tally.runs, look.risk, 0))
            continue
        bounds = interval(tally.runs, look.risk)
        sampling = Sampling(weights.passed.mean, request.options.confidence, tally.runs)
        yield Estimate(*bounds, "splitting, asymptotic normal interval", sampling=sampling, note=note)
        looks.append(schedule.next(tally.runs, tally.work, interval, bounds))


def _note(settings: Settings) -> str:
    approximate = "The interval is asymptotic: its confidence is approximate."
    if settings.prefix:
        return f"Each run was split into {settings.suffixes} after its first {settings.prefix:,} steps. {approximate}"
    forced = " and forced" * any(level.is_forced for level in settings.levels)
    return f"The event is rare, so runs were split as they came nearer to it{forced}. {approximate} {CAVEAT}"
